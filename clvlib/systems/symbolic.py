"""Flows and maps given by equations."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import switch
from .base import System
from .formulas import Formulas, remembered
from .numeric import FunctionSystem
from .tokens import checked_name
from .traced import TracedSystem

MAX_NAMES = 256  # variables, and parameters
MAX_TOTAL_LENGTH = 200_000  # characters in all the equations


class SymbolicSystem(TracedSystem):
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
        symbolic: bool | None = None,
    ) -> System:
        """The flow `dx/dt = f(t, x, *args)` in `dim` dimensions.

        With `tfirst=False` it is `f(x, t, *args)`, as for SciPy's `odeint`.

        The function is called once on symbols, to read its equations. It then runs as fast as they
        would, with an exact Jacobian. If it cannot be read it is called at every step, and the
        result's summary says why. `symbolic=False` always calls it, and `symbolic=True` raises an
        `InputError` rather than do so. The numbers in `args` are the system's `parameters`, under
        the names that the function gives them.

        `jacobian` takes the same arguments, and its entry [i, j] is the derivative of f[i] by x[j].
        For a large system give `jvp(t, x, V, *args)` instead: the Jacobian times a matrix V of N
        rows and any number of columns. Either is checked in each computation. With neither, a
        function that is called gets finite differences. It is far faster if jitted with numba.
        """
        order = "t, x" if switch("tfirst", tfirst) else "x, t"
        return FunctionSystem("Flow", f, dim, jacobian, args, order, jvp, symbolic)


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
        symbolic: bool | None = None,
    ) -> System:
        """The map `x -> f(x, *args)`, with `jvp(x, V)`. The rest is as in `Flow.from_function`."""
        return FunctionSystem("Map", f, dim, jacobian, args, "x", jvp, symbolic)
