"""The work of a scan that one worker does at a time. It may be sent to another process."""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np

from ...algorithms.spectrum import follow_spectrum
from ...diagnostics import spread_over
from ...engine import Cursor, FrameError, Progress, Run, restartable
from ...errors import InputError, OrbitError
from ...integrators.choice import StepOptions
from ...integrators.controlled import Stall
from ...results import Spectrum
from ...systems.base import System
from ...systems.numeric import FunctionSystem
from .lanes import LaneScan
from .result import Spectra, Status

COMPARED = 16  # orbits of a chunk; a chunk of slow orbits has no more
CONFIRMED = 2  # orbits of a chunk in lanes, which may take only a few milliseconds


def with_values(system: System, values: np.ndarray) -> System:
    """The system with these values for all of its parameters."""
    named = dict(zip(system.parameter_values(), values.tolist(), strict=True))
    return system.with_parameters(**named) if named else system


def is_thread_safe(run: Run) -> bool:
    """Python code may keep scratch arrays, and numba's simplest thread pool takes one caller."""
    if run.dynamics.is_interpreted:
        return False
    try:
        return not isinstance(run.system, FunctionSystem) or numba.threading_layer() != "workqueue"
    except ValueError:  # no parallel function has been compiled
        return True


class _QuietRun(Run):
    def issue_warnings(self) -> None:
        """A scan gives one warning for all of its orbits."""


class _Stoppable(Progress):
    """Ends a long loop once `stop` is set, which is how Ctrl-C reaches a thread."""

    def __init__(self, stop: threading.Event | None) -> None:
        super().__init__(False)
        self._stop = stop

    def slices(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        for piece in super().slices(start, stop):
            if self._stop and self._stop.is_set():
                raise KeyboardInterrupt
            yield piece


class Task(NamedTuple):
    """What all the orbits share."""

    system: System
    steps: StepOptions
    k: int
    burn_in: Any
    seed: int
    in_lanes: bool

    def __call__(
        self, starts: np.ndarray, parameters: np.ndarray, stop: threading.Event | None = None
    ) -> Spectra:
        """Each orbit has a row of `starts`, and one of values for all the system's parameters."""
        spectra = Spectra.empty(len(starts), self.system.dim, self.k)
        is_suspect = np.ones(len(starts), dtype=bool)
        if self.in_lanes:
            run = self._run(with_values(self.system, parameters[0]), starts[0], stop)
            count = run.clock.count("duration", self.steps.duration, or_zero=False)
            skipped = run.clock.count("burn_in", self.burn_in)
            with np.errstate(all="ignore"):
                spectra, is_suspect = LaneScan(run, starts, parameters).spectra(skipped, count)
            if isinstance(self.system, FunctionSystem):
                self._confirm(parameters, spectra, ~is_suspect)
        for i in np.flatnonzero(is_suspect).tolist():
            self._alone(starts[i], parameters[i], stop, spectra, i)
        return spectra

    def is_thread_safe(self, starts: np.ndarray, parameters: np.ndarray) -> bool:
        return is_thread_safe(self._run(with_values(self.system, parameters[0]), starts[0], None))

    def function_values(
        self, starts: np.ndarray, parameters: np.ndarray, spectra: Spectra
    ) -> np.ndarray:
        """The values of the user's function at both ends of the orbits, a row for each point."""
        rows = []
        for i in spread_over(len(starts), COMPARED).tolist():
            system = with_values(self.system, parameters[i])
            rows.append(system.sample(0.0, starts[i]))
            if np.isfinite(spectra.final_states[i]).all():
                rows.append(system.sample(self._end, spectra.final_states[i]))
        return np.array(rows)

    def _run(self, system: System, start: np.ndarray, stop: threading.Event | None) -> Run:
        run = _QuietRun(system, start, self.steps, k=self.k, seed=self.seed)
        run.progress = _Stoppable(stop)
        return run

    def _confirm(self, parameters: np.ndarray, spectra: Spectra, is_done: np.ndarray) -> None:
        """Lanes leave out the check of a single run, that read equations match their function."""
        ends = np.flatnonzero(is_done & (spectra.status == Status.OK))
        for i in ends[spread_over(len(ends), CONFIRMED)].tolist():
            dynamics = with_values(self.system, parameters[i]).dynamics(spectra.final_states[i])
            dynamics.confirm(np.array([self._end]), spectra.final_states[i, None])

    @property
    def _end(self) -> float:
        return float(self.steps.duration) + float(self.burn_in)

    def _alone(self, start: Any, values: Any, stop: Any, spectra: Spectra, i: int) -> None:
        @restartable
        def follow(system: System) -> tuple[Spectrum, Cursor]:
            with self._run(system, start, stop) as run:
                return follow_spectrum(run, self.steps.duration, self.burn_in)

        try:
            spectrum, end = follow(with_values(self.system, values))
        except (OrbitError, InputError) as error:
            has_escaped = not isinstance(error, FrameError | Stall | InputError)
            status, reason = Status.ESCAPED if has_escaped else Status.FAILED, str(error)
            spectra.exponents[i] = spectra.standard_errors[i] = spectra.final_states[i] = np.nan
        else:
            status = Status.DOUBTED if spectrum.warnings else Status.OK
            reason = "".join(spectrum.warnings[:1])
            spectra.exponents[i], spectra.final_states[i] = spectrum.exponents, end.state
            spectra.standard_errors[i] = spectrum.standard_errors
            spectra.note(spectrum.settings)
        spectra.status[i] = status
        if status in (Status.DOUBTED, Status.FAILED):
            spectra.reasons.setdefault(status, (i, reason))
