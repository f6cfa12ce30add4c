"""Hamiltonian systems given by their energy."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import real, real_array
from ..integrators.schemes.operands import Equations
from ..integrators.unrolled import Traced
from .evaluation import add_product
from .formulas import Formulas
from .functions import JUMPS
from .symbolic import SymbolicSystem
from .tokens import is_from_sympy


class Hamiltonian(SymbolicSystem):
    """A system that follows Hamilton's equations. The state is q, then p.

    A separable H = T(p) + V(q, t) is integrated by the splitting scheme "aba864", or on request
    by "srkn14a" if T is quadratic. Any other gets the implicit symplectic scheme "gauss6". With no
    `dt` the step is verified along the orbit, and gives way to "dop853" if it must get very short.

    Parameters
    ----------
    hamiltonian : str or SymPy expression
        The energy. It may depend on the time `t`.
    q, p : sequence of str
        The names of the positions and of their momenta.
    parameters : dict, optional
        The value of every other name.

    Examples
    --------
    >>> pendulum = Hamiltonian("p^2/2 - g*cos(q)", q=["q"], p=["p"], parameters={"g": 9.81})
    """

    kind = "Hamiltonian"
    reversible = symplectic = True
    _remembered: tuple[Any, float, float] = None, 0.0, 0.0

    def __init__(
        self,
        hamiltonian: Any,
        q: Sequence[Any],
        p: Sequence[Any],
        parameters: Mapping[Any, Any] | None = None,
    ) -> None:
        q, p = ([v] if isinstance(v, str) or is_from_sympy(v, "Symbol") else v for v in (q, p))
        if not (isinstance(q, Collection) and isinstance(p, Collection)):
            raise InputError(f"q and p must be lists of names, not {q!r} and {p!r}")
        if len(q) != len(p):
            raise InputError(f"q has {len(q)} names and p has {len(p)}: they must pair up")
        super().__init__([*q, *p], parameters)
        self._read({"H": hamiltonian})
        self.conservative = self._formulas.is_conservative
        self.schemes = tuple(self._formulas.schemes)

    def _derive(self, expressions: list[Any]) -> Formulas:
        from . import derivation

        return derivation.of_hamiltonian(expressions[0], self.dim)

    @cached_property
    def right_sides(self) -> list[Any]:
        from . import derivation

        return derivation.hamiltons_equations(self._expressions()[0], self.dim)

    def _equations(self, constants: list[Any]) -> Equations:
        n = self.dim

        def shear(moving: range, t: Any, z: list[Any], h: Any) -> list[Any]:
            at, moved = self._point(constants, t, z), list(z)
            for i in moving:
                moved[i] = add_product(z[i], [h, *at.factors(self._formulas.sides[i])])
                for row in range(n + i, len(z), n):
                    moved[row] = self._tangent(row, at, z, z[row], h)
            return moved

        drift, kick = partial(shear, range(n // 2)), partial(shear, range(n // 2, n))
        return Equations(n, partial(self._field, constants), drift, kick)

    def dynamics(self, x0: np.ndarray) -> Traced:
        traced = super().dynamics(x0)
        if self.conservative:
            energy = self._formulas.energy
            traced.energy = lambda constants, x: self._point(constants, 0.0, x)(energy)
        return traced

    def _values(self, formula: int, states: np.ndarray, t: Any = 0.0) -> np.ndarray:
        at = self._point(self._parameter_array(), real_array("t", t), np.moveaxis(states, -1, 0))
        with np.errstate(all="ignore"):
            return at(formula) + np.zeros(states.shape[:-1])

    def energy(self, states: Any, t: Any = 0.0) -> np.ndarray:
        """H at one state, or at each of a stack of shape (..., N)."""
        states = real_array("states", states)
        if states.shape[-1:] != (self.dim,):
            raise InputError(f"a state needs {self.dim} numbers, but the shape is {states.shape}")
        return self._values(self._formulas.energy, states, t)

    def may_jump(self) -> bool:
        """Whether H holds a condition, or a function that has jumps."""
        return any(kind in JUMPS for kind, _, _ in self._formulas.terms)

    def energy_scale(self, state: np.ndarray) -> float:
        """The size of the terms of H: the yardstick for errors, even where H itself is zero."""
        at = self._point(self._parameter_array(), np.float64(0), state)
        with np.errstate(all="ignore"):
            return sum(abs(float(at(term))) for term in self._formulas.energy_terms)

    def energy_and_scale(self, state: np.ndarray) -> tuple[float, float]:
        """Both of the above. The latest are remembered, since every run asks more than once."""
        key = state.tobytes(), *self.parameters.values()
        remembered = self._remembered
        if remembered[0] != key:
            remembered = self._remembered = key, float(self.energy(state)), self.energy_scale(state)
        return remembered[1:]

    def on_shell(self, /, energy: float, **coordinates: float) -> np.ndarray:
        """The state of given energy, from every coordinate except one momentum.

        The missing momentum is solved for, and is not negative.
        """
        energy = real("energy", energy)
        missing = [name for name in self.names if name not in coordinates]
        if unknown := [name for name in coordinates if name not in self.names]:
            raise InputError(f"{unknown[0]!r} is not one of {', '.join(self.names)}")
        if len(missing) != 1 or missing[0] not in self.names[self.dim // 2 :]:
            raise InputError(f"leave out exactly one momentum, but the missing names are {missing}")
        state = np.array([real(name, coordinates.get(name, 0.0)) for name in self.names])
        i = self.names.index(missing[0])
        for momentum in self._momenta_with(energy, state, i):
            found = np.where(np.arange(self.dim) == i, momentum, state)
            if 0 <= momentum < math.inf and self._has_energy(energy, found, i):
                return found
        raise InputError(
            f"no {missing[0]} >= 0 reaches energy {energy:g} from this point, where "
            f"{missing[0]} = 0 has energy {self.energy(state):g}: change one of the two"
        )

    def _has_energy(self, energy: float, state: np.ndarray, i: int) -> bool:
        """A jump or a pole of H can pass for a root in momentum i."""
        slower = state.copy()  # for a scale, where all the terms of H vanish at the root
        slower[i] /= 2
        sizes = [abs(energy), self.energy_scale(state), self.energy_scale(slower)]
        return bool(abs(self.energy(state) - energy) <= 1e-9 * max(filter(math.isfinite, sizes)))

    def _momenta_with(self, energy: float, state: np.ndarray, i: int) -> Iterator[float]:
        """Candidates, the best first."""
        formulas, position = self._formulas, i - self.dim // 2
        excess = float(self.energy(state)) - energy
        if abs(excess) <= 4e-16 * self.energy_scale(state):  # a turning point, up to rounding
            excess = 0.0
        at_rest = [0.0] if excess == 0 else []
        if formulas.is_linear[position]:  # the formula gives the same bits on every machine
            slope = dict(formulas.jacobian[position]).get(i)
            a = 0.0 if slope is None else self._values(slope, state)
            b = self._values(formulas.sides[position], state)
            with np.errstate(all="ignore"):
                q = -(b + np.copysign(np.sqrt(b * b - 2 * a * excess), b))
                roots = [q / a + 0.0, 2 * excess / q, *at_rest]
            yield from sorted(filter(math.isfinite, roots), reverse=True)
        from scipy.optimize import brentq

        def miss(p: Any) -> np.ndarray:
            states = state + np.multiply.outer(p, np.eye(self.dim)[i])
            return self._values(self._formulas.energy, states) - energy

        grid = np.append(0.0, np.geomspace(1e-30, 1e30, 6001))
        signs = np.sign(miss(grid))
        for j in np.flatnonzero(signs[:-1] * signs[1:] <= 0)[:20]:
            yield brentq(miss, grid[j], grid[j + 1], xtol=1e-300, disp=False)
        yield from at_rest
