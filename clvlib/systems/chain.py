"""Hamiltonian chains of any length, given by the potential of one site and of one bond."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs import real_array, whole
from ..integrators.schemes import schemes_for
from .base import number
from .chain_dynamics import FORMULAS, POTENTIALS, ChainDynamics, Potentials, formula, vanishes
from .formulas import Formulas
from .hamiltonian import ROUNDING, Hamiltonian
from .symbolic import Named

MOST_SITES = 10**7  # the names of their variables alone take more than a gigabyte
ENDS = "periodic", "fixed", "free"
AT_ONCE = 2**17  # numbers whose energy is evaluated together, since each term takes as many again


class Chain(Hamiltonian):
    """A chain of unit masses, each of which is bonded to the next.

    Its energy is H = sum of p^2/2 + onsite(q) + bond(q, r). Here q is the position of a site, and
    r is the position of the next site minus q. The state holds the positions q1 to qn, and then
    the momenta p1 to pn.

    Parameters
    ----------
    n : int
        The number of sites.
    onsite : str or SymPy expression, default "0"
        The potential of one site, in terms of ``q``. It may depend on the time ``t``.
    bond : str or SymPy expression, default "0"
        The potential of one bond, in terms of ``r``. It may also depend on ``q`` and ``t``.
    parameters : dict, optional
        The value of every other name in the potentials: a number, or an array with a value for each
        site. A bond takes the value of the site on its left.
    ends : {"periodic", "fixed", "free"}, default "periodic"
        A periodic chain is a ring. A fixed one is bonded to a wall at position 0 beyond each end,
        and the bond to the left wall takes the values of the first site.

    See Also
    --------
    Hamiltonian : Any energy, with up to 128 degrees of freedom.

    Notes
    -----
    A chain is a `Hamiltonian`, with the same schemes and the same methods. Its code is compiled
    once for all lengths, and the cost of a step is proportional to the length.

    If the ends are not fixed and no potential depends on ``q`` or ``t``, the energy and the total
    momentum are conserved. The center then has dimension 4, and `covariant_vectors` knows that.

    Examples
    --------
    >>> from clvlib import Chain
    >>> chain = Chain(3, onsite="c*q^2/2", bond="r^2/2", parameters={"c": [1, 2, 3]}, ends="fixed")
    >>> chain.names
    ('q1', 'q2', 'q3', 'p1', 'p2', 'p3')
    >>> float(chain.energy([0, 1, 0, 0, 0, 0]))  # one site, and the bond on each side of it
    2.0
    """

    __module__ = "clvlib"

    schemes = schemes_for("flow", "hamiltonian", "separable", "quadratic")

    def __init__(
        self,
        n: int,
        onsite: Any = "0",
        bond: Any = "0",
        parameters: Named | None = None,
        ends: str = "periodic",
    ) -> None:
        self._sites = whole("n", n, most=MOST_SITES)
        if not (isinstance(ends, str) and ends in ENDS):
            raise InputError(f"ends must be 'periodic', 'fixed' or 'free', not {ends!r:.80}")
        self._ends = ends
        self._define(["q", "r"], {"onsite": onsite, "bond": bond}, parameters)
        self.names = tuple(f"{letter}{i + 1}" for letter in "qp" for i in range(self._sites))
        self.parameters = self._checked_parameters()
        energy = "sum of p^2/2 + onsite + bond"
        self.equations = {"H": energy, **self.equations, "ends": ends}
        self.conservative = "time" not in self._in_the_energy()

    def _parsed(self) -> list[Any]:
        from . import derivation

        variables = {"onsite": ["q"], "bond": ["q", "r"]}
        return [
            derivation.read({name: source}, variables[name], self._parameter_names)[0]
            for name, source in self._sources.items()
        ]

    def _derive(self, expressions: list[Any]) -> Formulas:
        from . import derivation

        return derivation.of_chain(dict(zip(POTENTIALS, expressions, strict=True)), FORMULAS)

    @functools.cached_property
    def right_sides(self) -> list[Any]:
        """The right sides as SymPy expressions, whose variables are x000, x001, and so on."""
        from . import derivation

        if any(map(np.ndim, self._checked_parameters().values())):
            raise InputError("right_sides cannot show a parameter that has a value for each site")
        onsite, bond = self._parsed()
        energy = derivation.energy_of_chain(onsite, bond, self._sites, self._ends)
        return derivation.hamiltons_equations(energy, self.dim)

    def _checked_parameters(self) -> dict[str, Any]:
        """Each is a float, or a new array."""
        names = self._parameter_names
        if wrong := set(self.parameters) ^ set(names):
            raise InputError(f"check {min(wrong)!r}: the parameters here are {list(names)}")
        return {name: self._checked_value(name, self.parameters[name]) for name in names}

    def _checked_value(self, name: str, value: Any) -> float | np.ndarray:
        where = f"parameter {name}"
        if isinstance(value, str | bytes) or not np.iterable(value):
            return number(value, where)
        # The length comes first, since a range can be far larger than the memory that it takes.
        shape = getattr(value, "shape", (len(value),) if isinstance(value, Sequence) else None)
        if shape in (None, (self._sites,)):
            array = np.array(real_array(where, value))
            shape = array.shape
        if shape != (self._sites,):
            raise InputError(
                f"{where} must be one number, or one for each of the {self._sites} sites, but has "
                f"shape {shape}"
            )
        return array

    def parameter_values(self) -> dict[str, Any]:
        """The parameters as a result records them: an array becomes a list."""
        return {name: np.asarray(v).tolist() for name, v in self._checked_parameters().items()}

    def with_parameters(self, /, **values: ArrayLike) -> Self:
        """Return a copy of the chain with some parameters changed.

        Nothing is compiled again, unless a number becomes an array or an array becomes a number.

        Parameters
        ----------
        **values : float or array_like of shape (n,)
            The new value of each parameter that changes, by its name.

        Returns
        -------
        Chain
            The copy. The original is not changed.

        Examples
        --------
        >>> import clvlib
        >>> clvlib.systems.fput_chain(3).with_parameters(beta=[1, 2, 1]).parameters
        {'alpha': 0.0, 'beta': array([1., 2., 1.])}
        """
        other = super().with_parameters(**values)  # type: ignore[arg-type]
        other.parameters = other._checked_parameters()
        return other

    def _potentials(self) -> Potentials:
        values = [v if np.ndim(v) else np.float64(v) for v in self._checked_parameters().values()]
        return Potentials(self._formulas, values, self._ends)

    def _in_the_energy(self) -> set[str]:
        """What the potentials contain, in the words of `Formulas.contents`."""
        contents = self._formulas.contents
        return set().union(*(contents[formula(self._formulas, name)] for name in POTENTIALS))

    @property
    def _center(self) -> int | None:  # type: ignore[override]
        """The energy and the total momentum each bring two zero exponents."""
        formulas, values, ends = self._potentials()
        forces = [formula(formulas, name) for name in ("onsite q", "bond q")]
        keeps_momentum = ends != "fixed" and all(vanishes(formulas, f, values) for f in forces)
        return 4 if keeps_momentum and self.conservative and self._sites > 1 else None

    def dynamics(self, x0: np.ndarray) -> ChainDynamics:  # type: ignore[override]
        """The equations, as loops over the sites."""
        return ChainDynamics(self._sites, self._potentials())

    @np.errstate(all="ignore")
    def _energy(self, states: np.ndarray, t: np.ndarray) -> np.ndarray:
        potentials = self._potentials()
        shape = np.broadcast_shapes(states.shape[:-1], t.shape)
        states = np.broadcast_to(states, (*shape, self.dim)).reshape(-1, self.dim)
        t = np.broadcast_to(t, shape).ravel()
        found = np.empty(len(states))
        count = max(1, AT_ONCE // self.dim)
        for start in range(0, len(states), count):
            rows = slice(start, start + count)
            found[rows] = potentials.energy_terms(t[rows], states[rows]).sum(axis=1)
        return found.reshape(shape)[()]

    def may_jump(self) -> bool:
        """Tell whether H can be discontinuous.

        Returns
        -------
        bool
            Whether a potential holds a condition, or a function that has jumps.
        """
        return "switch" in self._in_the_energy()

    @np.errstate(all="ignore")
    def energy_and_scale(self, state: np.ndarray) -> tuple[float, float]:
        """Evaluate H, and a scale against which errors are measured even where H is zero.

        Parameters
        ----------
        state : ndarray of shape (N,)
            One state, at t = 0.

        Returns
        -------
        energy : float
            The value of H.
        scale : float
            The sum of the magnitudes of its terms.
        """
        terms = self._potentials().energy_terms(0.0, state)
        return float(terms.sum()), float(np.abs(terms).sum())

    def _momenta_with(self, energy: float, state: np.ndarray, i: int, sign: int) -> Iterator[float]:
        at_rest, scale = self.energy_and_scale(state)
        if abs(energy - at_rest) <= ROUNDING * scale:
            yield 0.0
        elif 0 < energy - at_rest < math.inf:
            yield sign * math.sqrt(2 * (energy - at_rest))

    def __repr__(self) -> str:
        lines = [f"{name} = {self.equations[name]}" for name in POTENTIALS]
        for name, value in self._checked_parameters().items():
            spread = f"from {np.min(value):g} to {np.max(value):g}, by site"
            lines.append(f"{name} = {spread if np.ndim(value) else format(value, 'g')}")
        return "\n  ".join([f"Chain of {self._sites} sites with {self._ends} ends", *lines])
