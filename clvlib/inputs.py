"""Checks on the numbers that users pass in."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.float64]  # what the public calls return
COMPLEX_HINT = "write each complex variable as two real ones, its real and imaginary parts"


def real(name: str, value: Any) -> float:
    """`value` as a finite float."""
    try:
        if isinstance(value, str | bytes | bool | np.bool_) or np.iscomplexobj(value):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number, not {value!r}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    return number


def is_exactly_whole(number: Any) -> bool:
    """Whether it is a whole number, and so small that a double holds it and its neighbours."""
    return bool(abs(number) < 2**53 and number % 1 == 0)


def positive(name: str, value: Any, or_zero: bool = False) -> float:
    number = real(name, value)
    if number < 0 or (number == 0 and not or_zero):
        allowed = "zero or positive" if or_zero else "positive"
        raise InputError(f"{name} must be {allowed}, not {number:g}")
    return number


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int within limits; 1e7 counts as one."""
    exact = isinstance(value, (int, numbers.Integral)) and not isinstance(value, bool)
    number = int(value) if exact else real(name, value)
    if number != int(number) or not least <= number <= most:
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}")
    return int(number)


def real_array(name: str, values: Any) -> np.ndarray:
    """`values` as an array of finite floats."""
    is_complex = False
    try:
        is_complex = np.iscomplexobj(values)
        if is_complex or (type(values) is not np.ndarray and np.ma.is_masked(values)):
            raise TypeError
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        hint = f": {COMPLEX_HINT}" if is_complex else ""
        raise InputError(f"{name} must hold real numbers only, not {values!r:.80}{hint}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but it holds {array[~np.isfinite(array)][0]}")
    return array


def real_states(name: str, values: Any, n: int) -> np.ndarray:
    """`values` as one state of n numbers, or as a stack of them."""
    states = real_array(name, values)
    if states.shape[-1:] != (n,):
        raise InputError(f"a state needs {n} numbers, but {name} has shape {states.shape}")
    return states


def switch(name: str, value: Any) -> bool:
    """`value` as a bool. Text is refused, because "false" would count as true."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def require(name: str, value: Any, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} must be a {wanted}, not a {type(value).__name__}")
