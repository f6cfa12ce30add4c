"""What a system hands to the integrators: its equations, in a form that can be stepped."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

# (x, frame, number of the first step, steps, dt), in place
PythonSteps = Callable[[np.ndarray, np.ndarray, float, int, float], None]


class Code(NamedTuple):
    """Equal steps of one scheme: as a C function of the type `ADVANCE`, in Python, or both."""

    address: int = 0
    work_size: int = 0
    python: PythonSteps | None = None


class Dynamics(Protocol):
    """Its forms are `unrolled.Traced`, `looped.Looped` and `interpreted.Interpreted`."""

    n: int
    parameters: np.ndarray  # what compiled code reads at run time

    def equal_steps(self, scheme: str, k: int) -> Code:
        """The code of `scheme`, for the state and k tangent vectors."""
