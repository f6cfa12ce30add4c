"""What a system hands to the integrators: its equations, in a form that can be stepped."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .linearisation import Linearisation

# (x, frame, number of the first step, steps, dt), in place; returns the integrated divergence
PythonSteps = Callable[[np.ndarray, np.ndarray, float, int, float], float]


class Code(NamedTuple):
    """Equal steps of one scheme: as a C function of the type `ADVANCE`, in Python, or both."""

    address: int = 0
    work_size: int = 0
    python: PythonSteps | None = None


class Precision(NamedTuple):
    """The relative errors below which there is only noise."""

    state: float = 2e-14
    jacobian: float = 0.0


class Dynamics(ABC):
    """Its forms are `unrolled.Traced`, `looped.Looped` and `interpreted.Interpreted`.

    The defaults are those of a function that we cannot look into.
    """

    n: int
    parameters: np.ndarray  # what compiled code reads at run time
    precision = Precision()
    is_polynomial = False  # so that nothing narrow can hide between two samples of the field
    has_switches: bool | None = None  # sign, mod or a condition on the state; None if unknown
    is_driven: bool | None = None  # the field depends on time; None if unknown
    is_interpreted = False  # every evaluation goes through Python

    @abstractmethod
    def equal_steps(self, scheme: str, k: int) -> Code:
        """The code of a fixed-step `scheme`, for the state and k tangent vectors."""

    @abstractmethod
    def linearisation(self) -> Linearisation:
        """The field and its Jacobian as machine code."""

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The right side at each of some points."""
        linearise = self.linearisation()
        return np.array([linearise(t, x)[0] for t, x in zip(times, states, strict=True)])

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        """Any reason to distrust the Jacobian at this point of an orbit."""
        return ""

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.linearisation().jacobian(t, x)
