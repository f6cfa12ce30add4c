"""How Python hands its data to a C function: as a named tuple behind one address.

Python packs the tuple, and a kernel unpacks it under the same names:

    class Ring(NamedTuple):
        n: int
        x: Doubles

    struct = pack(Ring(3, np.zeros(3)))    # in Python; the address is `struct.ctypes.data`
    ring = unpack(address, Ring)           # in a kernel, which can now write ring.x[ring.n - 1]

Each field is annotated as `int`, `float`, `Doubles`, `Integers`, `Address`, `Object` or another
such tuple. A kernel cannot assign to a field, so a number that it changes is kept in an array of
length 1.
"""

import ctypes
import functools
import operator
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numba import types

from ..kernels.compiler import numba_type
from ..kernels.lanes import POINTER, intrinsic

Doubles = Annotated[np.ndarray, POINTER]  # a kernel sees a pointer to the data
Integers = Annotated[np.ndarray, types.CPointer(types.int64)]
Address = Annotated[Any, types.int64, "array"]  # a kernel sees only the address
Object = Annotated[object, types.int64, "object"]  # of Python; a kernel sees its address too
_ELEMENTS = {Doubles: np.float64, Integers: np.int64, Address: None}


class Struct(np.ndarray):
    """Eight bytes for each field of the tuple `contents`, which it keeps alive."""

    contents: Any


def pack(contents: tuple[Any, ...]) -> Struct:
    struct = np.array([*_words(contents)], np.int64).view(Struct)
    struct.contents = contents
    return struct


def _words(contents: tuple[Any, ...]) -> Iterator[int]:
    fields = type(contents).__annotations__.items()
    for value, (name, kind) in zip(contents, fields, strict=True):
        if kind is int:
            yield operator.index(value)
        elif kind is float:
            yield int(np.float64(value).view(np.int64))
        elif kind is Object:
            yield id(value)
        elif kind is Address and value is None:
            yield 0
        elif kind in _ELEMENTS:
            yield address_of(value, name, _ELEMENTS[kind])
        elif type(value) is kind:
            yield from _words(value)
        else:
            raise TypeError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")


def address_of(array: np.ndarray, name: str, element: type | None = None) -> int:
    """Where its data begin. Compiled code would not notice a wrong type or layout."""
    if not isinstance(array, np.ndarray):
        raise TypeError(f"{name} must be an array, not a {type(array).__name__}")
    if element is not None and array.dtype != element:
        raise TypeError(f"{name} must hold {element.__name__}, not {array.dtype}")
    if not (array.flags.c_contiguous and array.flags.aligned):
        raise TypeError(f"{name} must be contiguous and aligned, but has strides {array.strides}")
    return array.ctypes.data


@intrinsic
def unpack(context: Any, address: Any, kind: Any) -> Any:
    """The named tuple of the class `kind` that was packed at this address."""
    result = numba_type(kind.instance_class)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], context.get_value_type(result).as_pointer()))

    return result(types.int64, kind), emit


_prototype = functools.cache(ctypes.PYFUNCTYPE)


def call_from_python(function: int, *args: float | np.ndarray) -> float:
    """Call the C function at this address. An array is passed as its address.

    The call holds the interpreter's lock, and raises any exception that a callback has left.
    """
    kinds = [ctypes.c_double if isinstance(arg, float) else ctypes.c_int64 for arg in args]
    values = [address_of(a, "an argument") if isinstance(a, np.ndarray) else a for a in args]
    return _prototype(ctypes.c_double, *kinds)(function)(*values)
