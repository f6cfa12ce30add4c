"""The four phases of Ginelli et al. (2007), as in Fig. 1 of the paper.

    burn-in | 1. forward transient | 2. forward dynamics  -> | -> on into the future
                                   | 4. backward dynamics <- | <- 3. backward transient
                                   A'        window          B'

Going forward, M Q = Q' R carries an orthonormal frame Q. Going back, inv(R) carries an upper
triangular C. The covariant vectors are the columns of Q C.
"""

from typing import Any, NamedTuple

import numpy as np

from ..engine import BackwardPass, Cursor, Run, Tape
from ..inputs import whole
from ..kernels.records import Samples
from ..results import CovariantVectors, History
from .stopping_rule import ForwardTwins
from .transients import Transients

FUTURE_SHARE = 0.25  # of the memory budget: both tapes exist at once


class Window:
    """The stretch of orbit on which the vectors are wanted, and the points of it that are kept."""

    def __init__(self, run: Run, duration: float, every: int) -> None:
        self.length = run.clock.count("duration", duration, or_zero=False)  # in intervals
        self.every = whole("every", every)
        self.points = self.length // self.every + 1
        # A later window opens at the last point that is kept, so the points stay evenly spaced.
        self.seam = (self.points - 1) * self.every
        self.overlap = (self.length - self.seam) * run.clock.interval  # the time that is left there
        self.settings: dict[str, Any] = {"every": self.every}
        self.settings["duration"] = self.length * run.clock.interval

    def samples(self, cursor: Cursor) -> Samples:
        """Storage for the points that are kept, if the window opens at `cursor`."""
        return cursor.samples(self.points, self.every)

    def follow_orbit(self, cursor: Cursor) -> tuple[Samples, np.ndarray]:
        """Cross the window with the orbit alone. Returns the points, and their times."""
        kept = self.samples(cursor)
        cursor.advance(self.length, kept)
        return kept, kept.times(cursor.run.clock.interval)

    def carry(self, result: CovariantVectors, blocks: list[slice]) -> CovariantVectors:
        """Move a result from the points that were kept to those that were asked for."""
        return result  # here they are the same


class RawResult(NamedTuple):
    """What the four phases have found, and where."""

    window: Window
    transients: Transients
    kept: Samples  # its frames are the covariant vectors
    growth_rates: np.ndarray
    end: Cursor  # at the end of the window; it knows the growth over it
    seam: Cursor  # where a later window would open
    forward_twins: ForwardTwins  # as phase 1 left them
    backward_delta: History


def four_phases(cursor: Cursor, window: Window, transients: Transients, budget: float) -> RawResult:
    """Start from a `cursor` with a random frame, and store at most `budget` bytes of R factors."""
    run = cursor.run

    # 1. Forward transient: the leading columns of Q converge to the filtration.
    run.progress.phase("forward transient")
    forward = transients.forward(cursor, window.length)

    # 2. Forward dynamics: along the window, keeping Q at the chosen points and R on a tape.
    cursor = forward.result()
    kept = window.samples(cursor)
    run.progress.phase("forward", window.length)
    run.clear_records()
    tape = Tape(cursor, (1 - FUTURE_SHARE) * budget)
    tape.record(window.seam, kept)
    seam = cursor.copy()
    tape.record(window.length - window.seam, kept)

    # 3. Backward transient: from far enough in the future, Q C converges to the splitting.
    run.progress.phase("backward transient")
    future = Tape(cursor.copy(), FUTURE_SHARE * budget)
    backward = transients.backward(future)
    backward_delta = backward.history(future)

    # 4. Backward dynamics: back through the window, where each kept Q becomes Q C.
    run.progress.phase("backward", window.length)
    backward_pass = BackwardPass(tape, backward.first[None], transients.correction())
    growth_rates = backward_pass.make_vectors(kept)

    return RawResult(window, transients, kept, growth_rates, cursor, seam, forward, backward_delta)
