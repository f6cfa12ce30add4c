"""Error bars: the paper's indirect method, carried to every point of the window.

Twins that share a forward pass, or a starting time, share errors that their Delta cannot show. So
a second estimate goes through all four phases with frames of its own, and starts both transients
at other times. It also measures the variables in slightly different units. Otherwise the two would
soon round alike, and agree to the last bit whatever their error.

Both follow the same orbit with the same steps, so the integrator's error is not in the bars, and
nor is the rounding of the orbit. But `at_x0` asks for the vectors of one state. There the second
estimate follows the orbit, past and future, of a state that differs from x0 in its last bits.

The result has no room for the second estimate's frames. So on a long window it turns back many
times, each after a backward transient of its own, and frees the frames that it has compared. Where
it turns does not depend on the memory budget.
"""

import bisect
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..algorithms.ginelli import FUTURE_SHARE, RawResult
from ..algorithms.stopping_rule import FIRST_TRY, BackwardTwins, ForwardTwins, StoppingRule
from ..algorithms.transients import Transients
from ..diagnostics.transients import last_bit_is_the_limit
from ..engine import BackwardPass, Cursor, Tape
from ..engine.tape import LARGEST_BLOCK
from ..errors import OrbitError
from ..geometry.stacks import subspace_errors
from ..kernels.records import Samples

RESOLUTION = 2.0**-51  # of Delta itself: an agreement closer than this is luck
SETTLED = 1e-13  # between staggered twins, which leaves the first one with rounding alone
LEG_BYTES = 2**24  # from one turn to the next, at least; to free fewer is not worth a turn
LEG_TRANSIENTS = 20  # likewise, so that the turns add little work
HEAD_START = 1 / 3  # of a transient, before the second twin starts


class StaggeredForwardTwins(ForwardTwins):
    def run_for(self, length: int) -> None:
        super().run_for(math.ceil(HEAD_START * length))
        self.start_twin()
        super().run_for(length)


class StaggeredBackwardTwins(BackwardTwins):
    def set_out(self, future: Tape) -> BackwardPass:
        backward = BackwardPass(future, self._starts[:1], self._correction)
        backward.back_to(future.cursor.index - math.ceil(HEAD_START * len(future)))
        backward.join(self._starts[1:])
        return backward


class StaggeredTransients(Transients):
    """Twins that start together can share an error. These start at different times."""

    forward_twins = StaggeredForwardTwins
    backward_twins = StaggeredBackwardTwins

    def wait(self, twins: ForwardTwins, spare: float) -> None:
        """The twin starts again when Delta has reached the square root of the tolerance."""
        halfway = StoppingRule(math.sqrt(self.tolerance), self.subspaces)
        halfway.forward(twins, int(min(self.limit, spare / 2)))
        self.merge_unconverged(twins, halfway.tolerance)
        twins.start_twin()
        super().wait(twins, spare)


class SecondEstimate(NamedTuple):
    errors: np.ndarray  # Delta from the first estimate, by point and subspace
    seam: Cursor  # where it would go on, with its frame in the units of the first


def second_estimate(first: RawResult, budget: float) -> SecondEstimate:
    """Compute the vectors of `first` again."""
    transients = first.transients
    twin = first.forward_twins.twin
    if not transients.at_x0:
        return _compare(first, twin, budget)
    try:
        second = _compare(first, twin if transients.settled else _beside_x0(first), budget)
    except OrbitError:  # the other orbit escapes
        shape = len(first.kept.frames), len(transients.subspaces.columns)
        second = SecondEstimate(np.ones(shape), first.seam)
    forward_delta = transients.subspaces.largest(first.forward_twins.delta)
    delta = max(transients.tolerance, forward_delta, first.backward_delta.delta[-1].max())
    times = first.kept.times(transients.run.clock.interval)
    transients.run.warn(last_bit_is_the_limit(times, second.errors, delta))
    return second


def _beside_x0(first: RawResult) -> Cursor:
    """A converged frame at a state whose numbers are the neighbours of those in x0."""
    run = first.transients.run
    directions = np.copysign(np.inf, run.random.matrix(run.n)[:, 0])
    state = np.where(run.x0 == 0, 0.0, np.nextafter(run.x0, directions))  # a zero is not rounded
    cursor = first.end.copy()
    cursor.place(0, run.stepper.start(state), cursor.matrix())
    length = _another_length(first.forward_twins.elapsed, math.inf)
    return replace(first.transients, forward_length=length).over_the_past(cursor).cursor


def _compare(first: RawResult, twin: Cursor, budget: float) -> SecondEstimate:
    """The second estimate's last three phases, from a `twin` at the start of the window."""
    # In these units, no product of a frame and the units is exact.
    factors = 1 + 0.1 * np.random.default_rng(0).random(twin.run.n)
    cursor = twin.in_units(factors)
    transients = first.transients
    run, end, subspaces = cursor.run, first.end.index, transients.subspaces.columns
    pending, correction = _PendingPieces(first, budget), transients.correction()
    first_length = round(first.backward_delta.times[-1] / run.clock.interval)
    run.progress.phase("error bars", 2 * first.window.length)

    lag = usual_lag = 2 * first_length + FIRST_TRY
    while True:
        leg = max(int(LEG_BYTES / pending.interval_bytes), LEG_TRANSIENTS * lag)
        if cursor.index + leg + lag > end:
            break
        cursor = pending.extend(cursor, leg)
        future = Tape(cursor.copy(), FUTURE_SHARE * budget)
        future.record(lag)
        twins = StaggeredBackwardTwins(run, subspaces, correction)
        if twins.compare(future).max() < SETTLED:
            pending.compare_back(twins.first)
            lag = usual_lag
        else:  # to turn back here would raise a false alarm
            lag *= 2

    cursor = pending.extend(cursor, end - cursor.index)
    if not transients.at_x0:
        cursor.require_same_orbit(first.end)
    future = Tape(cursor, FUTURE_SHARE * budget)
    future.record(_another_length(first_length, run.clock.intervals_left(end)))
    backward = BackwardPass(future, run.random.coefficients(1, subspaces), correction)
    backward.back_to(end)
    pending.compare_back(backward.matrices()[0])
    errors = np.maximum(pending.errors, RESOLUTION, out=pending.errors)
    return SecondEstimate(errors, pending.seam.in_units(1 / factors))


def _another_length(length: int, room: float) -> int:
    """Longer than the first estimate's backward transient if the orbit allows, or else shorter."""
    longer = length + length // 3 + 1
    return longer if longer <= room else 2 * length // 3


@dataclass
class _Piece:
    start: Cursor
    length: int
    slots: slice  # of its points, in the result
    recorded: tuple[Tape, Samples] | None = None


class _PendingPieces:
    """What the second estimate has crossed and not yet compared, in pieces.

    The newest are stored, as far as the budget goes. The others are recorded again when needed.
    """

    def __init__(self, first: RawResult, budget: float) -> None:
        self._first, self._end, self._transients = first.kept, first.end.index, first.transients
        (points, n, k), length = first.kept.frames.shape, first.window.length
        self.errors = np.empty((points, len(first.transients.subspaces.columns)))
        point_bytes = 8 * (n + 1) * (k + 1)
        self.interval_bytes = 4 * k * (k + 1) + point_bytes * points / length

        piece_bytes = np.clip(budget / 16, 2**18, LARGEST_BLOCK)
        # There are at most about a thousand pieces, since each has a checkpoint.
        self._length = int(max(piece_bytes / self.interval_bytes, length / 1000)) + 1
        self._tape_budget = max(2 * piece_bytes, budget / 8)
        # The rest of the budget is for the future's tape, and for pieces that are recorded again.
        room = 0.7 * budget - 2 * piece_bytes
        self._most_stored = int(max(0, room) / (self._length * self.interval_bytes))
        self._pieces: list[_Piece] = []
        self.seam = first.seam  # until the second estimate's own cursor gets there

    def extend(self, cursor: Cursor, count: int) -> Cursor:
        """Returns a cursor that is `count` intervals further on."""
        stop, points = cursor.index + count, self._first.points()
        for start in range(cursor.index, stop, self._length):
            end = min(start + self._length, stop)
            last = len(points) if end == self._end else bisect.bisect_left(points, end)
            piece = _Piece(cursor, end - start, slice(bisect.bisect_left(points, start), last))
            piece.recorded = self._record(piece)
            cursor = piece.recorded[0].cursor.copy()
            if start <= self.seam.index <= end:
                self._note_seam(cursor if self.seam.index == end else piece.start)
            self._pieces.append(piece)
            if len(self._pieces) > self._most_stored:
                self._pieces[-1 - self._most_stored].recorded = None
        return cursor

    def _note_seam(self, before: Cursor) -> None:
        count = self.seam.index - before.index
        self.seam = before.copy()
        self.seam.advance(count, counted=False)

    def _record(self, piece: _Piece) -> tuple[Tape, Samples]:
        cursor, points = piece.start.copy(), self._first.points()[piece.slots]
        if isinstance(points, range):
            points = np.arange(points.start, points.stop, points.step, dtype=np.int64)
        tape, kept = Tape(cursor, self._tape_budget), cursor.samples_at(points)
        tape.record(piece.length, kept)
        return tape, kept

    def compare_back(self, c: np.ndarray) -> None:
        """Carry these coefficients back through all the pieces, and fill in their `errors`."""
        run, correction = self._pieces[0].start.run, self._transients.correction()
        ends = self._transients.subspaces.boundaries
        while self._pieces:
            piece = self._pieces.pop()
            tape, kept = piece.recorded or self._record(piece)
            backward = BackwardPass(tape, c[None], correction)
            backward.make_vectors(kept, with_rates=False)
            first, errors = self._first.frames[piece.slots], self.errors[piece.slots]
            subspace_errors(first, kept.frames, run.units, ends, errors)
            c = backward.matrices()[0]
