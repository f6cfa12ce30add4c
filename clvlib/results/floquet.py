"""The result of `floquet_vectors`."""

from dataclasses import dataclass

import numpy as np

from .base import listed
from .vectors import CovariantVectors


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FloquetVectors(CovariantVectors):
    """The covariant vectors of a periodic orbit, from `states[0]` round to the same point.

    It has all that `CovariantVectors` has, with transients of length zero. A complex pair of
    multipliers shares a plane, and those that cannot be told apart share a subspace.

    Attributes
    ----------
    period : float
    multipliers : complex ndarray of shape (N,)
        By falling modulus. One below 1e-308 is 0 here, and one above 1e308 is infinite, but
        `exponents` still has their digits.
    """

    period: float
    multipliers: np.ndarray

    def __repr__(self) -> str:
        multipliers = [f"{z if z.imag else z.real:.9g}" for z in self.multipliers]
        lines = {
            "through": listed([f"{value:z.9g}" for value in self.states[0]]),
            "multipliers": listed(multipliers),
            "exponents": listed([f"{value:z.6f}" for value in self.exponents]),
            "multiplicities": listed([str(size) for size in self.multiplicities]),
        }
        title = f"FloquetVectors at {len(self.times)} points, over a period of {self.period:.11g}"
        return self._summary(title, lines)
