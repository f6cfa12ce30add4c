"""What the engine knows of a system: how to advance a state and some tangent vectors."""

import copy
import ctypes
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..inputs import real_array
from ..kernels.frames import aligned_zeros
from .parser import number

_P, _I, _F = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
_C_ADVANCE = ctypes.CFUNCTYPE(_F, _P, _P, _I, _I, _I, _I, _F, _P, _P)


@dataclass
class Stepper:
    """Advances a state and a frame in place, by machine code, by Python, or by either."""

    compiled: Any = None
    python: Callable[[np.ndarray, np.ndarray, int, int, float], None] | None = None
    parameters: np.ndarray = field(default_factory=lambda: np.empty(0))
    work_size: int = 0

    def __post_init__(self) -> None:
        self.address: int = self.compiled.address if self.compiled else 0
        self.work = aligned_zeros(self.work_size)

    def __call__(self, x: np.ndarray, frame: np.ndarray, first: int, steps: int, dt: float) -> None:
        """Take `steps` steps from time `first * dt`. Python lets a user's exception through."""
        if self.python:
            with np.errstate(all="ignore"):  # the engine reports overflow, with its time
                return self.python(x, frame, first, steps, dt)
        sizes = x.size, len(frame), first, steps, dt
        arrays = self.parameters.ctypes.data, self.work.ctypes.data
        _C_ADVANCE(self.address)(x.ctypes.data, frame.ctypes.data, *sizes, *arrays)


class System:
    """Base of all systems.

    Attributes
    ----------
    names : tuple of str
        The state variables, in order.
    parameters : dict
        Parameter values, read at the start of each computation.
    dt, interval : float or None
        The default step and time between orthonormalisations; None leaves them to the engine.
    x0 : ndarray or None
        A good start, for the systems of the catalogue.
    """

    kind = "System"
    schemes: tuple[str, ...] = ("map",)  # the first is the default
    dt: float | None = None
    interval: float | None = None
    x0: np.ndarray | None = None
    length: int | None = None  # steps available, if the future is finite
    patience = 4_000_000  # steps in the default max_transient
    reversible = False  # the past of an orbit can be computed
    conservative = False  # there is an energy, and with it a pair of zero exponents
    unroll_up_to = 8  # the dimension up to which loops compiled for its size repay their compiling

    def __init__(self, names: tuple[str, ...], parameters: Mapping[str, Any] | None = None) -> None:
        self.names = names
        self.equations: dict[str, str] = {}
        self.parameters = dict(parameters or {})
        self._parameter_names = tuple(self.parameters)
        self.parameters = self.parameter_values()

    @property
    def dim(self) -> int:
        """The dimension N of the state."""
        return len(self.names)

    @property
    def discrete(self) -> bool:
        """Whether time moves in steps of its own, as it does for a map."""
        return self.schemes == ("map",)

    def with_parameters(self, /, **values: float) -> Self:
        """A copy with some parameters changed. Nothing is compiled again."""
        other = copy.copy(self)
        other.parameters = self.parameters | values
        other.parameters = other.parameter_values()
        return other

    def parameter_values(self) -> dict[str, float]:
        """The parameters, checked, in the order in which compiled code reads them."""
        names = self._parameter_names
        if wrong := set(self.parameters) ^ set(names):
            raise InputError(f"check {min(wrong)!r}: the parameters here are {list(names)}")
        return {name: number(self.parameters[name], f"parameter {name}") for name in names}

    def state(self, x0: Any) -> np.ndarray:
        """`x0`, checked, as a new array."""
        if x0 is None:
            hint = "; system.x0 is a good start" * (self.x0 is not None)
            raise InputError(f"x0 must be a state of {self.dim} numbers, not None{hint}")
        state = np.array(real_array("x0", x0), ndmin=1)
        if state.shape != (self.dim,):
            order = f" ({', '.join(self.names)})" if self.dim <= 12 else ""
            raise InputError(f"x0 needs {self.dim} numbers{order}, but has shape {state.shape}")
        return state

    def steps_after(self, used: int) -> float:
        """How many steps there are beyond the first `used`."""
        if self.length is not None and used > self.length:
            raise InputError(
                f"this needs {used} matrices, but the sequence has {self.length}: shorten the "
                "duration, and leave room for the transients"
            )
        return math.inf if self.length is None else self.length - used

    def stepper(self, scheme: str, k: int, x0: np.ndarray) -> Stepper:
        """The step of `scheme` for the state and k tangent vectors."""
        raise NotImplementedError

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        """Any reason to distrust the tangent map at this point of an orbit."""
        return ""

    def __repr__(self) -> str:
        lines = [f"{name} = {text}" for name, text in self.equations.items()]
        lines += [f"{name} = {value:g}" for name, value in self.parameters.items()]
        return "\n  ".join([f"{self.kind} of dimension {self.dim}", *lines])
