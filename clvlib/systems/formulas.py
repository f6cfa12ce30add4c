"""Equations and their derivatives as plain data, which is all that a computation needs.

SymPy derives them, and takes longer to import than all the rest of a short script. So they are
kept beside the compiled kernels, and a later process finds them by the text of the equations.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import json
import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..kernels.compiler import cache_folder, cache_name

# (kind, parts, number). The kind is "number", "time", "state", "constant", "sum", "product",
# "square", "power", or a function. The number is a value, a position or an exponent.
Term = tuple[str, list[int], Any]


@dataclass
class Formulas:
    """A formula is a position in `terms`, and so is each part of a term."""

    terms: list[Term]
    sides: list[int]
    jacobian: list[list[tuple[int, int]]]  # by row: the column and formula of each nonzero entry
    identity: str  # all about the equations that shapes the compiled step
    traits: dict[str, bool]  # those of a `Dynamics`
    moduli: list[tuple[int, int]] = field(default_factory=list)  # a map's variable, and its range
    # The rest is for Hamiltonians.
    energy: int = -1
    energy_terms: list[int] = field(default_factory=list)
    is_conservative: bool = False
    schemes: list[str] = field(default_factory=list)
    is_linear: list[bool] = field(default_factory=list)  # each velocity, in its own momentum


def remembered(description: Any, derive: Callable[[], Formulas]) -> Formulas:
    """What `derive` returns, now or in an earlier process. The description must identify it."""
    name = cache_name(json.dumps([description, _sympy_version()]))
    with contextlib.suppress(OSError, RuntimeError, ValueError):  # missing or damaged
        checksum, text = _path(name).read_bytes().split(b"\n")
        if checksum == _checksum(text):
            return Formulas(**json.loads(text))
    formulas = derive()
    with contextlib.suppress(OSError, RuntimeError):  # nowhere to write
        _write(_path(name), json.dumps(vars(formulas)).encode())
    return formulas


@functools.cache
def _sympy_version() -> str:
    return importlib.metadata.version("sympy")


def _path(name: str) -> Path:
    return cache_folder() / f"formulas_{name}.txt"


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest().encode()


def _write(path: Path, text: bytes) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")  # another process may be reading
    try:
        draft.write_bytes(_checksum(text) + b"\n" + text)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
