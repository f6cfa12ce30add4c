"""The result of `orbit`."""

from dataclasses import dataclass, field
from typing import Any

from ..inputs import Floats


@dataclass(frozen=True, eq=False)
class Orbit:
    """The points of an orbit.

    Attributes
    ----------
    times : ndarray of shape (n,)
        The times of the points. `x0` is at time 0.
    states : ndarray of shape (n, N)
        The points.
    energy_error : float or None
        For a Hamiltonian, the largest error of the energy at the end of any interval. It is
        relative, or absolute if the energy is zero.
    warnings : tuple of str
        The accuracy warnings that the computation gave.
    settings : dict
        The equations, start, seed and options that produced this result.

    Examples
    --------
    >>> import clvlib
    >>> clvlib.orbit(clvlib.systems.henon_map(), [0, 0], 100, every=50).times
    array([  0.,  50., 100.])
    """

    __module__ = "clvlib"

    times: Floats
    states: Floats
    energy_error: float | None
    warnings: tuple[str, ...] = field(default=(), repr=False)
    settings: dict[str, Any] | None = field(default=None, repr=False)
