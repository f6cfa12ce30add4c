"""Read equations as people type them. Text is parsed, never evaluated, and its size is limited."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from ..errors import InputError
from ..inputs import COMPLEX_HINT, real
from . import expressions as build
from .from_sympy import from_sympy
from .tokens import tokenise

MAX_LENGTH = 20_000  # characters in one equation


class _Reader:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str, symbols: Mapping[str, sympy.Symbol]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"it is longer than {MAX_LENGTH} characters")
        self.tokens = ["", *reversed(tokenise(text))]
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
        if found in build.IMAGINARY_UNITS and found not in self.symbols:
            message += f"; {COMPLEX_HINT}"
        elif re.match(r"[\w(]", found):
            message += "; write * to multiply"
        elif found == ",":
            message += "; write decimals with a point"
        raise InputError(message)

    def expression(self, depth: int) -> sympy.Expr:
        value = self.any_of(depth)
        if not self.take("if"):
            return value
        condition = self.any_of(depth + 1)
        if not self.take("else"):
            raise InputError("an 'if' has no 'else': write a if x < 1 else b")
        return build.chosen(condition, value, self.expression(depth + 1))

    def any_of(self, depth: int) -> sympy.Expr:
        return self.joined("or", "either", self.all_of, depth)

    def all_of(self, depth: int) -> sympy.Expr:
        return self.joined("and", "both", self.negation, depth)

    def negation(self, depth: int) -> sympy.Expr:
        if "not" in self.symbols or depth > build.MAX_DEPTH or not self.take("not"):
            return self.joined("|", "either", self.conjunction, depth)
        return build.logical("not", build.true_or_false(self.negation(depth + 1)))

    def conjunction(self, depth: int) -> sympy.Expr:
        return self.joined("&", "both", self.comparison, depth)

    def joined(
        self, operator: str, name: str, read_part: Callable[[int], sympy.Expr], depth: int
    ) -> sympy.Expr:
        parts = [read_part(depth)]
        while self.take(operator):
            parts.append(read_part(depth))
        return build.joined(name, parts)

    def comparison(self, depth: int) -> sympy.Expr:
        value, links = self.sum(depth), []
        while operator := self.take(*build.COMPARISONS):  # a chain, such as 0 < x < 1
            left, value = value, self.sum(depth)
            links.append(build.compared(operator, left, value))
        return build.joined("both", links) if links else value

    def sum(self, depth: int) -> sympy.Expr:
        terms = [self.product(depth)]
        while operator := self.take("+", "-"):
            terms.append(self.product(depth, -1 if operator == "-" else 1))
        return sympy.Add(*terms)

    def product(self, depth: int, sign: int = 1) -> sympy.Expr:
        """`sign` times the product. The sign stays outside a remainder: a - b % c."""
        value = sign * self.factor(depth)
        while operator := self.take("*", "/", "%"):
            other = self.factor(depth)
            if operator == "%":
                value, depth = sign * build.function("mod", [sign * value, other]), depth + 1
            elif operator == "/" and value.is_Number and other.is_Number and not other.is_zero:
                value = build.limited(value / other)  # one rounding, where a reciprocal takes two
            else:
                value = build.limited(
                    value * (other if operator == "*" else build.power(other, -sympy.S.One))
                )
        return value

    def factor(self, depth: int) -> sympy.Expr:
        if depth > build.MAX_DEPTH:
            raise InputError(f"it is nested more than {build.MAX_DEPTH} deep")
        sign = 1
        while operator := self.take("+", "-"):
            sign *= -1 if operator == "-" else 1
        base = self.atom(depth + 1)
        return sign * (build.power(base, self.factor(depth + 1)) if self.take("^") else base)

    def atom(self, depth: int) -> sympy.Expr:
        token = self.tokens.pop()
        if token == "(":
            value = self.expression(depth)
            self.expect(")")
            return value
        if re.match(r"\.?[0-9]", token):
            return build.constant(float(token))
        if not re.match(r"\w", token):
            raise InputError(f"unexpected {token!r}" if token else "it ends too soon")
        is_variable = (
            token in self.symbols and build.ALIASES.get(token, token) not in build.FUNCTIONS
        )
        if is_variable and self.tokens[-3:] in (["-", "t", "("], ["+", "t", "("]):
            raise InputError(
                f"{token}(t - ...) {build.DELAY_HINT}. For a product, write * to multiply"
            )
        if is_variable or not self.take("("):
            return build.lookup(token, self.symbols)
        args = [self.expression(depth)]
        while self.take(",") and len(args) <= build.MAX_FACTORS:
            args.append(self.expression(depth))
        self.expect(")")
        return build.function(token, args)


def parse(source: Any, symbols: Mapping[str, sympy.Symbol], where: str) -> sympy.Expr:
    """A string, number or SymPy expression in terms of `symbols`. Errors start with `where`."""
    try:
        if isinstance(source, str):
            reader = _Reader(source, symbols)
            expression = reader.expression(0)
            reader.expect("")
        elif isinstance(source, sympy.Expr):
            expression = from_sympy(source, symbols)
        else:
            expression = build.constant(real("it", source))
        for constant in expression.atoms(sympy.Number):
            build.constant(float(constant))
    except InputError as error:
        raise InputError(f"cannot read {where} = {source!s:.80}: {error}") from None
    return expression
