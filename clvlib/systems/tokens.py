"""Split typed or pasted text into numbers, names and operators."""

import re
import sys
import unicodedata
from typing import Any

from ..errors import InputError

_PASTED = str.maketrans("−–‐‑×·⋅∗÷∕", "----****//") | str.maketrans({"≤": "<=", "≥": ">="})
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\w+|\*\*|[<>=!]=|\S")


def tokenise(text: str) -> list[str]:
    text = unicodedata.normalize("NFC", text).translate(_PASTED)
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda m: f"^({m[0].translate(_SUPERSCRIPTS)})", text)
    return ["^" if token == "**" else token for token in _TOKEN.findall(text)]


def is_from_sympy(value: Any, kind: str) -> bool:
    """Whether it is of SymPy's class of this name. If so, someone has imported SymPy already."""
    return isinstance(value, getattr(sys.modules.get("sympy"), kind, ()))


def checked_name(name: Any) -> str:
    """The name of a variable or parameter, as equations will spell it."""
    tokens = tokenise(name.name if is_from_sympy(name, "Symbol") else str(name))
    if len(tokens) != 1 or not re.fullmatch(r"[^\W\d]\w*", tokens[0]):
        raise InputError(f"{name!r:.80} cannot be a name: use letters, digits and underscores")
    return tokens[0]
