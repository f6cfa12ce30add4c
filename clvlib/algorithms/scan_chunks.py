"""The work of a scan that one worker does at a time. It may be sent to another process."""

import threading
from typing import Any, NamedTuple

import numba
import numpy as np

from ..diagnostics.evidence import spread_over
from ..engine.cursor import Cursor
from ..engine.failures import FrameError
from ..engine.run import Run, restartable
from ..errors import InputError, OrbitError
from ..integrators.control.controlled import Stall
from ..results import Spectrum
from ..results.scan import Findings, Status
from ..systems.base import Steps, System
from ..systems.numeric import FunctionSystem
from .scan_lanes import Lanes
from .spectrum import follow_spectrum

WITNESSED = 16  # orbits of a chunk; a chunk of slow orbits has no more
CONFIRMED = 2  # orbits of a chunk in lanes, which may take only a few milliseconds


def with_values(system: System, values: np.ndarray) -> System:
    """The system with these values for all of its parameters."""
    names = system.parameter_values()
    return (
        system.with_parameters(**dict(zip(names, values.tolist(), strict=True)))
        if names
        else system
    )


def is_thread_safe(run: Run) -> bool:
    """Python code may keep scratch arrays, and numba's simplest thread pool takes one caller."""
    if run.dynamics is None or run.dynamics.is_interpreted:
        return False
    try:
        return not isinstance(run.system, FunctionSystem) or numba.threading_layer() != "workqueue"
    except ValueError:  # no parallel function has been compiled
        return True


def own_settings(run: Run, duration: Any, burn_in: Any) -> dict[str, Any]:
    """Those of a run that can differ among the orbits of a scan."""
    lengths = {
        "duration": run.clock.count("duration", duration, or_zero=False) * run.clock.interval,
        "burn_in": run.clock.count("burn_in", burn_in) * run.clock.interval,
    }
    settings = run.settings(**lengths)
    names = "scheme", "dt", "rtol", "interval", "function", *lengths
    return {name: settings[name] for name in names if name in settings}


class Task(NamedTuple):
    """What all the orbits share."""

    system: System
    steps: Steps
    k: int
    burn_in: Any
    seed: int
    in_lanes: bool

    def __call__(
        self, starts: np.ndarray, parameters: np.ndarray, stop: threading.Event | None = None
    ) -> Findings:
        """Each orbit has a row of `starts`, and one of values for all the system's parameters."""
        findings = Findings.empty(len(starts), self.system.dim, self.k)
        is_suspect = np.ones(len(starts), dtype=bool)
        if self.in_lanes:
            run = self._run(with_values(self.system, parameters[0]), starts[0], stop)
            count = run.clock.count("duration", self.steps.duration, or_zero=False)
            skipped = run.clock.count("burn_in", self.burn_in)
            with np.errstate(all="ignore"):
                findings, is_suspect = Lanes(run, starts, parameters).spectra(skipped, count)
            findings.note(own_settings(run, self.steps.duration, self.burn_in))
            if isinstance(self.system, FunctionSystem):
                self._confirm(parameters, findings, ~is_suspect)
        for i in np.flatnonzero(is_suspect).tolist():
            self._alone(starts[i], parameters[i], stop, findings, i)
        return findings

    def is_thread_safe(self, starts: np.ndarray, parameters: np.ndarray) -> bool:
        return is_thread_safe(self._run(with_values(self.system, parameters[0]), starts[0], None))

    def witness(self, starts: np.ndarray, parameters: np.ndarray, findings: Findings) -> np.ndarray:
        """The values of the user's function at both ends of the orbits, a row for each point."""
        rows = []
        for i in spread_over(len(starts), WITNESSED).tolist():
            system = with_values(self.system, parameters[i])
            rows.append(system.sample(0.0, starts[i]))
            if np.isfinite(findings.final_states[i]).all():
                rows.append(system.sample(self._end, findings.final_states[i]))
        return np.array(rows)

    def _run(self, system: System, start: np.ndarray, stop: threading.Event | None) -> Run:
        run = Run(system, start, self.steps, k=self.k, seed=self.seed)
        run.progress.stop, run.warns = stop, False
        return run

    def _confirm(self, parameters: np.ndarray, findings: Findings, is_done: np.ndarray) -> None:
        """Lanes leave out the check of a single run, that read equations match their function."""
        ends = np.flatnonzero(is_done & (findings.status == Status.OK))
        for i in ends[spread_over(len(ends), CONFIRMED)].tolist():
            dynamics = with_values(self.system, parameters[i]).dynamics(findings.final_states[i])
            dynamics.confirm(np.array([self._end]), findings.final_states[i, None])

    @property
    def _end(self) -> float:
        return float(self.steps.duration) + float(self.burn_in)

    def _alone(self, start: Any, values: Any, stop: Any, findings: Findings, i: int) -> None:
        @restartable
        def follow(system: System) -> tuple[Spectrum, Cursor]:
            with self._run(system, start, stop) as run:
                return follow_spectrum(run, self.steps.duration, self.burn_in)

        try:
            spectrum, end = follow(with_values(self.system, values))
        except (OrbitError, InputError) as error:
            has_escaped = not isinstance(error, FrameError | Stall | InputError)
            status, reason = Status.ESCAPED if has_escaped else Status.FAILED, str(error)
            findings.exponents[i] = findings.standard_errors[i] = findings.final_states[i] = np.nan
        else:
            status = Status.DOUBTED if spectrum.warnings else Status.OK
            reason = "".join(spectrum.warnings[:1])
            findings.exponents[i], findings.final_states[i] = spectrum.exponents, end.state
            findings.standard_errors[i] = spectrum.standard_errors
            findings.note(own_settings(end.run, self.steps.duration, self.burn_in))
        findings.status[i] = status
        if status in (Status.DOUBTED, Status.FAILED):
            findings.reasons.setdefault(status, (i, reason))
