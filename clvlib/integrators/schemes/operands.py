"""What a scheme works with. Its numbers may be floats, arrays or traced values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...kernels.tracing import fma

Shear = Callable[[Any, list[Any], Any], list[Any]]  # (t, z, h) -> z


class Equations(NamedTuple):
    """A system as a scheme sees it. Only a separable Hamiltonian has a drift and a kick."""

    n: int  # how many entries of z are the state
    field: Callable[[Any, list[Any]], list[Any]]  # (t, z) -> dz/dt
    drift: Shear | None = None
    kick: Shear | None = None
    divergence: Callable[[Any, list[Any]], Any] | None = None  # (t, z); None where it is zero


def moved(z: Sequence[Any], h: Any, slope: Sequence[Any]) -> list[Any]:
    """z + h * slope."""
    return [fma(h, s, value) for s, value in zip(slope, z, strict=True)]
