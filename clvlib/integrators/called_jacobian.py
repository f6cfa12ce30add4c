"""The kernels that take the Jacobian of a called function, from its `jvp` or by differences."""

import math
from typing import Any, NamedTuple

from ..kernels.compiler import Pointer, inlined
from ..kernels.frames import copy_numbers
from ..kernels.lanes import call_c, larger, largest, load, shift, zeros
from .callbacks import TRIAL, Callback
from .structs import Doubles, unpack

SHORTENING = 0.01  # the factor for a difference step that is too long for its place
MOST_ATTEMPTS = 6  # at shortening it, which cover ten decades
UNLIKE = 1e3  # a ratio of two one-sided slopes that only a jump explains


class Differences(NamedTuple):
    """How central differences are taken."""

    steps: Doubles  # one for each variable; a matrix-free system uses the first for all
    least_step: float  # relative to the variable; a shorter step would be lost in rounding
    tolerance: float  # the step is shortened until the two one-sided slopes agree as well as this


class Setup(NamedTuple):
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
def _call(setup: Setup, t: float, x: Any, k: int, out: Any) -> None:
    """Write the field into `out`, or with k > 0 replace the k vectors in it by their products."""
    call_c(setup.callback.call, (t, x, out, k, out, setup.callback.data))


def whole_jacobian(t: float, x: Pointer, data: int, f: Pointer, entries: Pointer) -> float:
    setup = unpack(data, Setup)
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


def note_point(t: float, x: Pointer, data: int, f: Pointer, point: Pointer) -> float:
    """What stands for a matrix-free Jacobian is its point: the time, the state and the field."""
    setup = unpack(data, Setup)
    _call(setup, t, x, 0, f)
    point[0] = t
    copy_numbers(x, shift(point, 1), setup.n)
    copy_numbers(f, shift(point, 1 + setup.n), setup.n)
    return 0.0


def multiply(point: Pointer, data: int, frame: Pointer, k: int, width: int) -> float:
    setup = unpack(data, Setup)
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
def _differentiate_along(setup: Setup, t: float, x: Any, f: Any, vector: Any, width: int) -> None:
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
    setup: Setup, t: float, x: Any, f: Any, step: float, least: float, origin: float, small: float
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
            _call(setup, t, beside, TRIAL, side)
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
