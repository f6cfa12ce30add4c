"""Flows and maps given by equations.

SymPy derives their `Formulas`, and takes longer to import than all the rest of a short script. So
the formulas are cached beside the compiled kernels, and a later process finds them by the text of
the equations. To keep it so, import `derivation` and `parser` only inside a function.
"""

import dataclasses
import functools
import importlib.metadata
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import switch
from ..integrators.schemes import schemes_for
from ..integrators.unrolled import Traced
from ..kernels.cache import read_cache, write_cache
from .base import MAP_PATIENCE, System
from .formulas import RULES, Formulas, Point, is_from_sympy
from .numeric import FunctionSystem

MAX_NAMES = 256  # variables, and parameters
MAX_TOTAL_LENGTH = 200_000  # characters in all the equations
Function = Callable[..., Any]
Named = Mapping[Any, Any]  # by strings, or by SymPy's symbols
_version = functools.cache(importlib.metadata.version)


def _checked_name(name: Any) -> str:
    """The name of a variable or parameter, as equations will spell it."""
    text = unicodedata.normalize("NFC", name.name if is_from_sympy(name, "Symbol") else str(name))
    if not re.fullmatch(r"(?!\d)[^\W⁰¹²³⁴⁵⁶⁷⁸⁹]+", text.strip()):
        raise InputError(f"{name!r:.80} cannot be a name: use letters, digits and underscores")
    return text.strip()


class SymbolicSystem(System):
    """A system whose derivatives are derived from its equations."""

    _label = ""  # of the equation for one variable

    def __init__(self, equations: Named, parameters: Named | None = None) -> None:
        if not isinstance(equations, Mapping):
            wanted = "a dict from each variable to its right side"
            raise InputError(f"equations must be {wanted}, not {equations!r:.80}")
        sources = {self._label.format(_checked_name(x)): side for x, side in equations.items()}
        self._define(equations, sources, parameters)

    def _define(self, variables: Iterable[Any], sources: dict[str, Any], parameters: Any) -> None:
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters must be a dict such as {{'a': 1}}, not {parameters!r}")
        parameters = parameters or {}
        names, constants = tuple(map(_checked_name, variables)), [*map(_checked_name, parameters)]
        if not names or max(len(names), len(constants)) > MAX_NAMES:
            raise InputError(
                f"equations need 1 to {MAX_NAMES} variables and at most {MAX_NAMES} parameters; "
                "a larger system can use from_function"
            )
        declared = [*names, *constants]
        if twice := [name for name in declared if declared.count(name) > 1]:
            raise InputError(f"the name {twice[0]!r} is declared twice")
        System.__init__(self, names, dict(zip(constants, parameters.values(), strict=True)))
        self._sources, self.equations = sources, {label: str(s) for label, s in sources.items()}
        if sum(map(len, self.equations.values())) > MAX_TOTAL_LENGTH:
            raise InputError(f"the equations are longer than {MAX_TOTAL_LENGTH} characters in all")

        # Only text is cached, because two different SymPy expressions can print alike.
        is_text = all(isinstance(source, str) for source in sources.values())
        key = json.dumps([self.kind, names, constants, self.equations, _version("sympy")])
        stored = read_cache("formulas", key) if is_text else None
        self._formulas = Formulas(**json.loads(stored)) if stored else self._derive(self._parsed())
        if is_text and not stored:
            write_cache("formulas", key, json.dumps(dataclasses.asdict(self._formulas)).encode())

    def _parsed(self) -> list[Any]:
        from . import derivation

        return derivation.read(self._sources, self.names, self._parameter_names)

    def _derive(self, expressions: list[Any]) -> Formulas:
        from . import derivation

        if self.symplectic:
            return derivation.of_hamiltonian(expressions[0], self.dim)
        return derivation.of_sides(expressions, self.discrete)

    @functools.cached_property
    def right_sides(self) -> list[Any]:
        """The right sides as SymPy expressions, whose variables are x000, x001, and so on."""
        from . import derivation

        parsed = self._parsed()
        return derivation.hamiltons_equations(parsed[0], self.dim) if self.symplectic else parsed

    def _at(self, t: Any, state: Any) -> Point:
        return Point(self._formulas.terms, np.array([*self.parameter_values().values()]), t, state)

    def dynamics(self, x0: np.ndarray) -> Traced:
        """The equations, in a form that the integrators can step from x0."""
        return self._formulas.dynamics(self.kind, np.array([*self.parameter_values().values()]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_formulas" not in state:  # the first release pickled SymPy's expressions instead
            self._formulas = self._derive([state["_h"]] if "_h" in state else self.right_sides)
        elif not self._formulas.identity.startswith(RULES):
            self._formulas = self._derive(self._parsed())


class Flow(SymbolicSystem):
    """A system of ordinary differential equations.

    The Jacobian is derived exactly, and the equations are compiled to machine code.

    Parameters
    ----------
    equations : dict
        For each variable, its rate of change as a string or a SymPy expression. The state has the
        variables in this order. The name ``t`` is the time.
    parameters : dict, optional
        The value of every other name in the equations.

    See Also
    --------
    Flow.from_function : A flow from a Python function.
    Hamiltonian : A flow from its energy.

    Examples
    --------
    >>> from clvlib import Flow
    >>> pendulum = Flow({"x": "v", "v": "-c*v - sin(x) + cos(t)"}, parameters={"c": 0.5})
    >>> pendulum
    Flow of dimension 2
      dx/dt = v
      dv/dt = -c*v - sin(x) + cos(t)
      c = 0.5
    """

    __module__ = "clvlib"

    kind, _label = "Flow", "d{}/dt"
    schemes = schemes_for("flow")

    @staticmethod
    def from_function(
        f: Function,
        dim: int,
        jacobian: Function | None = None,
        *,
        jvp: Function | None = None,
        args: Sequence[Any] = (),
        tfirst: bool = True,
        symbolic: bool | None = None,
    ) -> System:
        """Make the flow ``dx/dt = f(t, x, *args)`` from a Python function.

        The function is first called on symbols, to read its equations. It then runs as fast as
        typed equations, with an exact Jacobian. If it cannot be read, it is called at every step,
        and the summary of the result says why. Such calls are far faster with ``numba.njit``.

        Parameters
        ----------
        f : callable
            Takes the time and a state of shape (dim,), and returns `dim` rates of change.
        dim : int
            The number of variables.
        jacobian : callable, optional
            Takes the same arguments as `f`, and returns the matrix whose entry [i, j] is the
            derivative of ``f[i]`` by ``x[j]``. It is checked in each computation. With neither
            `jacobian` nor `jvp`, a function that is called gets finite differences.
        jvp : callable, optional
            For a large system: ``jvp(t, x, V, *args)`` returns the Jacobian times a matrix V, which
            has `dim` rows and any number of columns. It is checked in each computation.
        args : tuple, optional
            Further arguments of these functions. The numbers among them become the system's
            ``parameters``, under the names that `f` gives them.
        tfirst : bool, default True
            If False, the order of the arguments is ``f(x, t, *args)``, as for SciPy's ``odeint``.
        symbolic : bool, optional
            By default, the function is read if that is possible. If False, it is always called. If
            True, a computation raises an `InputError` if the function cannot be read.

        Returns
        -------
        System
            The flow. Its variables are named x0, x1, and so on.

        Examples
        --------
        >>> import clvlib
        >>> def decay(t, x, rate):
        ...     return [-rate * x[0]]
        >>> system = clvlib.Flow.from_function(decay, 1, args=(0.5,))
        >>> system.parameters
        {'rate': 0.5}
        >>> clvlib.lyapunov_spectrum(system, [1.0], 10).exponents.round(6).tolist()
        [-0.5]
        """
        order = "t, x" if switch("tfirst", tfirst) else "x, t"
        return FunctionSystem(f, dim, jacobian, jvp, args, order, symbolic)


class Map(SymbolicSystem):
    """An iterated map, which need not be invertible.

    The Jacobian is derived exactly, and the equations are compiled to machine code.

    Parameters
    ----------
    equations : dict
        For each variable, its next value as a string or a SymPy expression. All the variables are
        updated at once. The name ``t`` counts the steps.
    parameters : dict, optional
        The value of every other name in the equations.

    See Also
    --------
    Map.from_function : A map from a Python function.

    Examples
    --------
    >>> from clvlib import Map
    >>> Map({"x": "1 - a*x^2 + y", "y": "b*x"}, parameters={"a": 1.4, "b": 0.3})
    Map of dimension 2
      next x = 1 - a*x^2 + y
      next y = b*x
      a = 1.4
      b = 0.3
    """

    __module__ = "clvlib"

    kind, _label = "Map", "next {}"
    dt = interval = 1.0
    patience = MAP_PATIENCE

    def moduli(self) -> np.ndarray:
        """Find the range that each variable is wrapped into.

        Returns
        -------
        ndarray of shape (N,)
            m for a variable whose next value is a constant plus ``mod(..., m)``, and otherwise 0.
        """
        formulas, found = self._formulas, super().moduli()
        for i, side in enumerate(formulas.sides):
            match [formulas.terms[s] for s in formulas.summands(side) if formulas.contents[s]]:
                case [("mod", [_, modulus], _)] if "state" not in formulas.contents[modulus]:
                    found[i] = abs(self._at(0.0, [])(modulus))
        return found

    @staticmethod
    def from_function(
        f: Function,
        dim: int,
        jacobian: Function | None = None,
        *,
        jvp: Function | None = None,
        args: Sequence[Any] = (),
        symbolic: bool | None = None,
    ) -> System:
        """Make the map ``x -> f(x, *args)`` from a Python function.

        The function is read or called in the way that `Flow.from_function` describes.

        Parameters
        ----------
        f : callable
            Takes a state of shape (dim,), and returns the next state.
        dim : int
            The number of variables.
        jacobian : callable, optional
            Takes the same arguments as `f`, and returns the matrix whose entry [i, j] is the
            derivative of ``f[i]`` by ``x[j]``. It is checked in each computation.
        jvp : callable, optional
            For a large system: ``jvp(x, V, *args)`` returns the Jacobian times a matrix V, which
            has `dim` rows and any number of columns. It is checked in each computation.
        args : tuple, optional
            Further arguments of these functions. The numbers among them become the system's
            ``parameters``, under the names that `f` gives them.
        symbolic : bool, optional
            By default, the function is read if that is possible. If False, it is always called. If
            True, a computation raises an `InputError` if the function cannot be read.

        Returns
        -------
        System
            The map. Its variables are named x0, x1, and so on.

        Examples
        --------
        >>> import clvlib
        >>> logistic = clvlib.Map.from_function(lambda x, r: r * x * (1 - x), 1, args=(2.0,))
        >>> clvlib.orbit(logistic, [0.25], 2).states.tolist()
        [[0.25], [0.375], [0.46875]]
        """
        return FunctionSystem(f, dim, jacobian, jvp, args, "x", symbolic)
