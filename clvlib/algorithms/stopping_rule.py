"""The paper's stopping rule: a transient is over when two independent estimates agree.

This is the indirect method. Two random starts, the twins, converge to the same subspaces, so the
distance Delta between them stands in for their distance from the truth.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..engine import BackwardPass, Correction, Cursor, Run, Tape, looking_ahead
from ..geometry.subspaces import nested_distances, orthonormal, with_standard_signs
from ..results import History
from .subspaces import Subspaces

FIRST_TRY = 16  # intervals: too few for most systems, and cheap
MARGIN = 1.1  # on the forecast length of a transient, so that one more try is usually enough
MOST_LENGTHENING = 2.0  # from one try to the next, since an early forecast is poor
FALLING = 0.1  # a larger Delta is still that of two random frames, and shows no rate
STRICT = 1e-12  # the default tolerance; a Delta that gets so low is believed however it fell
# By this factor Delta must fall from the first quarter of a transient to the last, to show a gap.
# Shear makes it fall as one over the time squared, which gives only a ninth.
STEEP = math.exp(-5)
BUFFER = 2**16  # numbers in the frames that are compared in one batch
LEAST_BATCH = 128  # intervals; with fewer, the calls from Python would cost more than the work
FORWARD_ROWS = 500  # of a history, before it is thinned; enough for a figure
BACKWARD_ROWS = 200  # fewer, since each costs a call from Python


@dataclass
class StoppingRule:
    tolerance: float
    subspaces: Subspaces  # those that must converge

    def forward(self, twins: "ForwardTwins", limit: int) -> None:
        """Run both frames on until they agree, or until `limit` intervals have elapsed."""
        while twins.elapsed < limit and self.subspaces.has_gaps:
            agree = twins.advance(limit, until=lambda d: self.subspaces.largest(d) < self.tolerance)
            center_has_moved = self.subspaces.seek_center(twins.growth, self.tolerance)
            if agree and not center_has_moved:
                break
            self.subspaces.look_for_zero_pair(twins.cursor, twins.delta, self.tolerance)
            age = twins.cursor.index - twins.twin_start
            self._forecast(twins.cursor.run, self.subspaces.at_boundaries(twins.delta), age)

    def without_a_gap(self, twins: "ForwardTwins", boundaries: list[int], limit: int) -> list[int]:
        """Those of the boundaries at which the twins agree although the exponents seem equal.

        Shear, or the turning of a flat ellipse, can bring Delta below a loose tolerance. Only a gap
        keeps it falling exponentially, so copies of the twins go on until it has done that, for up
        to `limit` intervals.
        """
        run = twins.cursor.run
        scouts = twins.copy()
        stop = int(twins.elapsed + min(limit, run.clock.intervals_left(twins.cursor.index)))
        with looking_ahead():
            while boundaries := [j for j in boundaries if not scouts.shows_a_gap(j)]:
                if scouts.elapsed >= stop:
                    return boundaries
                scouts.advance(min(stop, scouts.elapsed + scouts.elapsed // 4 + FIRST_TRY))
        return []

    def backward(self, twins: "BackwardTwins", future: Tape, limit: int) -> np.ndarray:
        """Lengthen `future` until twins carried back from its end agree at its start.

        We cannot wait here as we do going forward, because a longer transient must start later.
        Returns the last Delta of each subspace, which is too large only if `limit` was reached.
        """

        def delta_after(length: int) -> float:
            future.record(length - len(future))
            deltas = twins.compare(future)
            self._forecast(future.cursor.run, deltas[1:], length)
            return deltas.max()

        first_try = FIRST_TRY if len(self.subspaces.boundaries) > 1 else 0
        self.lengthen(delta_after, max(len(future), min(first_try, limit)), limit)
        return twins.delta

    def lengthen(self, delta_after: Callable[[int], float], length: int, limit: int) -> None:
        """Try longer and longer transients, until one ends in agreement or has length `limit`."""
        while (delta := delta_after(length)) >= self.tolerance and length < limit:
            # Aim a little beyond where Delta would arrive at its present rate.
            factor = MARGIN * (_binary_digits(self.tolerance) + 1) / _binary_digits(delta)
            length = min(math.ceil(length * min(MOST_LENGTHENING, factor)), limit)

    def _forecast(self, run: Run, deltas: np.ndarray, intervals: int) -> None:
        """Delta falls from about 1 at the rate of the gap, so the slowest one tells the wait."""
        if not (intervals and deltas.size and deltas.max() >= self.tolerance):
            return
        j, time = self.subspaces.boundaries[deltas.argmax()], intervals * run.clock.interval
        gap = -math.log(min(deltas.max(), FALLING)) / time
        wait = -math.log(self.tolerance) / gap
        size, bound = ("about", "about") if deltas.max() < FALLING else ("below", "over")
        run.progress.remark(
            f"gap after exponent {j} {size} {gap:.1g}: wait {bound} {wait:.1g} time units"
        )


def _binary_digits(delta: float) -> int:
    """About -log2(delta), but the same on every platform."""
    return max(1, -math.frexp(delta)[1])


class ForwardTwins:
    """Two frames on one orbit. A row of Delta has one entry for each dimension, 1 to k."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor, self._start, k = cursor, cursor.index, cursor.run.k
        self._every = k // 2 if k > 8 else 1  # keeps the comparing cheaper than the pass
        self._counts: list[np.ndarray] = []
        self._deltas: list[np.ndarray] = []
        self.growth = np.zeros(k)  # of each vector of the first frame, in e-folds
        self.start_twin()

    def start_twin(self) -> None:
        """Start the second frame here, at random."""
        self.twin, self.twin_start = self.cursor.twin(), self.cursor.index
        self.lowest_delta = nested_distances(self.cursor.matrix(), self.twin.matrix())
        self._counts.append(np.array([self.elapsed]))
        self._deltas.append(self.lowest_delta[None])

    @property
    def elapsed(self) -> int:
        return self.cursor.index - self._start

    @property
    def delta(self) -> np.ndarray:
        return self._deltas[-1][-1]

    def history(self) -> History:
        times = np.concatenate(self._counts) * self.cursor.run.clock.interval
        return History(times, np.concatenate(self._deltas))

    def result(self) -> Cursor:
        """The first frame, with signs that do not depend on its random start."""
        return self.cursor.copy(with_standard_signs(self.cursor.matrix()))

    def copy(self) -> Self:
        other = copy.copy(self)
        other.cursor = self.cursor.copy()
        other.twin = self.twin.copy()
        other._counts = list(self._counts)
        other._deltas = list(self._deltas)
        return other

    def shows_a_gap(self, j: int) -> bool:
        """Whether Delta at boundary j has fallen as only distinct exponents make it fall."""
        if self.lowest_delta[j - 1] < max(STRICT, self.cursor.run.dynamics.precision.delta):
            return True
        delta = np.concatenate([rows[:, j - 1] for rows in self._deltas])
        ages = np.concatenate(self._counts) + self._start - self.twin_start
        early = delta[(ages >= 0) & (4 * ages <= ages[-1])].min()
        late = delta[4 * ages >= 3 * ages[-1]].max()
        return bool(late < STEEP * early)

    def run_for(self, length: int) -> None:
        while self.elapsed < length:
            self.advance(length)

    def advance(self, limit: int, until: Callable[[np.ndarray], np.ndarray] | None = None) -> bool:
        """Go some way toward `limit`. Returns whether a row of Delta met `until`, and stops there.

        The frames are compared in batches, which is far cheaper than one point at a time.
        """
        run, done, checkpoint = self.cursor.run, self.elapsed, self.cursor.copy()
        growth_before = self.cursor.log_growth()
        every = min(self._every, limit - done)
        wanted = min(max(LEAST_BATCH, done // 4), limit - done) // every
        points = max(1, min(wanted, BUFFER // (run.n * run.k)))
        ours, theirs = self.cursor.samples(points + 1, every), self.twin.samples(points + 1, every)
        self.cursor.advance(points * every, ours)
        self.twin.advance(points * every, theirs, counted=False)
        self.cursor.require_same_orbit(self.twin)
        deltas = nested_distances(ours.frames[1:], theirs.frames[1:])

        met = np.flatnonzero(until(deltas) if until else [])
        last = int(met[0]) if len(met) else points - 1
        self._record(deltas[: last + 1], done, every)
        if len(met):  # the batch has overshot, so go back and come only this far
            checkpoint.advance((last + 1) * every, counted=False)
            self.cursor, self.twin = checkpoint, checkpoint.copy(theirs.frames[last + 1])
            growth_before = np.zeros(run.k)
        self.growth = self.growth + self.cursor.log_growth() - growth_before
        return len(met) > 0

    def _record(self, deltas: np.ndarray, done: int, every: int) -> None:
        stride = max(1, done // (FORWARD_ROWS * every))  # the last row is always kept
        shown = np.arange(len(deltas) - 1, -1, -stride)[::-1]
        self._counts.append(done + (shown + 1) * every)
        self._deltas.append(deltas[shown])
        self.lowest_delta = np.minimum(self.lowest_delta, deltas.min(axis=0))


class SettledTwins(ForwardTwins):
    """The frames of a run that goes on. Its forward transient ended long ago, with this Delta."""

    def __init__(self, cursor: Cursor, twin: Cursor, delta: np.ndarray) -> None:
        self.cursor = cursor
        self.twin = twin
        self._start = cursor.index
        self._counts = [np.zeros(1, int)]
        self._deltas = [delta[None]]

    def result(self) -> Cursor:
        return self.cursor.copy()  # the vectors keep the signs of the earlier window


class BackwardTwins:
    """Two random sets of coefficients. A row of Delta has one entry for each subspace."""

    def __init__(self, run: Run, columns: list[slice], correction: Correction) -> None:
        self._run, self._columns, self._correction = run, columns, correction
        self._starts = run.random.coefficients(2, columns)

    def set_out(self, future: Tape) -> BackwardPass:
        return BackwardPass(future, self._starts, self._correction)

    def compare(self, future: Tape) -> np.ndarray:
        """Carry both back to the start of `future`. Notes the `first` there, and returns Delta."""
        self.delta = self._visit(self.set_out(future), [future.start])[-1]
        self.delta[0] = 0  # the first subspace has nothing to converge to
        return self.delta

    def history(self, future: Tape) -> History:
        """The same, with Delta noted at many points on the way."""
        backward, end = self.set_out(future), future.cursor.index
        points = int(np.clip(4 * BUFFER // self._run.k**2, 3, BACKWARD_ROWS))
        counts = np.unique(np.linspace(len(future), end - backward.index, points).astype(int))
        deltas = self._visit(backward, (end - counts).tolist())
        return History(counts * self._run.clock.interval, deltas)

    def _visit(self, backward: BackwardPass, indices: list[int]) -> np.ndarray:
        pairs = backward.visit(indices)
        self.first = pairs[-1, 0]
        # Q is orthonormal, so Delta can be taken between the coefficients.
        bases = [orthonormal(pairs[..., columns]) for columns in self._columns]
        deltas = [nested_distances(basis[:, 0], basis[:, 1])[:, -1] for basis in bases]
        return np.stack(deltas, axis=1)
