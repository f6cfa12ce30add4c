"""What finite differences tell about a user's function.

They show whether it computes in single precision, and which step suits it if it has no derivative.
`integrators/called_jacobian.py` takes the differences.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..integrators.callbacks import Field
from ..integrators.called import Called
from ..integrators.called_jacobian import Differences
from ..integrators.dynamics import MOST_DENSE, NOISE_POINTS, Precision, noise, spread_over
from ..integrators.probing import nan_if_undefined
from ..integrators.step_control import probes
from ..kernels.frames import NOT_ZERO

# The steps that are tried, starting from the best one for doubles of size 1.
STEPS = 6e-6 * 10.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8, -10, 10, -12, 12])
SINGLE = 800.0  # how many times longer the best step is for float32
SINGLE_NOISE = 1e-6  # relative, in a function that computes in float32
DOUBLE_NOISE = 1e-11  # more than a long computation in doubles shows
NEAR = 0.05  # relative distance from x0 of the points at which a function is tried
SHARES = 1, -1, 1e-2, -1e-2, 1e-4, -1e-4  # of that distance, that are tried at an edge
DOUBTED_POINTS = 4  # of an orbit, at which the differences are taken again with other steps
TINY = 1e-5  # of its unit; a variable that is no longer well above the step
ENLARGED = 1e-7  # of its unit; still tiny, but far above the rounding of numbers near 1
SHORT = 1e-3  # of a tiny variable, is a step that resolves it
CLEARLY = 0.02  # of the largest entry in a column; a one-sided step is no better than SHORT
MARGIN = 100  # times the noise of a derivative, is the Delta that twins can be asked for
# What differences achieve. In a matrix-free system, each vector meets noise of its own.
PRECISION = Precision(jacobian=1e-9, delta=1e-8)
SINGLE_PRECISION = Precision(SINGLE_NOISE, jacobian=1e-3, delta=1e-3)


def points_near(x0: np.ndarray) -> list[np.ndarray]:
    """Look near x0, not at it: a start is often special, with zeros that hide a mistake."""
    rng = np.random.default_rng(0)
    scale = np.where(x0 == 0, np.abs(x0).max() or 1.0, np.abs(x0))
    return [x0 + NEAR * scale * rng.uniform(0.2, 1, x0.size) for _ in range(2)]


def points_inside(f: Field, x0: np.ndarray) -> list[np.ndarray]:
    """The same where f has a value. They come closer, or change sides, if x0 is near an edge."""
    values = nan_if_undefined(f, x0.shape)
    found = []
    for near in points_near(x0):
        tried = (near if share == 1 else x0 + share * (near - x0) for share in SHARES)
        found.append(next((x for x in tried if np.isfinite(values(0.0, x)).all()), x0))
    return found


def directions(n: int, count: int = 3) -> np.ndarray:
    """Fixed, generic columns with no entry near zero."""
    return probes(n, count, count)


def is_single_precision(f: Field, points: list[np.ndarray]) -> bool:
    """Whether f computes in float32, whatever type it returns."""
    f = nan_if_undefined(f, points[0].shape)
    levels = []
    for x in points:
        # Rounding does not depend on the spacing. A fast but smooth variation does, strongly.
        for spacing in 1.3e-4, 1.7e-5:
            values = np.array([f(0.0, x * (1 + spacing * i)) for i in range(NOISE_POINTS)])
            size = np.abs(values).max(axis=0) + np.ptp(values, axis=0) / (NOISE_POINTS * spacing)
            levels.append(np.max(noise(values) / size, initial=0, where=size > 0))
    return bool(np.min(levels) > DOUBLE_NOISE and np.max(levels) < 10 * SINGLE_NOISE)


def finest_delta(times: Callable[[np.ndarray], np.ndarray], n: int) -> float:
    """The Delta that twins can be asked for, if `times` is less linear than doubles allow."""
    two = directions(n, 2)
    u, v, mixed = times(np.column_stack([two, two @ [0.61, 0.37]])).T
    error, size = np.abs(0.61 * u + 0.37 * v - mixed).sum(), np.abs(mixed).sum()
    if not error > 1e-13 * size > 0:  # the rounding of doubles explains that much
        return 0.0
    return min(SINGLE_PRECISION.delta, 10.0 ** math.ceil(math.log10(MARGIN * error / size)))


def _with_steps(called: Called, steps: np.ndarray | float, is_single: bool) -> Called:
    """The same dynamics with these difference steps, which are lengthened for float32.

    The least step and the tolerance are as `Differences` describes. Both grow with the noise.
    """
    factor, tolerance = SINGLE if is_single else 1.0, 1e-3 if called.is_matrix_free else 1e-4
    rules = np.full(called.n, factor * steps), 1e-9 * factor**2, min(0.1, factor * tolerance)
    return replace(called, differences=Differences(*rules))


def _step_dependence(called: Called, t: float, x: np.ndarray, if_zero: float = 0.0) -> np.ndarray:
    """How much the differences change with the step: in each column, relative to its size.

    In a matrix-free system one step serves all the variables, so there is only one number. It is
    relative to a typical row, so that very unequal units show.
    """
    steps, least, tolerance = called.differences
    shorter = replace(called, differences=Differences(0.37 * steps, 0.37 * least, tolerance))
    if not called.is_matrix_free:
        one, other = called.jacobian(t, x), shorter.jacobian(t, x)
        size = np.abs(one).max(axis=0)
        return np.where(size > 0, np.abs(one - other).max(axis=0) / size, if_zero)
    one, other = (d.jacobian_times(t, x, directions(called.n, 2)) for d in (called, shorter))
    rows = np.abs(one).max(axis=1)
    typical = np.quantile(rows[rows > 0], 0.5, method="lower") if (rows > 0).any() else np.nan
    return np.abs(one - other).max() / typical


def with_differences(called: Called, x0: np.ndarray, is_single: bool) -> Called:
    """Dynamics that have no derivative, with steps on which the differences hardly depend."""
    is_matrix_free = called.is_matrix_free
    # How little they must depend on the step: for the search to end, and to be used at all.
    settled, reliable = (1e-3 if is_matrix_free else 1e-4, 1e-2) if is_single else (1e-8, 1e-6)
    x = points_inside(called.f, x0)[0] if is_matrix_free else x0
    steps, best = np.array(STEPS[0]), np.array(np.inf)
    for step in STEPS:
        # A column of zeros is right, unless a longer step shows that it was lost in rounding.
        dependence = _step_dependence(_with_steps(called, step, is_single), 0.0, x, reliable)
        is_better = (dependence < best) & (best > settled)
        steps, best = np.where(is_better, step, steps), np.where(is_better, dependence, best)
        if best.max() <= settled:
            break
    if is_matrix_free and best.max() > reliable and called.n <= MOST_DENSE:
        return with_differences(replace(called, is_matrix_free=False), x0, is_single)
    chosen = _with_steps(called, steps, is_single)

    @np.errstate(all="ignore")
    def doubt(times: np.ndarray, states: np.ndarray) -> str:
        if is_matrix_free:
            points = ((times[i], states[i]) for i in spread_over(len(times), DOUBTED_POINTS))
            if any(10 * reliable < _step_dependence(chosen, *p).max() < np.inf for p in points):
                return "finite differences are unreliable, as with very unequal units: supply a jvp"
            return ""
        if best.max() > chosen.differences.tolerance:
            return f"finite differences by x[{best.argmax()}] are unreliable: supply a Jacobian"
        return "" if is_single else _step_dwarfs_a_variable(chosen, times, states)

    precision = SINGLE_PRECISION if is_single else PRECISION
    delta = precision.delta if is_matrix_free else 0.0
    return replace(chosen, reason_to_doubt=doubt, precision=precision._replace(delta=delta))


def _step_dwarfs_a_variable(called: Called, times: np.ndarray, states: np.ndarray) -> str:
    """A ratio such as S*I/N varies on the scale of N, however small N has become.

    Shorter steps show that. But they also show the rounding in terms such as exp(x) - 1, which is
    harmless. Only a ratio still differs when the tiny variables are all enlarged by one factor.
    """
    units = called.differences.steps / STEPS[0]
    sizes = np.abs(states) / units
    is_tiny = (sizes > NOT_ZERO) & (sizes < TINY)
    doubted = np.flatnonzero(is_tiny.any(axis=1))
    for i in doubted[spread_over(len(doubted), DOUBTED_POINTS)]:
        t, x = float(times[i]), states[i]
        used = called.jacobian(t, x)
        factor = max(1, ENLARGED / sizes[i, is_tiny[i]].max())
        enlarged = np.where(is_tiny[i], factor * x, x)
        for j in np.flatnonzero(is_tiny[i]).tolist():
            is_wrong = _differs(called, t, x, j, SHORT * abs(x[j]), used[:, j])
            if not is_wrong.any():
                continue
            step = max(SHORT * abs(enlarged[j]), SHORT * ENLARGED * units[j])
            if (is_wrong & _differs(called, t, enlarged, j, step, used[:, j])).any():
                return (
                    f"x[{j}] falls to {x[j]:.1e} near t = {t:.6g}, far below the step of the "
                    "finite differences, and the function varies on that scale. The result is "
                    "wrong: supply a Jacobian, or use a fraction or a logarithm as the variable"
                )
    return ""


def _differs(
    called: Called, t: float, x: np.ndarray, j: int, step: float, used: np.ndarray
) -> np.ndarray:
    """For each row, whether a step of x[j] away from zero clearly gives another slope."""
    f = nan_if_undefined(called.f, x.shape)
    step = np.copysign(step, x[j])
    value = f(t, x)
    slope = (f(t, x + step * (np.arange(x.size) == j)) - value) / step
    noise = DOUBLE_NOISE * np.abs(value / step)
    return np.abs(slope - used) > CLEARLY * np.abs(used).max() + noise
