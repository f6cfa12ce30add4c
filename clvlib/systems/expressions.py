"""The pieces of an equation, checked and limited in size as they are put together."""

import math
from collections.abc import Mapping

import numpy as np
import sympy

from ..errors import InputError
from ..inputs import COMPLEX_HINT
from .evaluation import apply
from .functions import CONDITIONS, JUMPS, PARTIALS, call, choose

MAX_DEPTH = 32  # nested brackets, calls and powers
MAX_FACTORS = 32  # in one product
MAX_EXPONENT = 100

ALIASES = {"ln": "log", "Abs": "abs", "Mod": "mod", "Min": "min", "Max": "max"}
ALIASES |= {f"arc{name[1:]}": name for name in PARTIALS if name[0] == "a" and name != "abs"}
_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh"}
FUNCTIONS = {*PARTIALS, *_RECIPROCALS, "sqrt"} - {"side", "divide"}
COMPARISONS = "<", "<=", ">", ">=", "==", "!="
TIME = sympy.Symbol("t")
STATE = "x"  # the letter with which our own names for the variables begin
IMAGINARY_UNITS = "i", "j", "I", "J"
DELAY_HINT = (
    "looks like a delay, and equations cannot have one. Make the recent history part of the state, "
    "and step that with Map.from_function: the library's manual has a recipe"
)


def constant(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise InputError("a constant is infinite, not real or too large")
    return (
        sympy.Integer(int(value)) if value % 1 == 0 and abs(value) < 2**53 else sympy.Float(value)
    )


def limited(expression: sympy.Expr) -> sympy.Expr:
    """Check the numbers that SymPy has just multiplied out, before they can grow any further."""
    factors = sympy.Mul.make_args(expression)
    if len(factors) > MAX_FACTORS:
        raise InputError(f"a product has more than {MAX_FACTORS} factors")
    if any(factor.is_Pow and abs(factor.exp) > MAX_EXPONENT for factor in factors):
        raise InputError(f"an exponent is larger than {MAX_EXPONENT}")
    coefficient, rest = expression.as_coeff_Mul()
    rounded = constant(float(coefficient))
    short = coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) < 2**53
    return expression if short else rounded * rest


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if not exponent.is_Number:
        return call("pow", base, exponent)
    if abs(exponent) > MAX_EXPONENT:
        raise InputError(f"an exponent is larger than {MAX_EXPONENT}")
    if base.is_Number and (base.is_zero and exponent < 0 or base < 0 and float(exponent) % 1):
        raise InputError("it divides by zero, or takes a root of a negative number")
    return limited(base ** constant(float(exponent)))


def function(name: str, args: list[sympy.Expr]) -> sympy.Expr:
    name = ALIASES.get(name, name)
    if name not in FUNCTIONS:
        raise InputError(f"unknown function {name!r}; there are {', '.join(sorted(FUNCTIONS))}")
    if name in ("min", "max") and len(args) > 2:
        half = len(args) // 2
        halves = args[:half], args[half:]
        return function(
            name, [part[0] if len(part) == 1 else function(name, part) for part in halves]
        )
    count = PARTIALS[name].__code__.co_argcount if name in PARTIALS else 1
    if len(args) != count:
        wanted = "1 argument" if count == 1 else f"{count} arguments"
        raise InputError(f"{name} takes {wanted}, not {len(args)}")
    if name in _RECIPROCALS:
        return power(function(_RECIPROCALS[name], args), sympy.S.NegativeOne)
    if name in ("sqrt", "pow"):
        return power(args[0], sympy.S.Half if name == "sqrt" else args[1])
    if all(arg.is_Number for arg in args):
        with np.errstate(all="ignore"):
            return constant(float(apply(name, *(np.float64(arg) for arg in args))))
    return call(name, *(map(_exact_in_time, args) if name in JUMPS else args))


def _exact_in_time(value: sympy.Expr) -> sympy.Expr:
    """SymPy writes t/49 as t*(1/49), which is below 1 at t = 49. A jump would come a step late."""
    if not value.has(TIME) or any(s.name.startswith(STATE) for s in value.free_symbols):
        return value
    numerator, denominator = value.as_numer_denom()
    return value if denominator == 1 else call("divide", numerator, denominator)


def logical(name: str, *args: sympy.Expr) -> sympy.Expr:
    if all(arg.is_Number for arg in args):
        return constant(float(apply(name, *map(float, args))))
    return call(name, *args)


def compared(operator: str, left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    left, right = _exact_in_time(left), _exact_in_time(right)
    if operator in ("==", "!="):
        if _is_condition(left) or _is_condition(right):
            raise InputError(f"{operator} compares numbers: join conditions with and, or and not")
        equal = logical("equal", left, right)
        return equal if operator == "==" else logical("not", equal)
    if operator.startswith(">"):
        left, right = right, left
    return logical("at_most" if operator.endswith("=") else "below", left, right)


def _is_condition(value: sympy.Expr) -> bool:
    return value.is_Function and value.name in CONDITIONS


def true_or_false(value: sympy.Expr) -> sympy.Expr:
    if value not in (0, 1) and not _is_condition(value):
        raise InputError("a condition must be a comparison, such as x < 1")
    return value


def chosen(condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
    if true_or_false(condition).is_Number:
        return then if condition else otherwise
    return choose(condition, then, otherwise)


def joined(name: str, conditions: list[sympy.Expr]) -> sympy.Expr:
    """All of them by "both", or any by "either", in a shallow tree."""
    if len(conditions) == 1:
        return conditions[0]
    half = len(conditions) // 2
    parts = joined(name, conditions[:half]), joined(name, conditions[half:])
    return logical(name, *map(true_or_false, parts))


def lookup(name: str, symbols: Mapping[str, sympy.Symbol]) -> sympy.Expr:
    if name in symbols:
        return symbols[name]
    if name in ("pi", "π"):
        return sympy.Float(math.pi)
    known = f"; the names are {', '.join(symbols):.200}" if symbols else ""
    if name in IMAGINARY_UNITS:
        known += f". If it is the imaginary unit, {COMPLEX_HINT}"
    raise InputError(f"unknown name {name!r:.80}{known}")
