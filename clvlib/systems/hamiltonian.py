"""Hamiltonian systems given by their energy."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs import Floats, real, real_array, real_states
from ..integrators.schemes import Equations
from ..integrators.unrolled import Traced
from .formulas import JUMPS, Point, add_product, is_from_sympy
from .symbolic import Named, SymbolicSystem

# Both are relative to the size of the terms of H.
ROUNDING = 4e-16  # an energy this close to that of rest is taken for a turning point
ROOT_TOLERANCE = 1e-9  # a true root comes this close, and a jump or a pole of H does not
MOST_ROOTS = 20  # changes of sign that are tried, since a periodic H has thousands


def _few(names: Sequence[str]) -> list[str]:
    """A chain has too many to list."""
    return [*names] if len(names) <= 12 else [*names[:3], "...", names[-1]]


class Hamiltonian(SymbolicSystem):
    """A system that follows Hamilton's equations.

    The state holds the positions q, and then the momenta p.

    Parameters
    ----------
    hamiltonian : str or SymPy expression
        The energy H. It may depend on the time ``t``.
    q : sequence of str
        The names of the positions.
    p : sequence of str
        The names of their momenta, in the same order.
    parameters : dict, optional
        The value of every other name in H.

    Notes
    -----
    A separable H = T(p) + V(q, t) is integrated by the splitting scheme "aba864", or on request by
    "srkn14a" if T is quadratic. Any other H gets the implicit symplectic scheme "gauss6". If you
    give no ``dt``, the error of the step is checked along the orbit. If the step would have to
    become very short, the adaptive scheme "dop853" takes over.

    Examples
    --------
    >>> from clvlib import Hamiltonian
    >>> pendulum = Hamiltonian("p^2/2 - g*cos(q)", q=["q"], p=["p"], parameters={"g": 9.81})
    >>> pendulum.names
    ('q', 'p')
    >>> float(pendulum.energy([0, 0]))
    -9.81
    """

    __module__ = "clvlib"

    kind = "Hamiltonian"
    reversible = symplectic = True

    def __init__(
        self, hamiltonian: Any, q: Sequence[Any], p: Sequence[Any], parameters: Named | None = None
    ) -> None:
        q, p = ([v] if isinstance(v, str) or is_from_sympy(v, "Symbol") else v for v in (q, p))
        if not (isinstance(q, Collection) and isinstance(p, Collection)):
            raise InputError(f"q and p must be lists of names, not {q!r} and {p!r}")
        if len(q) != len(p):
            raise InputError(f"q has {len(q)} names and p has {len(p)}: they must pair up")
        self._define([*q, *p], {"H": hamiltonian}, parameters)
        self.conservative = "time" not in self._formulas.contents[self._formulas.energy]
        self.schemes = tuple(self._formulas.schemes)

    def dynamics(self, x0: np.ndarray) -> Traced:
        """The equations, with the drift and the kick of a splitting scheme, and the energy."""
        traced, formulas, n = super().dynamics(x0), self._formulas, self.dim
        as_a_flow, terms = traced.equations, formulas.terms

        def move(constants: list[Any], moving: range, t: Any, z: list[Any], h: Any) -> list[Any]:
            at, moved = Point(terms, constants, t, z), list(z)
            for i in moving:
                moved[i] = add_product(z[i], [h, *at.factors(formulas.sides[i])])
                for row in range(n + i, len(z), n):
                    moved[row] = formulas.tangent(row, at, z, z[row], h)
            return moved

        def equations(constants: list[Any]) -> Equations:
            drift, kick = (partial(move, constants, i) for i in (range(n // 2), range(n // 2, n)))
            return Equations(n, as_a_flow(constants).field, drift, kick)

        traced.equations = equations
        if self.conservative:
            traced.energy = lambda constants, x: Point(terms, constants, 0.0, x)(formulas.energy)
        return traced

    def _values(self, formula: int, states: np.ndarray, t: ArrayLike = 0.0) -> np.ndarray:
        at = self._at(real_array("t", t), np.moveaxis(states, -1, 0))
        with np.errstate(all="ignore"):
            return at(formula) + np.zeros(states.shape[:-1])

    def energy(self, states: ArrayLike, t: ArrayLike = 0.0) -> Floats:
        """Evaluate H at one state, or at each state of a stack.

        Parameters
        ----------
        states : array_like of shape (..., N)
            Each state holds the positions, and then the momenta.
        t : float or array_like of shape (...), default 0
            The time, if H depends on it.

        Returns
        -------
        float or ndarray of shape (...)
            The energy of each state.

        Examples
        --------
        >>> from clvlib import Hamiltonian
        >>> spring = Hamiltonian("p^2/2 + q^2/2", q=["q"], p=["p"])
        >>> spring.energy([[1, 0], [3, 4]]).tolist()
        [0.5, 12.5]
        """
        return self._energy(real_states("states", states, self.dim), real_array("t", t))

    def _energy(self, states: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self._values(self._formulas.energy, states, t)

    def may_jump(self) -> bool:
        """Tell whether H can be discontinuous.

        Returns
        -------
        bool
            Whether H holds a condition, or a function that has jumps.
        """
        return any(kind in JUMPS for kind, _, _ in self._formulas.terms)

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
        at, energy = self._at(np.float64(0), state), self._formulas.energy
        with np.errstate(all="ignore"):
            sizes = [abs(float(at(term))) for term in self._formulas.summands(energy)]
            return float(at(energy)), sum(sizes)

    def on_shell(self, /, energy: float, **coordinates: float) -> np.ndarray:
        """Find the state that has a given energy, from every coordinate except one momentum.

        Parameters
        ----------
        energy : float
            The value that H must have at t = 0.
        **coordinates : float
            The value of each variable, by name. Leave out exactly one momentum.

        Returns
        -------
        ndarray of shape (N,)
            The state. The momentum that was left out is solved for. It is negative only if no
            other reaches the energy, as can happen in a rotating frame or a magnetic field.

        Raises
        ------
        InputError
            If no value of that momentum reaches the energy.

        Examples
        --------
        >>> from clvlib import Hamiltonian
        >>> spring = Hamiltonian("p^2/2 + q^2/2", q=["q"], p=["p"])
        >>> spring.on_shell(energy=12.5, q=3).tolist()
        [3.0, 4.0]
        """
        energy = real("energy", energy)
        missing = [name for name in self.names if name not in coordinates]
        if unknown := coordinates.keys() - set(self.names):
            raise InputError(f"{min(unknown)!r} is not one of {', '.join(_few(self.names))}")
        if len(missing) != 1 or missing[0] not in self.names[self.dim // 2 :]:
            raise InputError(
                f"leave out exactly one momentum, but the missing names are {_few(missing)}"
            )
        state = np.array([real(name, coordinates.get(name, 0.0)) for name in self.names])
        i = self.names.index(missing[0])
        candidates = (p for sign in (1, -1) for p in self._momenta_with(energy, state, i, sign))
        for momentum in candidates:
            # The slower state gives a scale where all the terms of H vanish at the root.
            found, slower = state.copy(), state.copy()
            found[i], slower[i] = momentum, momentum / 2
            reached, scale = self.energy_and_scale(found)
            sizes = filter(math.isfinite, [abs(energy), scale, self.energy_and_scale(slower)[1]])
            if abs(reached - energy) <= ROOT_TOLERANCE * max(sizes):
                return found
        raise InputError(
            f"no {missing[0]} reaches energy {energy:g} from this point, where "
            f"{missing[0]} = 0 has energy {self.energy(state):g}: change one of the two"
        )

    def _momenta_with(self, energy: float, state: np.ndarray, i: int, sign: int) -> Iterator[float]:
        """Finite candidates for momentum i that have this sign or are zero, the best first."""
        formulas, position = self._formulas, i - self.dim // 2
        at_rest, scale = self.energy_and_scale(state)
        excess = 0.0 if abs(at_rest - energy) <= ROUNDING * scale else at_rest - energy
        turning_point = [0.0] if excess == 0 else []
        if formulas.is_linear[position]:  # the quadratic formula has the same bits on every machine
            slope = dict(formulas.jacobian[position]).get(i)
            a = 0.0 if slope is None else self._values(slope, state)
            b = self._values(formulas.sides[position], state)
            with np.errstate(all="ignore"):
                q = -(b + np.copysign(np.sqrt(b * b - 2 * a * excess), b))
                roots = [q / a + 0.0, 2 * excess / q, *turning_point]
            yield from sorted((p for p in roots if 0 <= sign * p < math.inf), reverse=True)
        from scipy.optimize import brentq

        def miss(p: Any) -> np.ndarray:
            states = state + np.multiply.outer(p, np.eye(self.dim)[i])
            return self._values(formulas.energy, states) - energy

        grid = np.append(0.0, np.geomspace(1e-30, 1e30, 6001))  # any units, at 100 points a decade
        grid *= sign
        signs = np.sign(miss(grid))
        for j in np.flatnonzero(signs[:-1] * signs[1:] <= 0)[:MOST_ROOTS]:
            yield brentq(miss, grid[j], grid[j + 1], xtol=1e-300, disp=False)
        yield from turning_point
