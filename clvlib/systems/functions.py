"""The functions that equations may use, and the rules that differentiate them.

To SymPy they are opaque names. It would otherwise turn a kink into Dirac deltas and complex
parts, where a tangent map needs a one-sided derivative, and can spend minutes on nested calls.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import sympy


def call(name: str, *args: Any) -> sympy.Expr:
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
    "divide": lambda x, y: [1 / y, -x / y**2],
    "abs": lambda x: [call("side", x)],
    "min": lambda x, y: [(1 + call("side", y - x)) / 2, (1 - call("side", y - x)) / 2],
    "max": lambda x, y: [(1 + call("side", x - y)) / 2, (1 - call("side", x - y)) / 2],
    "mod": lambda x, y: [1, -call("floor", x / y)],
    "sign": lambda x: [0],
    "side": lambda x: [0],
    "floor": lambda x: [0],
}
# A condition is 1 or 0: x < y, x <= y, x == y, and the logic that joins them.
CONDITIONS = {"below", "at_most", "equal", "both", "either", "not"}
JUMPS = {"mod", "sign", "side", "floor", "below", "at_most"}


def choose(condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
    """`then if condition else otherwise`. The branch that is not chosen may be NaN."""
    return then if then == otherwise else call("choose", condition, then, otherwise)


@functools.lru_cache(maxsize=1 << 14)
def gradient(expression: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr]:
    """The derivatives that are not zero, by symbol. A sparse system costs only its entries."""
    args = expression.args
    if not args:
        return {expression: sympy.S.One} if expression.is_Symbol else {}
    name = getattr(expression, "name", "")
    if name in CONDITIONS:
        return {}
    if name == "choose":
        condition, zero = args[0], sympy.S.Zero
        then, otherwise = gradient(args[1]), gradient(args[2])
        return {
            symbol: choose(condition, then.get(symbol, zero), otherwise.get(symbol, zero))
            for symbol in then | otherwise
        }
    if expression.is_Add:
        partials = [1] * len(args)
    elif expression.is_Mul:
        partials = [sympy.Mul(*args[:i], *args[i + 1 :]) for i in range(len(args))]
    elif expression.is_Pow:  # the exponent is a number: other powers are calls of `pow`
        partials = [args[1] * args[0] ** (args[1] - 1), 0]
    else:
        partials = PARTIALS[name](*args)
    terms: dict[sympy.Symbol, list[sympy.Expr]] = {}
    for partial, arg in zip(partials, args, strict=True):
        for symbol, inner in gradient(arg).items():
            terms.setdefault(symbol, []).append(partial * inner)
    return {symbol: total for symbol, parts in terms.items() if (total := sympy.Add(*parts)) != 0}
