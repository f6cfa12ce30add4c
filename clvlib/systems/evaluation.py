"""Evaluate an expression on floats, arrays or traced values, in one fixed order."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from ..kernels.tracing import Value, fma

_C_NAMES = {"abs": "fabs", "min": "minnum", "max": "maxnum"}
_NUMPY_NAMES = {"min": "minimum", "max": "maximum"}


def _if_below(x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    traced = next((arg for arg in (x, y, then, otherwise) if isinstance(arg, Value)), None)
    if traced is None:
        return np.where(x < y, then, otherwise)[()]
    return Value(traced.builder, traced.align([x])[0]).if_below(y, then, otherwise)


_LOGIC: dict[str, Callable[..., Any]] = {
    "below": lambda x, y: _if_below(x, y, 1.0, 0.0),
    "at_most": lambda x, y: _if_below(y, x, 0.0, 1.0),
    "both": lambda a, b: a * b,
    "either": lambda a, b: a + b - a * b,
    "undefined": lambda: np.nan,
    "not": lambda a: 1.0 - a,
    "choose": lambda condition, then, otherwise: _if_below(condition, 0.5, otherwise, then),
}


def apply(name: str, *args: Any) -> Any:
    """The function `name` of numbers of any kind."""
    if name == "side":
        return apply("copysign", 1.0, args[0])
    if name == "mod":
        return args[0] - args[1] * apply("floor", args[0] / args[1])
    if name in _LOGIC:
        return _LOGIC[name](*args)
    traced = next((arg for arg in args if isinstance(arg, Value)), None)
    if traced is not None and name == "sign":
        return traced.if_below(0.0, -1.0, (0.0 - traced).if_below(0.0, 1.0, 0.0))
    if traced is not None:
        return traced.call(_C_NAMES.get(name, name), *args)
    if name == "erf":
        from scipy.special import erf

        return erf(*args)
    return getattr(np, _NUMPY_NAMES.get(name, name))(*args)


def add_product(total: Any, factors: list[Any]) -> Any:
    """total + the product of `factors`, with the last product fused. `total` may be None."""
    *others, last = factors
    if not others:
        return last if total is None else total + last
    rest = add_product(None, others)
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


class Point:
    """Values for the symbols; calling it gives the value of an expression there."""

    def __init__(self, values: dict[sympy.Expr, Any]) -> None:
        self.known = dict(values)

    def __call__(self, expression: sympy.Expr) -> Any:
        if expression not in self.known:
            self.known[expression] = self._compute(expression)
        return self.known[expression]

    def factors(self, expression: sympy.Expr) -> list[Any]:
        """Values whose product is `expression`, constants first."""
        values = []
        for factor in sympy.Mul.make_args(expression):
            square = factor.is_Pow and factor.exp == 2
            values += [self(factor.base)] * 2 if square else [self(factor)]
        return values

    def _compute(self, expression: sympy.Expr) -> Any:
        if expression.is_Number:
            return float(expression)
        if expression.is_Pow:
            return _power(self(expression.base), float(expression.exp))
        if expression.is_Mul:
            return add_product(None, self.factors(expression))
        if expression.is_Add:
            total = None
            # A bare term comes first: as the start of the sum, it costs no operation.
            for term in sorted(expression.args, key=lambda t: not (t.is_Atom or (-t).is_Atom)):
                total = add_product(total, self.factors(term))
            return total
        return apply(expression.name, *map(self, expression.args))
