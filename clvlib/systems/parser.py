"""Read equations as people type them, or as SymPy expressions, into one checked form.

Text is parsed and never evaluated. The size of each piece is limited as the pieces are put
together, because a short text such as 9^9^9^9 could otherwise keep SymPy busy for hours.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping

import numpy as np
import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from ..errors import InputError
from ..inputs import COMPLEX_HINT, is_exactly_whole, real
from .formulas import CONDITIONS, JUMPS, PARTIALS, apply, call, choose

MAX_LENGTH = 20_000  # characters in one equation
MAX_DEPTH = 32  # nested brackets, calls and powers
MAX_FACTORS = 32  # in one product
MAX_EXPONENT = 100
TIME = sympy.Symbol("t")
STATE = "x"  # the letter with which our own names for the variables begin

_ALIASES = {"ln": "log", "Abs": "abs", "Mod": "mod", "Min": "min", "Max": "max", "Pow": "pow"}
_ALIASES |= {f"arc{name[1:]}": name for name in PARTIALS if name[0] == "a" and name != "abs"}
_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh"}
_FUNCTIONS = {*PARTIALS, *_RECIPROCALS, "sqrt"} - {"side", "divide"}
_LOGIC = "or", "and", "not", "|", "&"  # from the loosest to the tightest
_IMAGINARY_UNITS = "i", "j", "I", "J"
_DELAY_HINT = (
    "looks like a delay, and equations cannot have one. Make the recent history part of the state, "
    "and step that with Map.from_function: the library's manual has a recipe"
)
_PASTED = str.maketrans("−–‐‑×·⋅∗÷∕", "----****//") | str.maketrans({"≤": "<=", "≥": ">="})
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\w+|[<>=!]=|\S")

Symbols = Mapping[str, sympy.Symbol]


def parse(source: object, symbols: Symbols, where: str) -> Expr:
    """A string, number or SymPy expression in terms of `symbols`. Errors start with `where`."""
    try:
        if isinstance(source, str):
            parser = _Parser(source, symbols)
            expression = parser.expression(0)
            parser.expect("")
        elif isinstance(source, Expr):
            expression = _from_sympy(source, symbols, 0)
        else:
            expression = _constant(real("it", source))
        for number in expression.atoms(sympy.Number):
            _constant(number)
    except InputError as error:
        raise InputError(f"cannot read {where} = {source!s:.80}: {error}") from None
    return expression


class _Parser:
    """Recursive descent. The methods follow the levels of precedence, from the loosest down."""

    def __init__(self, text: str, symbols: Symbols) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"it is longer than {MAX_LENGTH} characters")
        text = unicodedata.normalize("NFC", text).translate(_PASTED).replace("**", "^")
        text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda m: f"^({m[0].translate(_SUPERSCRIPTS)})", text)
        self.tokens, self.symbols = ["", *reversed(_TOKEN.findall(text))], symbols

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def expect(self, closing: str) -> None:
        if (found := self.tokens.pop()) == closing:
            return
        message = f"unexpected {found!r:.80}" if found else "a ')' is missing"
        if found in _IMAGINARY_UNITS and found not in self.symbols:
            message += f"; {COMPLEX_HINT}"
        elif re.match(r"[\w(]", found):
            message += "; write * to multiply"
        elif found == ",":
            message += "; write decimals with a point"
        raise InputError(message)

    def expression(self, depth: int) -> Expr:
        value = self.logic(depth)
        if not self.take("if"):
            return value
        condition = self.logic(depth + 1)
        if not self.take("else"):
            raise InputError("an 'if' has no 'else': write a if x < 1 else b")
        return _chosen(condition, value, self.expression(depth + 1))

    def logic(self, depth: int, level: int = 0) -> Expr:
        if level == len(_LOGIC):
            return self.comparison(depth)
        operator = _LOGIC[level]
        if operator == "not" and "not" not in self.symbols and self.take("not"):
            return _logical("not", self.logic(_within_limit(depth + 1), level))
        parts = [self.logic(depth, level + 1)]
        while operator != "not" and self.take(operator):
            parts.append(self.logic(depth, level + 1))
        return _in_pairs(_logical, "either" if operator in ("or", "|") else "both", parts)

    def comparison(self, depth: int) -> Expr:
        value, links = self.sum(depth), []
        while operator := self.take("<", "<=", ">", ">=", "==", "!="):  # as in 0 < x < 1
            left, value = value, self.sum(depth)
            links.append(_compared(operator, left, value))
        return _in_pairs(_logical, "both", links) if links else value

    def sum(self, depth: int) -> Expr:
        terms = [self.product(depth, 1)]
        while operator := self.take("+", "-"):
            terms.append(self.product(depth, -1 if operator == "-" else 1))
        return sympy.Add(*terms)

    def product(self, depth: int, sign: int) -> Expr:
        """`sign` times the product. The sign stays outside a remainder, as in a - b % c."""
        value = sign * self.factor(depth)
        while operator := self.take("*", "/", "%"):
            other = self.factor(depth)
            if operator == "%":
                value, depth = sign * _function("mod", sign * value, other), depth + 1
            elif operator == "/" and value.is_Number and other.is_Number and not other.is_zero:
                value = _limited(value / other)  # this rounds once, and a reciprocal twice
            else:
                value = _limited(value * (other if operator == "*" else _power(other, -1)))
        return value

    def factor(self, depth: int) -> Expr:
        sign = 1
        while operator := self.take("+", "-"):
            sign *= -1 if operator == "-" else 1
        base = self.atom(_within_limit(depth) + 1)
        return sign * (_power(base, self.factor(depth + 1)) if self.take("^") else base)

    def atom(self, depth: int) -> Expr:
        token = self.tokens.pop()
        if token == "(":
            value = self.expression(depth)
            self.expect(")")
            return value
        if re.match(r"\.?[0-9]", token):
            return _constant(float(token))
        if not re.match(r"\w", token):
            raise InputError(f"unexpected {token!r}" if token else "it ends too soon")
        is_variable = token in self.symbols and _ALIASES.get(token, token) not in _FUNCTIONS
        if is_variable and self.tokens[-3:] in (["-", "t", "("], ["+", "t", "("]):
            raise InputError(f"{token}(t - ...) {_DELAY_HINT}. For a product, write * to multiply")
        if is_variable or not self.take("("):
            return _lookup(token, self.symbols)
        args = [self.expression(depth)]
        while self.take(",") and len(args) <= MAX_FACTORS:
            args.append(self.expression(depth))
        self.expect(")")
        return _function(token, *args)


def _from_sympy(node: sympy.Basic, symbols: Symbols, depth: int) -> Expr:
    """The same form that the text would give. Symbols are matched by their names."""
    _within_limit(depth // 3)  # one bracket holds up to a sum, a product and a power
    name, convert = type(node).__name__, lambda part: _from_sympy(part, symbols, depth + 1)
    if node.is_Symbol:
        return _lookup(unicodedata.normalize("NFC", node.name).strip(), symbols)
    if node is sympy.I:
        raise InputError(f"it is not real: {COMPLEX_HINT}")
    if isinstance(node, AppliedUndef) and name in symbols:
        if node.args[:1] and node.args[0].is_Add:
            raise InputError(f"{node} {_DELAY_HINT}")
        raise InputError(f"write the variable {node} as a plain Symbol")
    if node.is_Boolean and not node.args:
        return _constant(bool(node))
    if not node.args:
        return node if node.is_Rational else _constant(node if node.is_real else math.nan)
    if name == "Piecewise":
        value = call("undefined")  # where no piece applies
        for count, (piece, condition) in enumerate(reversed(node.args), start=1):
            _within_limit(count)
            value = _chosen(convert(condition), convert(piece), value)
        return value
    if name == "Heaviside":
        (x, at_zero), zero = map(convert, node.args), sympy.S.Zero
        otherwise = _chosen(_compared("<", x, zero), zero, at_zero)
        return _chosen(_compared(">", x, zero), sympy.S.One, otherwise)
    if node.is_Add or node.is_Mul:
        return _limited(node.func(*map(convert, node.args)))
    if node.is_Relational:
        return _compared(node.rel_op, *map(convert, node.args))
    if name == "Not":
        return _logical("not", convert(node.args[0]))
    if name in ("And", "Or"):
        joint = "both" if name == "And" else "either"
        return _in_pairs(_logical, joint, [*map(convert, node.args)])
    return _function(_known(name), *map(convert, node.args))


# The pieces, which text and SymPy's expressions share.


def _within_limit(depth: int) -> int:
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep")
    return depth


def _lookup(name: str, symbols: Symbols) -> Expr:
    if name in symbols:
        return symbols[name]
    if name in ("pi", "π"):
        return sympy.Float(math.pi)
    known = f"; the names are {', '.join(symbols):.200}" if symbols else ""
    if name in _IMAGINARY_UNITS:
        known += f". If it is the imaginary unit, {COMPLEX_HINT}"
    raise InputError(f"unknown name {name!r:.80}{known}")


def _constant(number: float) -> Expr:
    """A whole number is kept exact, as far as a double holds it exactly."""
    if not math.isfinite(value := float(number)):
        raise InputError("a constant is infinite, not real or too large")
    return sympy.Integer(value) if is_exactly_whole(value) else sympy.Float(value)


def _limited(expression: Expr) -> Expr:
    """Check the numbers that SymPy has just multiplied out, before they can grow any further."""
    factors = sympy.Mul.make_args(expression)
    if len(factors) > MAX_FACTORS:
        raise InputError(f"a product has more than {MAX_FACTORS} factors")
    if any(factor.is_Pow and abs(factor.exp) > MAX_EXPONENT for factor in factors):
        raise InputError(f"an exponent is larger than {MAX_EXPONENT}")
    coefficient, rest = expression.as_coeff_Mul()
    is_short = coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) < 2**53
    return expression if is_short else _constant(coefficient) * rest


def _power(base: Expr, exponent: Expr | float) -> Expr:
    if isinstance(exponent, Expr) and not exponent.is_Number:
        return call("pow", base, exponent)
    if abs(exponent) > MAX_EXPONENT:
        raise InputError(f"an exponent is larger than {MAX_EXPONENT}")
    if base.is_Number and (base.is_zero and exponent < 0 or base < 0 and float(exponent) % 1):
        raise InputError("it divides by zero, or takes a root of a negative number")
    return _limited(base ** _constant(exponent))


def _known(name: str) -> str:
    """Our own name for a function."""
    if (name := _ALIASES.get(name, name)) not in _FUNCTIONS:
        raise InputError(f"unknown function {name!r}; there are {', '.join(sorted(_FUNCTIONS))}")
    return name


def _function(name: str, *args: Expr) -> Expr:
    name = _known(name)
    if name in ("min", "max") and len(args) > 2:
        return _in_pairs(_function, name, [*args])
    count = PARTIALS[name].__code__.co_argcount if name in PARTIALS else 1
    if len(args) != count:
        raise InputError(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(args)}")
    if name in _RECIPROCALS:
        return _power(_function(_RECIPROCALS[name], *args), -1)
    if name in ("sqrt", "pow"):
        return _power(args[0], 0.5 if name == "sqrt" else args[1])
    return _applied(name, *args)


def _applied(name: str, *args: Expr) -> Expr:
    """The call, or its value if the arguments are numbers."""
    if not all(arg.is_Number for arg in args):
        return call(name, *(map(_exact_in_time, args) if name in JUMPS | {"equal"} else args))
    with np.errstate(all="ignore"):
        return _constant(apply(name, *map(np.float64, args)))


def _exact_in_time(value: Expr) -> Expr:
    """SymPy writes t/49 as t*(1/49), which is below 1 at t = 49. A jump would come a step late."""
    if not value.has(TIME) or any(s.name.startswith(STATE) for s in value.free_symbols):
        return value
    numerator, denominator = value.as_numer_denom()
    return value if denominator == 1 else call("divide", numerator, denominator)


def _in_pairs(combine: Callable[..., Expr], name: str, parts: list[Expr]) -> Expr:
    """Join all the parts by `combine(name, a, b)`, in a shallow tree."""
    if len(parts) == 1:
        return parts[0]
    halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    return combine(name, *(_in_pairs(combine, name, half) for half in halves))


def _compared(operator: str, left: Expr, right: Expr) -> Expr:
    if operator in ("==", "!="):
        if _is_comparison(left) or _is_comparison(right):
            raise InputError(f"{operator} compares numbers: join conditions with and, or and not")
        equal = _applied("equal", left, right)
        return equal if operator == "==" else _applied("not", equal)
    if operator.startswith(">"):
        left, right = right, left
    return _applied("at_most" if operator.endswith("=") else "below", left, right)


def _is_comparison(value: Expr) -> bool:
    return value.is_Function and value.name in CONDITIONS


def _condition(value: Expr) -> Expr:
    if value not in (0, 1) and not _is_comparison(value):
        raise InputError("a condition must be a comparison, such as x < 1")
    return value


def _logical(name: str, *conditions: Expr) -> Expr:
    return _applied(name, *map(_condition, conditions))


def _chosen(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if _condition(condition).is_Number:
        return then if condition else otherwise
    return choose(condition, then, otherwise)
