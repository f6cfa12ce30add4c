"""Where a user's function is tried, and what is made of its answer."""

import dis
import math
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import COMPLEX_HINT


def _domain_errors() -> tuple[str, ...]:
    """How this version of Python begins to say that a number is outside a function's domain."""
    messages = set()
    for function in math.sqrt, math.log, math.log1p, math.asin, math.acosh, math.atanh, math.sin:
        try:
            function(-math.inf)
        except ValueError as error:
            messages.add(str(error).partition(", got")[0])
    return tuple(messages)


_DOMAIN_ERRORS = _domain_errors()
_DOUBLE = np.dtype(float)


def is_out_of_domain(error: Exception) -> bool:
    """Whether NumPy would have given NaN instead. The engine reports that, with its time."""
    origin: Any = error.__traceback__
    while origin.tb_next:
        origin = origin.tb_next
    statement = dis.opname[origin.tb_frame.f_code.co_code[origin.tb_lasti]]
    if statement == "RAISE_VARARGS":  # the user's own
        return False
    return isinstance(error, ArithmeticError) or str(error).startswith(_DOMAIN_ERRORS)


def points_near(x0: np.ndarray) -> list[np.ndarray]:
    """Look near x0, not at it: a start is often special, with zeros that hide a mistake."""
    rng = np.random.default_rng(0)
    scale = np.where(x0 == 0, np.abs(x0).max() or 1.0, np.abs(x0))
    return [x0 + 0.05 * scale * rng.uniform(0.2, 1, x0.size) for _ in range(2)]


def checked(name: str, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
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
        hint = f": {COMPLEX_HINT}"
    elif not is_real:
        hint = f", of type {value.dtype}"
    raise InputError(
        f"{name} must return float64 or float32 of shape {shape}, not {returned!r:.80}{hint}"
    )
