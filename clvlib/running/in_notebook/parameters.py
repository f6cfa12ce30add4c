"""Find a notebook's parameters, their types and their defaults in its source."""

import ast
import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from clvlib.errors import InputError
from clvlib.running.in_notebook.values import exact_number

_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (bool, int, float, str, list, dict)}
UNREADABLE = object()  # The default of a parameter that only running the notebook would tell.


@dataclass(frozen=True)
class Parameter:
    kind: Any
    default: Any
    annotated: bool


def declared_parameters(source: str) -> dict[str, Parameter]:
    """Return the names that the code of a cell assigns, without running it."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        from IPython.core.inputtransformer2 import TransformerManager

        statements = ast.parse(TransformerManager().transform_cell(source)).body
    found = {}
    for statement in statements:
        match statement:
            case ast.AnnAssign(ast.Name(name), annotation, ast.expr() as value):
                found[name] = Parameter(_annotated_type(annotation), _literal(value), True)
            case ast.Assign(targets, value):
                for target in targets:
                    found |= _unannotated(target, _literal(value))
    return found


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest that exists."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name), known, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what} {name!r}. {hint}Known: {', '.join(known) or 'none'}")


def _annotated_type(node: ast.expr) -> Any:
    match node:
        case ast.Name(name):
            return _TYPES.get(name.lower(), Any)
        case ast.Constant(None):
            return type(None)
        case ast.BinOp(left, ast.BitOr(), right):
            return _annotated_type(left) | _annotated_type(right)
        case ast.Subscript(ast.Name("Optional"), member):
            return _annotated_type(member) | None
        case ast.Subscript(ast.Name("list" | "List"), member):
            return _TYPES["list"][_annotated_type(member)]
        case ast.Subscript(ast.Name("dict" | "Dict"), ast.Tuple([ast.Name("str"), member])):
            return _TYPES["dict"][str, _annotated_type(member)]
    return Any


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.List(items) | ast.Tuple(items):
            return [_literal(item) for item in items]
        case ast.Dict(keys, items) if all(isinstance(key, ast.Constant) for key in keys):
            return {_literal(k): _literal(v) for k, v in zip(keys, items, strict=True) if k}
        case ast.Call(ast.Name("dict"), [], keywords) if all(word.arg for word in keywords):
            return {word.arg: _literal(word.value) for word in keywords}
    text = ast.unparse(node)
    if (number := exact_number(text)) is None:
        return UNREADABLE
    return int(number) if text.lstrip("+-").isdigit() else float(number)


def _unannotated(target: ast.expr, default: Any) -> dict[str, Parameter]:
    if isinstance(target, ast.Name):
        return {target.id: Parameter(type_like(default), default, False)}
    found: dict[str, Parameter] = {}
    if isinstance(target, ast.Tuple):
        paired = isinstance(default, list) and len(default) == len(target.elts)
        for i, part in enumerate(target.elts):
            found |= _unannotated(part, default[i] if paired else UNREADABLE)
    return found


def type_like(default: Any) -> Any:
    """Return the type that a default suggests. Whoever writes `rho = 28` may well mean 28.5."""
    if type(default) is int:
        return int | float
    return type(default) if type(default) in _TYPES.values() else Any
