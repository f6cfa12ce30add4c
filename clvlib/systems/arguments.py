"""The order of a user's arguments: (t, x), (x, t) or (x), and then any others.

A function that is called in the wrong order often returns numbers all the same. So its parameters'
names are read, and where they say nothing its behaviour is tried.
"""

import dis
import inspect
import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from ..errors import InputError

OTHER_ORDER = {"t, x": "x, t", "x, t": "t, x"}
_TIME_NAMES = {"t", "_t", "t_", "time", "_time", "tt"}
_STATE_NAMES = {"x", "y", "z", "u", "v", "w", "h", "q", "s", "state", "theta", "phi"}


def timed(function: Any, order: str) -> Callable[..., Any]:
    """The function as one of (t, x, args). numba can compile what this returns."""
    if order == "t, x":
        return lambda t, x, args: function(t, x, *args)
    if order == "x, t":
        return lambda t, x, args: function(x, t, *args)
    return lambda t, x, args: function(x, *args)


def timed_product(jvp: Any, order: str) -> Callable[..., Any]:
    """The same for a function of (t, x, V, args)."""
    if order == "t, x":
        return lambda t, x, vectors, args: jvp(t, x, vectors, *args)
    if order == "x, t":
        return lambda t, x, vectors, args: jvp(x, t, vectors, *args)
    return lambda t, x, vectors, args: jvp(x, vectors, *args)


def remedy(order: str) -> str:
    """What to do if the function is written for the other order."""
    return f"if it takes ({OTHER_ORDER[order]}), pass tfirst={order != 't, x'}"


def _names(function: Any) -> list[str]:
    try:
        parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]


def numbers_among(args: tuple[Any, ...], function: Any, order: str) -> dict[str, int]:
    """By the function's name for it, the position of each argument that a double can hold."""
    names, found = _names(function)[len(order.split(", ")) :], {}
    for place, (name, value) in enumerate(zip(names, args, strict=False)):
        is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
        if (is_whole and abs(value) < 2**53) or (isinstance(value, float) and math.isfinite(value)):
            found[name] = place
    return found


def ignores_the_time(function: Any, order: str) -> bool:
    """Whether its code never mentions the argument that receives the time."""
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType) or order == "x":
        return False
    code, place = function.__code__, order.split(", ").index("t")
    if code.co_argcount <= place or {"eval", "exec", "locals", "vars"} & set(code.co_names):
        return False
    mentioned = (instruction.argval for instruction in dis.get_instructions(code))
    name = code.co_varnames[place]
    return not any(name in (m if isinstance(m, tuple) else [m]) for m in mentioned)


def names_the_time(function: Any, order: str) -> bool:
    """Whether the argument that receives the time is called so."""
    return dict(zip(order.split(", "), _names(function), strict=False)).get("t") in _TIME_NAMES


def check_names(label: str, function: Any, order: str, extras: int) -> None:
    """Refuse a function whose parameters are named for another order."""
    slots, names = order.split(", "), _names(function)
    if len(names) < len(slots):
        return
    state, others = names[slots.index("x")], names[len(slots) :][:extras]
    passed = f"{order}, *args" if extras else order
    called = f"{label}({', '.join(names)}) would be called as {label}({passed})"
    if order in OTHER_ORDER and state in _TIME_NAMES and not names_the_time(function, order):
        raise InputError(f"{called}: {remedy(order)}")
    if state.lower() not in _STATE_NAMES and {"x", "state"} & set(others):
        raise InputError(f"{called}: put the state before the parameters, or rename them")
