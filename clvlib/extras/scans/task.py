"""The work of a scan on one chunk of its orbits, wherever that is done."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np

from ...algorithms.spectrum import follow_spectrum
from ...diagnostics import spread_over
from ...engine import Cursor, FrameError, Progress, Run, restartable
from ...errors import InputError, OrbitError
from ...integrators.choice import StepOptions
from ...integrators.controlled import Stall
from ...integrators.dynamics import Dynamics
from ...results import Spectrum
from ...systems.base import System
from ...systems.numeric import FunctionSystem
from .lanes import LaneScan
from .orbits import Chunk, with_values
from .result import Spectra, Status

COMPARED = 16  # orbits of a chunk, on which a worker's function is compared with ours

Cancel = threading.Event | None


class _Stoppable(Progress):
    """Ends a long loop once `cancel` is set, which is how Ctrl-C reaches a thread."""

    def __init__(self, cancel: Cancel) -> None:
        super().__init__(False)
        self._cancel = cancel

    def slices(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        for piece in super().slices(start, stop):
            if self._cancel and self._cancel.is_set():
                raise KeyboardInterrupt
            yield piece


@dataclass(frozen=True, kw_only=True)
class Task:
    """What all the orbits share."""

    system: System
    steps: StepOptions
    k: int
    burn_in: float
    seed: int
    in_lanes: bool

    def __call__(self, chunk: Chunk, cancel: Cancel = None) -> Spectra:
        count = len(chunk.starts)
        if self.in_lanes:
            spectra, is_suspect = self._in_lanes(chunk, cancel)
        else:
            spectra = Spectra.empty(count, self.system.dim, self.k)
            is_suspect = np.ones(count, dtype=bool)
        for i in np.flatnonzero(is_suspect).tolist():
            system = with_values(self.system, chunk.parameters[i])
            spectra.place(i, self._alone(system, chunk.starts[i], cancel))
        return spectra

    def is_thread_safe(self, dynamics: Dynamics) -> bool:
        """Python code may keep scratch arrays, and numba's simplest pool takes one caller."""
        with contextlib.suppress(ValueError):  # no parallel function has been compiled
            if isinstance(self.system, FunctionSystem) and numba.threading_layer() == "workqueue":
                return False
        return not dynamics.is_interpreted

    def function_values(self, chunk: Chunk, spectra: Spectra) -> np.ndarray:
        """The values of the user's function at both ends of the orbits, a row for each point."""
        rows = []
        for i in spread_over(len(chunk.starts), COMPARED).tolist():
            system = with_values(self.system, chunk.parameters[i])
            rows.append(system.sample(0.0, chunk.starts[i]))
            if np.isfinite(spectra.final_states[i]).all():
                rows.append(system.sample(self._end, spectra.final_states[i]))
        return np.array(rows)

    @property
    def _end(self) -> float:
        return float(self.steps.duration) + float(self.burn_in)

    def _run(self, system: System, start: np.ndarray, cancel: Cancel) -> Run:
        """It is quiet, because a scan issues one warning for all of its orbits."""
        progress = _Stoppable(cancel)
        return Run(
            system, start, self.steps, k=self.k, seed=self.seed, progress=progress, quiet=True
        )

    def _in_lanes(self, chunk: Chunk, cancel: Cancel) -> tuple[Spectra, np.ndarray]:
        """Also says which orbits are suspect."""
        run = self._run(with_values(self.system, chunk.parameters[0]), chunk.starts[0], cancel)
        count = run.clock.count("duration", self.steps.duration, or_zero=False)
        skipped = run.clock.count("burn_in", self.burn_in)
        with np.errstate(all="ignore"):
            return LaneScan(run, *chunk).spectra(skipped, count)

    def _alone(self, system: System, start: np.ndarray, cancel: Cancel) -> Spectra:
        """One orbit, with all the checks of a single call."""

        @restartable
        def follow(system: System) -> tuple[Spectrum, Cursor]:
            with self._run(system, start, cancel) as run:
                return follow_spectrum(run, self.steps.duration, self.burn_in)

        try:
            spectrum, end = follow(system)
        except (FrameError, Stall, InputError) as error:
            return Spectra.of_failure(system.dim, self.k, Status.FAILED, str(error))
        except OrbitError:
            return Spectra.of_failure(system.dim, self.k, Status.ESCAPED)
        return Spectra.of_one(spectrum, end.state)
