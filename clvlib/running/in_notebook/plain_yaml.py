"""Read YAML into lists, dicts and text, and leave the meaning of the text to the declared types.

YAML's own guesses are traps here: `1e7` is a string, `010` is eight and `no` is false.
"""

import re
from itertools import count, pairwise
from typing import Any

import yaml

from clvlib.errors import InputError

MAX_VALUES = 200_000  # Aliases let a short file stand for billions of values.
DECIMAL_COMMA = (
    "{} is ambiguous: write decimals with a point and no thousands separator, "
    "and put a space after a comma that separates values"
)


class Unquoted(str):
    """Text that stood without quotes, so it may be a number, a truth value or None."""

    # Set, for example to "0,15", where this is one half of what may be a single number.
    half_of: str | None = None


def parse_yaml(text: str) -> Any:
    """Return the document in `text`, with every scalar as a string."""
    visited = count()

    def build(node: yaml.Node) -> Any:
        if next(visited) > MAX_VALUES:
            raise InputError(f"there are more than {MAX_VALUES} values")
        if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map)", node.tag):
            raise _error(node, f"the tag {node.tag} is not supported; put text in quotes")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else Unquoted(node.value)
        if isinstance(node, yaml.SequenceNode):
            items = [build(child) for child in node.value]
            _mark_decimal_commas(node.value, items)
            return items
        for (_, value), (key, _) in pairwise(node.value):
            if number := _joined_number(value, key):
                raise _error(key, DECIMAL_COMMA.format(number))
        entries = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _error(key, "a key must be a name")
            if key.value in entries:
                raise _error(key, f"duplicate key {key.value!r}; keep one of the two")
            entries[key.value] = build(value)
        return entries

    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
        return None if root is None else build(root)
    except yaml.YAMLError as error:
        unseen = "\t" in text or "\N{NO-BREAK SPACE}" in text
        hint = "\nReplace the tabs or no-break spaces with ordinary spaces." if unseen else ""
        raise InputError(f"not valid YAML: {error}{hint}") from None
    except RecursionError:
        raise InputError("the values are nested too deeply") from None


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
