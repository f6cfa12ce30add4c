"""All that the engine knows of a system: advance a state and some vectors by one interval.

A `Stepper` does that for one orbit, and a `Batch` for many separate points in one call.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import Annotated, Any, NamedTuple, Self

import numba
import numpy as np

from ..kernels.compiler import Matrix, Vector, specialise
from ..kernels.frames import copy_numbers, panel_count, to_panels
from ..kernels.lanes import call_c, pointer, record_at, shift
from .dynamics import Dynamics
from .structs import address_of

LOOK_AHEAD = 200  # steps; the tangent vectors may overflow a little before the orbit does
SAME_STEP = 1e-6  # steps; by so much a time may miss a whole number of them, through rounding

# What compiled steps are told, and what they report.
CONTEXT = np.dtype(
    [
        ("n", np.int64),
        ("k", np.int64),
        ("panels", np.int64),  # in the frame
        ("dt", float),  # these three are the `Timing`
        ("steps", np.int64),
        ("origin", float),
        ("parameters", np.int64),  # the address of what the equations read
        ("work", np.int64),  # the address of the stepper's own data
        ("lowest_energy", float),
        ("highest_energy", float),
        ("divergence", float),  # of a flow, integrated over time
    ]
)
CONTEXT_TYPE = numba.from_dtype(CONTEXT)
Context = Annotated[Any, CONTEXT_TYPE]

# Compiled steps are a C function advance(x, frame, index, context), which crosses one interval. It
# returns UNFINISHED if `Stepper.advance` has to do the rest.
DONE = 0.0
UNFINISHED = 1.0


class Timing(NamedTuple):
    """An interval is `steps` times `dt` long. Interval 0 starts at time `origin * dt`."""

    dt: float
    steps: int
    origin: float = 0


class Timings(NamedTuple):
    """The same for a `Batch`. Each is one number for all of its states, or has one for each."""

    dt: float | np.ndarray
    steps: int | np.ndarray
    origin: float | np.ndarray = 0


class Stepper(ABC):
    """Moves a state x and a frame of k tangent vectors, in place.

    It must be repeatable, since stretches of orbit are replayed, and the state must not depend on
    the frame. With `address`, the engine can stay in machine code.
    """

    is_controlled = False  # whether it chooses its own steps, to keep their error below `rtol`
    rtol: float | None = None

    def __init__(self, dynamics: Dynamics, scheme: str, k: int, timing: Timing) -> None:
        self.dynamics = dynamics
        self.scheme = scheme
        self.n = dynamics.n
        self.k = k
        self._new_context(timing)

    def _new_context(self, timing: Timing, parameters: int = 0, work: int = 0) -> None:
        sizes = self.n, self.k, panel_count(self.k)
        reports = math.inf, -math.inf, 0.0
        self.context: Any = np.array((*sizes, *timing, parameters, work, *reports), CONTEXT)
        self.context_address: int = self.context.ctypes.data
        self.timing = timing

    def hand_over(self, **arrays: np.ndarray) -> None:
        """Give the compiled steps their `parameters` or `work`. The caller keeps these alive."""
        for name, array in arrays.items():
            self.context[name] = address_of(array, name)

    @abstractmethod
    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        """Cross interval number `index`. A failure leaves numbers that are not finite."""

    @abstractmethod
    def address(self, x: np.ndarray) -> int:
        """That of the compiled steps, with the context made ready for x; or 0 if there are none."""

    def start(self, state: np.ndarray) -> np.ndarray:
        """A new x: the state, followed by whatever is carried from one interval to the next."""
        return state.copy()

    def retimed(self, timing: Timing) -> Self:
        """A stepper for the same equations, with other steps and nothing to report yet."""
        other = copy.copy(self)
        other._new_context(timing, self.context["parameters"], self.context["work"])
        return other

    @abstractmethod
    def for_vectors(self, k: int) -> "Stepper":
        """One that takes the same steps with k vectors."""

    def energy_range(self) -> np.ndarray:
        """The lowest and the highest energy at the end of any interval so far."""
        return np.array([self.context["lowest_energy"], self.context["highest_energy"]])

    def take_divergence(self) -> float:
        """The integral of a flow's divergence over all that was stepped since the last call."""
        total = float(self.context["divergence"])
        self.context["divergence"] = 0.0
        return total

    def unresolved(self) -> np.ndarray:
        """For each vector, whether the steps have been too long to follow its growth."""
        return np.zeros(self.k, dtype=bool)

    def forget(self) -> None:
        """Forget the troubles that were noted so far, since they cannot harm the result."""
        return

    def settings(self) -> dict[str, Any]:
        """What a result should record, where the arguments of the call do not tell it."""
        return {}

    def time_of_blow_up(self, failed: np.ndarray, state: np.ndarray, index: int) -> float | None:
        """When the orbit ends, if it does in or soon after the interval from `state` to `failed`.

        If the cause was an exception in a user's function, this raises it.
        """
        dt, steps, _ = self.timing
        single = self.retimed(Timing(dt, 1))
        x, frame = single.start(state), self.empty_frame()
        for step in range(index * steps, (index + 1) * steps + LOOK_AHEAD):
            single.advance(x, frame, step)
            if not np.isfinite(x[: self.n]).all():
                return (step + 1) * dt
        return None

    def empty_frame(self) -> np.ndarray:
        """Zero vectors, for following the state alone."""
        return to_panels(np.zeros((self.n, self.k)))


def _advance_all(
    code: int, data: int, start: int, timings: Matrix, states: Matrix, frames: Matrix, work: Vector
) -> int:
    """Returns the first point that needs Python. `work` holds a fresh x, an x and a frame."""
    context, n, size = record_at(data, CONTEXT_TYPE), states.shape[1], frames.shape[1]
    length = (work.size - size) // 2
    frame = pointer(work)
    fresh, x = shift(frame, size), shift(frame, size + length)
    for i in range(start, len(states)):
        context.dt, context.steps, context.origin = timings[0, i], int(timings[1, i]), timings[2, i]
        if context.steps:
            state, own = shift(pointer(states), i * n), shift(pointer(frames), i * size)
            copy_numbers(fresh, x, length)
            copy_numbers(state, x, n)
            copy_numbers(own, frame, size if len(frames) else 0)
            if call_c(code, (x, frame, 0, data)):
                return i
            copy_numbers(x, state, n)
            copy_numbers(frame, own, size if len(frames) else 0)
    return len(states)


class Batch:
    """Each run starts its step control afresh, as at the state `typical`."""

    def __init__(self, stepper: Stepper, typical: np.ndarray) -> None:
        self._stepper, self._x = stepper.retimed(stepper.timing), stepper.start(typical)
        self._address, self._empty = self._stepper.address(self._x), stepper.empty_frame()
        self._work = np.concatenate([self._empty.ravel(), self._x, self._x])
        self._advance_all = specialise(_advance_all, calls_python=True)

    def __call__(
        self, states: np.ndarray, timing: Timings, frames: np.ndarray | None = None
    ) -> np.ndarray:
        """The new states. A contiguous stack of `frames`, one for each, is moved in place."""
        states = np.array(states, order="C")
        timings = np.empty((3, len(states)))
        timings[0], timings[1], timings[2] = timing
        size = self._empty.size
        rows = np.empty((0, size)) if frames is None else frames.reshape(len(states), size)
        i, context = 0, self._stepper.context_address
        while i < len(states):
            if self._address:
                i = self._advance_all(self._address, context, i, timings, states, rows, self._work)
            if i < len(states) and timings[1, i]:
                dt, steps, origin = timings[:, i]
                x = np.concatenate([states[i], self._x[len(states[i]) :]])
                frame = self._empty.copy() if frames is None else frames[i]
                self._stepper.retimed(Timing(dt, int(steps), origin)).advance(x, frame, 0)
                states[i] = x[: len(states[i])]
            i += 1
        return states

    def over(
        self,
        states: np.ndarray,
        times: float | np.ndarray,
        lengths: np.ndarray,
        frames: np.ndarray | None = None,
    ) -> np.ndarray:
        """The same from these times and over these lengths, with no step longer than usual."""
        dt = self._stepper.timing.dt
        steps = np.maximum(np.ceil(lengths / dt - SAME_STEP), lengths > 0)
        widths = np.where(steps > 0, lengths, dt) / np.maximum(steps, 1)
        return self(states, Timings(widths, steps, times / widths), frames)
