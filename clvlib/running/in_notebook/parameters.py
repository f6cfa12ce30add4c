"""A notebook's parameters: find them in its source, and give their values the declared types.

Values are parsed and never evaluated. YAML's own guesses are traps: `1e7` is a string, `010` is
eight and `no` is false. So `parse_yaml` returns only lists, dicts and text, and `convert` gives the
text the meaning that its type declares.
"""

import ast
import difflib
import linecache
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count, pairwise
from numbers import Integral, Real
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple, get_args, get_origin

import yaml

from ...errors import InputError

_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (bool, int, float, str, list, dict)}
UNREADABLE = object()  # The default of a parameter that only running the notebook would tell.
MAX_VALUES = 200_000  # Aliases let a short file stand for billions of values.
MAX_DEPTH = 100  # Well short of where the code that walks the values would overflow the stack.
MAX_DIGITS = 400  # Enough to write out the largest float.

_DECIMAL = r"[-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_WITH_COMMA = re.compile(r"[-+−]?\d+,\d+([eE][-+]?\d+)?")
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")
_PAPERMILL_PATHS = ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH")  # from --inject-paths
_NONE = ("none", "null", "~")
_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number, such as 0.15, 1e7 or 1/6",
    str: "text",
    list: "a list in square brackets, even if it has only one item",
    dict: "names with values, such as {a: 1}",
}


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


def settle_parameters(namespace: dict[str, Any]) -> list[str]:
    """Give each parameter of the running notebook its declared type, and refuse a misspelt one.

    This reads the cells that have run. The namespace alone cannot tell a misspelt parameter from
    any other variable, nor give the default of a parameter that papermill has overwritten.
    Return the names of the parameters.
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
            injected = [name for name in found if name not in _PAPERMILL_PATHS or name in declared]
        else:  # The first plain assignment counts, but the latest annotation.
            declared = found | declared | typed
    annotated = [name for name, parameter in declared.items() if parameter.annotated]
    if annotated:  # Without annotations, a cell headed "# Parameters" may be the author's own.
        check_names("parameter", injected, declared)
    # When a person runs this cell again, the variables of later cells are not parameters.
    own = namespace.setdefault("_parameter_names", [n for n in annotated if n in namespace])
    names = own + [name for name in injected if name in declared]
    namespace.update({name: convert(namespace[name], declared[name].kind, name) for name in names})
    return names


def _code_so_far(namespace: dict[str, Any]) -> list[str]:
    """Return the cells before the one that is running, or the whole of a script."""
    if "_ih" not in namespace:
        script = namespace.get("__file__")
        return [Path(script).read_text("utf-8-sig")] if script else []
    # nbval turns IPython's history off, but the kernel still keeps each cell for its tracebacks.
    cells = [name for name in list(linecache.cache) if f"ipykernel_{os.getpid()}" in name]
    return namespace["_ih"][:-1] or ["".join(linecache.getlines(name)) for name in cells[:-1]]


class Unquoted(str):
    """Text that stood without quotes, so it may be a number, a truth value or None."""

    half_of = ""  # For the 0 in [0,15], this is "0,15", which may have been meant as one number.


def convert(value: Any, kind: Any, name: str) -> Any:
    """Return `value` as a `kind`, such as `list[float] | None`, or raise `InputError`."""
    if isinstance(value, Unquoted) and not value and get_origin(kind) is not list:
        raise InputError(f'{name} has no value; write None for none, or "" for empty text')
    if isinstance(value, Unquoted) and value.half_of and kind not in (int, str):
        raise _ambiguous(name, value.half_of)
    if kind in (int, float, Any) and isinstance(value, Unquoted) and _WITH_COMMA.fullmatch(value):
        raise _ambiguous(name, value)
    if kind is Any:
        return _guess(value, name)
    kind, members = get_origin(kind) or kind, get_args(kind)
    if kind in (list, dict):
        return _collection(value, kind, members[-1] if members else Any, name)
    if members:
        return _first_that_fits(value, members, name)
    number = exact_number(value)
    if number is not None and (kind is float or (kind is int and number.denominator == 1)):
        return kind(number)
    if kind is bool and (word := str(value).strip().lower()) in _TRUE + _FALSE:
        return word in _TRUE
    if kind is str and isinstance(value, str | Real) and not isinstance(value, bool):
        return str(value)
    raise InputError(f"{name} must be {_EXPECTED[kind]}, not {value!r:.80}")


def exact_number(value: Any) -> Fraction | None:
    """Return the number that `value` is or spells, or None unless a float can hold it."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return None
    text = str(value if isinstance(value, str | Integral) else float(value))
    if len(text) < MAX_DIGITS and (match := _NUMBER.fullmatch(text.strip().replace("−", "-"))):
        with suppress(ZeroDivisionError, OverflowError):
            number = Fraction(match[1]) / Fraction(match[2] or 1)
            return None if number != 0 and float(number) == 0 else number
    return None


def _collection(value: Any, container: type, member: Any, name: str) -> Any:
    if isinstance(value, str):
        value = parse_yaml(str(value), name)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if container is list and isinstance(value, list | tuple):
        return [convert(item, member, f"{name}[{i}]") for i, item in enumerate(value)]
    if container is dict and isinstance(value, dict):
        return {str(key): convert(item, member, f"{name}.{key}") for key, item in value.items()}
    raise InputError(f"{name} must be {_EXPECTED[container]}, not {value!r:.80}")


def _first_that_fits(value: Any, kinds: tuple[Any, ...], name: str) -> Any:
    # Where text is allowed, "None" in quotes is text.
    is_word = isinstance(value, Unquoted if str in kinds else str)
    if NoneType in kinds and (value is None or (is_word and value.lower() in _NONE)):
        return None
    # Text fits anything, so it is tried last.
    *others, last = sorted((k for k in kinds if k is not NoneType), key=lambda kind: kind is str)
    for kind in others:
        with suppress(InputError):
            return convert(value, kind, name)
    return convert(value, last, name)


def _guess(value: Any, name: str) -> Any:
    """Read a value that has no declared type as a person would."""
    if isinstance(value, list | dict):
        return _collection(value, dict if isinstance(value, dict) else list, Any, name)
    if not isinstance(value, Unquoted):
        return value
    if (number := exact_number(value)) is not None:
        return float(number) if re.search(r"[./eE]", value) else int(number)
    words = {"true": True, "false": False} | dict.fromkeys(_NONE)
    return words.get(value.lower(), str(value))


def parse_yaml(text: str, name: str) -> Any:
    """Return the document in `text` with every scalar as a string, or None if there is none.

    An error says that it is in `name`.
    """
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    # PyYAML lets ValueError and OverflowError through, from an escape such as "\UFFFFFFFF".
    except (yaml.YAMLError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid YAML: {error}\nCommon causes are tabs, no-break spaces, and a "
            "backslash between double quotes (use / or single quotes)."
        ) from None
    return None if root is None else _build(root, name, count(), depth=0)


def _build(node: yaml.Node, name: str, visited: Iterator[int], depth: int) -> Any:
    if next(visited) > MAX_VALUES or depth > MAX_DEPTH:
        raise InputError(f"{name} has over {MAX_VALUES} values, or they are nested too deeply")
    if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map)", node.tag):
        raise InputError(f"{_at(node, name)}: the tag {node.tag} is not supported; use quotes")
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else Unquoted(node.value)
    is_list = isinstance(node, yaml.SequenceNode)
    nodes = node.value if is_list else [part for pair in node.value for part in pair]
    items = [_build(child, name, visited, depth + 1) for child in nodes]
    _find_decimal_commas(nodes, items, is_list, name)
    return items if is_list else _mapping(nodes, items, name)


def _mapping(nodes: list[yaml.Node], items: list[Any], name: str) -> dict[str, Any]:
    """Return a dict of `items`, in which keys and values alternate."""
    entries: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for node, key, value in zip(nodes[::2], items[::2], items[1::2], strict=True):
        if not isinstance(key, str):
            raise InputError(f"{_at(node, name)}: a key must be a name")
        if key in entries:
            raise InputError(f"{_at(node, name)}: duplicate key {key!r}; keep one of the two")
        if key != "<<" or not isinstance(key, Unquoted):
            entries[str(key)] = value
            continue
        for source in value if isinstance(value, list) else [value]:
            if not isinstance(source, dict):
                raise InputError(f"{_at(node, name)}: the merge key << needs names with values")
            merged |= source | merged  # In YAML, the first source that gives a name wins.
    return merged | entries


def _find_decimal_commas(nodes: list[yaml.Node], items: list, is_list: bool, name: str) -> None:
    """YAML splits 0,15 into two neighbours. Refuse them, or mark them if the type must decide."""
    touching = [b.start_mark.index == a.end_mark.index + 1 for a, b in pairwise(nodes)]
    # Neither [20,24,28] nor [0,1,2.5,3] can be a list of numbers with decimal commas.
    could_be_pairs = len(items) % 2 == 0 and not any("." in item for item in items)
    for node, touches, (left, right) in zip(nodes, touching, pairwise(items), strict=False):
        are_words = isinstance(left, Unquoted) and isinstance(right, Unquoted)
        if touches and are_words and _WITH_COMMA.fullmatch(number := f"{left},{right}"):
            if not is_list or not all(touching) or re.match(r"0\d", right):
                raise _ambiguous(_at(node, name), number)
            left.half_of = number if could_be_pairs else ""


def _at(node: yaml.Node, name: str) -> str:
    return f"{name}, line {node.start_mark.line + 1}"


def _ambiguous(where: str, number: str) -> InputError:
    return InputError(
        f"{where}: {number} is ambiguous. Write decimals with a point and no thousands separator, "
        "and put a space after a comma that separates values."
    )
