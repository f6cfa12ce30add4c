"""Find a notebook's parameters in its source, and convert those of the one that is running."""

import ast
import difflib
import linecache
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from clvlib.errors import InputError
from clvlib.running.files import SHIPPED
from clvlib.running.in_notebook.values import convert, exact_number

_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (bool, int, float, str, list, dict)}
UNREADABLE = object()  # The default of a parameter that only running the notebook would tell.


class Parameter(NamedTuple):
    kind: Any
    default: Any
    annotated: bool


def check_names(what: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a misspelt name, and suggest the nearest one that exists."""
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
            raise InputError(f"unknown {what} {name!r}. {hint}Known: {', '.join(known) or 'none'}")


def declared_parameters(source: str) -> dict[str, Parameter]:
    """Return the names that the code of a cell assigns, without running it."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # The cell may hold a line such as %matplotlib.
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
    """Return the value of a literal. Unlike `ast.literal_eval`, this also reads 8 / 3."""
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


def _unannotated(target: ast.expr, default: Any) -> Iterator[tuple[str, Parameter]]:
    if isinstance(target, ast.Name):
        yield target.id, Parameter(type_like(default), default, False)
    elif isinstance(target, ast.Tuple):
        paired = isinstance(default, list) and len(default) == len(target.elts)
        for i, part in enumerate(target.elts):
            yield from _unannotated(part, default[i] if paired else UNREADABLE)


def type_like(default: Any) -> Any:
    """Return the type that a default suggests. Whoever writes `rho = 28` may also want 28.5."""
    return int | float if type(default) is int else _TYPES.get(type(default).__name__, Any)


def settle_parameters(namespace: dict[str, Any]) -> None:
    """Give each parameter of the running notebook its declared type, and refuse a misspelt one.

    This reads the cells that have run. The namespace alone cannot tell a misspelt parameter from
    any other variable, nor give the default of a parameter that papermill has overwritten.
    """
    declared: dict[str, Parameter] = {}
    injected: list[str] = []
    for source in _code_so_far(namespace):
        try:
            found = declared_parameters(source)
        except SyntaxError:  # Someone mistyped an earlier cell.
            continue
        typed = {name: parameter for name, parameter in found.items() if parameter.annotated}
        if declared and not typed and source.startswith("# Parameters\n"):  # papermill's cell
            injected = list(found)
        else:  # The first plain assignment counts, but the latest annotation.
            declared = found | declared | typed
    annotated = [name for name, parameter in declared.items() if parameter.annotated]
    if annotated:  # Without annotations, a cell headed "# Parameters" may be the author's own.
        check_names("parameter", injected, declared)
    # When a person runs this cell again, the variables of later cells are not parameters.
    own = namespace.setdefault("_parameter_names", [n for n in annotated if n in namespace])
    names = own + [name for name in injected if name in declared]
    namespace.update({name: convert(namespace[name], declared[name].kind, name) for name in names})


def _code_so_far(namespace: dict[str, Any]) -> list[str]:
    """Return the cells before the one that is running, or the whole of a script."""
    if "_ih" not in namespace:
        script = namespace.get("__file__")
        return [Path(script).read_text("utf-8-sig")] if script else []
    # nbval turns IPython's history off, but the kernel still keeps each cell for its tracebacks.
    cells = [name for name in list(linecache.cache) if f"ipykernel_{os.getpid()}" in name]
    return namespace["_ih"][:-1] or ["".join(linecache.getlines(name)) for name in cells[:-1]]


def changed_parameters(name: str, namespace: dict[str, Any]) -> list[str]:
    """Return those that differ from the defaults of the shipped notebook of this name, if any."""
    shipped = SHIPPED / "notebooks" / f"{name}.py"
    source = shipped.read_text("utf-8") if os.path.isfile(shipped) else ""
    declared = declared_parameters(source.partition("report = start(")[0])
    defaults = {key: value.default for key, value in declared.items() if value.annotated}
    return [key for key, default in defaults.items() if namespace.get(key, default) != default]
