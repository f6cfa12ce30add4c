"""Dynamics that call a user's function at every stage, with its derivative or with differences.

A small system gets the whole Jacobian. A large one is matrix-free: its Jacobian is only ever
applied to the tangent vectors, so that nothing of size N by N is made.

The file has three parts. The first puts the user's functions, plain or jitted, behind one C
function, the `Callback`. The second is the class `Called`, and the third is its kernels.
"""

import contextvars
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numba
import numpy as np
from numba import types

from ..kernels.compiler import Pointer, c_function, inlined, signature_of
from ..kernels.frames import aligned_zeros, copy_numbers, from_panels, lane_width, to_panels
from ..kernels.lanes import call_c, intrinsic, larger, largest, load, pointer_at, shift, zeros
from ..kernels.tracing import address
from .dynamics import Code, Dynamics, Linearisation, Precision, evaluate
from .looped import DENSE, MATRIX_FREE, Looped
from .structs import Address, Doubles, call_from_python, pack, unpack

Field = Callable[[float, np.ndarray], np.ndarray]
Jvp = Callable[[float, np.ndarray, np.ndarray], np.ndarray]

# From the stable part of Python's C interface. An object is passed as its address.
_WORD = types.int64
_external: Any = types.ExternalFunction
_call_object = _external("PyObject_CallNoArgs", _WORD(_WORD))
_drop_reference = _external("Py_DecRef", types.void(_WORD))
_pending_exception = _external("PyErr_Occurred", _WORD())
SHORTENING, MOST_ATTEMPTS = 0.01, 6  # of a difference step that is too long for its place
UNLIKE = 1e3  # a ratio of two one-sided slopes that only a jump explains


class Callback(NamedTuple):
    """The C function `call(t, x, vectors, k, out, data)`, and its last argument.

    With k = 0 it writes the field into `out`, and else the Jacobian times the (n, k) `vectors`.
    """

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
    """Python functions as a C one, with room for k vectors. It needs the interpreter's lock.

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
    return Callback(c_function(_call_python), pack(mailbox))


def _call_python(t: float, x: Pointer, vectors: Pointer, k: int, out: Pointer, data: int) -> float:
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


def jitted_callback(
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

    def call(t: float, x: Pointer, vectors: Pointer, k: int, out: Pointer, data: int) -> float:
        try:
            fill(t, x, vectors, k, out, pointer_at(data))
        except Exception:  # stop the orbit; the step is then repeated in Python, which raises
            out[0] = np.nan
        return 0.0

    return numba.cfunc(signature_of(call))(call)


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
            # The other items are frozen constants, so there are no references to count.
            return context.make_tuple(builder, result, items)

        return result(args, values), emit

    return current


class Differences(NamedTuple):
    """How central differences are taken."""

    steps: Doubles  # one for each variable; a matrix-free system uses the first for all
    least_step: float  # relative to the variable; a shorter step would be lost in rounding
    tolerance: float  # the step is shortened until the two one-sided slopes agree as well as this


@dataclasses.dataclass
class Called(Dynamics):
    """`f(t, x)` is the right side. Either `jvp(t, x, V)` or `differences` give its derivative.

    If the same functions exist as machine code, `compiled` calls that.
    """

    n: int
    f: Field
    jvp: Jvp | None = None
    compiled: Callback | None = None
    is_matrix_free: bool = False
    differences: Differences = Differences(np.empty(0), 0.0, 0.0)
    precision: Precision = Precision()
    check: Any = None

    def __post_init__(self) -> None:
        self.is_interpreted, self.has_differences = not self.compiled, not self.jvp

    def in_python(self) -> Self:
        return dataclasses.replace(self, compiled=None) if self.compiled else self

    def linearisation(self, k: int | None = None) -> Linearisation:
        n = self.n
        is_whole = k is None or not self.is_matrix_free
        columns = n if is_whole else k or 1
        callback = self.compiled or through_python(n, columns, self.f, self.jvp)
        matrix = np.empty(n * columns if self.jvp and not is_whole else 0)
        setup = _Setup(n, callback, bool(self.jvp), self.differences, matrix, *aligned_zeros(5, n))
        if is_whole:
            rows = [np.arange(n)] * n
            return Linearisation.sparse(c_function(_whole_jacobian), pack(setup), rows)
        note, multiply = c_function(_note_point), c_function(_multiply)
        no_entries = np.zeros(n + 1, np.int64)
        return Linearisation(note, pack(setup), 2 * n + 1, no_entries, no_entries, multiply)

    def equal_steps(self, scheme: str, k: int) -> Code:
        form = MATRIX_FREE if self.is_matrix_free else DENSE
        # Earlier releases stepped a small plain function in NumPy, and its orbit keeps those bits.
        data, is_fused = pack(self.linearisation(k)), self.is_matrix_free or not self.is_interpreted
        return Looped(self.n, data, _linearise, form, is_fused=is_fused).equal_steps(scheme, k)

    def jacobian_times(self, t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The matrix-free Jacobian at x, times the columns of `vectors`."""
        k, frame = vectors.shape[1], to_panels(vectors)
        linearisation = self.in_python().linearisation(k)
        _, point = linearisation.at(t, x)
        call_from_python(linearisation.multiply, point, linearisation.data, frame, k, lane_width(k))
        return from_panels(frame, k)

    def sensitivity(self, t: float, x: np.ndarray, changes: np.ndarray) -> np.ndarray:
        if not self.is_matrix_free:
            return super().sensitivity(t, x, changes)
        weights = np.random.default_rng(0).uniform(-2, 2, (self.n, 4))
        return np.abs(self.jacobian_times(t, x, changes[:, None] * weights)).max(axis=1)

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([self.f(t, x) for t, x in zip(times, states, strict=True)])


class _Setup(NamedTuple):
    """The data of the three C functions below."""

    n: int
    callback: Callback
    has_jvp: int
    differences: Differences
    matrix: Doubles  # the vectors as a `jvp` takes them
    direction: Doubles  # along which a difference is taken
    beside: Doubles  # the point at one end of the step; also scratch
    rising: Doubles  # the one-sided slopes
    falling: Doubles
    slope: Doubles  # the result


@inlined
def _linearise(t: float, x: Any, n: int, data: int, f: Any, jacobian: Any) -> None:
    evaluate(unpack(data, Linearisation), t, x, f, jacobian)


@inlined
def _call(setup: _Setup, t: float, x: Any, k: int, out: Any) -> None:
    """Write the field into `out`, or with k > 0 replace the k vectors in it by their products."""
    call_c(setup.callback.call, (t, x, out, k, out, setup.callback.data))


def _whole_jacobian(t: float, x: Pointer, data: int, f: Pointer, entries: Pointer) -> float:
    setup = unpack(data, _Setup)
    n = setup.n
    _call(setup, t, x, 0, f)
    if setup.has_jvp:
        for i in range(n):
            for j in range(n):
                entries[i * n + j] = i == j
        _call(setup, t, x, n, entries)
        return 0.0
    for j in range(n):
        setup.direction[j], least = 1.0, setup.differences.least_step * abs(x[j])
        _central_difference(setup, t, x, f, setup.differences.steps[j], least, x[j], 0.0)
        setup.direction[j] = 0.0
        _copy_columns(setup.slope, 1, shift(entries, j), n, n, 1)
    return 0.0


def _note_point(t: float, x: Pointer, data: int, f: Pointer, point: Pointer) -> float:
    """What stands for a matrix-free Jacobian is its point: the time, the state and the field."""
    setup = unpack(data, _Setup)
    _call(setup, t, x, 0, f)
    point[0] = t
    copy_numbers(x, shift(point, 1), setup.n)
    copy_numbers(f, shift(point, 1 + setup.n), setup.n)
    return 0.0


def _multiply(point: Pointer, data: int, frame: Pointer, k: int, width: int) -> float:
    setup = unpack(data, _Setup)
    n, t, x, matrix = setup.n, point[0], shift(point, 1), setup.matrix
    if not setup.has_jvp:
        for j in range(k):
            vector = shift(frame, j // width * width * n + j % width)
            _differentiate_along(setup, t, x, shift(x, n), vector, width)
    elif k == width:  # the frame is a matrix already
        _call(setup, t, x, k, frame)
    elif k:
        for j in range(0, k, width):
            _copy_columns(shift(frame, j * n), width, shift(matrix, j), k, n, min(width, k - j))
        _call(setup, t, x, k, matrix)
        for j in range(0, k, width):
            _copy_columns(shift(matrix, j), k, shift(frame, j * n), width, n, min(width, k - j))
    return 0.0


@inlined
def _differentiate_along(setup: _Setup, t: float, x: Any, f: Any, vector: Any, width: int) -> None:
    """Replace one vector of a panel by its product. The step applies to its largest component."""
    n, (steps, least_step, tolerance) = setup.n, setup.differences
    _copy_columns(vector, width, setup.direction, 1, n, 1)
    for i in range(n):
        setup.beside[i] = x[i] * setup.direction[i]
    length = _peak(setup.direction, n)
    if 0 < length < math.inf:
        least = least_step * _peak(setup.beside, n) / length
        _central_difference(setup, t, x, f, steps[0] / length, least / length, 0.0, tolerance)
        _copy_columns(setup.slope, 1, vector, width, n, 1)


@inlined
def _central_difference(
    setup: _Setup, t: float, x: Any, f: Any, step: float, least: float, origin: float, small: float
) -> None:
    """Find the `slope` along `direction` of the field, whose value at x is `f`.

    The two one-sided slopes differ if the step is too long for this place, and it is then
    shortened, down to `least`. If only one variable moves, its value is the `origin`, so that the
    rounding of the step does no harm. A jump in a row is ignored if it is `small` among all rows.
    """
    n, beside, rising, falling, best = setup.n, setup.beside, setup.rising, setup.falling, math.inf
    for attempt in range(MOST_ATTEMPTS):
        step = max(step, least)
        for h, side in ((step, rising), (-step, falling)):
            for i in range(n):
                beside[i] = x[i] + h * setup.direction[i]
            _call(setup, t, beside, 0, side)
            for i in range(n):
                side[i] = (side[i] - f[i]) / ((origin + h) - origin)
        for i in range(n):
            gap = abs(rising[i] - falling[i])
            beside[i] = gap if gap < math.inf else math.inf  # NaN is the worst mismatch
        size, mismatch = _peak(rising, n) + _peak(falling, n), _peak(beside, n)
        if attempt == 0 or mismatch < 0.5 * best * size:
            best = mismatch / size if 0 < size < math.inf else math.inf if mismatch else 0.0
            for i in range(n):
                setup.slope[i] = _mean_slope(rising[i], falling[i], small * size)
        if best < setup.differences.tolerance or step <= least:
            break
        step *= SHORTENING


@inlined
def _mean_slope(a: float, b: float, small: float) -> float:
    """Slopes that are very unlike mean a jump, or the edge of the domain, on one side."""
    a_is_wrong = (not abs(a) <= UNLIKE * abs(b) + small) & (abs(b) < math.inf)
    b_is_wrong = not abs(b) <= UNLIKE * abs(a) + small
    return b if a_is_wrong else a if b_is_wrong else (a + b) / 2


@inlined
def _peak(values: Any, n: int) -> float:
    """The largest magnitude, ignoring NaN. Without registers, a large lattice takes 40% longer."""
    peaks = zeros(8)
    for i in range(0, n - 7, 8):
        peaks = larger(peaks, load(values, i, 8))
    peak = largest(peaks) if n >= 8 else 0.0
    for i in range(n - n % 8, n):
        peak = abs(values[i]) if abs(values[i]) > peak else peak
    return peak


@inlined
def _copy_columns(source: Any, old: int, target: Any, new: int, rows: int, count: int) -> None:
    """Copy `count` columns. Rows are `old` numbers apart in the source, and `new` in the target."""
    for j in range(count):
        for i in range(rows):
            target[i * new + j] = source[i * old + j]
