"""All that the engine knows of a system: advance a state and some vectors by one interval."""

import copy
import ctypes
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numba
import numpy as np
from numba import types

from ..kernels.lanes import POINTER

# What compiled steps are told, and what they report.
CONTEXT = np.dtype(
    [
        ("n", np.int64),
        ("panels", np.int64),
        ("dt", float),
        ("steps", np.int64),
        ("origin", float),
        ("parameters", np.int64),  # an address
        ("work", np.int64),  # an address
        ("lowest_energy", float),
        ("highest_energy", float),
    ]
)
# The C function advance(x, frame, index, context).
ADVANCE = types.float64(POINTER, POINTER, types.int64, numba.from_dtype(CONTEXT))
_POINTER = ctypes.c_void_p
_C_ADVANCE = ctypes.CFUNCTYPE(ctypes.c_double, _POINTER, _POINTER, ctypes.c_int64, _POINTER)


class Timing(NamedTuple):
    """An interval is `steps` times `dt` long. Interval 0 starts at time `origin * dt`."""

    dt: float
    steps: int
    origin: float = 0


class Stepper(ABC):
    """Moves a state x and a frame of k tangent vectors, in place.

    It must be repeatable, since stretches of orbit are replayed, and the state must not depend on
    the frame. Only `advance` is required; `address` lets the engine stay in machine code.
    """

    def __init__(self, n: int, k: int, timing: Timing) -> None:
        self.n, self.k = n, k
        self.context: Any = np.zeros((), CONTEXT)
        self._set(timing)

    @abstractmethod
    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        """Cross interval number `index`. A failure leaves numbers that are not finite."""

    def address(self, x: np.ndarray) -> int:
        """That of a C function which does what `advance` does, or 0."""
        return 0

    def start(self, state: np.ndarray) -> np.ndarray:
        """A new x: the state, followed by whatever is carried from one interval to the next."""
        return state.copy()

    def retimed(self, timing: Timing) -> Self:
        """A stepper for the same equations, with other steps and nothing to report yet."""
        other = copy.copy(self)
        other.context = self.context.copy()
        other._set(timing)
        return other

    def energy_range(self) -> np.ndarray:
        """The lowest and the highest energy at the end of any interval so far."""
        return np.array([self.context["lowest_energy"], self.context["highest_energy"]])

    def _set(self, timing: Timing) -> None:
        self.timing, context = timing, self.context
        self.context_address = context.ctypes.data
        context["dt"], context["steps"], context["origin"] = timing
        context["lowest_energy"], context["highest_energy"] = math.inf, -math.inf

    def _call(self, address: int, x: np.ndarray, frame: np.ndarray, index: int) -> float:
        function = _C_ADVANCE(address)
        return function(x.ctypes.data, frame.ctypes.data, index, self.context_address)
