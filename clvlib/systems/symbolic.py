"""Flows and maps given by equations."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import switch
from ..integrators.schemes.operands import Equations
from ..integrators.unrolled import Traced
from .base import System
from .evaluation import Point, add_product
from .formulas import Formulas, remembered
from .numeric import FunctionSystem
from .tokens import checked_name

MAX_NAMES = 256  # variables, and parameters
MAX_TOTAL_LENGTH = 200_000  # characters in all the equations


class SymbolicSystem(System):
    """A system whose derivatives are derived. SymPy is imported only when that must be done."""

    def __init__(self, variables: Iterable[Any], parameters: Mapping[Any, Any] | None) -> None:
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters must be a dict such as {{'a': 1}}, not {parameters!r}")
        parameters = parameters or {}
        names, constants = tuple(map(checked_name, variables)), [*map(checked_name, parameters)]
        if not names or max(len(names), len(constants)) > MAX_NAMES:
            raise InputError(
                f"equations need 1 to {MAX_NAMES} variables and at most {MAX_NAMES} parameters; "
                "a larger system can use from_function"
            )
        declared = [*names, *constants]
        if twice := [name for name in declared if declared.count(name) > 1]:
            raise InputError(f"the name {twice[0]!r} is declared twice")
        super().__init__(names, dict(zip(constants, parameters.values(), strict=True)))

    def _read(self, sources: dict[str, Any]) -> None:
        self._sources = sources
        self.equations = {label: str(source) for label, source in sources.items()}
        if sum(map(len, self.equations.values())) > MAX_TOTAL_LENGTH:
            raise InputError(f"the equations are longer than {MAX_TOTAL_LENGTH} characters in all")
        if all(isinstance(source, str) for source in sources.values()):
            description = self.kind, self.names, self._parameter_names, self.equations
            self._formulas = remembered(description, lambda: self._derive(self._expressions()))
        else:
            self._formulas = self._derive(self._expressions())

    def _expressions(self) -> list[Any]:
        from . import derivation

        return derivation.read(self._sources, self.names, self._parameter_names)

    def _derive(self, expressions: list[Any]) -> Formulas:
        from . import derivation

        return (derivation.of_map if self.discrete else derivation.of_flow)(expressions)

    @functools.cached_property
    def right_sides(self) -> list[Any]:
        """As SymPy expressions, in which the variables are x000, x001, ..."""
        return self._expressions()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_formulas" not in state:  # the first release pickled SymPy's expressions instead
            self._formulas = self._derive([state["_h"]] if "_h" in state else self.right_sides)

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


def _checked(equations: Any) -> Mapping[Any, Any]:
    if not isinstance(equations, Mapping):
        raise InputError(
            f"equations must be a dict from each variable to its right side, not {equations!r:.80}"
        )
    return equations


class Flow(SymbolicSystem):
    """Ordinary differential equations.

    Parameters
    ----------
    equations : dict
        For each variable, its rate of change as a string or a SymPy expression. The state is in
        this order. `t` is time.
    parameters : dict, optional
        The value of every other name.

    Examples
    --------
    >>> pendulum = Flow({"x": "v", "v": "-c*v - sin(x) + cos(t)"}, parameters={"c": 0.5})
    """

    kind = "Flow"
    schemes = ("rk4", "gauss6")

    def __init__(
        self, equations: Mapping[Any, Any], parameters: Mapping[Any, Any] | None = None
    ) -> None:
        super().__init__(_checked(equations), parameters)
        labels = [f"d{name}/dt" for name in self.names]
        self._read(dict(zip(labels, equations.values(), strict=True)))

    @staticmethod
    def from_function(
        f: Callable[..., Any],
        dim: int,
        jacobian: Callable[..., Any] | None = None,
        *,
        jvp: Callable[..., Any] | None = None,
        args: Sequence[Any] = (),
        tfirst: bool = True,
    ) -> System:
        """The flow `dx/dt = f(t, x, *args)` in `dim` dimensions.

        With `tfirst=False` it is `f(x, t, *args)`, as for SciPy's `odeint`.

        `jacobian` takes the same arguments, and its entry [i, j] is the derivative of f[i] by x[j].
        For a large system give `jvp(t, x, V, *args)` instead: the Jacobian times a matrix V of N
        rows and any number of columns. Either is checked in each computation. With neither, finite
        differences are used. Functions jitted with numba run far faster than plain ones.
        """
        order = "t, x" if switch("tfirst", tfirst) else "x, t"
        return FunctionSystem("Flow", f, dim, jacobian, args, order, jvp)


class Map(SymbolicSystem):
    """An iterated map, which need not be invertible.

    Parameters
    ----------
    equations : dict
        For each variable, its next value as a string or a SymPy expression. All are updated at
        once. `t` counts the steps.
    parameters : dict, optional
        The value of every other name.

    Examples
    --------
    >>> henon = Map({"x": "1 - a*x^2 + y", "y": "b*x"}, parameters={"a": 1.4, "b": 0.3})
    """

    kind = "Map"
    dt = interval = 1.0
    patience = 100_000

    def __init__(
        self, equations: Mapping[Any, Any], parameters: Mapping[Any, Any] | None = None
    ) -> None:
        super().__init__(_checked(equations), parameters)
        labels = [f"next {name}" for name in self.names]
        self._read(dict(zip(labels, equations.values(), strict=True)))

    def moduli(self) -> np.ndarray:
        at, found = self._point(self._parameter_array(), 0.0, []), super().moduli()
        for i, modulus in self._formulas.moduli:
            found[i] = abs(at(modulus))
        return found

    @staticmethod
    def from_function(
        f: Callable[..., Any],
        dim: int,
        jacobian: Callable[..., Any] | None = None,
        *,
        jvp: Callable[..., Any] | None = None,
        args: Sequence[Any] = (),
    ) -> System:
        """The map `x -> f(x, *args)`. `jacobian` and `jvp(x, V)` are as in `Flow.from_function`."""
        return FunctionSystem("Map", f, dim, jacobian, args, "x", jvp)
