"""Read equations that arrive as SymPy expressions, into the same form as typed ones."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from ..errors import InputError
from ..inputs import COMPLEX_HINT
from . import expressions as build
from .functions import call
from .tokens import checked_name


def _conditional(node: Any, convert: Callable[[Any], sympy.Expr]) -> sympy.Expr:
    if isinstance(node, sympy.Heaviside):
        x, at_zero = (convert(arg) for arg in node.args)
        at_most_zero = build.chosen(build.compared("<", x, sympy.S.Zero), sympy.S.Zero, at_zero)
        return build.chosen(build.compared(">", x, sympy.S.Zero), sympy.S.One, at_most_zero)
    if isinstance(node, sympy.Piecewise):
        if len(node.args) > build.MAX_DEPTH:
            raise InputError(f"it has more than {build.MAX_DEPTH} pieces")
        value = call("undefined")  # where no piece applies
        for piece, condition in reversed(node.args):
            value = build.chosen(convert(condition), convert(piece), value)
        return value
    parts = [convert(arg) for arg in node.args]
    if node.is_Relational:
        return build.compared(node.rel_op, *parts)
    if isinstance(node, sympy.Not):
        return build.logical("not", build.true_or_false(parts[0]))
    if not isinstance(node, sympy.And | sympy.Or):
        raise InputError(f"a condition cannot use {type(node).__name__}")
    return build.joined("both" if isinstance(node, sympy.And) else "either", parts)


def from_sympy(node: Any, symbols: Mapping[str, sympy.Symbol], depth: int = 0) -> sympy.Expr:
    if depth > 3 * build.MAX_DEPTH:  # a bracket holds up to a sum, a product and a power
        raise InputError(f"it is nested more than {build.MAX_DEPTH} deep")
    if node.is_Symbol:
        return build.lookup(checked_name(node), symbols)
    if node is sympy.I:
        raise InputError(f"it is not real: {COMPLEX_HINT}")
    if node is sympy.true or node is sympy.false:
        return sympy.Integer(int(bool(node)))
    if isinstance(node, sympy.Piecewise | sympy.Heaviside | Boolean):
        return _conditional(node, lambda part: from_sympy(part, symbols, depth + 1))
    if isinstance(node, AppliedUndef) and node.func.__name__ in symbols:
        if node.args[:1] and node.args[0].is_Add:
            raise InputError(f"{node} {build.DELAY_HINT}")
        raise InputError(f"write the variable {node} as a plain Symbol")
    if not node.args:
        return (
            node if node.is_Rational else build.constant(float(node) if node.is_real else math.nan)
        )
    name = type(node).__name__
    known = (
        node.is_Add
        or node.is_Mul
        or node.is_Pow
        or build.ALIASES.get(name, name) in build.FUNCTIONS
    )
    args = [from_sympy(arg, symbols, depth + 1) for arg in node.args if known]
    if node.is_Add or node.is_Mul:
        return build.limited(node.func(*args))
    return build.power(*args) if node.is_Pow else build.function(name, args)
