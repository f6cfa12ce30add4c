"""All that the engine knows of a system: advance a state and some vectors by one interval."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numba
import numpy as np
from numba import types

from ..kernels.frames import panel_count, to_panels
from ..kernels.lanes import POINTER

LOOK_AHEAD = 200  # steps; the tangent vectors may overflow a little before the orbit does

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
# The C function advance(x, frame, index, context). It returns UNFINISHED if `Stepper.advance` has
# to do the rest of the interval.
ADVANCE = types.float64(POINTER, POINTER, types.int64, CONTEXT_TYPE)
DONE, UNFINISHED = 0.0, 1.0


class Timing(NamedTuple):
    """An interval is `steps` times `dt` long. Interval 0 starts at time `origin * dt`."""

    dt: Any  # a float and an int, or in a `Batch` arrays of them
    steps: Any
    origin: Any = 0


class Stepper(ABC):
    """Moves a state x and a frame of k tangent vectors, in place.

    It must be repeatable, since stretches of orbit are replayed, and the state must not depend on
    the frame. Only `advance` is required. With `address`, the engine can stay in machine code.
    """

    is_controlled = False  # whether it chooses its own steps, to keep their error below `rtol`
    rtol: float | None = None

    def __init__(self, n: int, k: int, timing: Timing) -> None:
        self.n, self.k = n, k
        self._new_context(timing)

    def _new_context(self, timing: Timing, parameters: int = 0, work: int = 0) -> None:
        sizes, reports = (self.n, self.k, panel_count(self.k)), (math.inf, -math.inf, 0.0)
        self.context: Any = np.array((*sizes, *timing, parameters, work, *reports), CONTEXT)
        self.timing, self.context_address = timing, self.context.ctypes.data

    @abstractmethod
    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        """Cross interval number `index`. A failure leaves numbers that are not finite."""

    def address(self, x: np.ndarray) -> int:
        """That of a C function of the type `ADVANCE`, with the context made ready for x; or 0."""
        return 0

    def start(self, state: np.ndarray) -> np.ndarray:
        """A new x: the state, followed by whatever is carried from one interval to the next."""
        return state.copy()

    def retimed(self, timing: Timing) -> Self:
        """A stepper for the same equations, with other steps and nothing to report yet."""
        other = copy.copy(self)
        other._new_context(timing, self.context["parameters"], self.context["work"])
        return other

    def for_vectors(self, k: int) -> "Stepper":
        """One that takes the same steps with k vectors."""
        raise NotImplementedError

    def energy_range(self) -> np.ndarray:
        """The lowest and the highest energy at the end of any interval so far."""
        return np.array([self.context["lowest_energy"], self.context["highest_energy"]])

    def take_divergence(self) -> float:
        """The integral of a flow's divergence over all that was stepped since the last call."""
        total, self.context["divergence"] = float(self.context["divergence"]), 0.0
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
