"""How Python hands its data to a C function: as a named tuple behind one address.

Python packs the tuple, and a kernel unpacks it under the same names:

    class Ring(NamedTuple):
        n: int
        x: Doubles

    struct = pack(Ring(3, np.zeros(3)))    # in Python; the address is `struct.ctypes.data`
    ring = unpack(address, Ring)           # in a kernel, which can now write ring.x[ring.n - 1]

Each field is annotated as `int`, `float`, `Doubles`, `Integers`, `Address` or another such tuple.
A kernel cannot assign to a field, so a number that it changes is kept in an array of length 1.
"""

import ctypes
import functools
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numba import types

from ..kernels.compiler import numba_type
from ..kernels.lanes import POINTER, intrinsic

Doubles = Annotated[np.ndarray, POINTER]  # a kernel sees a pointer to the data
Integers = Annotated[np.ndarray, types.CPointer(types.int64)]
Address = Annotated[Any, types.int64]  # an array, a struct or any object; a kernel sees its address


class Struct(np.ndarray):
    """Eight bytes for each field of the tuple `contents`, which it keeps alive."""

    contents: Any


def pack(contents: tuple[Any, ...]) -> Struct:
    struct = np.array([*_words(contents)], np.int64).view(Struct)
    struct.contents = contents
    return struct


def _words(contents: tuple[Any, ...]) -> Iterator[Any]:
    for value, kind in zip(contents, type(contents).__annotations__.values(), strict=True):
        if kind is int or kind is float:
            yield value if kind is int else np.float64(value).view(np.int64)
        elif isinstance(kind, type):  # another named tuple
            yield from _words(value)
        else:
            yield value.ctypes.data if isinstance(value, np.ndarray) else id(value)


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
    values = [arg.ctypes.data if isinstance(arg, np.ndarray) else arg for arg in args]
    return _prototype(ctypes.c_double, *kinds)(function)(*values)
