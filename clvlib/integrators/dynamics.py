"""What a system hands to the integrators: its equations, in a form that can be stepped."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from .linearisation import Linearisation

MOST_DENSE = 400  # the dimension up to which a matrix-free system may have its matrix built
# (x, frame, number of the first step, steps, dt), in place; returns the integrated divergence
PythonSteps = Callable[[np.ndarray, np.ndarray, float, int, float], float]


class Code(NamedTuple):
    """Equal steps of one scheme: as a C function of the type `ADVANCE`, in Python, or both."""

    address: int = 0
    work_size: int = 0
    python: PythonSteps | None = None
    parameters: Any = None  # what the C function reads, if not those of the dynamics


class Precision(NamedTuple):
    """The relative errors below which there is only noise."""

    state: float = 2e-14
    jacobian: float = 0.0
    delta: float = 0.0  # between twins, where each vector meets noise of its own


class Dynamics(ABC):
    """Its forms are `Traced` (in `unrolled`), `Looped`, `Interpreted` and `MatrixFree`.

    The defaults are those of a function that we cannot look into.
    """

    n: int
    parameters: np.ndarray  # what compiled code reads at run time
    precision = Precision()
    units: np.ndarray | None = None  # of the variables, if the Jacobian at x0 shows unequal ones
    is_polynomial = False  # so that nothing narrow can hide between two samples of the field
    has_switches: bool | None = None  # sign, mod or a condition on the state; None if unknown
    is_driven: bool | None = None  # the field depends on time; None if unknown
    is_interpreted = False  # every evaluation goes through Python
    is_matrix_free = False  # so nothing of size N by N should be made, and the trace is unknown
    path = ""  # for a user's function: whether it is read or called, and why

    @abstractmethod
    def equal_steps(self, scheme: str, k: int) -> Code:
        """The code of a fixed-step `scheme`, for the state and k tangent vectors."""

    def linearisation(self) -> Linearisation:
        """A flow's field and its Jacobian as machine code."""
        raise NotImplementedError

    def in_python(self) -> Self:
        """The same without any user's machine code, which cannot pass on an exception."""
        return self

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The right side at each of some points."""
        linearise = self.linearisation()
        return np.array([linearise(t, x)[0] for t, x in zip(times, states, strict=True)])

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        """Any reason to distrust the Jacobian at this point of an orbit."""
        return ""

    def doubt_along(self, times: np.ndarray, states: np.ndarray) -> str:
        """The same for some points that are spread along an orbit."""
        return first_doubt(self.doubt_at, times, states)

    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        """Equations that were read from a function must agree with it at these points."""
        return

    def reconsider(self, x0: np.ndarray, has_overflowed: bool) -> None:
        """After a failure: if reading may be the cause, start again and call the function."""
        return

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.linearisation().jacobian(t, x)

    def sensitivity(self, t: float, x: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """About the most that each row of the field moves, for changes of x of these sizes."""
        return np.nan_to_num(np.abs(self.jacobian(t, x))) @ changes


def first_doubt(doubt_at: Callable[..., str], times: np.ndarray, states: np.ndarray) -> str:
    """A Jacobian's check is dear, so it looks at no more than eight of the points."""
    count = min(8, len(times))
    chosen = [i * (len(times) - 1) // max(count - 1, 1) for i in range(count)]
    return next(filter(None, (doubt_at(float(times[i]), states[i]) for i in chosen)), "")
