"""From `Formulas` to the dynamics that the integrators trace into machine code."""

import functools
from typing import Any

import numpy as np

from ..integrators.schemes.operands import Equations
from ..integrators.unrolled import Traced
from .base import System
from .evaluation import Point, add_product
from .formulas import Formulas


class TracedSystem(System):
    """Its formulas were typed, or were read from a function."""

    _formulas: Formulas

    def _point(self, constants: Any, t: Any, z: Any) -> Point:
        return Point(self._formulas.terms, constants, t, z)

    def _parameter_array(self) -> np.ndarray:
        return np.array([*self.parameter_values().values()])

    def _tangent(self, row: int, at: Point, z: list[Any], total: Any = None, h: Any = 1.0) -> Any:
        """total + h * (the Jacobian times a vector of z), for the entry at `z[row]`."""
        i = row % self.dim
        for j, entry in self._formulas.jacobian[i]:
            total = add_product(total, [h, *at.factors(entry), z[row - i + j]])
        return 0.0 if total is None else total

    def _field(self, constants: list[Any], t: Any, z: list[Any]) -> list[Any]:
        at = self._point(constants, t, z)
        tangents = [self._tangent(row, at, z) for row in range(self.dim, len(z))]
        return [at(side) for side in self._formulas.sides] + tangents

    def _entries(self, constants: list[Any], t: Any, x: list[Any]) -> list[dict[int, Any]]:
        at = self._point(constants, t, x)
        return [{j: at(entry) for j, entry in row} for row in self._formulas.jacobian]

    def _equations(self, constants: list[Any]) -> Equations:
        def divergence(t: Any, z: list[Any]) -> Any:
            at, rows = self._point(constants, t, z), enumerate(self._formulas.jacobian)
            return sum(at(entry) for i, row in rows for j, entry in row if j == i)

        field = functools.partial(self._field, constants)
        return Equations(self.dim, field, divergence=None if self.discrete else divergence)

    def dynamics(self, x0: np.ndarray) -> Traced:
        formulas = self._formulas
        return Traced(
            self.dim,
            self._parameter_array(),
            f"{self.kind} {formulas.identity}",
            self._equations,
            self._entries,
            [[j for j, _ in row] for row in formulas.jacobian],
            **formulas.traits,  # type: ignore[arg-type]
        )
