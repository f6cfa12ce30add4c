"""The result of `covariant_vectors`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..errors import InputError
from ..geometry import stacks
from ..geometry.subspaces import principal_angles
from ..inputs import Floats, whole
from .base import Result
from .history import History
from .printing import LONGEST_LIST, listed, summary

Columns = int | slice | Sequence[int] | np.ndarray  # of the vectors, counted from 0


@dataclass(frozen=True, eq=False, repr=False)
class CovariantVectors(Result):
    """Covariant Lyapunov vectors at n points of an orbit.

    Attributes
    ----------
    times : ndarray of shape (n,)
        The times of the points. `x0` is at time 0.
    states : ndarray of shape (n, N)
        The points of the orbit.
    vectors : ndarray of shape (n, N, k)
        Unit columns, in order of decreasing exponent. The dynamics carries each to a positive
        multiple of the same column at the next point. Inside a subspace of dimension 2 or more,
        only the span of the columns has a meaning.
    exponents : ndarray of shape (k,)
        The Lyapunov exponents, averaged over the window.
    multiplicities : tuple of int
        The dimensions of the subspaces.
    forward_transient, backward_transient : float
        The lengths that the transients had.
    growth_rates : ndarray of shape (n - 1, k)
        The exponential rate at which each vector grows from one point to the next. Inside a
        corrected subspace, it is the rate of the part that is orthogonal to the vectors before it.
    forward_delta, backward_delta : History
        How each transient converged.
    errors : ndarray of shape (n, subspaces), or None without `error_bars`
        Delta to a second estimate of each subspace, measured as in `History`. It covers the
        transients and the rounding of the vectors, but not the error of the integrator or the
        rounding of the orbit. With `at_x0` it covers the rounding of `x0` too. It is never below
        4e-16.
    energy_error : float or None
        For a Hamiltonian, the largest error of the energy at the end of any interval. It is
        relative, or absolute if the energy is zero.
    warnings : tuple of str
        The accuracy warnings that the computation gave.
    settings : dict
        The equations, start, seed and options that produced this result.

    Examples
    --------
    The angle between the unstable and the stable direction comes near zero at a tangency.

    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.covariant_vectors(henon, henon.x0, 1000)
    >>> angles = result.angles(0, 1)
    >>> print(angles.shape, angles.min() < 0.1)
    (1001,) True
    """

    __module__ = "clvlib"

    times: Floats
    states: Floats
    vectors: Floats
    multiplicities: tuple[int, ...]
    forward_transient: float
    backward_transient: float
    growth_rates: Floats
    forward_delta: History
    backward_delta: History
    errors: Floats | None = None

    def subspace(self, i: int) -> Floats:
        """Select the vectors that span one subspace.

        Parameters
        ----------
        i : int
            The subspace, counted from 0.

        Returns
        -------
        ndarray of shape (n, N, multiplicities[i])
            Those columns of `vectors`.
        """
        count = len(self.multiplicities)
        i = whole("the subspace", i, -count, count - 1) % count
        return self.vectors[..., sum(self.multiplicities[:i]) : sum(self.multiplicities[: i + 1])]

    def angles(self, first: Columns, second: Columns) -> Floats:
        """Compute the smallest angle between two groups of vectors, at each point.

        For all the principal angles, pass the same columns of `vectors` to `principal_angles`.

        Parameters
        ----------
        first, second : int, list of int or slice
            The columns in each group, counted from 0.

        Returns
        -------
        ndarray of shape (n,)
            The angles in radians. An angle of 0 is a tangency.
        """
        columns = np.arange(self.vectors.shape[2])
        try:
            a, b = (columns[g if isinstance(g, slice) else np.ravel(g)] for g in (first, second))
        except IndexError:
            raise InputError(f"a group must list columns from 0 to {columns[-1]}") from None
        if shared := set(a.tolist()) & set(b.tolist()):
            raise InputError(f"vector {min(shared)} is in both groups, so the angle is always 0")
        pieces = np.array_split(self.vectors, min(len(self.times), self.vectors.size // 2**18 + 1))
        return np.concatenate([principal_angles(v[..., a], v[..., b])[:, 0] for v in pieces])

    def splitting_angles(self) -> Floats:
        """Compute the smallest angle at every split of the vectors into two groups.

        Returns
        -------
        ndarray of shape (n, k - 1)
            Column j has the angle between vectors 0 to j and all the later ones. A split inside a
            subspace has no meaning.
        """
        return stacks.splitting_angles(self.vectors)

    def participation_ratios(self) -> Floats:
        """Measure over how many of its N components each vector is spread.

        Returns
        -------
        ndarray of shape (n, k)
            The value of 1 / sum(v⁴) for each unit vector v.
        """
        sums = np.einsum("tik,tik,tik,tik->tk", *[self.vectors] * 4)  # with no copy
        return np.reciprocal(sums, out=sums)

    def orthonormal_vectors(self) -> Floats:
        """Compute the Gram-Schmidt vectors of the forward pass.

        Returns
        -------
        ndarray of shape (n, N, k)
            Orthonormal columns. The first j span the same space as the first j covariant vectors.
        """
        return stacks.orthonormal_bases(self.vectors)

    def adjoint_vectors(self) -> Floats:
        """Compute the basis that is dual to the vectors.

        This needs all N vectors.

        Returns
        -------
        ndarray of shape (n, N, N)
            The dot product of column i and vector j is 1 if i = j, and 0 otherwise. So column i
            measures how much of vector i a perturbation holds.
        """
        _, n, k = self.vectors.shape
        if k < n:
            raise InputError(f"adjoint vectors need all {n} vectors, not {k}: leave k out")
        try:
            return np.asarray(np.linalg.inv(self.vectors), float).swapaxes(1, 2)
        except np.linalg.LinAlgError:
            raise InputError("two vectors coincide at some point: there is no dual basis") from None

    def _center_line(self) -> dict[str, str]:
        """For a center that was declared, or that a long list of multiplicities would hide."""
        i = self.settings.get("center_subspace")
        is_long = len(self.multiplicities) > LONGEST_LIST
        if i is None or not (is_long or self.settings["center"]):
            return {}
        first = sum(self.multiplicities[:i])
        size = self.multiplicities[i]
        return {"center": f"dimension {size}: subspace({i}), vectors {first}:{first + size}"}

    def __repr__(self) -> str:
        points, n, k = self.vectors.shape
        lines = {
            "exponents": listed([f"{value:z.4g}" for value in self.exponents]),
            "multiplicities": listed(_with_repeats_counted(self.multiplicities)),
            **self._center_line(),
            "transients": f"forward {self.forward_transient:g}, "
            f"backward {self.backward_transient:g}",
        }
        if self.errors is not None:
            pairs = zip(np.median(self.errors, axis=0), self.errors.max(axis=0), strict=True)
            bars = listed([f"{median:.0e} ({largest:.0e})" for median, largest in pairs])
            lines["error bars"] = f"median (largest) {bars}; the integrator's error is extra"
        window = f"t = {self.times[0]:.10g} to {self.times[-1]:.10g}"
        title = f"CovariantVectors: {k} of {n} at {points} points, {window}"
        return summary(title, lines, self.settings, self.warnings, self.energy_error)


def _with_repeats_counted(sizes: tuple[int, ...]) -> list[str]:
    """A long list is mostly ones, and what matters in it is the rest."""
    if len(sizes) <= LONGEST_LIST:
        return [str(size) for size in sizes]
    runs = [(size, len(list(repeats))) for size, repeats in groupby(sizes)]
    return [f"{size} ({count} times)" if count > 1 else str(size) for size, count in runs]
