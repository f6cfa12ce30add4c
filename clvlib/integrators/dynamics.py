"""What a system hands to the integrators: its equations, in a form that can be stepped."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from ..kernels.compiler import inlined
from ..kernels.lanes import call_c
from .structs import Address, Integers, call_from_python

MOST_DENSE = 400  # the dimension up to which a matrix-free system may have its matrix built
ANY_TIME = 0.37  # at which functions are tried; 0 or a round number may hide a mistake
NOISE_ORDER = 5  # of the differences that `noise` takes, which remove any smooth trend
NOISE_POINTS = 13  # give eight such differences


def spread_over(count: int, wanted: int = 8) -> np.ndarray:
    """Up to `wanted` evenly spaced positions in a sequence of this length."""
    wanted = min(wanted, count)
    return np.arange(wanted) * (count - 1) // max(wanted - 1, 1)


class Code(NamedTuple):
    """Equal steps of one scheme: a C function as in `stepper.py`, or else a Python function.

    That is `python(x, frame, timing)`, which crosses interval 0 in place.
    """

    address: int
    parameters: np.ndarray  # what the C function reads
    work_size: int = 0
    python: Callable[..., None] | None = None


class Precision(NamedTuple):
    """The relative errors below which there is only noise."""

    state: float = 2e-14
    jacobian: float = 0.0
    delta: float = 0.0  # between twins, where each vector meets noise of its own


def noise(values: np.ndarray) -> np.ndarray:
    """The scatter of each column about a smooth curve, from rows at equally spaced points."""
    differences = np.diff(values, NOISE_ORDER, axis=0)
    return np.sqrt((differences**2).mean(axis=0) / math.comb(2 * NOISE_ORDER, NOISE_ORDER))


class Linearisation(NamedTuple):
    """A field and its Jacobian as C functions, for the schemes that are compiled only once.

    A Jacobian is `size` numbers. Usually they are the entries of a sparse matrix, where row i has
    the entries `starts[i]` to `starts[i + 1]`, in those `columns`. A matrix-free Jacobian has no
    entries. Its numbers describe the point where it is taken, and only `multiply` can apply it.
    """

    function: int  # function(t, x, data, f, jacobian) writes the field and the Jacobian at x
    data: Address
    size: int
    starts: Integers
    columns: Integers
    multiply: int = 0  # multiply(jacobian, data, frame, k, width) replaces k vectors by products

    @classmethod
    def sparse(cls, function: int, data: np.ndarray, rows: Any) -> Self:
        """`rows` lists the columns that each row of the matrix uses."""
        starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        return cls(function, data, starts[-1], starts, np.concatenate(rows).astype(np.int64))

    def at(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field, and the numbers of the Jacobian."""
        f, jacobian = np.empty(x.size), np.empty(self.size)
        call_from_python(self.function, float(t), np.array(x, float), self.data, f, jacobian)
        return f, jacobian

    def matrix(self, t: float, x: np.ndarray) -> np.ndarray:
        matrix = np.zeros((x.size, x.size))
        matrix[np.repeat(np.arange(x.size), np.diff(self.starts)), self.columns] = self.at(t, x)[1]
        return matrix


@inlined
def evaluate(linearisation: Linearisation, t: float, x: Any, f: Any, jacobian: Any) -> None:
    """`Linearisation.at`, for kernels."""
    call_c(linearisation.function, (t, x, linearisation.data, f, jacobian))


@inlined
def trace(linearisation: Linearisation, n: int, jacobian: Any) -> float:
    """Zero for a matrix-free Jacobian."""
    total = 0.0
    for i in range(n):
        for entry in range(linearisation.starts[i], linearisation.starts[i + 1]):
            if linearisation.columns[entry] == i:
                total += jacobian[entry]
    return total


class Dynamics(ABC):
    """Its forms are `Traced` (in `unrolled`), `Looped` and `Called`.

    The defaults are those of a function that we cannot look into.
    """

    n: int
    precision = Precision()
    units: np.ndarray | None = None  # of the variables, if the Jacobian at x0 shows unequal ones
    is_polynomial = False  # so that nothing narrow can hide between two samples of the field
    has_switches: bool | None = None  # sign, mod or a condition on the state; None if unknown
    is_driven: bool | None = None  # the field depends on time; None if unknown
    is_interpreted = False  # every evaluation goes through Python
    is_matrix_free = False  # so nothing of size N by N should be made, and the trace is unknown
    has_differences = False  # finite differences stand in for the Jacobian
    path = ""  # for a user's function: whether it is read or called, and why
    check: Any = None  # check(t, x) gives any reason to distrust the Jacobian at that point

    @abstractmethod
    def equal_steps(self, scheme: str, k: int) -> Code:
        """The code of a fixed-step `scheme`, for the state and k tangent vectors."""

    def linearisation(self, k: int | None = None) -> Linearisation:
        """Given k, it may be matrix-free, with room for k vectors. Otherwise it has entries."""
        raise NotImplementedError

    def in_python(self) -> Self:
        """The same without any user's machine code, which cannot pass on an exception."""
        return self

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The right side at each of some points."""
        linearisation = self.linearisation()
        return np.array([linearisation.at(t, x)[0] for t, x in zip(times, states, strict=True)])

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.in_python().linearisation().matrix(t, x)

    def sensitivity(self, t: float, x: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """About the most that each row of the field moves, for changes of x of these sizes."""
        return np.nan_to_num(np.abs(self.jacobian(t, x))) @ changes

    def warning_along(self, times: np.ndarray, states: np.ndarray) -> str:
        """The first warning from a few of these points, after `confirm` has seen them all."""
        self.confirm(times, states)
        chosen = spread_over(len(times)) if self.check else ()
        return next(filter(None, (self.check(float(times[i]), states[i]) for i in chosen)), "")

    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        """Equations that were read from a function must agree with it at these points."""
        return

    def reconsider(self, x0: np.ndarray, has_overflowed: bool) -> None:
        """After a failure: if reading may be the cause, start again and call the function."""
        return
