"""The work of a scan that one worker does at a time. It may be sent to another process."""

import threading
from typing import Any, NamedTuple

import numba
import numpy as np

from ..diagnostics.evidence import spread_over
from ..engine.failures import FrameError
from ..engine.run import Run
from ..errors import InputError, OrbitError
from ..integrators.control.controlled import Stall
from ..results.scan import Findings, Status
from ..systems.base import Steps, System
from ..systems.numeric import FunctionSystem
from .scan_lanes import Lanes
from .spectrum import follow_spectrum

WITNESSED = 16  # orbits of a chunk; a chunk of slow orbits has no more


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
    return {name: settings[name] for name in ("scheme", "dt", "rtol", "interval", *lengths)}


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
            run = self._run(starts[0], parameters[0], stop)
            count = run.clock.count("duration", self.steps.duration, or_zero=False)
            skipped = run.clock.count("burn_in", self.burn_in)
            with np.errstate(all="ignore"):
                findings, is_suspect = Lanes(run, starts, parameters).spectra(skipped, count)
            findings.note(own_settings(run, self.steps.duration, self.burn_in))
        for i in np.flatnonzero(is_suspect).tolist():
            self._alone(starts[i], parameters[i], stop, findings, i)
        return findings

    def is_thread_safe(self, starts: np.ndarray, parameters: np.ndarray) -> bool:
        return is_thread_safe(self._run(starts[0], parameters[0], None))

    def witness(self, starts: np.ndarray, parameters: np.ndarray, findings: Findings) -> np.ndarray:
        """The values of the user's function at both ends of the orbits, a row for each point."""
        end, rows = float(self.steps.duration) + float(self.burn_in), []
        for i in spread_over(len(starts), WITNESSED).tolist():
            system = with_values(self.system, parameters[i])
            rows.append(system.sample(0.0, starts[i]))
            if np.isfinite(findings.final_states[i]).all():
                rows.append(system.sample(end, findings.final_states[i]))
        return np.array(rows)

    def _run(self, start: np.ndarray, values: np.ndarray, stop: threading.Event | None) -> Run:
        run = Run(with_values(self.system, values), start, self.steps, k=self.k, seed=self.seed)
        run.progress.stop = stop
        return run

    def _alone(self, start: Any, values: Any, stop: Any, findings: Findings, i: int) -> None:
        try:
            run = self._run(start, values, stop)
            spectrum, end = follow_spectrum(run, self.steps.duration, self.burn_in)
        except (OrbitError, InputError) as error:
            has_escaped = not isinstance(error, FrameError | Stall | InputError)
            status, reason = Status.ESCAPED if has_escaped else Status.FAILED, str(error)
            findings.exponents[i] = findings.standard_errors[i] = findings.final_states[i] = np.nan
        else:
            status, reason = Status.DOUBTED if run.doubts else Status.OK, "".join(run.doubts[:1])
            findings.exponents[i], findings.final_states[i] = spectrum.exponents, end.state
            findings.standard_errors[i] = spectrum.standard_errors
            findings.note(own_settings(run, self.steps.duration, self.burn_in))
        findings.status[i] = status
        if status in (Status.DOUBTED, Status.FAILED):
            findings.reasons.setdefault(status, (i, reason))
