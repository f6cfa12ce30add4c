"""Gram-Schmidt and back-substitution on frames of vectors.

A frame of k vectors with n components is stored as panels of WIDTH vectors, in an array of shape
(panels, n, WIDTH). One row of a panel is one register, and lanes past k hold zeros.

The R of a QR factorisation is kept as R = D U, with D diagonal and ones on the diagonal of U.
It is packed into k (k + 1) / 2 numbers: 1 / D, then the rows of U to the right of the diagonal.
"""

import math
from typing import Any

import numpy as np

from .compiler import inlined
from .lanes import fma, keep, load, shift, sqrt, store, store_some, zeros

WIDTH = 8  # filled in by `specialise`
TINY = 1e-100  # a length whose square and products are still safely inside the doubles
HUGE = 1e100  # likewise
NOT_ZERO = 1e-300  # added to a divisor or a bound, so that an exact zero does no harm


def lane_width(k: int) -> int:
    return 4 if k <= 4 else 8


def panel_count(k: int) -> int:
    return math.ceil(k / lane_width(k))


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no register straddles two."""
    size = math.prod(shape)
    block = np.zeros(size + 7)
    start = -block.ctypes.data % 64 // 8
    return block[start : start + size].reshape(shape)


def to_panels(matrices: np.ndarray) -> np.ndarray:
    """(..., n, k) matrices as frames."""
    *stack, n, k = matrices.shape
    width = lane_width(k)
    frames = aligned_zeros(*stack, panel_count(k), n, width)
    for first in range(0, k, width):
        frames[..., first // width, :, : k - first] = matrices[..., first : first + width]
    return frames


def from_panels(frames: np.ndarray, k: int) -> np.ndarray:
    """Frames as new (..., n, k) matrices."""
    *stack, panels, n, width = frames.shape
    return frames.swapaxes(-3, -2).reshape(*stack, n, panels * width)[..., :k].copy()


@inlined
def copy_numbers(source: Any, target: Any, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def row_of_u(factor: Any, k: int, j: int) -> Any:
    """A pointer p with p[l] = U[j, l] for l > j."""
    return shift(factor, k - 1 + j * (k - 1) - j * (j + 1) // 2)


@inlined
def squares(panel: Any, rows: int) -> Any:
    """The squared length of each vector of a panel."""
    total = zeros(WIDTH)
    for i in range(rows):
        row = load(panel, i * WIDTH, WIDTH)
        total = fma(row, row, total)
    return total


@inlined
def project_out(frame: Any, n: int, rows: int, j: int, first: int, end: int) -> Any:
    """Remove the part along vector j from those after it and before `end`, within one panel.

    The panel starts at vector `first`. Of its n rows, vector j is zero after the first `rows`.
    Returns how much of vector j each lane held.
    """
    lane = j % WIDTH
    vector, panel = shift(frame, (j - lane) * n + lane), shift(frame, first * n)
    square, dots = 0.0, zeros(WIDTH)
    for i in range(rows):
        square = fma(vector[i * WIDTH], vector[i * WIDTH], square)
        dots = fma(vector[i * WIDTH], load(panel, i * WIDTH, WIDTH), dots)
    amounts = keep(dots * (1.0 / square), j + 1 - first, end - first)
    for i in range(rows):
        store(panel, i * WIDTH, fma(-vector[i * WIDTH], amounts, load(panel, i * WIDTH, WIDTH)))
    return amounts


@inlined
def orthogonalise(frame: Any, n: int, k: int, factor: Any) -> None:
    """Modified Gram-Schmidt, noting U. Each panel is finished while it is in the cache."""
    for first in range(0, k, WIDTH):
        for j in range(min(k, first + WIDTH) - 1):
            amounts = project_out(frame, n, n, j, first, k)
            store_some(row_of_u(factor, k, j), first, amounts, j + 1 - first, k - first)


@inlined
def normalise(frame: Any, n: int, k: int, lengths: Any) -> None:
    """Scale each vector to unit length, noting the lengths in whole registers."""
    for first in range(0, k, WIDTH):
        panel = shift(frame, first * n)
        length = sqrt(squares(panel, n))
        scale = keep(1.0 / length, 0, k - first)
        for i in range(n):
            store(panel, i * WIDTH, load(panel, i * WIDTH, WIDTH) * scale)
        store(lengths, first, length)


@inlined
def back_substitute(factor: Any, frame: Any, k: int) -> None:
    """Replace the upper-triangular frame C by inv(R) C."""
    for first in range(0, k, WIDTH):
        panel = shift(frame, first * k)
        rows = min(k, first + WIDTH)
        for i in range(rows - 1, -1, -1):
            u = row_of_u(factor, k, i)
            row = load(panel, i * WIDTH, WIDTH) * factor[i]
            for below in range(rows - 1, i, -1):
                row = fma(-u[below], load(panel, below * WIDTH, WIDTH), row)
            store(panel, i * WIDTH, row)


@inlined
def multiply(matrix: Any, n: int, k: int, frame: Any) -> None:
    """Replace the n-by-k matrix Q by Q C, for an upper-triangular frame C."""
    last_panel = (k - 1) // WIDTH * WIDTH
    for first in range(last_panel, -1, -WIDTH):  # a column needs only those to its left
        panel = shift(frame, first * k)
        # Go from the last row up. A register can be wider than a row, so a store overlaps the rows
        # below it, and the processor would wait for that store before it could read them.
        for i in range(n - 1, -1, -1):
            row, total = shift(matrix, i * k), zeros(WIDTH)
            for j in range(min(k, first + WIDTH)):
                total = fma(row[j], load(panel, j * WIDTH, WIDTH), total)
            store_some(row, first, total, 0, k - first)
