"""The potentials of a chain and their derivatives: on arrays, and as code for `chain_steps`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..integrators import chain_steps, runge_kutta
from ..integrators.chain_steps import MOST_IN_ROWS, WIDE, Sites, Splitting
from ..integrators.choice import MOST_FOR_EIGENVALUES
from ..integrators.dynamics import Code, Dynamics, Linearisation
from ..integrators.schemes import SCHEMES
from ..integrators.structs import pack
from ..kernels.compiler import c_function, register_width
from ..kernels.frames import aligned_zeros
from ..kernels.lanes import intrinsic
from ..kernels.tracing import Value, address
from .formulas import Formulas, Point

# The order of a chain's formulas, each as a potential and the variables that it is derived by.
POTENTIALS = "onsite", "bond"
DERIVATIVES = "onsite q", "onsite qq", "bond q", "bond r", "bond qq", "bond qr", "bond rr"
FORMULAS = POTENTIALS + DERIVATIVES
FORCES = "onsite q", "bond q", "bond r"

_addresses: dict[Any, int] = {}


def formula(formulas: Formulas, name: str) -> int:
    return formulas.sides[FORMULAS.index(name)]


def vanishes(formulas: Formulas, term: int, values: Sequence[Any] = ()) -> bool:
    """Whether it is plainly zero: as it is written, or for these `values` of the parameters."""
    kind, parts, number = formulas.terms[term]
    if kind in ("sum", "product"):
        are_zero = [vanishes(formulas, part, values) for part in parts]
        return all(are_zero) if kind == "sum" else any(are_zero)
    if kind in ("square", "power"):
        return number > 0 and vanishes(formulas, parts[0], values)
    if kind == "constant" and values:
        return not np.any(values[number])
    return kind == "number" and number == 0


class Potentials(NamedTuple):
    """A chain's formulas on arrays whose last axis runs over the sites."""

    formulas: Formulas
    values: Sequence[Any]  # of the parameters: a float, or an array with a value for each site
    ends: str

    def with_ghosts(self, positions: np.ndarray) -> np.ndarray:
        """With one more at each end: the wall, or the site at the other end of a ring."""
        widths = [(0, 0)] * (positions.ndim - 1) + [(1, 1)]
        return np.pad(positions, widths, "wrap" if self.ends == "periodic" else "constant")

    def of_bonds(self, values: np.ndarray) -> np.ndarray:
        """A parameter for the n + 1 bonds, of which the first lies before the first site."""
        return np.pad(values, (1, 0), "wrap" if self.ends == "periodic" else "edge")

    def at(self, t: Any, q: np.ndarray) -> Callable[..., np.ndarray]:
        """From a formula's name to its values, or those of a part, at n sites or n + 1 bonds."""
        t = np.asarray(t)[..., None]
        places = self.with_ghosts(q)
        r = np.diff(places)
        bond_values = [self.of_bonds(v) if np.ndim(v) else v for v in self.values]
        at_sites = Point(self.formulas.terms, self.values, t, [q])
        at_bonds = Point(self.formulas.terms, bond_values, t, [places[..., :-1], r])

        def evaluate(name: str, part: int | None = None) -> np.ndarray:
            term = formula(self.formulas, name) if part is None else part
            if name.startswith("onsite"):
                return at_sites(term) + np.zeros(q.shape)
            found = at_bonds(term) + np.zeros(r.shape)
            if self.ends == "free":
                found[..., [0, -1]] = 0.0
            return found

        return evaluate

    def energy_terms(self, t: Any, states: np.ndarray) -> np.ndarray:
        """All the numbers whose sum is H, in the last axis."""
        q, p = np.split(states, 2, axis=-1)
        at = self.at(t, q)
        onsite = self.formulas.summands(formula(self.formulas, "onsite"))
        bond = self.formulas.summands(formula(self.formulas, "bond"))
        first_bond = 1 if self.ends == "periodic" else 0  # bond 0 of a ring is a copy of bond n
        of_sites = [at("onsite", part) for part in onsite]
        of_bonds = [at("bond", part)[..., first_bond:] for part in bond]
        return np.concatenate([p * p / 2, *of_sites, *of_bonds], axis=-1)


class ChainDynamics(Dynamics):
    """It owns the rows in which its kernels work, so it serves one thread at a time."""

    has_equations = True

    def __init__(self, sites: int, potentials: Potentials) -> None:
        self.n = 2 * sites
        self._potentials = potentials
        self._sites = _laid_out(sites, potentials)
        self.parameters = pack(self._sites)
        formulas = potentials.formulas
        has = set().union(*(formulas.contents[formula(formulas, name)] for name in FORCES))
        self.is_polynomial = "nonpolynomial" not in has
        self.has_switches = "switch" in has
        self.is_driven = "time" in has
        self.is_matrix_free = self.n > MOST_FOR_EIGENVALUES

    def equal_steps(self, scheme: str, k: int) -> Code:
        weights = SCHEMES[scheme].weights
        if weights is None:
            return runge_kutta.equal_steps(self, scheme, k)
        drifts, kicks = weights
        times = [math.fsum(drifts[: i + 1]) for i in range(len(kicks))]
        splitting = Splitting(self._sites, len(kicks), *map(np.array, (drifts, kicks, times)))
        rows = 2 * k if k <= MOST_IN_ROWS else 0
        return Code(self._compiled(chain_steps.advance), pack(splitting), rows * self._sites.stride)

    def energy_address(self) -> int:
        return self._compiled(chain_steps.measure_energy)

    def linearisation(self, k: int | None = None) -> Linearisation:
        n = self._sites.n
        site = np.arange(n, dtype=np.int64)
        starts = np.concatenate([site, n + 3 * site, [4 * n]])
        columns = np.concatenate([n + site, (site[:, None] + [-1, 0, 1]).ravel() % n])
        function = self._compiled(chain_steps.linearise)
        return Linearisation(function, self.parameters, 4 * n, starts, columns)

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        """The far tails of a wave packet are tiny, and no step could follow them to nine digits."""
        return np.full(self.n, np.abs(x).max() or 1.0)  # a chain at rest may be driven

    @np.errstate(all="ignore")
    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        q, p = np.split(states, 2, axis=-1)
        at = self._potentials.at(times, q)
        return np.hstack([p, np.diff(at("bond r")) - at("bond q")[:, 1:] - at("onsite q")])

    @np.errstate(all="ignore")
    def jacobian_times(self, t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The Jacobian at x, times the columns of `vectors`."""
        coupling, pinning = self._stiffness(t, x)
        u, v = np.split(vectors.T, 2, axis=-1)
        pulls = coupling * np.diff(self._potentials.with_ghosts(u))
        return np.hstack([v, np.diff(pulls) - pinning * u]).T

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.jacobian_times(t, x, np.eye(self.n))

    @np.errstate(all="ignore")
    def sensitivity(self, t: float, x: np.ndarray, changes: np.ndarray) -> np.ndarray:
        coupling, pinning = (np.nan_to_num(np.abs(part)) for part in self._stiffness(t, x))
        u, v = np.split(changes, 2)
        places = self._potentials.with_ghosts(u)
        pulls = coupling * (places[1:] + places[:-1])
        return np.concatenate([v, pulls[1:] + pulls[:-1] + pinning * u])

    def _stiffness(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coupling of each bond and the pinning of each site, as in `chain_steps`."""
        at = self._potentials.at(t, x[: self._sites.n])
        mixed = at("bond qr")
        return at("bond rr") - mixed, at("onsite qq") + at("bond qq")[1:] - np.diff(mixed)

    def _compiled(self, kernel: Any) -> int:
        """Its address. It serves every length, and all values of the parameters."""
        formulas, values, ends = self._potentials
        by_site = tuple(bool(np.ndim(value)) for value in values)
        key = formulas.identity, by_site, ends
        if (kernel, key) not in _addresses:
            pins = [formula(formulas, name) for name in ("onsite qq", "bond qq", "bond qr")]
            _addresses[kernel, key] = c_function(
                kernel,
                key,
                BLOCK=register_width(),
                LAST=register_width() - 1,
                IS_RING=ends == "periodic",
                IS_FREE=ends == "free",
                IS_PINNED=not all(vanishes(formulas, pin) for pin in pins),
                potentials=_in_lanes(formulas, POTENTIALS, by_site),
                derivatives=_in_lanes(formulas, DERIVATIVES, by_site),
            )
        return _addresses[kernel, key]


def _laid_out(n: int, potentials: Potentials) -> Sites:
    """The rows have the same size on every processor."""
    length = math.ceil((n + 2) / WIDE) * WIDE
    stride = length + WIDE
    numbers = np.array([0.0 if np.ndim(value) else value for value in potentials.values])
    arrays = [value for value in potentials.values if np.ndim(value)]
    tables = aligned_zeros(len(arrays), stride)
    for row, array in zip(tables, arrays, strict=True):
        row[:] = np.pad(potentials.of_bonds(array), (0, stride - n - 1), "edge")
    return Sites(n, length, stride, numbers, tables, *aligned_zeros(4, stride))


def _in_lanes(formulas: Formulas, names: Sequence[str], by_site: Sequence[bool]) -> Any:
    """A function for kernels, which evaluates these formulas on the block of sites at place i."""

    @intrinsic
    def function(context: Any, q: Any, r: Any, t: Any, sites: Any, i: Any) -> Any:
        result = types.UniTuple(q, len(names))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            position, extension, time = (Value(builder, number) for number in arguments[:3])
            constants = _read_parameters(builder, arguments[3], arguments[4], by_site, q.width)
            at = Point(formulas.terms, constants, time, [position, extension])
            found = [position.align([position, at(formula(formulas, name))])[1] for name in names]
            return context.make_tuple(builder, result, found)

        return result(q, r, types.float64, sites, types.int64), emit

    return function


def _read_parameters(
    builder: Any, sites: Any, place: Any, by_site: Sequence[bool], width: int
) -> list[Value]:
    """A register of each that differs from site to site, and one number of each of the others."""
    stride, numbers, tables = (
        builder.extract_value(sites, Sites._fields.index(name))
        for name in ("stride", "numbers", "tables")
    )
    found = []
    for i, is_array in enumerate(by_site):
        if is_array:
            value = builder.load(address(builder, tables, place, width), align=8)
            place = builder.add(place, stride)
        else:
            value = builder.load(address(builder, numbers, i))
            # This lets LLVM compute a factor such as 1 / W once, outside the loop over the sites.
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        found.append(Value(builder, value))
    return found
