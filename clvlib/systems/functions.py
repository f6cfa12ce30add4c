"""The functions that equations may use, and the rules that differentiate them.

To SymPy they are opaque names. It would otherwise turn a kink into Dirac deltas and complex
parts, where a tangent map needs a one-sided derivative, and can spend minutes on nested calls.
"""

import math
from collections.abc import Callable
from typing import Any


def call(name: str, *args: Any) -> Any:
    """Of SymPy's expressions, or of the symbols that record a Python function."""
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


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`. The branch that is not chosen may be NaN."""
    return then if then == otherwise else call("choose", condition, then, otherwise)
