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


class Derivative(NamedTuple):
    """A function and what is taken for its derivative, for `systems/derivative_check.py`."""

    name: str
    values: Callable[[np.ndarray, np.ndarray], np.ndarray]  # (times, states); NaN if there are none
    products: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # (times, states, V)
    advice: str  # for the case that it is wrong
    is_exact: bool = False  # derived from equations
    is_single: bool = False  # the function computes in float32
    is_a_step: bool = False  # of a user's own stepper
    slack: float = 1.0  # times the usual error is allowed


def pointwise(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """From a function of (t, x, ...) to one of (times, states, ...)."""

    def call(times: np.ndarray, states: np.ndarray, *others: np.ndarray) -> np.ndarray:
        points = zip(times.tolist(), states, strict=True)
        return np.array([function(t, x, *others) for t, x in points])

    return call


def times_matrix(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A product in which a NaN of the matrix reaches only the vectors that use its column."""
    is_finite = np.isfinite(matrix)
    if is_finite.all():
        return matrix @ vectors
    return np.where(~is_finite @ (vectors != 0), np.nan, np.where(is_finite, matrix, 0) @ vectors)


def noise(values: np.ndarray) -> np.ndarray:
    """The scatter of each column about a smooth curve, from rows at equally spaced points."""
    differences = np.diff(values, NOISE_ORDER, axis=0)
    return np.sqrt((differences**2).mean(axis=0) / math.comb(2 * NOISE_ORDER, NOISE_ORDER))


class Linearisation(NamedTuple):
    """A field and its Jacobian as C functions, for the schemes that are compiled only once.

    A Jacobian is `size` numbers. Usually they are the entries of a sparse matrix, where row i has
    the entries `starts[i]` to `starts[i + 1]`, in those `columns`; entries in one place add up.
    A matrix-free Jacobian has no entries. Its numbers describe the point where it is taken, and
    only `multiply` can apply it.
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
        rows = np.repeat(np.arange(x.size), np.diff(self.starts))
        np.add.at(matrix, (rows, self.columns), self.at(t, x)[1])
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
    """Its forms are `Traced` (in `unrolled`), `Looped`, `Called` and `ChainDynamics`.

    The defaults are those of a function that we cannot look into.
    """

    n: int
    parameters: np.ndarray  # what the compiled equations read, if there are any
    precision = Precision()
    units: np.ndarray | None = None  # of the variables, if the Jacobian at x0 shows unequal ones
    has_equations = False  # from which the Jacobian was derived
    is_polynomial = False  # so that nothing narrow can hide between two samples of the field
    has_switches: bool | None = None  # sign, mod or a condition on the state; None if unknown
    is_driven: bool | None = None  # the field depends on time; None if unknown
    is_interpreted = False  # every evaluation goes through Python
    is_matrix_free = False  # so nothing of size N by N should be made, and the trace is unknown
    has_differences = False  # finite differences stand in for the Jacobian
    path = ""  # for a user's function: whether it is read or called, and why

    @abstractmethod
    def equal_steps(self, scheme: str, k: int) -> Code:
        """The code of a fixed-step `scheme`, for the state and k tangent vectors."""

    def linearisation(self, k: int | None = None) -> Linearisation:
        """Given k, it may be matrix-free, with room for k vectors. Otherwise it has entries."""
        raise NotImplementedError

    def energy_address(self) -> int:
        """That of the C function energy(x, parameters), or 0 if there is no energy."""
        return 0

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """For each variable, the size beside which an error in it counts as rounding."""
        return np.abs(x)

    def in_python(self) -> Self:
        """The same without any user's machine code, which cannot pass on an exception."""
        return self

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The right side at each of some points."""
        linearisation = self.linearisation()
        return np.array([linearisation.at(t, x)[0] for t, x in zip(times, states, strict=True)])

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.in_python().linearisation().matrix(t, x)

    def jacobian_times(self, t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return times_matrix(self.jacobian(t, x), vectors)

    def products(self, times: np.ndarray, states: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The Jacobian at each of some points, times the same columns."""
        return pointwise(self.jacobian_times)(times, states, vectors)

    def sensitivity(self, t: float, x: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """About the most that each row of the field moves, for changes of x of these sizes."""
        return np.nan_to_num(np.abs(self.jacobian(t, x))) @ changes

    def derivatives(self) -> list[Derivative]:
        """Those that must be checked. That of a polynomial has no kink, and divides by nothing."""
        if self.is_polynomial or not self.has_equations:
            return []
        advice = "The result is wrong: write that term in another form, with no guard or overflow"
        name = "the exact derivative"
        return [Derivative(name, self.field, self.products, advice, is_exact=True)]

    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        """A user's function must be repeatable at these points, and agree with its equations."""
        return

    def distrust(self, reason: str) -> None:
        """The exact derivative is wrong. If there is a function, start again and call it."""
        return

    def doubt(self, times: np.ndarray, states: np.ndarray) -> str:
        """Why finite differences cannot be trusted at these points, if they cannot."""
        return ""

    def reconsider(self, x0: np.ndarray, has_overflowed: bool) -> None:
        """After a failure: if reading may be the cause, start again and call the function."""
        return
