"""Equations and their derivatives as plain data, and their values on numbers of any kind.

`derivation` makes them from typed equations, and `recording` from a Python function. They are
evaluated in one fixed order, on floats, on arrays, or on the traced values that emit machine code.

The file ends with the functions that equations may use: their values, and their derivatives.
"""

import functools
import math
import operator
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..integrators.schemes import Equations
from ..integrators.unrolled import Traced
from ..kernels.frames import HUGE
from ..kernels.tracing import Value, fma

# (kind, parts, number). The kind is "number", "time", "state", "constant", "sum", "product",
# "square", "power", or a function. The number is a value, a position or an exponent.
Term = tuple[str, list[int], Any]
RULES = "rules 2"  # of differentiation; a pickle that was made with others is derived again
_POLYNOMIAL = {"sum", "product", "add", "subtract", "multiply"}


def is_from_sympy(value: Any, kind: str) -> bool:
    """Whether it is of SymPy's class of this name. This never imports SymPy."""
    return isinstance(value, getattr(sys.modules.get("sympy"), kind, ()))


@dataclass
class Formulas:
    """A formula is a position in `terms`, and so is each part of a term."""

    terms: list[Term]
    sides: list[int]
    jacobian: list[list[tuple[int, int]]]  # by row: the column and formula of each nonzero entry
    identity: str  # all about the equations that shapes the compiled step
    # The rest is for Hamiltonians.
    energy: int = -1
    schemes: Sequence[str] = ()
    is_linear: Sequence[bool] = ()  # each velocity, in its own momentum

    @functools.cached_property
    def contents(self) -> list[set[str]]:
        """For each term, which of "state", "time", "switch" and "nonpolynomial" it contains."""
        found: list[set[str]] = []
        for kind, parts, number in self.terms:
            has = ({kind} & {"state", "time"}).union(*(found[part] for part in parts))
            is_polynomial = kind in _POLYNOMIAL or (number > 0 and number % 1 == 0)
            if parts and (found[parts[1]] if kind == "divide" else has and not is_polynomial):
                has.add("nonpolynomial")
            if "state" in has and (kind in JUMPS or kind in ("remainder", "equal")):
                has.add("switch")
            is_quotient = kind == "divide" or (kind == "power" and number < 0)
            if (
                is_quotient
                and "state" in found[parts[-1]]
                and self._is_a_magnitude(parts[-1], number)
            ):
                has.add("switch")  # x / abs(x) is the sign of x
            found.append(has)
        return found

    def _is_a_magnitude(self, formula: int, power: float) -> bool:
        """Whether it is abs(u), or the root of u², once it is raised to that power."""
        kind, parts, number = self.terms[formula]
        if kind == "power" and number == 0.5:
            return self._is_a_magnitude(parts[0], 0.5)
        is_square = (
            kind == "square"
            or (kind, number) == ("power", 2)
            or (kind == "multiply" and parts[0] == parts[1])
        )
        return kind == "abs" or (is_square and power % 1 == 0.5)

    def summands(self, formula: int) -> list[int]:
        """The formulas whose sum it is."""
        kind, parts, _ = self.terms[formula]
        return parts if kind == "sum" else [formula]

    def tangent(self, row: int, at: "Point", z: list[Any], total: Any = None, h: Any = 1.0) -> Any:
        """total + h * (the Jacobian times a tangent vector), for the entry at `z[row]`.

        z holds the state, and then the tangent vectors one after another.
        """
        i = row % len(self.sides)
        for j, entry in self.jacobian[i]:
            total = add_product(total, [h, *at.factors(entry), z[row - i + j]])
        return 0.0 if total is None else total

    def dynamics(self, kind: str, parameters: np.ndarray) -> Traced:
        """The equations of this kind of system, as the integrators trace them into machine code."""
        n, columns = len(self.sides), [[j for j, _ in row] for row in self.jacobian]

        def equations(constants: list[Any]) -> Equations:
            def field(t: Any, z: list[Any]) -> list[Any]:
                at = Point(self.terms, constants, t, z)
                tangents = [self.tangent(row, at, z) for row in range(n, len(z))]
                return [*map(at, self.sides), *tangents]

            def divergence(t: Any, z: list[Any]) -> Any:
                at, rows = Point(self.terms, constants, t, z), enumerate(self.jacobian)
                return sum(at(entry) for i, row in rows for j, entry in row if j == i)

            return Equations(n, field, divergence=divergence if kind == "Flow" else None)

        def entries(constants: list[Any], t: Any, x: list[Any]) -> list[dict[int, Any]]:
            at = Point(self.terms, constants, t, x)
            return [{j: at(entry) for j, entry in row} for row in self.jacobian]

        def arguments(constants: list[Any], t: Any, x: list[Any]) -> list[Any]:
            at = Point(self.terms, constants, t, x)
            terms = zip(self.terms, self.contents, strict=True)
            return [
                at(parts[0])
                for (name, parts, _), has in terms
                if name in LEVELLING and "state" in has
            ]

        traced = Traced(n, parameters, f"{kind} {self.identity}", equations, entries, columns)
        traced.arguments = arguments
        has = set().union(*(self.contents[side] for side in self.sides))
        traced.is_polynomial = "nonpolynomial" not in has
        traced.has_switches, traced.is_driven = "switch" in has, "time" in has
        return traced


class Point:
    """Values for the names. Calling it gives the value of a formula there."""

    def __init__(self, terms: list[Term], constants: Any, t: Any, state: Any) -> None:
        self._terms, self._values = terms, {"constant": constants, "time": [t], "state": state}
        self._known: dict[int, Any] = {}

    def __call__(self, formula: int) -> Any:
        if formula not in self._known:
            self._known[formula] = self._compute(formula)
        return self._known[formula]

    def factors(self, formula: int) -> list[Any]:
        """Values whose product is `formula`, constants first."""
        kind, parts, _ = self._terms[formula]
        values = []
        for factor in parts if kind == "product" else [formula]:
            its_kind, its_parts, _ = self._terms[factor]
            values += [self(its_parts[0])] * 2 if its_kind == "square" else [self(factor)]
        return values

    def _compute(self, formula: int) -> Any:
        kind, parts, number = self._terms[formula]
        if kind == "number":
            return number
        if kind in self._values:
            return self._values[kind][number]
        if kind in ("square", "power"):
            return _power(self(parts[0]), number)
        if kind == "product":
            return add_product(None, self.factors(formula))
        if kind == "sum":
            return functools.reduce(add_product, map(self.factors, parts), None)
        return apply(kind, *map(self, parts))


def add_product(total: Any, factors: list[Any]) -> Any:
    """total + the product of `factors`, with the last product fused. `total` may be None."""
    *others, last = factors
    if not others:
        return last if total is None else total + last
    rest = functools.reduce(operator.mul, others)
    return rest * last if total is None else fma(rest, last, total)


def _power(base: Any, exponent: float) -> Any:
    """Whole and half powers avoid `pow`, whose last bit depends on the platform."""
    if exponent < 0:
        return 1.0 / _power(base, -exponent)
    if exponent in (0, 1):
        return base if exponent else 1.0
    if exponent % 2 == 0:
        half = _power(base, exponent / 2)
        return half * half
    if exponent % 1 == 0:
        return _power(base, exponent - 1) * base
    if exponent % 1 == 0.5:
        return _power(base, exponent - 0.5) * apply("sqrt", base)
    return apply("pow", base, exponent)


def _if_below(x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    for arg in x, y, then, otherwise:
        if isinstance(arg, Value):
            return Value(arg.builder, arg.align([x])[0]).if_below(y, then, otherwise)
    return np.where(x < y, then, otherwise)[()]


def _remainder(x: Any, y: Any) -> Any:
    """Python's x % y to the last bit. `mod` is quicker, but it may round."""
    rest = apply("fmod", x, y)
    return _if_below(rest * apply("side", y), 0.0, rest + y, rest)


def _saturated(argument: Any, slope: Any) -> Any:
    """The slope of a function that levels off, such as 1 / y or tanh(y), when y is huge.

    The slope of y overflows there, and would turn a true slope of zero into infinity or NaN.
    """
    finite = _if_below(apply("abs", slope), math.inf, slope, 0.0)
    return _if_below(HUGE, apply("abs", argument), finite, slope)


# The operations that are not functions of the C library. A condition is 1 or 0.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,  # these four round once each, whereas a sum of products is fused
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "remainder": _remainder,
    "mod": lambda x, y: x - y * apply("floor", x / y),
    "side": lambda x: apply("copysign", 1.0, x),
    "sign": lambda x: _if_below(x, 0.0, -1.0, _if_below(0.0, x, 1.0, 0.0)),
    "is_number": lambda x: _if_below(-1.0, apply("abs", x), 1.0, 0.0),
    "below": lambda x, y: _if_below(x, y, 1.0, 0.0),
    "at_most": lambda x, y: _if_below(y, x, 0.0, 1.0),
    "equal": lambda x, y: _if_below(apply("abs", x - y), math.ulp(0.0), 1.0, 0.0),
    "larger": lambda x, y: _if_below(apply("abs", y), apply("abs", x), 1.0, 0.0),  # no jump
    "without_slope": lambda x: x,
    "both": operator.mul,
    "either": lambda a, b: a + b - a * b,
    "not": lambda a: 1.0 - a,
    "choose": lambda condition, then, otherwise: _if_below(condition, 0.5, otherwise, then),
    "zero_if_zero": lambda test, x: _if_below(0.0, apply("abs", test), x, 0.0),
    "saturated": _saturated,
    "undefined": lambda: np.nan,
}
_C_NAMES = {"abs": "fabs", "min": "minnum", "max": "maxnum"}
_NUMPY_NAMES = {"min": "minimum", "max": "maximum"}


def apply(name: str, *args: Any) -> Any:
    """The function `name` of numbers of any kind."""
    if name in _OPERATIONS:
        return _OPERATIONS[name](*args)
    for arg in args:
        if isinstance(arg, Value):
            return arg.call(_C_NAMES.get(name, name), *args)
    if name in ("erf", "erfc"):
        import scipy.special

        return getattr(scipy.special, name)(*args)
    return getattr(np, _NUMPY_NAMES.get(name, name))(*args)


def call(name: str, *args: Any) -> Any:
    """A function of SymPy's expressions, or of the symbols that record a Python function.

    To SymPy it is an opaque name. SymPy would otherwise turn a kink into Dirac deltas and complex
    parts, where a tangent map needs a one-sided derivative, and can spend minutes on nested calls.
    """
    if args and hasattr(args[0], "recording"):
        return args[0].call(name, *args)
    import sympy

    return sympy.Function(name)(*args)


# The partial derivatives of each function. `side` is the sign, but 1 at zero.
PARTIALS: dict[str, Callable[..., list[Any]]] = {
    "sin": lambda x: [call("cos", x)],
    "cos": lambda x: [-call("sin", x)],
    "tan": lambda x: [1 + call("tan", x) ** 2],
    "asin": lambda x: [(1 - x**2) ** -0.5],
    "acos": lambda x: [-((1 - x**2) ** -0.5)],
    "atan": lambda x: [1 / (1 + x**2)],
    "atan2": lambda y, x: [x / (x**2 + y**2), -y / (x**2 + y**2)],
    "sinh": lambda x: [call("cosh", x)],
    "cosh": lambda x: [call("sinh", x)],
    "tanh": lambda x: [call("cosh", x) ** -2],  # 1 - tanh^2 would round to a singular zero
    "asinh": lambda x: [(x**2 + 1) ** -0.5],
    "acosh": lambda x: [(x**2 - 1) ** -0.5],
    "atanh": lambda x: [1 / (1 - x**2)],
    "exp": lambda x: [call("exp", x)],
    "log": lambda x: [1 / x],
    "log10": lambda x: [1 / (x * math.log(10))],
    "erf": lambda x: [2 / math.sqrt(math.pi) * call("exp", -(x**2))],
    "pow": lambda x, y: [y * call("pow", x, y - 1), call("pow", x, y) * call("log", x)],
    "divide": lambda x, y: [1 / y, -x / y**2],  # only in a force: see `through_denominator`
    "abs": lambda x: [call("side", x)],
    "min": lambda x, y: [(1 + call("side", y - x)) / 2, (1 - call("side", y - x)) / 2],
    "max": lambda x, y: [(1 + call("side", x - y)) / 2, (1 - call("side", x - y)) / 2],
    "mod": lambda x, y: [1, -call("floor", x / y)],
    "sign": lambda x: [0],
    "side": lambda x: [0],
    "floor": lambda x: [0],
}
# A condition is 1 or 0: x < y, x <= y, x == y, and the logic that joins them.
CONDITIONS = {"below", "at_most", "equal", "larger", "both", "either", "not"}
GROWING = {"exp", "expm1", "sinh", "cosh", "pow"}  # they overflow for moderate arguments
LEVELLING = {"exp", "expm1", "tanh", "atan", "erf", "min", "max"}  # finite at an infinite argument
JUMPS = {"mod", "sign", "side", "floor", "below", "at_most"}


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`. The branch that is not chosen may be NaN."""
    return then if then == otherwise else call("choose", condition, then, otherwise)


def through_denominator(quotient: Any, y: Any, slope: Any, may_overflow: bool) -> Any:
    """quotient * slope / y, where y is the denominator and `slope` is its derivative.

    The textbook rule divides by y², which overflows or underflows long before the quotient does.
    """
    ratio = call("multiply", slope, y**-1)
    return call("multiply", quotient, call("saturated", y, ratio) if may_overflow else ratio)


def partials_of(name: str, args: Sequence[Any], is_variable: Sequence[bool]) -> list[Any]:
    """At a tie, max(0, y) and max(y, 0) both take the slope of y, which the bound only clips."""
    if name in ("min", "max") and not is_variable[0]:
        return PARTIALS[name](*args[::-1])[::-1]
    return PARTIALS[name](*args)
