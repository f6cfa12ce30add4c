"""Equations and their derivatives as plain data, which is all that a computation needs.

SymPy derives them, and takes longer to import than all the rest of a short script. So they are
kept beside the compiled kernels, and a later process finds them by the text of the equations.
"""

import functools
import importlib.metadata
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..kernels.compiler import read_cache, write_cache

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
    key = json.dumps([description, _sympy_version()])
    if stored := read_cache("formulas", key):
        return Formulas(**json.loads(stored))
    formulas = derive()
    write_cache("formulas", key, json.dumps(vars(formulas)).encode())
    return formulas


@functools.cache
def _sympy_version() -> str:
    return importlib.metadata.version("sympy")
