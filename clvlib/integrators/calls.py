"""A user's functions, jitted or plain, behind the one C function that compiled steps call.

That is `call(t, x, vectors, k, out, mailbox)`. With k = 0 it writes the field into `out`, and
otherwise the Jacobian times the (n, k) `vectors`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..kernels.compiler import inlined, outlined, specialise
from ..kernels.frames import copy_numbers
from ..kernels.lanes import POINTER, call_c, intrinsic, shift
from .linearisation import LINEARISE, Linearisation, dense_pattern

Field = Callable[[float, np.ndarray], np.ndarray]
Jvp = Callable[[float, np.ndarray, np.ndarray], np.ndarray]
CALL = types.float64(types.float64, POINTER, POINTER, types.int64, POINTER, POINTER)


class Call(NamedTuple):
    address: int
    mailbox: np.ndarray  # its own data and working space
    owner: Any  # whatever must stay alive


@intrinsic
def _call_python(context: Any, identity: Any) -> Any:
    """Call the object at this address, unless an exception is pending. Returns whether it ran."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        no_error = python.get_null_object()
        with builder.if_then(builder.icmp_unsigned("==", python.err_occurred(), no_error)):
            python.decref(python.call(builder.inttoptr(args[0], python.pyobj)))
        return builder.icmp_unsigned("==", python.err_occurred(), no_error)

    return types.boolean(types.int64), emit


_FIELD, _PRODUCT, _SIZE, _TIME, _COLUMNS, _ARRAYS = range(6)  # the mailbox: these, x, the vectors


def _through_python(t: float, x: Any, vectors: Any, k: int, out: Any, mailbox: Any) -> float:
    n, is_finite = int(mailbox[_SIZE]), True
    state, parcel = shift(mailbox, _ARRAYS), shift(mailbox, _ARRAYS + n)
    mailbox[_TIME], mailbox[_COLUMNS] = t, k
    for i in range(n):
        state[i] = x[i]
        is_finite &= math.isfinite(x[i])
    copy_numbers(vectors, parcel, n * k)
    if is_finite and _call_python(int(mailbox[_PRODUCT if k else _FIELD])):
        copy_numbers(parcel, out, n * max(k, 1))
    else:
        for i in range(n * max(k, 1)):
            out[i] = math.nan
    return 0.0


def through_python(n: int, k: int, f: Field, jvp: Jvp | None) -> Call:
    """Python functions as a C one, with room for k vectors.

    If one raises, or Ctrl-C arrives, the field is NaN until the compiled code gives up and the
    exception comes out. A ctypes callback would print the exception and carry on.
    """
    mailbox = np.zeros(_ARRAYS + n + n * (max(k, 1) if jvp else 1))
    x, parcel = np.split(mailbox[_ARRAYS:], [n])
    numbers, value = mailbox.data, parcel[:n]

    def field() -> None:
        value[...] = f(numbers[_TIME], x)

    def product() -> None:
        assert jvp
        vectors = parcel[: n * int(numbers[_COLUMNS])].reshape(n, -1)
        vectors[...] = jvp(numbers[_TIME], x, vectors)

    mailbox[:_TIME] = id(field), id(product), n
    return Call(specialise(_through_python, CALL, (), c=True).address, mailbox, (field, product))


# What `_linearise` reads: these, a difference step for each variable, and working space.
_CALL, _MAILBOX, _N, _COARSENESS, _STEPS = range(5)


def _linearise(t: float, x: Any, setup: Any, f: Any, entries: Any) -> float:
    n, call, mailbox = int(setup[_N]), int(setup[_CALL]), int(setup[_MAILBOX])
    call_c(call, (t, x, x, 0, f, mailbox))
    if setup[_COARSENESS]:
        for j in range(n):
            _difference_column(t, x, f, j, setup, entries)
    else:
        for i in range(n):
            for j in range(n):
                entries[i * n + j] = i == j
        call_c(call, (t, x, entries, n, entries, mailbox))
    return 0.0


@outlined
def _difference_column(t: float, x: Any, here: Any, j: int, setup: Any, entries: Any) -> None:
    """Central differences by x[j] of the field, whose value at x is `here`."""
    n, coarseness, best = int(setup[_N]), setup[_COARSENESS], math.inf
    y = shift(setup, _STEPS + n)
    rising, falling = shift(y, n), shift(y, 2 * n)
    copy_numbers(x, y, n)
    # The two one-sided slopes differ if the step is too long for this place: then shorten it.
    for attempt in range(6):
        step = max(setup[_STEPS + j] * 0.01**attempt, 1e-9 * coarseness**2 * abs(x[j]))
        for end, slope in ((x[j] + step, rising), (x[j] - step, falling)):
            y[j] = end
            call_c(int(setup[_CALL]), (t, y, y, 0, slope, int(setup[_MAILBOX])))
            for i in range(n):
                slope[i] = (slope[i] - here[i]) / (end - x[j])
        size = mismatch = 0.0
        for i in range(n):
            size += abs(rising[i]) + abs(falling[i])
            mismatch += abs(rising[i] - falling[i])
        if attempt == 0 or mismatch < 0.5 * best * size:
            best = mismatch / size if size > 0 else 0.0 if size == 0 else math.inf
            for i in range(n):
                entries[i * n + j] = mean_slope(rising[i], falling[i], 0.0)
        if best < 1e-4 * coarseness:
            break


@inlined
def mean_slope(a: float, b: float, small: float) -> float:
    """Slopes that are very unlike mean a jump, or the edge of the domain, on one side."""
    a_is_wild = (not abs(a) <= 1e3 * abs(b) + small) & (abs(b) < math.inf)
    b_is_wild = not abs(b) <= 1e3 * abs(a) + small
    return b if a_is_wild else a if b_is_wild else (a + b) / 2


def linearised(call: Call, n: int, steps: np.ndarray | None = None) -> Linearisation:
    """The whole Jacobian: the product with the identity, or else differences.

    `steps` has one for each variable, and then the coarseness.
    """
    setup = np.zeros(_STEPS + 4 * n)
    setup[:_COARSENESS] = call.address, call.mailbox.ctypes.data, n
    if steps is not None:
        setup[_COARSENESS], setup[_STEPS : _STEPS + n] = steps[-1], steps[:-1]
    address = specialise(_linearise, LINEARISE, (), c=True).address
    return Linearisation(address, setup, *dense_pattern(n), call)
