"""Checks that the orbit is the one that the user meant. Rounding can put it on another."""

import contextlib

import numpy as np

from ..engine import Cursor, Run
from ..errors import OrbitError
from ..integrators.probing import probing
from ..integrators.step_control import probes
from ..integrators.stepper import Batch, Timing, Timings
from ..kernels.frames import NOT_ZERO, TINY, to_panels
from .evidence import MOVED, Evidence, spread_over

LEAST_NORMAL = np.finfo(float).tiny  # below it, a double loses its digits
UNDERFLOW_NUMBERS = 2**12  # in the states that are searched for an underflow
AT_REST = 4e-16  # the relative change in one step that rounding alone can make
UNSTABLE = 1e-3  # relative growth in an interval, well above the error of a neutral eigenvalue
HALF = 30  # intervals in each half of a trial; the first lets the vector turn
BEYOND_SHEAR = 3  # e-folds that shear cannot give in the second half
# How near to x0 a periodic orbit returns, relative to its size. Chaos seldom comes so near so soon.
NEAR_FOR_A_FLOW = 2e-5
NEAR_FOR_A_MAP = 1e-9
OPENING = 40, 300  # the fewest and the most intervals in which a return to x0 is sought
MOST_RETURNS = 6  # passages near x0 that are examined
ITERATIONS = 5  # of Newton's method for each, which starts within one interval


def is_at_rest(run: Run, state: np.ndarray, index: int) -> bool:
    """Whether a step leaves the state where it is, to within rounding."""
    clock, x = run.clock, run.stepper.start(state)
    single = run.stepper.retimed(Timing(clock.dt, 1))
    single.advance(x, single.empty_frame(), index * clock.steps)
    return bool(np.abs(x[: run.n] - state).max() <= AT_REST * (np.abs(state).max() or clock.dt))


def landed_on_unstable_point(evidence: Evidence) -> str:
    run, index, end = evidence.run, evidence.indices[-1], evidence.states[-1]
    before = end if evidence.before_last is None else evidence.before_last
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


def recovered_from_underflow(evidence: Evidence) -> str:
    """A population that falls below the smallest double stops there, and so recovers too early."""
    run = evidence.run
    chosen = spread_over(len(evidence.states), 2 + UNDERFLOW_NUMBERS // run.n)
    sizes = np.abs(evidence.states[chosen])
    has_underflowed = np.maximum.accumulate((sizes > 0) & (sizes < LEAST_NORMAL), axis=0)
    recovered = np.argwhere(has_underflowed & (sizes > TINY))
    if not len(recovered):
        return ""
    # That matters only if it grows from its own value, and is not driven up by the others.
    point, j = chosen[recovered[0, 0]], recovered[0, 1]
    without = evidence.states[point] * (np.arange(run.n) != j)
    first = evidence.indices[point] * run.clock.steps
    if Batch(run.stepper, run.x0)(without[None], Timings(run.clock.dt, 1, first))[0, j] != 0:
        return ""
    return (
        f"{run.system.names[j]} underflows below {LEAST_NORMAL:.0e} and later grows again, so it "
        "recovers too early and the result is wrong: use its logarithm as the variable"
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


def left_a_cycle(end: Cursor) -> str:
    """Whether x0 lies on an unstable periodic orbit, which the run has left by the point `end`."""
    run, scout, interval = end.run, end.copy(), end.run.clock.interval
    if run.system.length is not None or not end.log_growth().max() > 0:
        return ""
    count = int(np.clip(end.index // 20, *OPENING))  # a small share of a long run's work
    scout.place(0, run.stepper.start(run.x0), end.matrix())
    opening = scout.samples(count + 1, 1, with_frames=False)
    with contextlib.suppress(OrbitError), probing():
        scout.advance(count, opening, counted=False)
    if scout.index < count:
        return ""
    sizes = np.abs(opening.states).max(axis=0) + TINY
    times, returns = np.arange(1, count + 1) * interval, opening.states[1:]
    if not run.system.discrete:
        times, returns = _returns_to_x0(run, opening.states, sizes)
    near = NEAR_FOR_A_MAP if run.system.discrete else NEAR_FOR_A_FLOW
    periods = times[np.abs((returns - run.x0) / sizes).max(axis=1) < near]
    if not periods.size:
        return ""
    later = end.state
    with probing():
        later = Batch(run.stepper, run.x0).over(later[None], end.index * interval, periods[:1])
    if np.abs((later - end.state) / sizes).max() < MOVED:  # the orbit is still periodic
        return ""
    return (
        f"x0 lies on a periodic orbit, of period about {periods[0]:.6g}, but the run falls off it, "
        f"so these vectors belong to another orbit. For those of the periodic orbit, use "
        f"floquet_vectors(system, x0, {periods[0]:.6g}); otherwise move x0 a little"
    )


def _returns_to_x0(run: Run, states: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """The times and states of a flow's first passages near x0, by Newton's method in time."""
    lengths = np.linalg.norm(np.diff(states, axis=0) / sizes, axis=1)
    distances = np.linalg.norm((states - run.x0) / sizes, axis=1)
    passes_near = distances[:-1] + distances[1:] < 1.4 * lengths  # 1 on a straight line
    indices = 1 + np.flatnonzero(passes_near[1:])[:MOST_RETURNS]
    starts, returns, delays = indices * run.clock.interval, states[indices], np.zeros(len(indices))
    velocity = run.dynamics.field(np.zeros(1), run.x0[None])[0] / sizes
    for _ in range(ITERATIONS if indices.size else 0):
        delays -= (returns - run.x0) / sizes @ velocity / (velocity @ velocity + NOT_ZERO)
        delays = delays.clip(0, run.clock.interval)
        returns = Batch(run.stepper, run.x0).over(states[indices], starts, delays)
    return starts + delays, returns
