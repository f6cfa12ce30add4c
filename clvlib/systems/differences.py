"""What finite differences tell about a user's function.

They show whether it computes in single precision, which step suits it if it has no derivative, and
whether a derivative that it does have is right. `integrators.called` takes the differences.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..integrators.callbacks import Field
from ..integrators.called import Called
from ..integrators.called_jacobian import Differences
from ..integrators.dynamics import MOST_DENSE, NOISE_POINTS, Precision, noise
from ..integrators.step_control import probes
from ..kernels.frames import NOT_ZERO

# The steps that are tried, starting from the best one for doubles of size 1.
STEPS = 6e-6 * 10.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8, -10, 10, -12, 12])
SINGLE = 800.0  # how many times longer the best step is for float32
SMALL = 32  # the dimension up to which a Jacobian is built and checked column by column
SINGLE_NOISE = 1e-6  # relative, in a function that computes in float32
DOUBLE_NOISE = 1e-11  # more than a long computation in doubles shows
NEAR = 0.05  # relative distance from x0 of the points at which a function is tried
MARGIN = 100  # times the noise of a derivative, is the Delta that twins can be asked for
# The errors that are allowed in an entry of a supplied derivative, for doubles and for float32.
# Differences are no better than this: relative to the entry, and to the largest in its row.
ENTRY_ERROR, SINGLE_ENTRY_ERROR = 1e-4, 1e-2
ROW_ERROR, SINGLE_ROW_ERROR = 1e-7, 1e-3
# What differences achieve. In a matrix-free system, each vector meets noise of its own.
PRECISION = Precision(jacobian=1e-9, delta=1e-8)
SINGLE_PRECISION = Precision(SINGLE_NOISE, jacobian=1e-3, delta=1e-3)


def points_near(x0: np.ndarray) -> list[np.ndarray]:
    """Look near x0, not at it: a start is often special, with zeros that hide a mistake."""
    rng = np.random.default_rng(0)
    scale = np.where(x0 == 0, np.abs(x0).max() or 1.0, np.abs(x0))
    return [x0 + NEAR * scale * rng.uniform(0.2, 1, x0.size) for _ in range(2)]


def directions(n: int, count: int = 3) -> np.ndarray:
    """Fixed, generic columns with no entry near zero."""
    return probes(n, count, count)


def is_single_precision(f: Field, points: list[np.ndarray]) -> bool:
    """Whether f computes in float32, whatever type it returns."""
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
    x = points_near(x0)[0] if is_matrix_free else x0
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
    def check(t: float, x: np.ndarray) -> str:
        if is_matrix_free and 10 * reliable < _step_dependence(chosen, t, x).max() < np.inf:
            return "finite differences are unreliable, as with very unequal units: supply a jvp"
        if not is_matrix_free and best.max() > chosen.differences.tolerance:
            return f"finite differences by x[{best.argmax()}] are unreliable: supply a Jacobian"
        return ""

    precision = SINGLE_PRECISION if is_single else PRECISION
    delta = precision.delta if is_matrix_free else 0.0
    return replace(chosen, check=check, precision=precision._replace(delta=delta))


def _magnitudes(values: np.ndarray) -> np.ndarray:
    return np.abs(np.nan_to_num(values, posinf=0, neginf=0))


@dataclass
class Derivative:
    """`times(V)` claims to be the derivative of `f` at (t, x), times V. It is called `name`.

    In a small system every column is compared with differences. In a large one, a few random
    directions show which rows are wrong, and bisection finds the column to blame.
    """

    name: str
    f: Field
    times: Callable[[np.ndarray], np.ndarray]
    t: float
    x: np.ndarray
    is_single: bool = False
    slack: float = 1.0  # how many times the usual error is allowed
    is_a_step: bool = False  # so that what matters is its difference from the identity

    @np.errstate(all="ignore")
    def mistake(self) -> str:
        """A description of an entry that matches the differences at no step. It may be empty."""
        n = self.x.size
        columns = list(range(n)) if n <= SMALL else self._suspects()
        if not columns:
            return ""
        basis = np.equal.outer(range(n), columns).astype(float)
        given = self.times(basis)
        allowed = self._allowed(given, basis, given if n <= SMALL else self.times(directions(n)))
        miss, first = self._miss(basis, given, allowed)
        if not (wrong := miss > allowed).any():
            return ""
        which, i = np.argwhere(wrong.T)[0]
        j, place = columns[which], np.array2string(self.x, threshold=12, max_line_width=1000)
        claim = f"jacobian[{i}, {j}] is" if self.name == "jacobian" else f"{self.name} gives"
        of = f"the new x[{i}]" if self.is_a_step else f"f[{i}]"
        return (
            f"{claim} {given[i, which]:.6g} at x = {place}, but finite differences give "
            f"{first[i, which]:.6g} for the derivative of {of} by x[{j}]"
        )

    def _miss(self, vectors: np.ndarray, products: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """How near to the `products` the differences come at any step; and those at the first.

        A vector is not tried any further once its whole product is as near as `allowed`.
        """
        called = Called(self.x.size, self.f, is_matrix_free=True)
        miss, is_open, first = np.full(products.shape, np.inf), np.array(True), np.empty(0)
        for step in STEPS:
            differences = _with_steps(called, step, self.is_single)
            found = differences.jacobian_times(self.t, self.x, vectors * is_open)  # a zero is free
            first = first if first.size else found
            # A tiny step that is lost in rounding gives a zero, which excuses no missing entry.
            counts = is_open & ((found != 0) | (np.abs(first) <= allowed + 1e-5))
            miss = np.where(counts, np.fmin(miss, np.abs(found - products)), miss)
            is_open = np.asarray((np.isfinite(first) & (miss > allowed)).any(axis=0))
            if not is_open.any():
                break
        return np.array([np.where(np.isfinite(first), miss, 0.0), first])

    def _allowed(self, given: np.ndarray, basis: np.ndarray, products: np.ndarray) -> np.ndarray:
        """The error in each entry of the `given` columns. `products` show the size of each row."""
        size, rows = _magnitudes(given), _magnitudes(products).max(axis=1, keepdims=True)
        largest = size.max(axis=0)
        if self.is_a_step:
            size = np.fmin(size, np.abs(given - basis))
        allowed = ENTRY_ERROR * size + ROW_ERROR * np.minimum(rows, largest) + 1e-12 * rows
        if self.is_single:
            allowed = SINGLE_ENTRY_ERROR * size + SINGLE_ROW_ERROR * rows
        # Rounding may reach any row, even one that the step damps to nothing.
        return self.slack * allowed + 1e-16 * np.maximum(largest, self.is_a_step)

    def _suspects(self) -> list[int]:
        """Two directions are of even size, and one is of the sizes of the variables."""
        vectors = directions(self.x.size)
        vectors[:, 2] *= np.abs(self.x) / (np.abs(self.x).max() or 1.0)
        given = self.times(vectors)
        scale = _magnitudes(given[:, :2]).max(axis=1, keepdims=True) + NOT_ZERO
        close = scale * (SINGLE_ROW_ERROR if self.is_single else ROW_ERROR)
        excess = self._miss(vectors, given, close)[0] / close
        spoilt = np.flatnonzero(excess.max(axis=0) > 1)
        return sorted({self._blame(excess[:, j].argmax(), vectors[:, j], close) for j in spoilt})

    def _blame(self, row: np.intp, vector: np.ndarray, close: np.ndarray) -> int:
        """The column that does most to spoil this row."""
        only_row = np.full(close.shape, np.inf)
        only_row[row], low, high = close[row], 0, self.x.size
        while high - low > 1:
            middle, halves = (low + high) // 2, np.zeros((self.x.size, 2))
            halves[low:middle, 0], halves[middle:high, 1] = vector[low:middle], vector[middle:high]
            first, second = self._miss(halves, self.times(halves), only_row)[0, row]
            low, high = (low, middle) if first >= second else (middle, high)
        return low
