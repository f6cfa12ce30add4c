"""Orbits that stand still."""

import numpy as np

from ..engine.run import Run
from ..integrators.stepper import Timing
from ..kernels.frames import to_panels
from .evidence import Evidence


def is_at_rest(run: Run, state: np.ndarray, index: int) -> bool:
    """Whether a step leaves the state where it is, to within rounding."""
    clock, x = run.clock, run.stepper.start(state)
    single = run.stepper.retimed(Timing(clock.dt, 1))
    single.advance(x, to_panels(np.zeros((run.n, run.k))), index * clock.steps)
    return bool(np.abs(x[: run.n] - state).max() <= 4e-16 * (np.abs(state).max() or clock.dt))


def landed_on_unstable_point(evidence: Evidence) -> str:
    run, exponents, end = evidence.run, evidence.exponents, evidence.states[-1]
    if exponents is None or exponents.max() * run.clock.interval <= 1e-3:
        return ""
    if not is_at_rest(run, end, evidence.indices[-1]) or is_at_rest(run, run.x0, 0):
        return ""
    return (
        f"the orbit has landed on the unstable fixed point {end}, probably through rounding, and "
        "the results describe that point: try another x0 or a shorter run"
    )
