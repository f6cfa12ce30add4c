"""Evaluate a formula on floats, arrays or traced values, in one fixed order."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.tracing import Value, fma
from .formulas import Term

_C_NAMES = {"abs": "fabs", "min": "minnum", "max": "maxnum"}
_NUMPY_NAMES = {"min": "minimum", "max": "maximum"}


def _if_below(x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    traced = next((arg for arg in (x, y, then, otherwise) if isinstance(arg, Value)), None)
    if traced is None:
        return np.where(x < y, then, otherwise)[()]
    return Value(traced.builder, traced.align([x])[0]).if_below(y, then, otherwise)


def _remainder(x: Any, y: Any) -> Any:
    """Python's x % y to the last bit, where `mod` is quicker."""
    rest = apply("fmod", x, y)
    return _if_below(rest * apply("side", y), 0.0, rest + y, rest)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,  # these four round once each, where a sum of products is fused
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "remainder": _remainder,
    "is_number": lambda x: _if_below(-1.0, apply("abs", x), 1.0, 0.0),
    "below": lambda x, y: _if_below(x, y, 1.0, 0.0),
    "at_most": lambda x, y: _if_below(y, x, 0.0, 1.0),
    "equal": lambda x, y: _if_below(apply("abs", x - y), math.ulp(0.0), 1.0, 0.0),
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
    if name in _OPERATIONS:
        return _OPERATIONS[name](*args)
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
    if len(others) > 1 and isinstance(others[0], float) and others[0] == -2:
        others[0], last = 2.0, -1.0 * last  # the same bits, and the doubling goes to the adders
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
    """Values for the names; calling it gives the value of a formula there."""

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
            total = None
            for term in parts:
                total = add_product(total, self.factors(term))
            return total
        return apply(kind, *map(self, parts))
