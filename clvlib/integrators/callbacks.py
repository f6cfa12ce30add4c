"""A user's functions, plain or jitted, behind the one C function that compiled steps call.

That is `call(t, x, vectors, k, out, data)`. With k = 0 it writes the field into `out`, and
otherwise the Jacobian times the (n, k) `vectors`.
"""

import contextvars
import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from ..kernels.compiler import specialise
from ..kernels.frames import copy_numbers
from ..kernels.lanes import POINTER, call_c, intrinsic, pointer_at, shift
from ..kernels.private_api import new_tuple
from ..kernels.tracing import address
from .stepper import ADVANCE, DONE, UNFINISHED
from .structs import Address, Doubles, pack, unpack

Field = Callable[[float, np.ndarray], np.ndarray]
Jvp = Callable[[float, np.ndarray, np.ndarray], np.ndarray]
CALL = types.float64(types.float64, POINTER, POINTER, types.int64, POINTER, types.int64)

# From the stable part of Python's C interface. An object is passed as its address.
_WORD = types.int64
_external: Any = types.ExternalFunction
_call_object = _external("PyObject_CallNoArgs", _WORD(_WORD))
_drop_reference = _external("Py_DecRef", types.void(_WORD))
_pending_exception = _external("PyErr_Occurred", _WORD())
_take_exception = _external("PyErr_Fetch", types.void(_WORD, _WORD, _WORD))
_lock_interpreter = _external("PyGILState_Ensure", types.int32())
_unlock_interpreter = _external("PyGILState_Release", types.void(types.int32))


class Callback(NamedTuple):
    """A C function of the type `CALL`, and its last argument."""

    call: int
    data: Address
    owner: Address = None  # of the machine code, which must stay alive


class _Mailbox(NamedTuple):
    """Compiled code leaves its question here and calls Python, which leaves its answer."""

    n: int
    field: Address  # these two are Python functions that take no arguments
    product: Address
    time_and_k: Doubles
    x: Doubles
    parcel: Doubles  # the vectors, and then the answer


def through_python(n: int, k: int, f: Field, jvp: Jvp | None) -> Callback:
    """Python functions as a C one, with room for k vectors. Its caller must hold the interpreter.

    If one raises, or Ctrl-C arrives, the field is NaN until the compiled code gives up and the
    exception comes out. A ctypes callback would print the exception and carry on.
    """
    time_and_k, x, parcel = np.zeros(2), np.zeros(n), np.zeros(n * max(k, 1) if jvp else n)
    numbers, value = time_and_k.data, parcel[:n]

    def field() -> None:
        value[...] = f(numbers[0], x)

    def product() -> None:
        assert jvp
        vectors = parcel[: n * int(numbers[1])].reshape(n, -1)
        vectors[...] = jvp(numbers[0], x, vectors)

    with np.errstate(all="ignore"):  # the engine reports an overflow, with its time
        quietly = contextvars.copy_context().run
    functions = functools.partial(quietly, field), functools.partial(quietly, product)
    mailbox = _Mailbox(n, *functions, time_and_k, x, parcel)
    return Callback(specialise(_call_python, CALL, (), c=True).address, pack(mailbox))


def _call_python(t: float, x: Any, vectors: Any, k: int, out: Any, data: int) -> float:
    mailbox, is_finite = unpack(data, _Mailbox), True
    mailbox.time_and_k[0], mailbox.time_and_k[1] = t, k
    for i in range(mailbox.n):
        mailbox.x[i] = x[i]
        is_finite &= math.isfinite(x[i])
    copy_numbers(vectors, mailbox.parcel, mailbox.n * k)
    if is_finite and not _pending_exception():
        _drop_reference(_call_object(mailbox.product if k else mailbox.field))
    has_answer = is_finite and not _pending_exception()
    for i in range(mailbox.n * max(k, 1)):
        out[i] = mailbox.parcel[i] if has_answer else math.nan
    return 0.0


class PythonSteps(NamedTuple):
    """Compiled steps that call Python, for the engine's kernels, which release the interpreter.

    With this struct in `context.work`, the C function at `address` holds the interpreter while it
    calls `advance`. It puts an exception aside, and returns UNFINISHED so that it is raised.
    """

    advance: int
    work: Address  # of `advance`
    exception: Address  # three addresses: its type, value and traceback

    @property
    def address(self) -> int:
        return specialise(_advance_with_interpreter, ADVANCE, (), c=True).address

    def raise_exception(self) -> None:
        """Raise the exception that was put aside, if there is one."""
        if self.exception[0]:
            parts, self.exception[:] = self.exception.tolist(), 0
            ctypes.pythonapi.PyErr_Restore(*map(ctypes.c_void_p, parts))


def _advance_with_interpreter(x: Any, frame: Any, index: int, context: Any) -> float:
    own_work, steps = context.work, unpack(context.work, PythonSteps)
    lock, context.work = _lock_interpreter(), steps.work
    call_c(steps.advance, (x, frame, index, context))
    has_raised, context.work = _pending_exception(), own_work
    # This writes three addresses, of eight bytes each.
    _take_exception(steps.exception, steps.exception + 8, steps.exception + 16)
    _unlock_interpreter(lock)
    return UNFINISHED if has_raised else DONE


def as_c_function(
    f: Any, derivative: Any, is_jvp: bool, n: int, args: tuple[Any, ...], places: list[int]
) -> Any:
    """Jitted functions of (t, x, args) as a numba `cfunc`. A `jvp` gets V as its first `args`.

    Its data are the present values of the `args` at these `places`, and then room for a state.
    """
    value, slopes = numba.njit(f, inline="always"), numba.njit(derivative, inline="always")
    current, count = _with_values(places), len(places)

    @numba.njit
    def fill(t: float, x: Any, vectors: Any, k: int, out: Any, data: Any) -> None:
        given, state = current(args, data), numba.carray(shift(data, count), n)
        for i in range(n):  # the function may overwrite its argument
            state[i] = x[i]
        if k == 0:
            _write(np.asarray(value(t, state, given)), out, n)
        elif is_jvp:
            with_vectors = (numba.carray(vectors, (n, k)),) + given
            _write(np.asarray(slopes(t, state, with_vectors)), out, n * k)
        else:
            _write(np.asarray(slopes(t, state, given)), out, n * k)

    def call(t: float, x: Any, vectors: Any, k: int, out: Any, data: int) -> float:
        try:
            fill(t, x, vectors, k, out, pointer_at(data))
        except Exception:  # stop the orbit; the step is then repeated in Python, which raises
            out[0] = np.nan
        return 0.0

    return numba.cfunc(CALL)(call)


@numba.njit(forceinline=True)
def _write(array: np.ndarray, out: Any, size: int) -> None:
    if array.size != size:
        raise ValueError
    for i, value in enumerate(array.flat):
        out[i] = value


def _with_values(places: list[int]) -> Any:
    """numba freezes a tuple. This reads its numbers anew, so that new ones compile nothing."""

    @intrinsic
    def current(context: Any, args: Any, values: Any) -> Any:
        kinds = [types.unliteral(kind) if i in places else kind for i, kind in enumerate(args)]
        result = types.Tuple(kinds)

        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            items = [builder.extract_value(given[0], i) for i in range(len(kinds))]
            for j, i in enumerate(places):
                number = builder.load(address(builder, given[1], j))
                items[i] = context.cast(builder, number, types.float64, kinds[i])
            return new_tuple(context, builder, result, items)

        return result(args, values), emit

    return current
