"""Orbits that stand still."""

import numpy as np

from ..engine.run import Run
from ..integrators.stepper import Timing
from .evidence import Evidence


def is_at_rest(run: Run, state: np.ndarray, index: int) -> bool:
    """Whether a step leaves the state where it is, to within rounding."""
    clock, x = run.clock, run.stepper.start(state)
    single = run.stepper.retimed(Timing(clock.dt, 1))
    single.advance(x, single.empty_frame(), index * clock.steps)
    return bool(np.abs(x[: run.n] - state).max() <= 4e-16 * (np.abs(state).max() or clock.dt))


def landed_on_unstable_point(evidence: Evidence) -> str:
    run, index, end = evidence.run, evidence.indices[-1], evidence.states[-1]
    if evidence.exponents is None or run.dynamics is None:
        return ""
    if not is_at_rest(run, end, index) or is_at_rest(run, run.x0, 0):
        return ""
    # The exponents cannot tell: they remember any chaos that came before a stable point.
    jacobian = run.dynamics.jacobian(index * run.clock.interval, end)
    if not np.isfinite(jacobian).all():
        return ""
    roots = np.linalg.eigvals(jacobian)
    growth = np.abs(roots).max() - 1 if run.system.discrete else roots.real.max() * run.clock.dt
    if growth * run.clock.steps <= 1e-3:
        return ""
    return (
        f"the orbit has landed on the unstable fixed point {end}, probably through rounding, and "
        "the results describe that point: try another x0 or a shorter run"
    )
