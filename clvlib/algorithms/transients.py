"""The two transients as a call asks for them: stopped by the rule, or of a fixed length."""

import math
from dataclasses import dataclass

import numpy as np

from ..diagnostics.transients import fixed_transient_is_short
from ..engine import Correction, Cursor, Run, Tape
from ..errors import InputError
from ..integrators.stepper import Timing
from ..kernels.records import NO_STRETCH, Stretch
from .center_correction import center_correction
from .stopping_rule import FIRST_TRY, BackwardTwins, ForwardTwins, StoppingRule
from .subspaces import Subspaces

LEAST_LOOK = 5  # forward transients, in which a gap can show itself even after a tolerance of 0.1


@dataclass
class Transients:
    """Phases 1 and 3. Lengths are in intervals, and one of None is left to the stopping rule."""

    run: Run
    subspaces: Subspaces
    forward_length: int | None = None
    backward_length: int | None = None
    tolerance: float = 1e-12
    max_transient: float | None = None  # as the user gave it
    corrected: bool = True
    at_x0: bool = False
    settled: ForwardTwins | None = None  # in place of phase 1, for a run that goes on

    forward_twins = ForwardTwins
    backward_twins = BackwardTwins

    def __post_init__(self) -> None:
        run, self.limit = self.run, self.run.clock.max_transient
        if self.max_transient is not None:
            self.limit = run.clock.count("max_transient", self.max_transient, or_zero=False)
        if self.tolerance >= 1:
            raise InputError(f"tolerance must be below 1, since it is a sine, not {self.tolerance}")
        # Twins that each meet noise of their own never agree more closely than this.
        self.tolerance = max(self.tolerance, run.dynamics.precision.delta)
        self.rule = StoppingRule(self.tolerance, self.subspaces)

    def correction(self) -> Correction:
        return center_correction(self.subspaces.columns, self.corrected)

    def orthonormal_blocks(self) -> list[slice]:
        """The groups of covariant vectors that the backward pass keeps orthonormal."""
        singles = [slice(j, j + 1) for j in range(self.run.k)]
        return self.subspaces.columns if self.corrected else singles

    def forward(self, cursor: Cursor, window_length: int) -> ForwardTwins:
        """Twins that span the filtration, with enough of the orbit left for the window."""
        if self.settled:
            needed = window_length + (self.backward_length or 0)
            self.run.clock.intervals_left(cursor.index + needed)
            return self.settled
        lengths = self.forward_length, window_length, self.backward_length
        spare = self.run.clock.intervals_left(cursor.index + sum(filter(None, lengths)))
        twins = self.over_the_past(cursor) if self.at_x0 else self.forward_twins(cursor)
        spare = spare / 2 if self.backward_length is None else spare
        if self.forward_length is None:
            if not self.at_x0:
                self.wait(twins, spare)
            if self.subspaces.check_center(twins.cursor, twins.elapsed, self.limit):
                self.wait(twins, spare)
            self.merge_unconverged(twins, self.tolerance)
        else:
            if not self.at_x0:
                twins.run_for(self.forward_length)
            self.subspaces.seek_center(twins.growth, self.tolerance)
            self.subspaces.check_center(twins.cursor, twins.elapsed, self.limit)
            delta = self.subspaces.largest(twins.delta)
            self.run.warn(fixed_transient_is_short("forward", delta, self.tolerance))
        self._merge_gapless(twins)
        return twins

    def wait(self, twins: ForwardTwins, spare: float) -> None:
        """Apply the stopping rule, within the `spare` intervals of the orbit."""
        self.rule.forward(twins, int(min(twins.elapsed + self.limit, spare)))
        awaited = [j for j in self.subspaces.boundaries if twins.delta[j - 1] >= self.tolerance]
        is_nearly_done = self._deserves_more_time(self.subspaces.largest(twins.delta))
        if is_nearly_done and all(map(twins.shows_a_gap, awaited)):
            self.rule.forward(twins, int(min(twins.elapsed + self.limit, spare)))

    def merge_unconverged(self, twins: ForwardTwins, tolerance: float) -> None:
        # Delta wanders after it has converged, and may be a little high at the last moment.
        is_fine = (twins.lowest_delta < tolerance) & (twins.delta < math.sqrt(tolerance))
        gaps = [j for j in self.subspaces.boundaries if j < self.run.n]
        if stuck := {j: twins.delta[j - 1] for j in gaps if not is_fine[j - 1]}:
            self.subspaces.merge_or_fail("forward", stuck, twins.history().times[-1], tolerance)

    def _merge_gapless(self, twins: ForwardTwins) -> None:
        # Where Delta is larger, a fixed transient has had its own warning.
        agreed = twins.delta <= math.sqrt(self.tolerance)
        boundaries = [j for j in self.subspaces.boundaries if j < self.run.n and agreed[j - 1]]
        limit = max(self.limit, LEAST_LOOK * twins.elapsed)
        if gapless := self.rule.without_a_gap(twins, boundaries, limit):
            self.subspaces.merge_or_warn(gapless)

    def _deserves_more_time(self, delta: float) -> bool:
        """The default limit is doubled if Delta is already below the tolerance's square root."""
        return self.max_transient is None and self.tolerance <= delta < math.sqrt(self.tolerance)

    def over_the_past(self, cursor: Cursor) -> ForwardTwins:
        """Run the forward transient over the past of the orbit, so that it ends at `cursor`."""
        run = self.run
        x0 = cursor.state
        attempts = []
        backward = Cursor(run, run.stepper.retimed(Timing(-run.clock.dt, run.clock.steps)))
        backward.place(0, backward.stepper.start(x0), backward.matrix())
        past = np.empty((0, run.n))  # the oldest state first, up to the one before x0

        def delta_after(length: int) -> float:
            nonlocal past
            earlier = backward.samples(length - len(past) + 1, 1, with_frames=False)
            backward.advance(length - len(past), earlier)
            past = np.concatenate([earlier.states[:0:-1], past])
            # Chaos would lead a forward integration away from x0, so it is held to these states.
            cursor.place(-length, run.stepper.start(backward.state), run.random.frame())
            cursor.known_states = Stretch(-length, past)
            attempts.append(self.forward_twins(cursor))
            attempts[-1].run_for(length)
            return self.subspaces.largest(attempts[-1].delta)

        if self.forward_length is None:
            self.rule.lengthen(delta_after, min(FIRST_TRY, self.limit), self.limit)
        else:
            delta_after(self.forward_length)
        for arrived in attempts[-1].cursor, attempts[-1].twin:
            arrived.known_states = NO_STRETCH
            arrived.place(0, run.stepper.start(x0), arrived.matrix())
        return attempts[-1]

    def backward(self, future: Tape) -> BackwardTwins:
        """Twins that span the subspaces when they are carried back to the start of `future`."""
        run, subspaces = self.run, self.subspaces
        subspaces.check_equilibrium(future.cursor.state)
        twins = self.backward_twins(run, subspaces.columns, self.correction())
        if self.backward_length is not None:
            future.record(self.backward_length)
            delta = twins.compare(future).max()
            run.warn(fixed_transient_is_short("backward", delta, self.tolerance))
            return twins

        limit = int(min(self.limit, run.clock.intervals_left(future.start)))
        while (deltas := self.rule.backward(twins, future, limit)).max() >= self.tolerance:
            if limit == self.limit and self._deserves_more_time(deltas.max()):
                limit *= 2
                continue
            # A subspace converges across the boundary before it.
            pairs = zip(subspaces.boundaries, deltas[1:], strict=False)
            stuck = {j: delta for j, delta in pairs if delta >= self.tolerance}
            subspaces.merge_or_fail("backward", stuck, limit * run.clock.interval, self.tolerance)
            twins = self.backward_twins(run, subspaces.columns, self.correction())
        return twins
