"""Read YAML into lists, dicts and text, and leave the meaning of the text to the declared types.

YAML's own guesses are traps here: `1e7` is a string, `010` is eight and `no` is false.
"""

import re
from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any

import yaml

from clvlib.errors import InputError

MAX_VALUES = 200_000  # Aliases let a short file stand for billions of values.
MAX_DEPTH = 100  # Well short of where the code that walks the values would overflow the stack.
_TOO_DEEP = "the values are nested too deeply"
DECIMAL_COMMA = (
    "{} is ambiguous: write decimals with a point and no thousands separator, "
    "and put a space after a comma that separates values"
)


class Unquoted(str):
    """Text that stood without quotes, so it may be a number, a truth value or None."""

    # Set, for example to "0,15", where this is one half of what may be a single number.
    half_of: str | None = None


def parse_yaml(text: str) -> Any:
    """Return the document in `text`, with every scalar as a string, or None if there is none."""
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    # PyYAML lets the last two through, from an escape such as "\UFFFFFFFF".
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"not valid YAML: {error}{_hint(text)}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    return None if root is None else _build(root, count(), depth=0)


def _hint(text: str) -> str:
    if "\t" in text or "\N{NO-BREAK SPACE}" in text:
        return "\nReplace the tabs or no-break spaces with ordinary spaces."
    if re.search(r'"[^"\n]*\\', text):
        return "\nInside double quotes a backslash starts an escape: use / or single quotes."
    return ""


def _build(node: yaml.Node, visited: Iterator[int], depth: int) -> Any:
    if next(visited) > MAX_VALUES:
        raise InputError(f"there are more than {MAX_VALUES} values")
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map)", node.tag):
        raise _error(node, f"the tag {node.tag} is not supported; put text in quotes")
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else Unquoted(node.value)
    if isinstance(node, yaml.SequenceNode):
        items = [_build(child, visited, depth + 1) for child in node.value]
        _mark_decimal_commas(node.value, items)
        return items
    return _build_mapping(node, visited, depth)


def _build_mapping(node: yaml.Node, visited: Iterator[int], depth: int) -> dict[str, Any]:
    for (_, value), (key, _) in pairwise(node.value):
        if number := _joined_number(value, key):
            raise _error(key, DECIMAL_COMMA.format(number))
    entries: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _error(key, "a key must be a name")
        if key.value in entries:
            raise _error(key, f"duplicate key {key.value!r}; keep one of the two")
        built = _build(value, visited, depth + 1)
        if key.value != "<<" or key.style:
            entries[key.value] = built
            continue
        for source in built if isinstance(built, list) else [built]:
            if not isinstance(source, dict):
                raise _error(key, "the merge key << needs names with values, as in <<: *shared")
            for name, item in source.items():
                merged.setdefault(name, item)  # In YAML the first to give a name wins.
    return merged | entries


def _error(node: yaml.Node, message: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {message}")


def _touch(left: yaml.Node, right: yaml.Node) -> bool:
    return right.start_mark.index == left.end_mark.index + 1


def _joined_number(left: yaml.Node, right: yaml.Node) -> str | None:
    """Return "0,15" if YAML has split that into these two neighbours."""
    if not all(isinstance(node, yaml.ScalarNode) and not node.style for node in (left, right)):
        return None
    text = f"{left.value},{right.value}"
    is_number = re.fullmatch(r"[-+−]?\d+,\d+([eE][-+]?\d+)?", text)
    return text if is_number and _touch(left, right) else None


def _mark_decimal_commas(nodes: list[yaml.Node], items: list[Any]) -> None:
    spaced = not all(_touch(*pair) for pair in pairwise(nodes))
    # Neither [20,24,28] nor [0,1,2.5,3] can be a list of numbers with decimal commas.
    could_be_pairs = len(items) % 2 == 0 and not any("." in item for item in items)
    for item, (left, right) in zip(items, pairwise(nodes), strict=False):
        if number := _joined_number(left, right):
            if spaced or re.match(r"0\d", right.value):
                raise _error(left, DECIMAL_COMMA.format(number))
            if could_be_pairs:
                item.half_of = number
