"""Find a notebook's parameters, their types and their defaults in its source."""

import ast
import difflib
import linecache
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from clvlib.errors import InputError
from clvlib.running.values import convert, exact_number

_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (bool, int, float, str, list, dict)}
_INJECTED_CELL = "# Parameters\n"  # How papermill begins the cell that it adds.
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


def settle_parameters(namespace: dict[str, Any]) -> None:
    """Convert the parameters of the running notebook in place."""
    declared: dict[str, Parameter] = {}
    injected: dict[str, Parameter] = {}
    for source in _code_so_far(namespace):
        try:
            found = declared_parameters(source)
        except SyntaxError:  # A cell that someone mistyped earlier in the session.
            continue
        annotated = {name: parameter for name, parameter in found.items() if parameter.annotated}
        if declared and not annotated and source.startswith(_INJECTED_CELL):
            injected = found
        else:
            declared = found | declared | annotated
    unknown = [name for name in injected if name not in declared]
    # With no annotations anywhere, a cell headed "# Parameters" may be the author's own.
    if unknown and any(parameter.annotated for parameter in declared.values()):
        raise unknown_name("parameter", unknown[0], declared)
    # When a person runs this cell again, the variables of later cells are not parameters.
    names = namespace.setdefault(
        "_parameter_names",
        [name for name in declared if declared[name].annotated and name in namespace],
    )
    settled = {name: convert(namespace[name], declared[name].kind, name) for name in names}
    for name in (injected.keys() & declared.keys()) - settled.keys():
        settled[name] = convert(namespace[name], declared[name].kind, name)
    namespace.update(settled)


def _code_so_far(namespace: dict[str, Any]) -> list[str]:
    if "_ih" in namespace:  # IPython's input history, which ends in the running cell.
        # nbval turns the history off, but the kernel still keeps each cell for its tracebacks.
        cells = [name for name in list(linecache.cache) if f"ipykernel_{os.getpid()}" in name]
        return namespace["_ih"][:-1] or ["".join(linecache.getlines(name)) for name in cells[:-1]]
    return [Path(namespace["__file__"]).read_text("utf-8-sig")] if "__file__" in namespace else []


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
