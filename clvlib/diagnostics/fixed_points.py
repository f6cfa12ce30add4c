"""Orbits that stand still."""

import numpy as np

from ..engine.run import Run
from ..integrators.stepper import Timing
from ..integrators.trials.interface import probes
from ..kernels.frames import to_panels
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
    before = evidence.before_last
    if before is not None and np.abs(end - before).max() > 1e-3 * np.abs(before).max():
        return ""  # the usual case, told without another step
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
    assert run.dynamics
    if run.dynamics.is_matrix_free:
        return _a_vector_keeps_growing(run, state, index)
    jacobian = run.dynamics.jacobian(index * run.clock.interval, state)
    if not np.isfinite(jacobian).all():
        return False
    roots = np.linalg.eigvals(jacobian)
    growth = np.abs(roots).max() - 1 if run.system.discrete else roots.real.max() * run.clock.dt
    return bool(growth * run.clock.steps > 1e-3)


def _a_vector_keeps_growing(run: Run, state: np.ndarray, index: int) -> bool:
    """By more than shear would give, over the second half of 60 intervals."""
    stepper, growth = run.stepper.retimed(run.stepper.timing), []
    frame = to_panels(probes(run.n, 4)[:, :1] * np.eye(1, run.k))
    for _ in range(60):
        stepper.advance(stepper.start(state), frame, index)
        growth.append(np.abs(frame).max())
        if not 0 < growth[-1] < np.inf:
            return False
        frame /= growth[-1]
    return bool(np.log(growth[30:]).sum() > 3)
