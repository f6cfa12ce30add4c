"""The classes of the results. The extras have their own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import InputError
from ..geometry import stacks
from ..geometry.principal_angles import principal_angles
from ..inputs import real_array, whole
from . import storage

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class History:
    """Delta during a transient: `times` (n,) since its start, and `delta` (n, subspaces).

    Where several principal angles matter at once, this is a little above the paper's Delta: it is
    the root of their summed squared sines.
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
        """The Kaplan-Yorke dimension of these exponents.

        A flow's leading exponents count as zero if they are too slightly negative for the run to
        tell. Otherwise noise would decide between 0 and 1 for a limit cycle.
        """
        exponents = self.exponents.copy()
        if self.settings["scheme"] != "map" and exponents.max() < 0:
            exponents[exponents > max(-5 / self.settings["duration"], exponents.min() / 100)] = 0
        return kaplan_yorke_dimension(exponents, len(self.settings["variables"]))

    def to_xarray(self) -> "xarray.Dataset":
        """All of the result, with labelled axes."""
        return storage.to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file that `clvlib.load` reads. A failure leaves an old file as it was."""
        storage.save(self.to_xarray(), path)

    @classmethod
    def from_dataset(cls, dataset: "xarray.Dataset") -> Self:
        fields = storage.fields_of(dataset)
        for name in fields.keys() & {"forward_delta", "backward_delta"}:
            fields[name] = History(*fields[name])
        return cls(**fields)

    def _summary(self, title: str, lines: dict[str, str]) -> str:
        return summary(title, lines, self.settings, self.energy_error, self.warnings)


def summary(
    title: str,
    lines: dict[str, str],
    settings: dict[str, Any],
    energy_error: float | None,
    warnings: Sequence[str],
) -> str:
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
    rows = [*lines.items(), *(("warning", text) for text in warnings)]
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
        `x0` is at time 0.
    states : ndarray of shape (n, N)
    vectors : ndarray of shape (n, N, k)
        Unit columns by falling exponent. The dynamics carries each to a positive multiple of the
        next point's. Inside a subspace of dimension 2 or more, only the span has a meaning.
    exponents : ndarray of shape (k,)
        Over the window.
    multiplicities : tuple of int
        The dimensions of the subspaces.
    forward_transient, backward_transient : float
        The lengths used.
    growth_rates : ndarray of shape (n - 1, k)
        The exponential rate at which each vector grows from one kept point to the next. Inside a
        corrected subspace, that of its part orthogonal to the vectors before it.
    forward_delta, backward_delta : History
        How each transient converged.
    errors : ndarray of shape (n, subspaces), or None without `error_bars`
        Delta to a second estimate of each subspace, measured as in `History`. It covers the
        transients and rounding, and not the integrator. It is never below 4e-16.
    energy_error : float or None
        The largest at the end of any interval: relative, or absolute if the energy is zero.
    warnings : tuple of str
        The accuracy warnings that the computation gave.
    settings : dict
        The equations, start, seed and options that produced this.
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
        """The vectors that span subspace `i`, counted from 0: shape (n, N, multiplicities[i])."""
        count = len(self.multiplicities)
        i = whole("the subspace", i, -count, count - 1) % count
        return self.vectors[..., sum(self.multiplicities[:i]) : sum(self.multiplicities[: i + 1])]

    def angles(self, first: Any, second: Any) -> np.ndarray:
        """The smallest angle between two groups of vectors at each point; 0 is a tangency.

        Each group is an index, a list or a slice of columns, counted from 0. For all the
        principal angles, pass the same columns of `vectors` to `principal_angles`.
        """
        columns = np.arange(self.vectors.shape[2])
        try:
            a, b = (
                columns[np.s_[g] if isinstance(g, slice) else np.ravel(g)] for g in (first, second)
            )
        except IndexError:
            raise InputError(f"a group must list columns from 0 to {columns[-1]}") from None
        if shared := set(a.tolist()) & set(b.tolist()):
            raise InputError(f"vector {min(shared)} is in both groups, so the angle is always 0")
        pieces = np.array_split(self.vectors, min(len(self.times), self.vectors.size // 2**18 + 1))
        return np.concatenate([principal_angles(v[..., a], v[..., b])[:, 0] for v in pieces])

    def splitting_angles(self) -> np.ndarray:
        """The smallest angle at every split, of shape (n, k - 1).

        Column j is `angles(slice(j + 1), slice(j + 1, None))`: between vectors 0 to j and all the
        later ones. A split inside a subspace has no meaning.
        """
        return stacks.splitting_angles(self.vectors)

    def participation_ratios(self) -> np.ndarray:
        """Over how many of its N components each vector is spread: 1 / sum(v⁴), of shape (n, k)."""
        return stacks.participation_ratios(self.vectors)

    def orthonormal_vectors(self) -> np.ndarray:
        """The Gram-Schmidt vectors of the forward pass, of shape (n, N, k).

        The first j span what the first j covariant vectors do.
        """
        return stacks.orthonormal_bases(self.vectors)

    def adjoint_vectors(self) -> np.ndarray:
        """The dual basis, of shape (n, N, N): its column i dotted with vector j is 1 or 0.

        Column i thus measures how much of vector i a perturbation holds. It needs all N vectors.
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
        return self._summary(f"CovariantVectors: {k} of {n} at {points} points, {window}", lines)


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Result):
    """Lyapunov exponents.

    Attributes
    ----------
    exponents : ndarray of shape (k,)
        In falling order.
    standard_errors : ndarray of shape (k,)
        From the scatter of 20 consecutive batches. They are too small if the orbit remembers its
        past for as long as a batch, as a sticky one does.
    times : ndarray of shape (n,)
        Since the end of `burn_in`.
    running : ndarray of shape (n, k)
        The estimates at those times.
    energy_error, warnings, settings
        As in `CovariantVectors`.
    """

    standard_errors: np.ndarray
    times: np.ndarray
    running: np.ndarray

    def __repr__(self) -> str:
        pairs = zip(self.exponents, self.standard_errors, strict=True)
        exponents = listed([f"{value:z.4g} ± {error:.1g}" for value, error in pairs])
        return self._summary(
            f"Spectrum over {self.times[-1]:g} time units", {"exponents": exponents}
        )


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """Delta over time, for many seeds on one orbit.

    Attributes
    ----------
    direction : str
        "forward", where the subspaces are the filtration's, or "backward", the splitting's.
    times : ndarray of shape (n,)
        Since the seeds started: t for a forward run, t_b for a backward one.
    direct : ndarray of shape (seeds, n, subspaces), or None if `t_inf` is 0
        Delta between each seed and a reference that started `t_inf` earlier.
    indirect : ndarray of shape (seeds, n, subspaces)
        Delta between each seed and a twin that started with it.
    multiplicities : tuple of int
    states : ndarray of shape (n, N)
    vectors : ndarray of shape (seeds, n, N, k)
        Each seed's vectors: Q in a forward run, Q C in a backward one.
    exponents : ndarray of shape (k,)
        Over the whole orbit after `burn_in` and any forward transient.
    energy_error : float or None
    settings : dict
    warnings : tuple of str
    spectrum : Spectrum, or None
        In a forward run with a `t_inf`, the exponents that the reference found in its head start.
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
        """The array of the method "direct" or "indirect"."""
        values = {"direct": self.direct, "indirect": self.indirect}.get(method)
        if values is None:
            raise InputError(f"method must be 'indirect', or 'direct' with a t_inf, not {method!r}")
        return values

    def stopping_times(
        self, method: str = "indirect", tolerance: float = 1e-12, subspace: int | None = None
    ) -> np.ndarray:
        """For each seed, the first of `times` at which Delta is below `tolerance`, or infinity.

        That is for all subspaces at once, or for the one with index `subspace`, counted from 0.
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
    """`times` (n,) and `states` (n, N). The rest is as in `CovariantVectors`."""

    times: np.ndarray
    states: np.ndarray
    energy_error: float | None
    warnings: tuple[str, ...] = field(default=(), repr=False)
    settings: dict[str, Any] | None = field(default=None, repr=False)


def kaplan_yorke_dimension(exponents: Any, dim: int | None = None) -> float:
    """The dimension at which volumes neither grow nor shrink, by Kaplan and Yorke's formula.

    `dim` is the dimension of the system, if `exponents` holds only the leading ones.
    """
    exponents = np.sort(real_array("exponents", exponents).ravel())[::-1]
    sums = np.cumsum(exponents)
    j = int((sums >= 0).sum())
    if j < len(exponents):
        return float(j + sums[j - 1] / -exponents[j]) if j else 0.0
    if dim is not None and j < dim:
        raise InputError(f"the first {j} exponents do not add up to less than zero: raise k")
    return float(j)
