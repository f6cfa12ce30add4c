"""Hold a supplied derivative against differences, and name an entry that is wrong.

In a small system every column is tried. In a large one, a few random directions show which rows
are off, and halving finds the column to blame.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .differences import SMALL, STEPS, column_difference

Apply = Callable[[np.ndarray], np.ndarray]


def directions(n: int, count: int = 3) -> np.ndarray:
    """Random columns with no entry near zero."""
    uniform = np.random.default_rng(1).random((n, count))
    return np.where(uniform < 0.5, uniform - 1, uniform)


def finest_delta(times: Apply, n: int) -> float:
    """The Delta that twins can be asked for, if `times` is less linear than doubles allow."""
    two = directions(n, 2)
    u, v, mixed = times(np.column_stack([two, two @ [0.61, 0.37]])).T
    error, size = np.abs(0.61 * u + 0.37 * v - mixed).sum(), np.abs(mixed).sum()
    if not error > 1e-13 * size > 0:
        return 0.0
    return min(1e-3, 10.0 ** math.ceil(math.log10(100 * error / size)))


def _magnitudes(values: np.ndarray) -> np.ndarray:
    return np.abs(np.nan_to_num(values, posinf=0, neginf=0))


@dataclass
class Derivative:
    """`times(V)` claims to be the derivative of `f` at `x`, times V. It is called `name`."""

    name: str
    f: Apply
    times: Apply
    x: np.ndarray
    coarseness: float = 1.0
    slack: float = 1.0  # how many times the usual error is allowed
    is_a_step: bool = False  # so that what matters is its difference from the identity

    @functools.cached_property
    def _here(self) -> np.ndarray:
        return self.f(self.x)

    def mistake(self) -> str:
        """A description of an entry that matches the differences at no step, if any."""
        n = self.x.size
        with np.errstate(all="ignore"):
            if n <= SMALL:
                given, suspects = self.times(np.eye(n)), list(range(n))
                rows = _magnitudes(given).max(axis=1)
            else:
                rows, suspects = (
                    _magnitudes(self.times(directions(n))).max(axis=1),
                    self._suspects(),
                )
                given = self.times(np.equal.outer(range(n), suspects or [0]).astype(float))
            pairs = zip(suspects, given.T, strict=False)
            return next(filter(None, (self._in_column(j, column, rows) for j, column in pairs)), "")

    def _in_column(self, j: int, given: np.ndarray, rows: np.ndarray) -> str:
        size = _magnitudes(given)
        largest = size.max()
        if self.is_a_step:
            size[j] = min(size[j], abs(given[j] - 1))
        allowed = 1e-4 * size + 1e-7 * np.minimum(rows, largest) + 1e-12 * rows
        if self.coarseness > 1:
            allowed = 1e-2 * size + 1e-3 * rows
        # Rounding may reach any row, even one that the step damps to nothing.
        allowed = self.slack * allowed + 1e-16 * max(largest, self.is_a_step)

        def estimate(step: float) -> np.ndarray:
            step *= self.coarseness
            f, here = (lambda t, x: self.f(x)), self._here
            return column_difference(f, 0.0, self.x, here, j, step, self.coarseness)

        first = estimate(STEPS[0])
        wrong = np.isfinite(first)
        for step in STEPS:
            found = first if step == STEPS[0] else estimate(step)
            # A tiny step that is lost in rounding gives a zero, which excuses no missing entry.
            counts = (found != 0) | (np.abs(first) <= allowed + 1e-5)
            wrong &= ~(counts & (np.abs(given - found) <= allowed))
            if not wrong.any():
                return ""
        i = wrong.argmax()
        place = np.array2string(self.x, threshold=12, max_line_width=1000)
        claim = f"jacobian[{i}, {j}] is" if self.name == "jacobian" else f"{self.name} gives"
        of = f"the new x[{i}]" if self.is_a_step else f"f[{i}]"
        return (
            f"{claim} {given[i]:.6g} at x = {place}, but finite differences give {first[i]:.6g} "
            f"for the derivative of {of} by x[{j}]"
        )

    def _suspects(self) -> list[int]:
        """Two directions are of even size, and one is of the sizes of the variables."""
        vectors = directions(self.x.size)
        vectors[:, 2] *= np.abs(self.x) / (np.abs(self.x).max() or 1.0)
        given = self.times(vectors)
        scale = _magnitudes(given[:, :2]).max(axis=1) + 1e-300
        suspects = set()
        for vector, product in zip(vectors.T, given.T, strict=True):
            excess = self._miss(vector, product, scale) / scale
            if not np.isfinite(product).all() or excess.max() > self._close:
                row = int(np.where(np.isfinite(product), excess, np.inf).argmax())
                suspects.add(self._blame(row, vector, scale))
        return sorted(suspects)

    @property
    def _close(self) -> float:
        return 1e-7 if self.coarseness == 1 else 1e-3

    def _miss(self, vector: np.ndarray, product: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """For each row, how near to `product` the differences come at any step.

        Rows whose `scale` is infinite do not matter.
        """
        least = np.full(self.x.size, np.inf)
        for step in self.coarseness * STEPS:
            found = (self.f(self.x + step * vector) - self.f(self.x - step * vector)) / (2 * step)
            counts = (found != 0) | (step == self.coarseness * STEPS[0])
            least = np.where(counts, np.fmin(least, np.abs(found - product)), least)
            if (least <= self._close * scale).all():
                break
        return np.where(np.isfinite(least), least, 0.0)

    def _blame(self, row: int, vector: np.ndarray, scale: np.ndarray) -> int:
        """The column that does most to spoil this row."""
        only_row = np.where(np.arange(scale.size) == row, scale, np.inf)
        low, high = 0, self.x.size
        while high - low > 1:
            middle, halves = (low + high) // 2, np.zeros((self.x.size, 2))
            halves[low:middle, 0], halves[middle:high, 1] = vector[low:middle], vector[middle:high]
            pairs = zip(halves.T, self.times(halves).T, strict=True)
            first, second = (self._miss(half, product, only_row)[row] for half, product in pairs)
            low, high = (low, middle) if first >= second else (middle, high)
        return low
