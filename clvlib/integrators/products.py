"""A field, and its Jacobian times a frame, in machine code and without the matrix.

The user's side is a `Call`. If it cannot multiply by the Jacobian, differences along each vector
stand in. Our side is two C functions:

- `locate(t, x, setup, f, point)` writes the field, and notes t, x and the field in `point`;
- `multiply(point, setup, frame, product, k, width)` applies the Jacobian there to a frame.
"""

import ctypes
import math
from typing import Any

import numba
import numpy as np
from numba import types

from ..kernels.compiler import inlined, outlined, specialise
from ..kernels.frames import aligned_zeros, copy_numbers, from_panels, lane_width, to_panels
from ..kernels.lanes import POINTER, call_c, larger, largest, load, pointer_at, shift, store, zeros
from .calls import Call, mean_slope

SETUP = np.dtype(
    [
        ("n", np.int64),
        ("call", np.int64),  # an address, like the next two
        ("mailbox", np.int64),
        ("scratch", np.int64),
        ("step", float),  # of differences, in the largest component; 0 if there are none
        ("least_step", float),  # relative to the largest variable
        ("straight", float),  # the relative mismatch of two one-sided slopes that is accepted
    ]
)
SETUP_TYPE = numba.from_dtype(SETUP)
_LOCATE = types.float64(types.float64, POINTER, SETUP_TYPE, POINTER, POINTER)
_MULTIPLY = types.float64(POINTER, SETUP_TYPE, POINTER, POINTER, types.int64, types.int64)
_ADDRESS, _REAL, _WHOLE = ctypes.c_void_p, ctypes.c_double, ctypes.c_int64
_C_LOCATE = ctypes.PYFUNCTYPE(_REAL, _REAL, *[_ADDRESS] * 4)
_C_MULTIPLY = ctypes.PYFUNCTYPE(_REAL, *[_ADDRESS] * 4, _WHOLE, _WHOLE)


def locate(t: float, x: Any, setup: Any, f: Any, point: Any) -> float:
    n = setup.n
    point[0] = t
    copy_numbers(x, shift(point, 1), n)
    call_c(setup.call, (t, x, x, 0, f, setup.mailbox))
    if setup.step:
        copy_numbers(f, shift(point, 1 + n), n)
    return 0.0


def multiply(point: Any, setup: Any, frame: Any, product: Any, k: int, width: int) -> float:
    """`product` may be `frame` itself. If it is not, `frame` may be overwritten."""
    n, t, x, scratch = setup.n, point[0], shift(point, 1), pointer_at(setup.scratch)
    if setup.step:
        for j in range(k):
            column = j // width * width * n + j % width
            _differentiate(point, setup, shift(frame, column), shift(product, column), width)
    elif k == width:  # the frame is a matrix already
        call_c(setup.call, (t, x, frame, k, product, setup.mailbox))
    elif k:
        for first in range(0, k, width):
            count = min(width, k - first)
            _copy_rows(shift(frame, first * n), width, shift(scratch, first), k, n, count)
        call_c(setup.call, (t, x, scratch, k, scratch, setup.mailbox))
        for first in range(0, k, width):
            count = min(width, k - first)
            _copy_rows(shift(scratch, first), k, shift(product, first * n), width, n, count)
    return 0.0


@inlined
def _copy_rows(source: Any, old: int, target: Any, new: int, rows: int, count: int) -> None:
    """Rows are `old` numbers apart in the source, and `new` in the target."""
    for j in range(count):
        for i in range(rows):
            target[i * new + j] = source[i * old + j]


@inlined
def _peak(values: Any, padded: int) -> float:
    peaks = zeros(8)
    for i in range(0, padded, 8):
        peaks = larger(peaks, load(values, i, 8))
    return largest(peaks)


@outlined
def _differentiate(point: Any, setup: Any, vector: Any, result: Any, stride: int) -> None:
    """Central differences along one vector. The rules are those of `systems.differences`."""
    n, t, x, here = setup.n, point[0], shift(point, 1), shift(point, 1 + setup.n)
    padded, direction = (n + 7) // 8 * 8, pointer_at(setup.scratch)
    y = shift(direction, padded)
    rising, falling = shift(y, padded), shift(y, 2 * padded)
    for i in range(n):
        direction[i], y[i] = vector[i * stride], x[i]
    length, least = _peak(direction, padded), setup.least_step * _peak(y, padded)
    if not 0 < length < math.inf:
        _copy_rows(direction, 1, result, stride, n, 1)
        return

    best, step = math.inf, setup.step
    for attempt in range(4):
        h = max(step, least) / length
        for sign, slope in ((1.0, rising), (-1.0, falling)):
            for i in range(n):
                y[i] = x[i] + sign * h * direction[i]
            call_c(setup.call, (t, y, y, 0, slope, setup.mailbox))
            scale = sign / h
            for i in range(n):
                slope[i] = (slope[i] - here[i]) * scale
        for i in range(0, padded, 8):
            store(y, i, load(rising, i, 8) - load(falling, i, 8))
        size, mismatch = _peak(rising, padded) + _peak(falling, padded), _peak(y, padded)
        if attempt == 0 or mismatch < 0.5 * best * size:
            best = mismatch / size if size > 0 else 0.0
            for i in range(n):
                y[i] = mean_slope(rising[i], falling[i], setup.straight * size)
            _copy_rows(y, 1, result, stride, n, 1)
        if best < setup.straight or step <= least:
            break
        step *= 0.01


class Products:
    """The two C functions, with room for up to k vectors."""

    def __init__(self, call: Call, n: int, k: int, step: float, coarseness: float) -> None:
        self.n, self._call = n, call
        self.locate = specialise(locate, _LOCATE, (), c=True).address
        self.multiply = specialise(multiply, _MULTIPLY, (), c=True).address
        self.setup: Any = np.zeros((), SETUP)
        self._scratch = aligned_zeros(4 * (n + 8) if step else n * max(k, 1))
        self.setup["n"], self.setup["scratch"] = n, self._scratch.ctypes.data
        self.setup["step"], self.setup["least_step"] = step, 1e-9 * coarseness**2
        self.setup["straight"] = min(1e-3 * coarseness, 0.1)
        self.setup["call"], self.setup["mailbox"] = call.address, call.mailbox.ctypes.data

    def __call__(self, t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The Jacobian at x times the columns of `vectors`."""
        x, k, setup = np.ascontiguousarray(x), vectors.shape[1], self.setup.ctypes.data
        f, point, frame = np.empty(self.n), np.empty(2 * self.n + 1), to_panels(vectors)
        located, moved = point.ctypes.data, frame.ctypes.data
        with np.errstate(all="ignore"):
            _C_LOCATE(self.locate)(t, x.ctypes.data, setup, f.ctypes.data, located)
            _C_MULTIPLY(self.multiply)(located, setup, moved, moved, k, lane_width(k))
        return from_panels(frame, k)
