"""Read equations as people type them. Text is parsed, never evaluated, and its size is limited."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ..errors import InputError
from ..inputs import real
from .evaluation import apply
from .functions import PARTIALS, call

MAX_LENGTH = 20_000  # characters in one equation
MAX_DEPTH = 32  # nested brackets, calls and powers
MAX_FACTORS = 32  # in one product
MAX_EXPONENT = 100

_ALIASES = {"ln": "log", "Abs": "abs", "Mod": "mod", "Min": "min", "Max": "max"}
_ALIASES |= {f"arc{name[1:]}": name for name in PARTIALS if name[0] == "a" and name != "abs"}
_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh"}
_FUNCTIONS = {*PARTIALS, *_RECIPROCALS, "sqrt"} - {"side"}
_PASTED = str.maketrans("−–‐‑×·⋅∗÷∕", "----****//")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\w+|\*\*|\S")


def _tokens(text: str) -> list[str]:
    text = unicodedata.normalize("NFC", text).translate(_PASTED)
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda m: f"^({m[0].translate(_SUPERSCRIPTS)})", text)
    return ["^" if token == "**" else token for token in _TOKEN.findall(text)]


def checked_name(name: Any) -> str:
    """The name of a variable or parameter, as equations will spell it."""
    tokens = _tokens(name.name if isinstance(name, sympy.Symbol) else str(name))
    if len(tokens) != 1 or not re.fullmatch(r"[^\W\d]\w*", tokens[0]):
        raise InputError(f"{name!r:.80} cannot be a name: use letters, digits and underscores")
    return tokens[0]


def _constant(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise InputError("a constant is infinite, not real or too large")
    return (
        sympy.Integer(int(value)) if value % 1 == 0 and abs(value) < 2**53 else sympy.Float(value)
    )


def _limited(expression: sympy.Expr) -> sympy.Expr:
    """Check the numbers that SymPy has just multiplied out, before they can grow any further."""
    factors = sympy.Mul.make_args(expression)
    if len(factors) > MAX_FACTORS:
        raise InputError(f"a product has more than {MAX_FACTORS} factors")
    if any(factor.is_Pow and abs(factor.exp) > MAX_EXPONENT for factor in factors):
        raise InputError(f"an exponent is larger than {MAX_EXPONENT}")
    coefficient, rest = expression.as_coeff_Mul()
    rounded = _constant(float(coefficient))
    short = coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) < 2**53
    return expression if short else rounded * rest


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if not exponent.is_Number:
        return call("pow", base, exponent)
    if abs(exponent) > MAX_EXPONENT:
        raise InputError(f"an exponent is larger than {MAX_EXPONENT}")
    if base.is_Number and (base.is_zero and exponent < 0 or base < 0 and float(exponent) % 1):
        raise InputError("it divides by zero, or takes a root of a negative number")
    return _limited(base ** _constant(float(exponent)))


def _function(name: str, args: list[sympy.Expr]) -> sympy.Expr:
    name = _ALIASES.get(name, name)
    if name not in _FUNCTIONS:
        raise InputError(f"unknown function {name!r}; there are {', '.join(sorted(_FUNCTIONS))}")
    if name in ("min", "max") and len(args) > 2:
        half = len(args) // 2
        return _function(name, [_function(name, args[: half + 1]), _function(name, args[half:])])
    count = PARTIALS[name].__code__.co_argcount if name in PARTIALS else 1
    if len(args) != count:
        wanted = "1 argument" if count == 1 else f"{count} arguments"
        raise InputError(f"{name} takes {wanted}, not {len(args)}")
    if name in _RECIPROCALS:
        return _power(_function(_RECIPROCALS[name], args), sympy.S.NegativeOne)
    if name in ("sqrt", "pow"):
        return _power(args[0], sympy.S.Half if name == "sqrt" else args[1])
    if all(arg.is_Number for arg in args):
        with np.errstate(all="ignore"):
            return _constant(float(apply(name, *(np.float64(arg) for arg in args))))
    return call(name, *args)


def _lookup(name: str, symbols: Mapping[str, sympy.Symbol]) -> sympy.Expr:
    if name in symbols:
        return symbols[name]
    if name in ("pi", "π"):
        return sympy.Float(math.pi)
    known = f"; the names are {', '.join(symbols):.200}" if symbols else ""
    raise InputError(f"unknown name {name!r:.80}{known}")


class _Reader:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str, symbols: Mapping[str, sympy.Symbol]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"it is longer than {MAX_LENGTH} characters")
        self.tokens = ["", *reversed(_tokens(text))]
        self.symbols = symbols

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def expect(self, closing: str) -> None:
        found = self.tokens.pop()
        if found == closing:
            return
        if not found:
            raise InputError("a ')' is missing")
        message = f"unexpected {found!r:.80}"
        if re.match(r"[\w(]", found):
            message += "; write * to multiply"
        elif found == ",":
            message += "; write decimals with a point"
        raise InputError(message)

    def sum(self, depth: int) -> sympy.Expr:
        terms = [self.product(depth)]
        while self.tokens[-1] in ("+", "-"):  # the sign is read with the factor
            terms.append(self.product(depth))
        return sympy.Add(*terms)

    def product(self, depth: int) -> sympy.Expr:
        value = self.factor(depth)
        while operator := self.take("*", "/", "%"):
            other = self.factor(depth)
            if operator == "%":
                value, depth = _function("mod", [value, other]), depth + 1
            elif operator == "/" and value.is_Number and other.is_Number and not other.is_zero:
                value = _limited(value / other)  # one rounding, where a reciprocal takes two
            else:
                value = _limited(
                    value * (other if operator == "*" else _power(other, -sympy.S.One))
                )
        return value

    def factor(self, depth: int) -> sympy.Expr:
        if depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep")
        sign = 1
        while operator := self.take("+", "-"):
            sign *= -1 if operator == "-" else 1
        base = self.atom(depth + 1)
        return sign * (_power(base, self.factor(depth + 1)) if self.take("^") else base)

    def atom(self, depth: int) -> sympy.Expr:
        token = self.tokens.pop()
        if token == "(":
            value = self.sum(depth)
            self.expect(")")
            return value
        if re.match(r"\.?[0-9]", token):
            return _constant(float(token))
        if not re.match(r"\w", token):
            raise InputError(f"unexpected {token!r}" if token else "it ends too soon")
        is_variable = token in self.symbols and _ALIASES.get(token, token) not in _FUNCTIONS
        if is_variable or not self.take("("):
            return _lookup(token, self.symbols)
        args = [self.sum(depth)]
        while self.take(",") and len(args) <= MAX_FACTORS:
            args.append(self.sum(depth))
        self.expect(")")
        return _function(token, args)


def _from_sympy(node: Any, symbols: Mapping[str, sympy.Symbol], depth: int = 0) -> sympy.Expr:
    if depth > 3 * MAX_DEPTH:  # a bracket holds up to a sum, a product and a power
        raise InputError(f"it is nested more than {MAX_DEPTH} deep")
    if node.is_Symbol:
        return _lookup(checked_name(node), symbols)
    if not node.args:
        return node if node.is_Rational else _constant(float(node) if node.is_real else math.nan)
    name = type(node).__name__
    known = node.is_Add or node.is_Mul or node.is_Pow or _ALIASES.get(name, name) in _FUNCTIONS
    args = [_from_sympy(arg, symbols, depth + 1) for arg in node.args if known]
    if node.is_Add or node.is_Mul:
        return _limited(node.func(*args))
    return _power(*args) if node.is_Pow else _function(name, args)


def parse(source: Any, symbols: Mapping[str, sympy.Symbol], where: str) -> sympy.Expr:
    """A string, number or SymPy expression in terms of `symbols`. Errors start with `where`."""
    try:
        if isinstance(source, str):
            reader = _Reader(source, symbols)
            expression = reader.sum(0)
            reader.expect("")
        elif isinstance(source, sympy.Expr):
            expression = _from_sympy(source, symbols)
        else:
            expression = _constant(real("it", source))
        for constant in expression.atoms(sympy.Number):
            _constant(float(constant))
    except InputError as error:
        raise InputError(f"cannot read {where} = {source!s:.80}: {error}") from None
    return expression


def number(value: Any, where: str) -> float:
    """A finite float from a number, or from text such as "8/3"."""
    is_formula = isinstance(value, str | sympy.Expr)
    return float(parse(value, {}, where)) if is_formula else real(where, value)
