"""Flows and maps given by equations."""

import functools
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from ..errors import AccuracyWarning, InputError
from ..integrators.schemes.operands import Equations
from ..integrators.unrolled import Traced
from .base import System
from .evaluation import Point, add_product
from .functions import JUMPS, gradient
from .numeric import FunctionSystem
from .parser import checked_name, parse

MAX_NAMES = 256  # variables, and parameters
MAX_TOTAL_LENGTH = 200_000  # characters in all the equations
TIME = sympy.Symbol("t")


class SymbolicSystem(System):
    """A system whose derivatives are derived. Inside, all names are ours: x000, a000 and t."""

    right_sides: list[sympy.Expr]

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
        self._state = [sympy.Symbol(f"x{i:03}") for i in range(len(names))]
        self._constants = [sympy.Symbol(f"a{i:03}") for i in range(len(constants))]
        ours = dict(zip(declared, self._state + self._constants, strict=True))
        self._symbols = ours | {"t": ours.get("t", TIME)}

    def _read(self, equations: dict[str, Any]) -> list[sympy.Expr]:
        self.equations = {label: str(source) for label, source in equations.items()}
        if sum(map(len, self.equations.values())) > MAX_TOTAL_LENGTH:
            raise InputError(f"the equations are longer than {MAX_TOTAL_LENGTH} characters in all")
        return [parse(source, self._symbols, label) for label, source in equations.items()]

    def _warn_of_jumps(self) -> None:
        calls = {f for side in self.right_sides for f in side.atoms(sympy.Function)}
        if any(f.name in JUMPS and f.has(*self._state) for f in calls):
            message = (
                "the vector field may jump as the state changes. The tangent map leaves out what "
                "happens at a jump, so if the orbit crosses one the results are wrong: smooth it, "
                "for instance with tanh"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)

    def _point(self, constants: Iterable[Any], t: Any, z: Iterable[Any]) -> Point:
        values = dict(zip(self._constants, constants, strict=True))
        return Point(values | {TIME: t} | dict(zip(self._state, z, strict=False)))

    def _tangent(self, i: int, at: Point, z: list[Any], total: Any = None, h: Any = 1.0) -> Any:
        """total + h * (row i of the Jacobian) . (the tangent rows of z), skipping zeros."""
        derivatives = gradient(self.right_sides[i])
        for symbol, row in zip(self._state, z[self.dim :], strict=True):
            if symbol in derivatives:
                total = add_product(total, [h, *at.factors(derivatives[symbol]), row])
        return 0.0 if total is None else total

    def _field(self, constants: list[Any], t: Any, z: list[Any]) -> list[Any]:
        at = self._point(constants, t, z)
        tangents = [self._tangent(i, at, z) for i in range(len(z) - self.dim)]
        return [at(side) for side in self.right_sides] + tangents

    def _equations(self, constants: list[Any]) -> Equations:
        return Equations(self.dim, functools.partial(self._field, constants))

    def _identity(self) -> Any:
        """Everything about the equations that shapes the compiled step."""
        return self.right_sides

    @functools.cached_property
    def _fingerprint(self) -> str:
        return sympy.srepr(self._identity(), order="none")

    def dynamics(self, x0: np.ndarray) -> Traced:
        parameters = np.array([*self.parameter_values().values()])
        key = f"{self.kind} {sympy.__version__} {self._fingerprint}"
        return Traced(self.dim, parameters, key, self._equations)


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
        self.right_sides = self._read(dict(zip(labels, equations.values(), strict=True)))
        self._warn_of_jumps()

    @staticmethod
    def from_function(
        f: Callable[..., Any], dim: int, jacobian: Callable[..., Any] | None = None
    ) -> System:
        """The flow dx/dt = f(t, x) in `dim` dimensions.

        `jacobian(t, x)[i, j]` is the derivative of f[i] by x[j]. It is checked at the start of
        each computation; without it, finite differences are used. Functions jitted with numba run
        far faster than plain ones.
        """
        return FunctionSystem("Flow", f, dim, jacobian)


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
        self.right_sides = self._read(dict(zip(labels, equations.values(), strict=True)))

    @staticmethod
    def from_function(
        f: Callable[..., Any], dim: int, jacobian: Callable[..., Any] | None = None
    ) -> System:
        """The map x -> f(x). `jacobian(x)` is treated as in `Flow.from_function`."""
        return FunctionSystem("Map", f, dim, jacobian)
