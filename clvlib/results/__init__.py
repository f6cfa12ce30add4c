"""What the computations return. The extras have their own classes, and `storage` the files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import InputError
from ..geometry import stacks
from ..geometry.subspaces import principal_angles
from ..inputs import real_array, whole
from . import storage

if TYPE_CHECKING:
    import xarray

# A flow's zero exponent comes out negative by fewer e-folds than this over a run, and is smaller
# than the last exponent by this factor.
E_FOLDS, FACTOR = 5, 100


@dataclass(frozen=True, eq=False)
class History:
    """The distance Delta between the two estimates of a transient, over time.

    Where several principal angles matter at once, this is a little above the paper's Delta, because
    it is the square root of the sum of their squared sines.

    Attributes
    ----------
    times : ndarray of shape (n,)
        The time since the transient started.
    delta : ndarray of shape (n, subspaces)
        Delta for each subspace at those times.

    Examples
    --------
    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.covariant_vectors(henon, henon.x0, 1000)
    >>> print(result.forward_delta.delta[-1].max() < 1e-12)
    True
    """

    times: np.ndarray
    delta: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    exponents: np.ndarray
    energy_error: float | None
    warnings: tuple[str, ...]
    settings: dict[str, Any]

    def kaplan_yorke_dimension(self) -> float:
        """Compute the Kaplan-Yorke dimension of these exponents.

        A flow's largest exponents count as zero if they are too slightly negative for the run to
        tell. Otherwise noise would decide between 0 and 1 for a limit cycle.

        Returns
        -------
        float
            The dimension.
        """
        exponents = self.exponents.copy()
        if self.settings["scheme"] != "map" and exponents.max() < 0:
            least = max(-E_FOLDS / self.settings["duration"], exponents.min() / FACTOR)
            exponents[exponents > least] = 0
        return kaplan_yorke_dimension(exponents, len(self.settings["variables"]))

    def to_xarray(self) -> "xarray.Dataset":
        """Convert the whole result to an xarray dataset.

        Returns
        -------
        xarray.Dataset
            The arrays with labelled axes, and the settings as attributes.
        """
        return storage.to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file that `clvlib.load` reads.

        Parameters
        ----------
        path : str or path
            The file. If the writing fails, an older file of that name stays as it was.
        """
        storage.save(self.to_xarray(), path)

    @classmethod
    def from_dataset(cls, dataset: "xarray.Dataset") -> Self:
        fields = storage.fields_of(dataset)
        for name in fields.keys() & {"forward_delta", "backward_delta"}:
            fields[name] = History(*fields[name])
        return cls(**fields)


def summary(result: Any, title: str, lines: dict[str, str]) -> str:
    """What a result prints: its own `lines`, and then how it was computed."""
    settings, energy_error = result.settings, getattr(result, "energy_error", None)

    def shown(name: str) -> str:
        value = settings[name]
        return f"{name} varies" if value is None else f"{name} {value:g}"

    is_own = settings.get("system") == "TangentModel"
    steps = shown("rtol" if settings.get("rtol") else "dt")
    if not settings.get("rtol") and (settings["scheme"] != "map" or is_own):
        steps += " (error not controlled)"
    scheme = "its own stepper" if is_own else settings["scheme"] or "scheme varies"
    lines["integration"] = f"{scheme}, {steps}, {shown('interval')}"
    if "function" in settings:
        lines["function"] = settings["function"] or "read for some orbits, and called for others"
    if energy_error is not None:
        lines["energy error"] = f"{energy_error:.1e}"
    rows = [*lines.items(), *(("warning", text) for text in result.warnings)]
    return "\n".join([title, *(f"  {label:<16}{text}" for label, text in rows)])


def listed(items: Sequence[str]) -> str:
    """The items with commas between them, leaving out the middle of a long list."""
    return ", ".join(items if len(items) <= 8 else [*items[:5], "...", *items[-2:]])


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
        transients and rounding, but not the error of the integrator. It is never below 4e-16.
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

    times: np.ndarray
    states: np.ndarray
    vectors: np.ndarray
    multiplicities: tuple[int, ...]
    forward_transient: float
    backward_transient: float
    growth_rates: np.ndarray
    forward_delta: History
    backward_delta: History
    errors: np.ndarray | None = None

    def subspace(self, i: int) -> np.ndarray:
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

    def angles(self, first: Any, second: Any) -> np.ndarray:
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

    def splitting_angles(self) -> np.ndarray:
        """Compute the smallest angle at every split of the vectors into two groups.

        Returns
        -------
        ndarray of shape (n, k - 1)
            Column j has the angle between vectors 0 to j and all the later ones. A split inside a
            subspace has no meaning.
        """
        return stacks.splitting_angles(self.vectors)

    def participation_ratios(self) -> np.ndarray:
        """Measure over how many of its N components each vector is spread.

        Returns
        -------
        ndarray of shape (n, k)
            The value of 1 / sum(v⁴) for each unit vector v.
        """
        sums = np.einsum("tik,tik,tik,tik->tk", *[self.vectors] * 4)  # with no copy
        return np.reciprocal(sums, out=sums)

    def orthonormal_vectors(self) -> np.ndarray:
        """Compute the Gram-Schmidt vectors of the forward pass.

        Returns
        -------
        ndarray of shape (n, N, k)
            Orthonormal columns. The first j span the same space as the first j covariant vectors.
        """
        return stacks.orthonormal_bases(self.vectors)

    def adjoint_vectors(self) -> np.ndarray:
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
            return np.linalg.inv(self.vectors).swapaxes(1, 2)
        except np.linalg.LinAlgError:
            raise InputError("two vectors coincide at some point: there is no dual basis") from None

    def __repr__(self) -> str:
        points, n, k = self.vectors.shape
        lines = {
            "exponents": listed([f"{value:z.4g}" for value in self.exponents]),
            "multiplicities": listed([str(size) for size in self.multiplicities]),
            "transients": f"forward {self.forward_transient:g}, "
            f"backward {self.backward_transient:g}",
        }
        if self.errors is not None:
            pairs = zip(np.median(self.errors, axis=0), self.errors.max(axis=0), strict=True)
            bars = listed([f"{median:.0e} ({largest:.0e})" for median, largest in pairs])
            lines["error bars"] = f"median (largest) {bars}; the integrator's error is extra"
        window = f"t = {self.times[0]:.10g} to {self.times[-1]:.10g}"
        return summary(self, f"CovariantVectors: {k} of {n} at {points} points, {window}", lines)


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Result):
    """The Lyapunov exponents of one orbit.

    Attributes
    ----------
    exponents : ndarray of shape (k,)
        The exponents, in decreasing order.
    standard_errors : ndarray of shape (k,)
        They come from the scatter of 20 consecutive batches. They are too small if the orbit
        remembers its past for as long as a batch, as a sticky orbit does.
    times : ndarray of shape (n,)
        Some times since the end of `burn_in`.
    running : ndarray of shape (n, k)
        The estimates of the exponents at those times.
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
    >>> spectrum = clvlib.lyapunov_spectrum(clvlib.systems.henon_map(), [0, 0], 1e6)
    >>> round(spectrum.kaplan_yorke_dimension(), 2)
    1.26
    """

    standard_errors: np.ndarray
    times: np.ndarray
    running: np.ndarray

    def __repr__(self) -> str:
        pairs = zip(self.exponents, self.standard_errors, strict=True)
        exponents = listed([f"{value:z.4g} ± {error:.1g}" for value, error in pairs])
        title = f"Spectrum over {self.times[-1]:g} time units"
        return summary(self, title, {"exponents": exponents})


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

    direction: str
    times: np.ndarray
    direct: np.ndarray | None
    indirect: np.ndarray
    multiplicities: tuple[int, ...]
    states: np.ndarray
    vectors: np.ndarray
    exponents: np.ndarray
    energy_error: float | None
    settings: dict[str, Any]
    warnings: tuple[str, ...] = ()
    spectrum: Spectrum | None = None

    def delta(self, method: str) -> np.ndarray:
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
    ) -> np.ndarray:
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

    times: np.ndarray
    states: np.ndarray
    energy_error: float | None
    warnings: tuple[str, ...] = field(default=(), repr=False)
    settings: dict[str, Any] | None = field(default=None, repr=False)


def kaplan_yorke_dimension(exponents: Any, dim: int | None = None) -> float:
    """Estimate the dimension of an attractor by Kaplan and Yorke's formula.

    It is the dimension at which volumes neither grow nor shrink.

    Parameters
    ----------
    exponents : array_like of shape (k,)
        The Lyapunov exponents, in any order.
    dim : int, optional
        The dimension of the system, if `exponents` holds only the largest ones.

    Returns
    -------
    float
        The dimension.

    Examples
    --------
    >>> import clvlib
    >>> clvlib.kaplan_yorke_dimension([1.0, 0.0, -4.0])
    2.25
    """
    exponents = np.sort(real_array("exponents", exponents).ravel())[::-1]
    sums = np.cumsum(exponents)
    j = int((sums >= 0).sum())
    if j < len(exponents):
        return float(j + sums[j - 1] / -exponents[j]) if j else 0.0
    if dim is not None and j < dim:
        raise InputError(f"the first {j} exponents do not add up to less than zero: raise k")
    return float(j)
