"""The forward pass: a state and an orthonormal frame that move along the orbit together."""

import copy
from typing import NoReturn, Self

import numpy as np

from ..errors import OrbitError
from ..kernels.frames import aligned_zeros, from_panels, to_panels
from ..kernels.passes import TINY
from .run import Run

NO_ROWS: np.ndarray = np.empty((0, 0))
NO_FRAMES: np.ndarray = np.empty((0, 0, 0))


class FrameError(OrbitError):
    """The tangent vectors have failed, while the orbit goes on."""


class Samples:
    """Room for the state and the frame at `count` points, `every` intervals apart."""

    def __init__(self, cursor: "Cursor", count: int, every: int, with_frames: bool = True) -> None:
        n, k = cursor.run.n, cursor.run.k * with_frames
        self.origin, self.every = cursor.index, every
        self.states, self.frames = np.empty((count, n)), np.empty((count, n, k))
        self.states[0], self.frames[0] = cursor.x, cursor.matrix()[:, :k]


class Cursor:
    """A point of the orbit, `index` intervals after x0, with a frame of tangent vectors."""

    def __init__(self, run: Run, into_past: bool = False) -> None:
        self.run, self.dt = run, -run.dt if into_past else run.dt
        self.place(0, run.x0, run.random_frame())

    def place(self, index: int, x: np.ndarray, matrix: np.ndarray) -> None:
        """Start afresh from a given point and frame."""
        self.index, self.x, self.frame = index, x.copy(), to_panels(matrix)
        self._growth = np.array([np.ones(self.run.k), np.zeros(self.run.k)])

    def copy(self, matrix: np.ndarray | None = None) -> Self:
        """Another cursor at this point, with the same frame or a given one."""
        other = copy.copy(self)
        other.place(self.index, self.x, self.matrix() if matrix is None else matrix)
        return other

    def twin(self) -> Self:
        """Another cursor at this point, with a random frame of its own."""
        return self.copy(self.run.random_frame())

    def matrix(self) -> np.ndarray:
        return from_panels(self.frame, self.run.k)

    def log_growth(self) -> np.ndarray:
        """The summed logarithms of the diagonals of R since the cursor was placed."""
        return np.log(self._growth[0]) + self._growth[1]

    def advance(
        self, count: int, samples: Samples | None = None, factors: np.ndarray = NO_ROWS,
        guide: np.ndarray = NO_ROWS, counted: bool = True,
    ) -> None:  # fmt: skip
        """Go on by `count` intervals. `guide` dictates the state at the start of each."""
        run, stepper, base = self.run, self.run.stepper, self.index
        run.room(base + count)
        system = stepper.address, run.steps, self.dt, stepper.parameters, stepper.work
        watch = run.losses, run.energies, run.wildest, run.scratch
        here = self.x, self.frame, run.k, self._growth, *watch
        kept = (base, 1, NO_ROWS, NO_FRAMES)
        if samples:
            kept = samples.origin, samples.every, samples.states, samples.frames

        slices = run.progress.slices(base, base + count)
        for start, stop in slices if stepper.address else _singly(base, count):
            if not stepper.address:
                run.wildest[-run.n :] = self.x
                stepper(self.x, self.frame, start * run.steps, run.steps, self.dt)
            self.index = run.forward(*system, *here, start, stop, base, factors, guide, *kept)
            if self.index < stop:
                self._explain()
            run.progress.update((stop - start) * counted)

    def burn_in(self, count: int) -> None:
        """Advance, forgiving the odd singular point: a start such as x = 0.5 is often one."""
        stop = self.index + count
        for _ in range(3):
            try:
                return self.advance(stop - self.index)
            except FrameError:
                self.place(self.index + 1, self.x, self.run.random_frame())
        self.advance(stop - self.index)

    def _explain(self) -> NoReturn:
        """Say why the present interval failed."""
        run, first = self.run, self.index * self.run.steps
        x, spare = run.wildest[-run.n :].copy(), aligned_zeros(*self.frame.shape)
        # Tangent vectors may overflow a little before the orbit does, so look some way ahead.
        for step in range(first, first + run.steps + 200) if run.system.length is None else ():
            run.stepper(x, spare, step, 1, self.dt)
            if not np.isfinite(x).all():
                raise OrbitError(
                    f"the orbit blows up near t = {(step + 1) * self.dt:.6g}: it escapes to "
                    "infinity or leaves the domain of its equations. Check x0 and the parameters"
                    + "; if it should stay bounded, try a smaller dt"
                    * (not run.system.discrete)
                )
        when = f"between t = {first * self.dt:.12g} and {(first + run.steps) * self.dt:.12g}"
        lengths = run.scratch[self.frame[:, 0].size :][: run.k]
        shorten = ", or the interval is too long for double precision" * (run.steps > 1)
        skip = "If that is a special point, skip it with burn_in"
        if (lengths <= TINY).any() and np.isfinite(run.scratch[: run.k]).all():
            j = int(np.argmax(lengths <= TINY))
            raise FrameError(
                f"tangent vector {j + 1} shrinks below {TINY:g} {when}: the Jacobian is singular "
                f"there{shorten}. {skip}" + f"; otherwise ask for k={j} vectors" * (j > 0)
            )
        raise FrameError(
            f"the tangent vectors grow beyond {1 / TINY:g} {when}: the Jacobian is huge or not "
            f"finite there{shorten}. {skip}; otherwise look for 0/0 or an exp that overflows"
        )


def _singly(start: int, count: int) -> "zip[tuple[int, int]]":
    return zip(range(start, start + count), range(start + 1, start + count + 1), strict=True)
