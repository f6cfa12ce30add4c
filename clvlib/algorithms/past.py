"""The forward transient run over the past of an orbit, so that the window opens at x0 itself."""

import numpy as np

from ..engine.cursor import Cursor
from ..engine.run import Run
from ..integrators.stepper import Timing
from ..kernels.records import Stretch
from .twins import ForwardTwins


class Past:
    def __init__(self, run: Run) -> None:
        backward = run.stepper.retimed(Timing(-run.clock.dt, run.clock.steps))
        self._walker = Cursor(run, backward)
        self._states = np.empty((0, run.n))  # the oldest first, up to the one before x0

    def arrive(self, cursor: Cursor, length: int, head_start: float) -> ForwardTwins:
        """Twins that have come to x0 from `length` intervals before it."""
        run, extra = cursor.run, length - len(self._states)
        samples = self._walker.samples(extra + 1, 1, with_frames=False)
        self._walker.advance(extra, samples)
        self._states = np.concatenate([samples.states[:0:-1], self._states])

        # Chaos would lead a forward integration away from x0, so the states found here guide it.
        cursor.place(-length, run.stepper.start(self._walker.state), run.random.frame())
        twins = ForwardTwins(cursor, cursor.twin(), guide=Stretch(-length, self._states))
        twins.run_for(length, head_start)
        cursor.place(0, run.stepper.start(run.x0), cursor.matrix())
        twins.twin = cursor.copy(twins.twin.matrix())
        return twins
