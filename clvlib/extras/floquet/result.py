"""The result of `floquet_vectors`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...results import CovariantVectors, listed, summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FloquetVectors(CovariantVectors):
    """The covariant vectors of a periodic orbit, over one period.

    It has all that `CovariantVectors` has, with transients of length zero. A complex pair of
    multipliers shares a plane, and multipliers that cannot be told apart share a subspace.

    Attributes
    ----------
    period : float
        The period of the orbit.
    multipliers : complex ndarray of shape (N,)
        In order of decreasing modulus. One below 1e-308 is 0 here, and one above 1e308 is infinite,
        but `exponents` still has their digits.

    Examples
    --------
    >>> import clvlib
    >>> cycle = clvlib.floquet_vectors(clvlib.systems.henon_map(), [1, -0.1], 2)
    >>> cycle.period, cycle.vectors.shape
    (2.0, (3, 2, 2))
    """

    __module__ = "clvlib"

    period: float
    multipliers: NDArray[np.complex128]

    def __repr__(self) -> str:
        multipliers = [f"{z if z.imag else z.real:.9g}" for z in self.multipliers]
        lines = {
            "through": listed([f"{value:z.9g}" for value in self.states[0]]),
            "multipliers": listed(multipliers),
            "exponents": listed([f"{value:z.6f}" for value in self.exponents]),
            "multiplicities": listed([str(size) for size in self.multiplicities]),
        }
        title = f"FloquetVectors at {len(self.times)} points, over a period of {self.period:.11g}"
        return summary(title, lines, self.settings, self.warnings, self.energy_error)
