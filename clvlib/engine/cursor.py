"""The forward pass: a state and an orthonormal frame that move along the orbit together.

The loop itself, with its QR step, is compiled: see `kernels/forward_pass.py`. This file drives it,
and explains why it has stopped if it cannot cross an interval.
"""

import copy
from typing import Self

import numpy as np

from ..errors import InputError, OrbitError
from ..geometry.subspaces import orthonormal
from ..integrators.dynamics import ANY_TIME, Dynamics
from ..integrators.stepper import Stepper, Timing
from ..kernels.compiler import specialise
from ..kernels.forward_pass import Output, Place, Scratch, StepperCall, forward
from ..kernels.frames import TINY, aligned_zeros, from_panels, to_panels
from ..kernels.records import NO_ROWS, NO_SAMPLES, NO_STRETCH, Growth, Samples, Stretch
from .run import Overflow, Run

SINGULAR_POINTS = 3  # that a burn-in may pass


class FrameError(OrbitError):
    """The tangent vectors have failed, while the orbit goes on."""


class FrameOverflow(FrameError, Overflow):
    """The tangent vectors have failed because they grew too much."""


class Cursor:
    """A point of the orbit, `index` intervals after x0, with a frame of tangent vectors."""

    known_states = NO_STRETCH  # if given, each interval starts from its row there

    def __init__(self, run: Run, stepper: Stepper | None = None) -> None:
        self.run, self.stepper = run, stepper or run.stepper
        self._forward = specialise(forward, calls_python=run.dynamics.is_interpreted, **run.sizes)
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

    def in_units(self, factors: np.ndarray) -> Self:
        """Another cursor at this point, in a run whose units are larger by these factors."""
        units = self.run.units
        other = self.copy(orthonormal(self.matrix() / factors[:, None]))
        other.run = self.run.in_units(factors * units if units.size else factors)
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

    def growth(self) -> np.ndarray:
        """The same without rounding, as the two rows that `count_from` takes."""
        return np.array(self._growth)

    def count_from(self, growth: np.ndarray, divergence: float) -> None:
        """Go on with the sums of an earlier cursor, which stopped where this one was placed."""
        self._growth = Growth(*growth.copy())
        self.divergence = divergence

    def samples(self, count: int, every: int, with_frames: bool = True) -> Samples:
        """Storage for `count` points, `every` intervals apart. The first is this one."""
        n, k = self.run.n, self.run.k if with_frames else 0
        samples = Samples(self.index, every, np.empty((count, n)), np.empty((count, n, k)))
        samples.states[0], samples.frames[0] = self.state, self.matrix()[:, :k]
        return samples

    def samples_at(self, indices: np.ndarray) -> Samples:
        """Storage for the points with these increasing indices, from this one onward."""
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
        counted: bool = True,
    ) -> None:
        """Go on by `count` intervals, filling `samples` and noting each R in `factors`.

        The progress bar moves only if the intervals are `counted`.
        """
        run = self.run
        run.clock.intervals_left(self.index + count)
        output = Output(Stretch(self.index, factors), samples, run.extremes)
        self.stepper.take_divergence()  # other cursors use the same stepper
        for start, stop in run.progress.slices(self.index, self.index + count):
            while self.index < stop:
                self._advance_toward(stop, output)
            if counted:
                run.progress.update(stop - start)
        self.divergence += self.stepper.take_divergence()

    def _advance_toward(self, stop: int, output: Output) -> None:
        """As far as compiled code can go, and then through one interval that needs Python."""
        stepper, units, scratch = self.stepper, self.run.units, self._scratch
        place, known_states = Place(self.x, self.frame, self._growth), self.known_states
        if address := stepper.address(self.x):
            step = StepperCall(address, stepper.context_address, units)
            self.index = self._forward(step, place, self.index, stop, known_states, output, scratch)
        else:
            self.run.extremes.latest_state[:] = self.state
            if units.size:
                self.frame *= units[:, None]
        if not address or scratch.unfinished[0]:
            stepper.advance(self.x, self.frame, self.index)
            step, stop = StepperCall(0, 0, units), self.index + 1
            self.index = self._forward(step, place, self.index, stop, NO_STRETCH, output, scratch)
        if self.index < stop:
            raise self._failure()

    def burn_in(self, count: int) -> None:
        """Advance, with a new frame after a singular point. A start such as 0.5 is often one."""
        stop = self.index + count
        for _ in range(SINGULAR_POINTS):
            try:
                return self.advance(stop - self.index)
            except FrameError:
                self.place(self.index + 1, self.x, self.run.random.frame())
        self.advance(stop - self.index)

    def _failure(self) -> OrbitError:
        """Find out why the present interval could not be crossed."""
        run, start = self.run, self.run.extremes.latest_state
        error = _frame_error(run, self.stepper.timing, self.index, self._scratch)
        if run.system.length is not None:  # a sequence of matrices has no state
            return error
        doubt = run.doubt_along(np.array([self.index * run.clock.interval]), start[None])
        time = self.stepper.time_of_blow_up(self.x, start, self.index)
        if time is not None:
            return blow_up(run, time)
        return type(error)(f"{error}. Also, {doubt}") if doubt else error


def blow_up(run: Run, time: float) -> OrbitError:
    message = (
        f"the orbit blows up near t = {time:.6g}: it escapes to infinity, meets a singularity or "
        "leaves the domain of its equations. Check x0 and the parameters"
    )
    if not (run.system.discrete or run.stepper.is_controlled):
        message += "; if it should stay bounded, try a smaller dt, or rtol in its place"
    return OrbitError(message + hint_if_linear(run.dynamics))


def hint_if_linear(dynamics: Dynamics) -> str:
    """It is linear if the right side of a sum of two states is the sum of their right sides."""
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, dynamics.n)) * [[1], [1e6]]  # near and far
    try:
        first, second, both = dynamics.field(np.full(3, ANY_TIME), np.array([a, b, a + b]))
    except Exception:  # it has no right side, or these states are outside its domain
        return ""
    is_linear = np.abs(first + second - both).max() < 1e-12 * np.abs(both).max()  # but for rounding
    hint = ". The system is linear, so all orbits have the same exponents: start at x0 = 0"
    return hint if is_linear else ""


def _frame_error(run: Run, timing: Timing, index: int, scratch: Scratch) -> FrameError:
    start, end = (i * timing.steps * timing.dt for i in (index, index + 1))
    when = f"between t = {start:.12g} and {end:.12g}"
    shorten = ", or the interval is too long for double precision" if timing.steps > 1 else ""
    skip = "If that is a special point, skip it with burn_in"
    collapsed = np.flatnonzero(scratch.lengths[: run.k] <= TINY)
    if not collapsed.size or not np.isfinite(scratch.squares_before[: run.k]).all():
        return FrameOverflow(
            f"the tangent vectors grow beyond {1 / TINY:g} {when}: the Jacobian is huge or not "
            f"finite there{shorten}. {skip}; otherwise look for 0/0 or an exp that overflows"
        )
    j = collapsed[0]
    message = (
        f"tangent vector {j + 1} shrinks below {TINY:g} {when}: the Jacobian is singular "
        f"there{shorten}. {skip}"
    )
    if j > 0:
        message += f"; otherwise ask for k={j} vectors"
    return FrameError(message)
