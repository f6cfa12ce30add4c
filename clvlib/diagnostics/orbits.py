"""The check that rounding has not stopped the orbit on an unstable fixed point."""

import numpy as np

from ..engine import Run
from ..integrators.step_control import probes
from ..integrators.stepper import Timing
from ..kernels.frames import to_panels
from .evidence import MOVED, Evidence

AT_REST = 4e-16  # the relative change in one step that rounding alone can make
UNSTABLE = 1e-3  # e-folds in an interval, well above the error of a neutral eigenvalue
DENSE_POINTS = 100  # with so many, the last two cover too little of the run to matter
HALF, BEYOND_SHEAR = 30, 3  # intervals in half of a trial, and e-folds that shear cannot give there


def is_at_rest(run: Run, state: np.ndarray, index: int) -> bool:
    """Whether a step leaves the state where it is, to within rounding."""
    clock, x = run.clock, run.stepper.start(state)
    single = run.stepper.retimed(Timing(clock.dt, 1))
    single.advance(x, single.empty_frame(), index * clock.steps)
    return bool(np.abs(x[: run.n] - state).max() <= AT_REST * (np.abs(state).max() or clock.dt))


def landed_on_unstable_point(evidence: Evidence) -> str:
    run, index, end = evidence.run, evidence.indices[-1], evidence.states[-1]
    before = evidence.states[-2] if len(evidence.states) >= DENSE_POINTS else end
    if evidence.exponents is None or np.abs(end - before).max() > MOVED * np.abs(before).max():
        return ""  # the usual case, told without another step; a scan repeats this for each orbit
    if not is_at_rest(run, end, index) or is_at_rest(run, run.x0, 0):
        return ""
    # The exponents cannot tell: they remember any chaos that came before a stable point.
    if not _is_unstable(run, end, index):
        return ""
    return (
        f"the orbit has landed on the unstable fixed point {np.array2string(end, threshold=12)}, "
        "probably through rounding, and the results describe that point: try another x0 or a "
        "shorter run"
    )


def _is_unstable(run: Run, state: np.ndarray, index: int) -> bool:
    if run.dynamics.is_matrix_free:
        return _a_vector_keeps_growing(run, state, index)
    jacobian = run.dynamics.jacobian(index * run.clock.interval, state)
    if not np.isfinite(jacobian).all():
        return False
    roots = np.linalg.eigvals(jacobian)
    growth = np.abs(roots).max() - 1 if run.system.discrete else roots.real.max() * run.clock.dt
    return bool(growth * run.clock.steps > UNSTABLE)


def _a_vector_keeps_growing(run: Run, state: np.ndarray, index: int) -> bool:
    """Whether it grows by more than shear would give, over the second half of a trial."""
    stepper, growth = run.stepper.retimed(run.stepper.timing), []
    frame = to_panels(probes(run.n, 4)[:, :1] * np.eye(1, run.k))
    for _ in range(2 * HALF):
        stepper.advance(stepper.start(state), frame, index)
        growth.append(np.abs(frame).max())
        if not 0 < growth[-1] < np.inf:
            return False
        frame /= growth[-1]
    return bool(np.log(growth[HALF:]).sum() > BEYOND_SHEAR)
