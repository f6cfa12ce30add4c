"""A user's functions, plain or jitted, behind one C function that kernels can call."""

import contextvars
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numba
import numpy as np
from numba import types

from ..kernels.compiler import Pointer, c_function, signature_of
from ..kernels.frames import copy_numbers
from ..kernels.lanes import intrinsic, pointer_at, shift
from ..kernels.private_api import borrowed_array
from ..kernels.tracing import address
from .probing import is_users
from .structs import Address, Doubles, Object, pack, unpack

Field = Callable[[float, np.ndarray], np.ndarray]
Jvp = Callable[[float, np.ndarray, np.ndarray], np.ndarray]
TRIAL = -1  # as k, asks for the field at a point beside the orbit, where it may have no value

# From the stable part of Python's C interface. An object is passed as its address.
_WORD = types.int64
_external: Any = types.ExternalFunction
_call_object = _external("PyObject_CallNoArgs", _WORD(_WORD))
_drop_reference = _external("Py_DecRef", types.void(_WORD))
_pending_exception = _external("PyErr_Occurred", _WORD())


class Callback(NamedTuple):
    """The C function `call(t, x, vectors, k, out, data)`, and its last argument.

    With k > 0 it writes the Jacobian times the (n, k) `vectors` into `out`, and else the field.
    """

    call: int
    data: Address
    owner: Object = None  # of the machine code and of what it reads, which must stay alive


class _Mailbox(NamedTuple):
    """Compiled code leaves its question here and calls Python, which leaves its answer."""

    n: int
    field: Object  # these two are Python functions that take no arguments
    product: Object
    time_and_k: Doubles
    x: Doubles
    parcel: Doubles  # the vectors, and then the answer


def through_python(n: int, k: int, f: Field, jvp: Jvp | None) -> Callback:
    """Python functions as a C one, with room for k vectors. It needs the interpreter's lock.

    If one raises, or Ctrl-C arrives, the field is NaN until the compiled code gives up and the
    exception comes out. A ctypes callback would print the exception and carry on.
    """
    time_and_k, x, parcel = np.zeros(2), np.zeros(n), np.zeros(n * max(k, 1) if jvp else n)
    numbers, value = time_and_k.data, parcel[:n]

    def field() -> None:
        try:
            value[...] = f(numbers[0], x)
        except Exception as error:
            if numbers[1] != TRIAL or not is_users(error):
                raise
            value[...] = np.nan

    def product() -> None:
        assert jvp
        vectors = parcel[: n * int(numbers[1])].reshape(n, -1)
        vectors[...] = jvp(numbers[0], x, vectors)

    with np.errstate(all="ignore"):  # the engine reports an overflow, with its time
        quietly = contextvars.copy_context().run
    functions = functools.partial(quietly, field), functools.partial(quietly, product)
    mailbox = _Mailbox(n, *functions, time_and_k, x, parcel)
    return Callback(c_function(_call_python), pack(mailbox))


def _call_python(t: float, x: Pointer, vectors: Pointer, k: int, out: Pointer, data: int) -> float:
    mailbox, is_finite = unpack(data, _Mailbox), True
    mailbox.time_and_k[0], mailbox.time_and_k[1] = t, k
    for i in range(mailbox.n):
        mailbox.x[i] = x[i]
        is_finite &= math.isfinite(x[i])
    copy_numbers(vectors, mailbox.parcel, mailbox.n * k)
    if is_finite and not _pending_exception():
        _drop_reference(_call_object(mailbox.product if k > 0 else mailbox.field))
    has_answer = is_finite and not _pending_exception()
    for i in range(mailbox.n * max(k, 1)):
        out[i] = mailbox.parcel[i] if has_answer else math.nan
    return 0.0


def jitted_callback(
    f: Any, derivative: Any, is_jvp: bool, n: int, args: tuple[Any, ...], places: list[int]
) -> Any:
    """Jitted functions of (t, x, args) as a numba `cfunc`. A `jvp` gets V as its first `args`.

    The arrays among the `args`, and the numbers at these `places`, are read from its data, which
    `jitted_data` makes. The other `args` are frozen.
    """
    value, slopes = numba.njit(f, inline="always"), numba.njit(derivative, inline="always")
    arrays = [i for i, arg in enumerate(args) if is_passed_by_address(arg)]
    current = _with_values(places, arrays)
    args = tuple(_small_like(arg) if i in arrays else arg for i, arg in enumerate(args))

    @numba.njit
    def fill(t: float, x: Any, vectors: Any, k: int, out: Any, data: Any) -> None:
        given = current(args, shift(data, n))
        state = numba.carray(data, n)
        for i in range(n):  # the function may overwrite its argument
            state[i] = x[i]
        if k <= 0:
            _write(np.asarray(value(t, state, given)), out, n)
        elif is_jvp:
            with_vectors = (numba.carray(vectors, (n, k)),) + given
            _write(np.asarray(slopes(t, state, with_vectors)), out, n * k)
        else:
            _write(np.asarray(slopes(t, state, given)), out, n * k)

    def call(t: float, x: Pointer, vectors: Pointer, k: int, out: Pointer, data: int) -> float:
        try:
            fill(t, x, vectors, k, out, pointer_at(data))
        except Exception:  # stop the orbit; the step is then repeated in Python, which raises
            for i in range(n):
                out[i] = np.nan
        return 0.0

    return numba.cfunc(signature_of(call))(call)


def is_passed_by_address(arg: Any) -> bool:
    """Whether this argument of a jitted function is an array that need not be frozen."""
    return type(arg) is np.ndarray and arg.ndim > 0 and arg.dtype.kind in "biufc"


def array_kind(array: np.ndarray) -> tuple[np.dtype, int, Literal["C", "F"]]:
    """All that machine code knows of such an array."""
    return array.dtype, array.ndim, "F" if np.isfortran(array) else "C"


def _small_like(array: np.ndarray) -> np.ndarray:
    dtype, axes, order = array_kind(array)
    return np.zeros((2,) * axes, dtype, order)


def jitted_data(
    n: int, args: tuple[Any, ...], places: list[int]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Room for a state, the numbers, and where the arrays are. Those must be kept alive."""
    arrays = [np.array(a, order=array_kind(a)[2]) for a in filter(is_passed_by_address, args)]
    words = [word for a in arrays for word in (a.ctypes.data, *a.shape, *a.strides)]
    numbers = np.array([args[place] for place in places], float)
    return np.concatenate([np.zeros(n), numbers, np.array(words, np.int64).view(float)]), arrays


@numba.njit(forceinline=True)
def _write(array: np.ndarray, out: Any, size: int) -> None:
    if array.size != size:
        raise ValueError
    for i, value in enumerate(array.flat):
        out[i] = value


def _with_values(places: list[int], arrays: list[int]) -> Any:
    """numba freezes a tuple. This reads its numbers and arrays anew, which saves a compile."""

    @intrinsic
    def current(context: Any, args: Any, values: Any) -> Any:
        kinds = [types.unliteral(kind) if i in places else kind for i, kind in enumerate(args)]
        result = types.Tuple(kinds)

        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            items = [builder.extract_value(given[0], i) for i in range(len(kinds))]
            for j, i in enumerate(places):
                number = builder.load(address(builder, given[1], j))
                items[i] = context.cast(builder, number, types.float64, kinds[i])
            slots = (address(builder, given[1], j) for j in itertools.count(len(places)))
            word = context.get_value_type(_WORD)
            words = (builder.bitcast(builder.load(slot), word) for slot in slots)
            for i in arrays:
                items[i] = borrowed_array(context, builder, kinds[i], words)
            # No item owns its memory, so there are no references to count.
            return context.make_tuple(builder, result, items)

        return result(args, values), emit

    return current
