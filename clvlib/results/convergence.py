"""The result of the paper's two experiments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import Floats
from .spectrum import Spectrum


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """Delta over time, for many random starts (seeds) on one orbit.

    Attributes
    ----------
    direction : str
        "forward", for the subspaces of the filtration, or "backward", for those of the splitting.
    times : ndarray of shape (n,)
        The time since the seeds started. In a backward run it counts backward.
    direct : ndarray of shape (seeds, n, subspaces), or None if `t_inf` is 0
        Delta between each seed and a reference that started `t_inf` earlier.
    indirect : ndarray of shape (seeds, n, subspaces)
        Delta between each seed and a twin that started with it.
    multiplicities : tuple of int
        The dimensions of the subspaces of the splitting.
    states : ndarray of shape (n, N)
        The points of the orbit at those times.
    vectors : ndarray of shape (seeds, n, N, k)
        Each seed's vectors: Q in a forward run, and Q C in a backward one.
    exponents : ndarray of shape (k,)
        The exponents over the whole orbit after `burn_in` and any forward transient.
    spectrum : Spectrum or None
        In a forward run with a `t_inf`, the exponents that the reference found in its head start.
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
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.forward_convergence(henon, henon.x0, range(31), n_seeds=5)
    >>> print(result.stopping_times().max() < 30)
    True
    """

    __module__ = "clvlib"

    direction: str
    times: Floats
    direct: Floats | None
    indirect: Floats
    multiplicities: tuple[int, ...]
    states: Floats
    vectors: Floats
    exponents: Floats
    energy_error: float | None
    settings: dict[str, Any]
    warnings: tuple[str, ...] = ()
    spectrum: Spectrum | None = None

    def delta(self, method: str) -> Floats:
        """Select Delta by one of the two methods.

        Parameters
        ----------
        method : {"direct", "indirect"}
            Whether Delta is taken to the reference or to the twin.

        Returns
        -------
        ndarray of shape (seeds, n, subspaces)
            The array `direct` or `indirect`.
        """
        values = {"direct": self.direct, "indirect": self.indirect}.get(method)
        if values is None:
            raise InputError(f"method must be 'indirect', or 'direct' with a t_inf, not {method!r}")
        return values

    def stopping_times(
        self, method: str = "indirect", tolerance: float = 1e-12, subspace: int | None = None
    ) -> Floats:
        """Find when each seed could have stopped.

        Parameters
        ----------
        method : {"direct", "indirect"}
            Whether Delta is taken to the reference or to the twin.
        tolerance : float
            The value that Delta must fall below.
        subspace : int, optional
            One subspace, counted from 0. By default all must be below the tolerance at once.

        Returns
        -------
        ndarray of shape (seeds,)
            The first such value of `times`, or infinity if there is none.
        """
        delta = self.delta(method)
        below = (delta.max(axis=2) if subspace is None else delta[:, :, subspace]) < tolerance
        return np.where(below.any(axis=1), self.times[below.argmax(axis=1)], np.inf)

    def __repr__(self) -> str:
        return (
            f"Convergence: {self.direction}, {len(self.indirect)} seeds, {len(self.times)} times "
            f"up to {self.times[-1]:g}, multiplicities {self.multiplicities}"
        )
