"""Which neighbouring vectors belong to different subspaces.

A boundary j lies between vectors j and j + 1, counted from 1. The last boundary is always k.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..diagnostics import MOVED, is_at_rest, steady_field, unresolved_vectors
from ..engine import Cursor, Run
from ..errors import ConvergenceError, InputError
from ..geometry.subspaces import distance
from ..inputs import whole
from ..results import listed

E_FOLDS = 25  # about as many as Delta must fall through
POINTS = 256  # at which the area of a plane is measured, to find its trend
BATCHES = 16  # of those points, whose scatter gives the error of the trend
CLEAR_GROWTH = 12.0  # e-folds of that area, beyond any fluctuation
INSIDE = 1e-4  # the sine below which the field counts as lying in a subspace


class Subspaces:
    """The boundaries that the transients wait for: given by the user, or found on the way."""

    def __init__(self, run: Run, multiplicities: Sequence[int] | None) -> None:
        self._run, self.given = run, multiplicities is not None
        self.zero_pair = None  # the boundary that was left out on theoretical grounds
        self._began_at_rest = False
        # A Hamiltonian's zero pair is known, and a fixed step must keep its released bits.
        self._may_hide_a_pair = run.stepper.is_controlled and not run.system.symplectic
        if multiplicities is not None:
            self.boundaries = self._from_multiplicities(multiplicities)
            return
        self.boundaries = list(range(1, run.k + 1))
        middle = run.n // 2
        # At an equilibrium nothing forces an exponent to vanish.
        self._began_at_rest = run.system.conservative and is_at_rest(run, run.x0, 0)
        if run.system.conservative and middle <= run.k and not self._began_at_rest:
            if middle == run.k:
                others = f"k={middle - 1} or k={middle + 1}" if middle > 1 else "k=2"
                raise InputError(
                    f"k={middle} cuts through the center subspace, the two zero exponents of a "
                    f"Hamiltonian orbit: use {others}"
                )
            self.boundaries.remove(middle)
            self.zero_pair = middle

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

    @property
    def multiplicities(self) -> tuple[int, ...]:
        return tuple(np.diff([0, *self.boundaries]).tolist())

    @property
    def columns(self) -> list[slice]:
        """The columns that belong to each subspace."""
        return [slice(start, end) for start, end in pairwise([0, *self.boundaries])]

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

    def look_for_zero_pair(self, cursor: Cursor, delta: np.ndarray, tolerance: float) -> None:
        """Once a single boundary is still awaited, see whether it divides two zero exponents."""
        run = self._run
        awaited = [j for j in self.boundaries if delta[j - 1] >= tolerance and j < run.n]
        if self.given or not self._may_hide_a_pair or len(awaited) != 1 or awaited[0] == run.k:
            return
        self._may_hide_a_pair, longest = False, run.clock.max_transient
        # A smaller gap would not be resolved by the longest wait either.
        resolution = E_FOLDS / (longest * run.clock.interval)
        if is_zero_pair(cursor, awaited[0], resolution, longest // 4):
            self.zero_pair = awaited[0]
            self.boundaries.remove(self.zero_pair)

    def check_equilibrium(self, x: np.ndarray) -> None:
        """Restore the zero pair if the orbit, now at x, has fallen off its equilibrium."""
        run = self._run
        has_left = np.abs(x - run.x0).max() > MOVED * (np.abs(run.x0).max() or 1.0)
        if self._began_at_rest and has_left:
            self.boundaries = [j for j in self.boundaries if j != run.n // 2 or j == run.k]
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
