"""Which neighbouring vectors belong to different subspaces.

A boundary j lies between vectors j and j + 1, counted from 1. The last boundary is always k.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..diagnostics import MOVED, is_at_rest, steady_field, unresolved_vectors
from ..engine import Cursor, Run, looking_ahead
from ..errors import ConvergenceError, InputError
from ..geometry.subspaces import distance
from ..inputs import whole
from ..results import listed
from ..systems.base import System
from .center import find_zeros, likeliest_center

E_FOLDS = 25  # about as many as Delta must fall through
POINTS = 256  # at which the area of a plane is measured, to find its trend
BATCHES = 16  # of those points, whose scatter gives the error of the trend
CLEAR_GROWTH = 12.0  # e-folds of that area, beyond any fluctuation
INSIDE = 1e-4  # the sine below which the field counts as lying in a subspace


class Subspaces:
    """The boundaries that the transients wait for: given by the user, or found on the way."""

    def __init__(
        self, run: Run, multiplicities: Sequence[int] | None, center: int | None = None
    ) -> None:
        system = run.system
        self._run = run
        self.given = multiplicities is not None
        self.declared = None if center is None else whole("center", center, 0, run.n)
        self.center: slice | None = None  # the columns whose exponents are taken to be zero
        self._center_size = self.declared  # or None, if nobody knows it
        self._began_at_rest = False
        if center is None and not self.given:
            self._center_size = _known_center(system)
            # At an equilibrium nothing forces an exponent to vanish.
            if system.conservative and is_at_rest(run, run.x0, 0):
                self._began_at_rest = True
                self._center_size = None
        is_a_flow = not (system.discrete or system.symplectic)
        self._may_hide_a_pair = is_a_flow and not self.given and self._center_size is None
        self._is_seeking = bool(self._center_size) and not system.symplectic and not self.given

        if self.declared and self.declared % 2 and system.symplectic:
            raise InputError(
                f"center must be even, not {self.declared}: the exponents of a {system.kind} come "
                "in pairs of opposite sign"
            )
        self.boundaries = list(range(1, run.k + 1))
        if multiplicities is not None:
            self.boundaries = self._from_multiplicities(multiplicities)
            self._find_center_among_given()
        elif self._center_size and system.symplectic:
            self._join(self._middle(self._center_size))

    def _middle(self, size: int) -> slice | None:
        """The center of a symplectic system, or None if it comes after the first k vectors."""
        k = self._run.k
        start = (self._run.n - size) // 2
        if start < k < start + size:
            others = f"k={start} or k={start + size}" if start else f"k={size}"
            raise InputError(
                f"k={k} cuts through the center subspace, the {size} zero exponents of this "
                f"orbit: use {others}"
            )
        return slice(start, start + size) if start < k else None

    def _join(self, center: slice | None) -> None:
        """Make one subspace of these columns."""
        self.center = center
        if center:
            self.boundaries = [j for j in self.boundaries if not center.start < j < center.stop]

    def _find_center_among_given(self) -> None:
        run = self._run
        size = self.declared
        if not size:
            return
        if run.system.symplectic:
            self.center = self._middle(size)
            fits = self.center is None or self.center in self.columns
        else:
            fits = size in self.multiplicities or run.k + size <= run.n
        if not fits:
            raise InputError(
                f"center={size} conflicts with multiplicities {list(self.multiplicities)}, which "
                "have no subspace of that size where the zero exponents lie: give one of the two"
            )

    def _from_multiplicities(self, multiplicities: Sequence[int]) -> list[int]:
        if not isinstance(multiplicities, Iterable) or isinstance(multiplicities, str):
            raise InputError(
                f"multiplicities must be a list like [1, 2, 1], not {multiplicities!r}"
            )
        sizes = [whole("each of multiplicities", size) for size in multiplicities]
        ends, k, n = np.cumsum(sizes).tolist(), self._run.k, self._run.n
        if not k <= sum(sizes) <= n:
            wanted = f"{n}" if k == n else f"k={k}, or to at most N={n}"
            raise InputError(f"multiplicities {sizes} add up to {sum(sizes)}, not to {wanted}")
        if (after := min(end for end in ends if end >= k)) > k:
            raise InputError(f"k={k} cuts through a subspace of sizes {sizes}: use k={after}")
        return [end for end in ends if end <= k]

    def restore(self, multiplicities: Sequence[int], center: Sequence[int] | None) -> None:
        """Take over the grouping that an earlier window ended with."""
        self.boundaries = np.cumsum(multiplicities).tolist()
        self.center = slice(*center) if center else None

    @property
    def multiplicities(self) -> tuple[int, ...]:
        return tuple(np.diff([0, *self.boundaries]).tolist())

    @property
    def columns(self) -> list[slice]:
        """The columns that belong to each subspace."""
        return [slice(start, end) for start, end in pairwise([0, *self.boundaries])]

    @property
    def center_subspace(self) -> int | None:
        """Which subspace holds the zero exponents, counted from 0, if that is known."""
        run = self._run
        if self.center:
            return bisect.bisect(self.boundaries, self.center.start)
        middle = run.n // 2
        if run.system.conservative and middle < run.k and middle not in self.boundaries:
            return bisect.bisect(self.boundaries, middle)
        return None

    @property
    def has_gaps(self) -> bool:
        """Whether there is any subspace but the whole space, which needs no transient."""
        return self.boundaries != [self._run.n]

    def at_boundaries(self, deltas: np.ndarray) -> np.ndarray:
        """From Delta for each dimension, in the last axis, those of the filtration."""
        return deltas[..., [j - 1 for j in self.boundaries]]

    def largest(self, deltas: np.ndarray) -> Any:
        """The largest of those, which decides when the forward transient stops."""
        return self.at_boundaries(deltas).max(axis=-1)

    def seek_center(self, growth: np.ndarray, tolerance: float) -> bool:
        """Put a center of known size where the vectors have grown least. Returns whether it moved.

        A wrong place cannot end a transient, since it leaves a boundary between zero exponents.
        """
        run = self._run
        size = self._center_size
        if not (self._is_seeking and size):
            return False
        # If the zeros come after vector k, it must outgrow them by 1 / tolerance to converge.
        comes_later = size > run.k or (run.k < run.n and growth[-1] > -math.log(tolerance) / 2)
        return self._move_center(None if comes_later else likeliest_center(growth, size))

    def _move_center(self, center: slice | None) -> bool:
        if center == self.center:
            return False
        if self.center:
            inner = range(self.center.start + 1, self.center.stop)
            self.boundaries = sorted({*self.boundaries, *inner})
        self._join(center)
        return True

    def check_center(self, cursor: Cursor, age: int, limit: int) -> bool:
        """Test a declared or sought center on the orbit ahead. Returns whether it has moved."""
        run = self._run
        size = self._center_size
        was_seeking = self._is_seeking
        self._is_seeking = False
        if size is None or (self.declared is None and not was_seeking):
            return False
        if run.system.symplectic and size and self.center is None:
            return False  # the k vectors end before it
        zeros = find_zeros(cursor, size, age, limit)
        if zeros is None:
            return False
        if zeros.may_come_later:
            return was_seeking and self._move_center(None)
        count = len(zeros.columns)
        if count != size:
            run.warn(
                f"center={size} seems too {'small' if count > size else 'large'}: the number of "
                f"exponents that cannot be told from zero is {count}, among the {run.k} computed. "
                "Correct center, or leave it out"
            )
            return False
        if not count:
            return False
        found = slice(zeros.columns[0], zeros.columns[0] + count)
        if was_seeking:
            return self._move_center(found)
        if found in self.columns:
            self.center = found
        elif self.given:
            run.warn(
                f"the zero exponents of center={size} begin at vector {found.start + 1}, where "
                "the given multiplicities have no subspace of that size: leave those out"
            )
        return False

    def look_for_zero_pair(self, cursor: Cursor, delta: np.ndarray, tolerance: float) -> None:
        """Once a single boundary is still awaited, see whether it divides two zero exponents."""
        run = self._run
        awaited = [j for j in self.boundaries if delta[j - 1] >= tolerance and j < run.n]
        if not self._may_hide_a_pair or len(awaited) != 1 or awaited[0] == run.k:
            return
        self._may_hide_a_pair, longest = False, run.clock.max_transient
        # A smaller gap would not be resolved by the longest wait either.
        resolution = E_FOLDS / (longest * run.clock.interval)
        with looking_ahead():
            if is_zero_pair(cursor, awaited[0], resolution, longest // 4):
                self._join(slice(awaited[0] - 1, awaited[0] + 1))

    def check_equilibrium(self, x: np.ndarray) -> None:
        """Restore the center if the orbit, now at x, has fallen off its equilibrium."""
        run = self._run
        has_left = np.abs(x - run.x0).max() > MOVED * (np.abs(run.x0).max() or 1.0)
        if self._began_at_rest and has_left:
            outside = (run.n - (_known_center(run.system) or 0)) // 2  # vectors on each side of it
            inner = range(outside + 1, min(run.n - outside, run.k))
            self.boundaries = [j for j in self.boundaries if j not in inner]
            run.warn(
                "x0 is an equilibrium only to within rounding, and the orbit falls off it. For the "
                "equilibrium itself, shorten the duration or shift the variables to make it exact"
            )

    def merge_or_fail(
        self, phase: str, stuck: dict[int, float], length: float, tolerance: float
    ) -> None:
        """Remove the boundaries whose Delta is `stuck`, or fail if the user has fixed them."""
        run, k = self._run, self._run.k
        gaps = listed([f"{j} and {j + 1} (Delta = {delta:.1e})" for j, delta in stuck.items()])
        problem = (
            f"the {phase} transient did not converge to {tolerance:g} in {length:g} time units, "
            f"at the gap between exponents {gaps}"
        )
        longer = "raise max_transient"
        if run.system.length:
            longer += ". If the matrices have run out, shorten duration or supply more"
        if lost := unresolved_vectors(run):
            problem += f". Also, {lost}"
        if self.given or k in stuck:
            cut = f"k={k} cuts through a degenerate subspace: change k"
            remedy = "change or omit multiplicities" if self.given else cut
            if self.declared is not None:
                remedy += f", and check center={self.declared}"
            raise ConvergenceError(
                f"{problem}. If they are equal, as on a regular orbit, {remedy}. If they are only "
                f"close, {longer}"
            )
        self.boundaries = [j for j in self.boundaries if j not in stuck]
        run.warn(
            f"{problem}. Such neighbours are returned as one subspace, so the multiplicities are "
            f"{self.multiplicities}. If they are equal, as on a regular orbit, pass these "
            f"multiplicities to save the wait; if they are only close, {longer}"
        )

    def merge_or_warn(self, gapless: list[int]) -> None:
        """Remove boundaries that passed the tolerance without a gap, unless they are fixed."""
        k = self._run.k
        pairs = listed([f"{j} and {j + 1}" for j in gapless])
        problem = (
            f"exponents {pairs} seem to be equal: Delta between them is small, but does not go on "
            "falling exponentially"
        )
        if self.given or k in gapless:
            cut = "the given multiplicities cut" if self.given else f"k={k} cuts"
            self._run.warn(f"{problem}. So {cut} through a subspace, whose parts have no meaning")
        if not self.given and gapless != [k]:
            self.boundaries = [j for j in self.boundaries if j not in gapless or j == k]
            self._run.warn(
                f"{problem}. They share a subspace, so the multiplicities are "
                f"{self.multiplicities}: pass these, or center, to save the wait"
            )


def _known_center(system: System) -> int | None:
    """The number of zero exponents that follows from the form of the system, if any does."""
    if system._center is not None:
        return system._center
    return 2 if system.conservative else None  # along the orbit, and across the energies


def is_zero_pair(cursor: Cursor, j: int, resolution: float, limit: int) -> bool:
    """Whether exponents j and j + 1, counted from 1, are zero to within `resolution`.

    This recognises a flow that conserves something. Twins cannot tell equal exponents from close
    ones, except by waiting in vain. But suppose that vectors j and j + 1 have separated from all
    the others, and that their plane holds the field. One of the two exponents is then zero, so the
    other is the rate at which the plane's area grows. With a conserved quantity that area only
    fluctuates, which a copy of `cursor` shows by looking ahead for at most `limit` intervals.
    """
    run, scout, stride = cursor.run, cursor.copy(), 1
    while POINTS * stride <= limit:
        times, states, areas = np.empty(POINTS), np.empty((POINTS, run.n)), np.empty(POINTS)
        for i in range(POINTS):
            scout.advance(stride, counted=False)
            times[i], states[i] = scout.index * run.clock.interval, scout.state
            areas[i] = scout.log_growth()[j - 1 : j + 1].sum()
            if abs(areas[i]) > CLEAR_GROWTH:
                return False
        field = steady_field(run, times, states)
        if field is None or not _plane_holds(scout.matrix(), j, field[-1]):
            return False
        speeds = np.log(np.abs(field).max(axis=1))
        if all(_has_no_trend(times, values, resolution) for values in (areas, speeds)):
            return True
        stride *= 2
    return False


def _plane_holds(frame: np.ndarray, j: int, field: np.ndarray) -> bool:
    """Whether the field lies in the span of the first j + 1 columns, and not of the first j - 1."""
    is_inside = distance(frame[:, : j + 1], field[:, None]) < INSIDE
    return bool(is_inside and (j == 1 or distance(frame[:, : j - 1], field[:, None]) > INSIDE))


def _has_no_trend(times: np.ndarray, values: np.ndarray, resolution: float) -> bool:
    """Whether a straight line through the means of batches is flat, and known to be."""
    t, y = (a.reshape(BATCHES, -1).mean(axis=1) - a.mean() for a in (times, values))
    slope = (t * y).sum() / (t * t).sum()
    error = np.sqrt(((y - slope * t) ** 2).sum() / (BATCHES - 2) / (t * t).sum())
    is_flat = abs(slope) < 3 * error + 1e-3 * resolution  # the second term allows for rounding
    return bool(is_flat and abs(slope) + 3 * error < resolution)
