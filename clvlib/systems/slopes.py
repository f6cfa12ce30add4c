"""Compare a derivative with differences of the system's own values, from both sides.

An entry of the derivative is blamed only on firm evidence. Its differences must settle on another
value as the step shrinks, and no step may come much closer to it. So rounding, a steep slope, a
jump, or a kink beside the point blame nothing: there the differences do not settle, or a shorter
step agrees.

A line is a point and a direction. Up to `SMALL` variables, each column of the derivative is a line.
A larger system is screened along a few directions, and bisection finds a column to compare.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..integrators.step_control import probes

SMALL = 32  # the dimension up to which a Jacobian is built and checked column by column
SIDES = np.array([-1.0, 1.0])[:, None, None]  # below and above

# Steps are relative to the size of a variable.
USUAL_STEP = 1e-5  # at which a central difference clears most lines at once
RATIO = 7.3  # between two steps; with a round one, rounding errors would repeat
# The shortest is longer than the usual guards against division by zero, which it must not excuse.
STEPS = 1e-3 / RATIO ** np.arange(5)
UNLIKE = 10  # a ratio of two sizes of one variable, for which each gets steps of its own

SETTLED = 30  # times the change from one step to the next, is a difference that counts
CLOSER = 10  # times nearer than the settled difference, is a step that excuses the entry
ENTRY_ERROR = 1e-4  # of an entry, is allowed
NEIGHBOUR_ERROR = 1e-7  # of the largest entry in its row or in its column, whichever is less
ROW_ERROR = 1e-12  # of the largest in its row, whose rounding may reach it
CURVATURE = 1e-3  # of that neighbour; so far the usual step may part the two sides of a curve
ABOVE_ROUNDING = 30  # times the rounding of a difference at the usual step, is allowed too


class Arithmetic(NamedTuple):
    """What the precision of a function means for its differences."""

    rounding: float
    lengthening: float  # of all steps
    slack: float  # times the errors that are allowed in doubles


DOUBLE = Arithmetic(rounding=1e-15, lengthening=1, slack=1)
SINGLE = Arithmetic(rounding=1e-7, lengthening=100, slack=100)


class Mismatch(NamedTuple):
    point: int
    row: int
    column: int
    given: float
    below: float  # the slope on that side: NaN if it is unknown
    above: float
    is_one_sided: bool  # the two sides differ, so there is no derivative


class Lines(NamedTuple):
    """Each array has a row for each line. A direction has the size of the variables."""

    points: np.ndarray
    directions: np.ndarray
    given: np.ndarray  # the derivative times the direction
    allowed: np.ndarray  # the error in that
    bend: np.ndarray  # how far curvature may part its two sides
    scales: np.ndarray  # factors for the steps; NaN for none

    def only(self, rows: np.ndarray) -> "Lines":
        return Lines._make(array[rows] for array in self)


class Findings(NamedTuple):
    """By side, line and row."""

    least_miss: np.ndarray  # of any difference, with its rounding error added
    settled: np.ndarray  # the value on which the differences settle, if it is not the given one

    def blames(self, given: np.ndarray) -> np.ndarray:
        is_excused = CLOSER * self.least_miss < _distance(self.settled, given)
        return np.isfinite(self.settled) & ~is_excused


def _magnitudes(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.fmin(np.abs(a - b), np.inf)  # for NaN


@dataclass
class Slopes:
    """A function and its supposed derivative, at some `states`.

    `values(points, states)` is the function, with the times and parameters of the numbered points.
    `products(points, V)` is the derivative at each of those points, times the same columns V.
    """

    values: Callable[[np.ndarray, np.ndarray], np.ndarray]
    products: Callable[[np.ndarray, np.ndarray], np.ndarray]
    states: np.ndarray
    sizes: np.ndarray  # the most that each variable is on the orbit; a row for each point
    span: float  # the time over which the function acts at once; an interval, or 1 for a map
    arithmetic: Arithmetic = DOUBLE
    slack: float = 1.0  # times the usual error is allowed
    is_a_step: bool = False  # so that what matters is its difference from the identity

    def __post_init__(self) -> None:
        self._points = np.arange(len(self.states))
        self._n = self.states.shape[1]
        largest = self.sizes.max(axis=1, keepdims=True)
        self._sizes = np.where(self.sizes > 0, self.sizes, np.where(largest > 0, largest, 1.0))
        self._rounding = np.zeros(self.states.shape)  # of the values
        self._rows = np.zeros(self.states.shape)  # the largest entry in each

    @np.errstate(all="ignore")
    def mismatches(self) -> list[Mismatch]:
        """In the order of the points."""
        self._centres = self.values(self._points, self.states)
        if self._n <= SMALL:
            return self._compare(self._points, np.arange(self._n))
        found = []
        for point, column in self._suspects():
            found += self._compare(np.array([point]), np.array([column]))
        return found

    def _compare(self, points: np.ndarray, columns: np.ndarray) -> list[Mismatch]:
        lines = self._columns(points, columns)
        lines = lines.only(~self._is_cleared_at_once(lines))
        if not len(lines.points):
            return []
        findings = self._follow(lines)
        is_blamed = findings.blames(lines.given)
        found = []
        for line, row in np.argwhere(is_blamed.any(axis=0)).tolist():
            column = int(lines.directions[line].argmax())
            given = lines.given[line, row]
            settled = findings.settled[:, line, row]
            miss = _distance(settled[is_blamed[:, line, row]], given).min()
            agrees = CLOSER * findings.least_miss[:, line, row] < miss
            below, above = np.where(agrees, given, settled)
            is_one_sided = abs(above - below) > min(miss, abs(above) + abs(below)) / CLOSER
            unit = lines.directions[line, column]
            place = int(lines.points[line]), row, column
            found.append(Mismatch(*place, given / unit, below / unit, above / unit, is_one_sided))
        return found

    def _columns(self, points: np.ndarray, columns: np.ndarray) -> Lines:
        """The lines of these columns at each of these points. Here axes are point, column, row."""
        basis = np.equal.outer(columns, range(self._n)).astype(float)
        sizes = self._sizes[points]
        units = sizes[:, columns, None]
        own = np.abs(self.states[points])[:, columns, None] / units
        given = self.products(points, basis.T.copy()).swapaxes(1, 2) * units
        entries = _magnitudes(given)
        if len(columns) == self._n:
            self._note_rows(entries, own)
        rows = self._rows[points, None]
        in_column = (entries / sizes[:, None]).max(axis=2, keepdims=True) * sizes[:, None]
        neighbour = np.minimum(rows, in_column)
        if self.is_a_step:
            entries = np.fmin(entries, np.abs(given - basis * units))
        allowed = ENTRY_ERROR * entries + NEIGHBOUR_ERROR * neighbour + ROW_ERROR * rows

        # A variable may have fallen far below its size. An angle has the unit 1, whatever its size.
        others = np.concatenate([own, 1 / units], axis=2)
        others[(others == 0) | (np.abs(np.log(others)) < np.log(UNLIKE))] = np.nan
        scales = np.concatenate([np.ones(own.shape), others], axis=2)
        return self._lines(points, basis * units, given, allowed, CURVATURE * neighbour, scales)

    def _note_rows(self, entries: np.ndarray, own: np.ndarray | float) -> None:
        """From the magnitudes of all lines, and the state's share of their directions."""
        self._rows = entries.max(axis=1)
        terms = _magnitudes(self._centres) + (entries * own).sum(axis=1)
        self._rounding = self.arithmetic.rounding * terms

    def _lines(self, points: np.ndarray, *arrays: np.ndarray) -> Lines:
        """From the other fields by point and line. It adds the error that rounding explains."""
        directions, given, allowed, bend, scales = arrays
        # A function may round more than its values show. That is harmless if no step can feel it.
        unfelt = self.arithmetic.rounding * self._sizes / self.span
        step = USUAL_STEP * self.arithmetic.lengthening
        rounding = ABOVE_ROUNDING * (self._rounding + unfelt)[points, None] / step
        allowed = self.slack * self.arithmetic.slack * allowed + rounding
        bend = self.arithmetic.lengthening * bend
        flat = (a.reshape(-1, a.shape[2]) for a in (directions, given, allowed, bend, scales))
        return Lines(points.repeat(given.shape[1]), *flat)

    def _differences(self, lines: Lines, steps: np.ndarray) -> np.ndarray:
        """Of the first order, by step, side, line and row. `steps` has a column for each line."""
        steps = SIDES * steps[:, None, :, None]
        beside = self.states[lines.points] + steps * lines.directions
        values = self.values(np.tile(lines.points, 2 * len(steps)), beside.reshape(-1, self._n))
        return (values.reshape(beside.shape) - self._centres[lines.points]) / steps

    def _is_cleared_at_once(self, lines: Lines) -> np.ndarray:
        steps = np.full((1, len(lines.points)), USUAL_STEP * self.arithmetic.lengthening)
        below, above = self._differences(lines, steps)[0]
        is_right = np.abs((below + above) / 2 - lines.given) <= lines.allowed
        is_smooth = np.abs(above - below) <= lines.allowed + lines.bend
        return (is_right & is_smooth).all(axis=1)

    def _follow(self, lines: Lines) -> Findings:
        """Take ever shorter steps, at one scale after another, until a line is cleared."""
        shape = 2, *lines.given.shape
        least_miss = np.full(shape, np.inf)
        settled = np.full(shape, np.nan)
        for scales in lines.scales.T:
            is_open = (least_miss > lines.allowed).any(axis=(0, 2)) & np.isfinite(scales)
            if is_open.any():
                found = self._follow_at(lines.only(is_open), scales[is_open])
                least_miss[:, is_open] = np.minimum(least_miss[:, is_open], found.least_miss)
                earlier = settled[:, is_open]
                settled[:, is_open] = np.where(np.isnan(earlier), found.settled, earlier)
        return Findings(least_miss, np.where(least_miss > lines.allowed, settled, np.nan))

    def _follow_at(self, lines: Lines, scales: np.ndarray) -> Findings:
        steps = np.outer(STEPS * self.arithmetic.lengthening, scales)
        coarse = self._differences(lines, steps)
        slopes = (RATIO * coarse[1:] - coarse[:-1]) / (RATIO - 1)  # of the second order
        noise = self._rounding[lines.points] / steps[1:, None, :, None]
        misses = _distance(slopes, lines.given)

        changes = _distance(slopes[1:], slopes[:-1])
        doubt = np.maximum(changes[1:], changes[:-1]) + noise[1:-1]
        inner = slopes[1:-1]
        # Beside a jump, a difference is far from the derivative, but it grows as the step shrinks.
        is_steady = SETTLED * doubt < np.abs(inner) + SETTLED * lines.allowed
        is_elsewhere = is_steady & (SETTLED * doubt + lines.allowed < misses[1:-1])
        surest = np.where(is_elsewhere, doubt, np.inf).argmin(axis=0)
        settled = np.take_along_axis(np.where(is_elsewhere, inner, np.nan), surest[None], axis=0)
        return Findings((misses + noise).min(axis=0), settled[0])

    def _suspects(self) -> list[tuple[int, int]]:
        """Points and columns. One direction has the variables' sizes, and one their values."""
        weights = probes(self._n, 2, 2).T
        directions = np.stack([weights[0] * self._sizes, weights[1] * self.states], axis=1)
        given = np.array([self._along(point, directions[point]) for point in self._points.tolist()])
        self._note_rows(_magnitudes(given), 1.0)
        lines = self._screening(self._points, directions, given)
        found = []
        for point in self._points.tolist():  # one at a time, to save memory
            own = lines.only(lines.points == point)
            own = own.only(~self._is_cleared_at_once(own))
            if len(own.points):
                findings = self._follow(own)
                blamed = np.argwhere(findings.blames(own.given).any(axis=0))
                for line, row in blamed[:1].tolist():
                    found.append((point, self._bisect(point, own.directions[line], row)))
        return found

    def _along(self, point: int, directions: np.ndarray) -> np.ndarray:
        return self.products(np.array([point]), directions.T.copy())[0].T

    def _screening(self, points: np.ndarray, directions: np.ndarray, given: np.ndarray) -> Lines:
        rows = np.broadcast_to(self._rows[points, None], given.shape)
        scales = np.ones((*given.shape[:2], 1))
        allowed = NEIGHBOUR_ERROR * rows
        return self._lines(points, directions, given, allowed, CURVATURE * rows, scales)

    def _bisect(self, point: int, direction: np.ndarray, row: int) -> int:
        """The column that does most to spoil this row."""
        low, high = 0, self._n
        while high - low > 1:
            middle = (low + high) // 2
            halves = np.zeros((2, self._n))
            halves[0, low:middle] = direction[low:middle]
            halves[1, middle:high] = direction[middle:high]
            given = self._along(point, halves)
            lines = self._screening(np.array([point]), halves[None], given[None])
            first, second = self._follow_at(lines, np.ones(2)).least_miss[..., row].max(axis=0)
            if first >= second:
                high = middle
            else:
                low = middle
        return low
