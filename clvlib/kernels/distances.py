"""Delta between two estimates of every subspace, at many points."""

import math
from typing import Any

from numba import types

from .compiler import inlined, specialise
from .lanes import pointer, shift
from .records import doubles

N, K = 0, 0  # filled in by `specialise`; 0 means that a size is read at run time


@inlined
def _dot(a: Any, b: Any, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@inlined
def _remove(vector: Any, basis: Any, squares: Any, count: int, n: int) -> None:
    """Take from `vector` its parts along `count` orthogonal vectors of these squared lengths."""
    for j in range(count):
        amount = _dot(vector, shift(basis, j * n), n) / squares[j]
        for i in range(n):
            vector[i] -= amount * basis[j * n + i]


@inlined
def _orthogonalise(basis: Any, squares: Any, count: int, n: int) -> None:
    for j in range(count):
        vector = shift(basis, j * n)
        for _ in range(2):
            _remove(vector, basis, squares, j, n)
        squares[j] = _dot(vector, vector, n)


@inlined
def _between_spans(u: Any, v: Any, units: Any, n: int, k: int, size: int, scratch: Any) -> float:
    """The summed squared sines, between `size` columns of two matrices that have k."""
    a, b = scratch, shift(scratch, n * k)
    a_squares, b_squares = shift(b, n * k), shift(b, n * k + k)
    for j in range(size):
        for i in range(n):
            a[j * n + i], b[j * n + i] = u[i * k + j], v[i * k + j] * units[i]
    _orthogonalise(a, a_squares, size, n)
    _orthogonalise(b, b_squares, size, n)
    total = 0.0
    for j in range(size):
        vector = shift(b, j * n)
        _remove(vector, a, a_squares, size, n)
        total += _dot(vector, vector, n) / b_squares[j]
    return total


@inlined
def _between_lines(u: Any, v: Any, units: Any, n: int, k: int) -> float:
    """The same for one column, several times as fast. That of `u` has length 1."""
    along = across = 0.0
    for i in range(n):
        along += u[i * k] * (v[i * k] * units[i])
    for i in range(n):
        across += (v[i * k] * units[i] - along * u[i * k]) ** 2
    return across / (across + along * along)


def distances(first: Any, second: Any, units: Any, ends: Any, deltas: Any, scratch: Any) -> None:
    """The root of the summed squared sines, between the columns up to each of `ends`.

    `second` measures the variables in these `units`.
    """
    n, k = N or first.shape[1], K or first.shape[2]
    for point in range(len(first)):
        start = 0
        for subspace in range(ends.size):
            size, place = ends[subspace] - start, point * n * k + start
            u, v = shift(pointer(first), place), shift(pointer(second), place)
            if size == 1:
                total = _between_lines(u, v, pointer(units), n, k)
            else:
                total = _between_spans(u, v, pointer(units), n, k, size, pointer(scratch))
            pointer(deltas)[point * ends.size + subspace] = math.sqrt(total) if total < 1 else 1.0
            start += size


_SIGNATURE = types.void(
    doubles(3), doubles(3), doubles(1), types.int64[::1], doubles(2), doubles(1)
)


def compiled(n: int, k: int, unroll: bool) -> Any:
    sizes = {"N": n, "K": k} if unroll else {}
    return specialise(distances, _SIGNATURE, sizes, c=False, **sizes)
