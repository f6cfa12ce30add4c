"""The forward pass: a state and an orthonormal frame that move along the orbit together."""

import copy
from typing import Self

import numpy as np

from ..errors import InputError
from ..integrators.stepper import Stepper
from ..kernels import forward_pass
from ..kernels.forward_pass import Output, Place, Scratch, Step
from ..kernels.frames import aligned_zeros, from_panels, to_panels
from ..kernels.records import NO_ROWS, NO_SAMPLES, NO_STRETCH, Growth, Samples, Stretch
from .failures import FrameError, explain
from .run import Run


class Cursor:
    """A point of the orbit, `index` intervals after x0, with a frame of tangent vectors."""

    def __init__(self, run: Run, stepper: Stepper | None = None) -> None:
        self.run, self.stepper = run, stepper or run.stepper
        self._forward = forward_pass.compiled(run.n, run.k, run.unroll)
        padded = run.k // 8 * 8 + 8  # whole registers are stored
        rows = aligned_zeros(3 + padded, padded)
        self._scratch = Scratch(rows[0], rows[1], rows[3:].ravel(), rows[2, :1])
        self.place(0, self.stepper.start(run.x0), run.random.frame())

    def place(self, index: int, x: np.ndarray, matrix: np.ndarray) -> None:
        """Start afresh from a given frame, and an x from `Stepper.start` or from a cursor."""
        self.index, self.x, self.frame = index, x.copy(), to_panels(matrix)
        self._growth = Growth.none(self.run.k)
        self.divergence = 0.0  # of a flow, integrated since the cursor was placed

    def copy(self, matrix: np.ndarray | None = None) -> Self:
        """Another cursor at this point, with the same frame or a given one."""
        other = copy.copy(self)
        other.place(self.index, self.x, self.matrix() if matrix is None else matrix)
        return other

    def twin(self) -> Self:
        """Another cursor at this point, with a random frame of its own."""
        return self.copy(self.run.random.frame())

    def require_same_orbit(self, other: "Cursor") -> None:
        """Two cursors that came to one point by the same steps must agree to the last bit."""
        if not np.array_equal(self.state, other.state):
            raise InputError(
                f"the system is not repeatable: two passes over the orbit differ at t = "
                f"{self.index * self.run.clock.interval:g}. Its functions must depend on their "
                "arguments alone, so seed any noise by t"
            )

    @property
    def state(self) -> np.ndarray:
        return self.x[: self.run.n].copy()

    def matrix(self) -> np.ndarray:
        """The frame Q, of shape (n, k)."""
        return from_panels(self.frame, self.run.k)

    def log_growth(self) -> np.ndarray:
        """The summed logarithms of the diagonals of R since the cursor was placed."""
        return np.log(self._growth.product) + self._growth.logarithm

    def samples(self, count: int, every: int, with_frames: bool = True) -> Samples:
        """Room for `count` points, `every` intervals apart. The first is this one."""
        n, k = self.run.n, self.run.k if with_frames else 0
        samples = Samples(self.index, every, np.empty((count, n)), np.empty((count, n, k)))
        samples.states[0], samples.frames[0] = self.state, self.matrix()[:, :k]
        return samples

    def samples_at(self, indices: np.ndarray) -> Samples:
        """Room for the points with these rising indices, none of which lies behind this one."""
        n, k, count = self.run.n, self.run.k, len(indices)
        samples = Samples(self.index, 1, np.empty((count, n)), np.empty((count, n, k)), indices)
        if self.index in indices[:1]:
            samples.states[0], samples.frames[0] = self.state, self.matrix()
        return samples

    def advance(
        self,
        count: int,
        samples: Samples = NO_SAMPLES,
        *,
        factors: np.ndarray = NO_ROWS,
        guide: Stretch = NO_STRETCH,
        counted: bool = True,
    ) -> None:
        """Go on by `count` intervals, filling `samples` and noting each R in `factors`.

        A `guide` dictates the state at the start of each interval. Unless `counted`, the
        progress bar does not move.
        """
        run = self.run
        run.clock.room(self.index + count)
        output = Output(Stretch(self.index, factors), samples, run.strain)
        self.stepper.take_divergence()  # other cursors use the same stepper
        for start, stop in run.progress.slices(self.index, self.index + count):
            while self.index < stop:
                self._advance_toward(stop, guide, output)
            if counted:
                run.progress.update(stop - start)
        self.divergence += self.stepper.take_divergence()

    def _advance_toward(self, stop: int, guide: Stretch, output: Output) -> None:
        """As far as compiled code can go, and then through one interval that needs Python."""
        stepper, units, scratch = self.stepper, self.run.units, self._scratch
        place = Place(self.x, self.frame, self._growth)
        if address := stepper.address(self.x):
            step = Step(address, stepper.context_address, units)
            self.index = self._forward(step, place, self.index, stop, guide, output, scratch)
        else:
            self.run.strain.latest_state[:] = self.state
            if units.size:
                self.frame *= units[:, None]
        if not address or scratch.unfinished[0]:
            stepper.advance(self.x, self.frame, self.index)
            step, stop = Step(0, 0, units), self.index + 1
            self.index = self._forward(step, place, self.index, stop, NO_STRETCH, output, scratch)
        if self.index < stop:
            raise explain(self.run, stepper, self.x, self.index, scratch)

    def burn_in(self, count: int) -> None:
        """Advance, forgiving the odd singular point: a start such as x = 0.5 is often one."""
        stop = self.index + count
        for _ in range(3):
            try:
                return self.advance(stop - self.index)
            except FrameError:
                self.place(self.index + 1, self.x, self.run.random.frame())
        self.advance(stop - self.index)
