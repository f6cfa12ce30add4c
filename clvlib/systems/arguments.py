"""How a user's function is called: the order of its arguments, and what it may return.

The order is (t, x), (x, t) or (x), and then any other arguments. A function that is called in the
wrong order often returns numbers all the same. So the names of its parameters are read here, and
where they say nothing, `numeric` tries how it behaves.
"""

import dis
import inspect
import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import COMPLEX_HINT, is_exactly_whole

OTHER_ORDER = {"t, x": "x, t", "x, t": "t, x"}
_TIME_NAMES = {"t", "_t", "t_", "time", "_time", "tt"}
_STATE_NAMES = {"x", "y", "z", "u", "v", "w", "h", "q", "s", "state", "theta", "phi"}
_DOUBLE = np.dtype(float)


def timed(function: Any, order: str) -> Callable[..., Any]:
    """The function as one of (t, x, args). numba can compile what this returns.

    For a `jvp`, the vectors are the first of the `args`.
    """
    if order == "t, x":
        return lambda t, x, args: function(t, x, *args)
    if order == "x, t":
        return lambda t, x, args: function(x, t, *args)
    return lambda t, x, args: function(x, *args)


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
        is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
        is_float = isinstance(value, float) and math.isfinite(value)
        if is_float or (is_integer and is_exactly_whole(value)):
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


def _domain_errors() -> tuple[str, ...]:
    """How this version of Python begins to say that a number is outside a function's domain."""
    messages = set()
    functions = math.sqrt, math.log, math.log1p, math.asin, math.acosh, math.atanh, math.sin
    for function in *functions, math.gamma, lambda x: math.fmod(x, 1):  # fmod speaks as pow does
        try:
            function(-math.inf)
        except ValueError as error:
            messages.add(str(error).partition(", got")[0])
    return tuple(messages)


_DOMAIN_ERRORS = _domain_errors()


def is_out_of_domain(error: Exception) -> bool:
    """Whether NumPy would have given NaN instead. The engine reports that, with its time."""
    if not isinstance(error, ArithmeticError | ValueError):
        return False
    origin: Any = error.__traceback__
    while origin.tb_next:
        origin = origin.tb_next
    statement = dis.opname[origin.tb_frame.f_code.co_code[origin.tb_lasti]]
    if statement == "RAISE_VARARGS":  # the user's own
        return False
    return isinstance(error, ArithmeticError) or str(error).startswith(_DOMAIN_ERRORS)


def checked(name: str, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    """What the function `name` has returned, as a new array of doubles."""
    try:
        value = np.array(returned, order="C")
    except ValueError:  # it is ragged
        value = np.empty(0)
    if value.dtype is _DOUBLE and value.shape == shape:
        return value
    hint = ""
    is_real = value.dtype.kind in "iu" or value.dtype in (np.float64, np.float32)
    if is_real and (value.shape == shape or value.size == math.prod(shape) == 1):
        return value.astype(float, copy=False).reshape(shape)
    if value.dtype.kind == "c":
        hint = f": {COMPLEX_HINT}, as z.view(float) does"
    elif not is_real:
        hint = f", of type {value.dtype}"
    raise InputError(
        f"{name} must return float64 or float32 of shape {shape}, not {returned!r:.80}{hint}"
    )
