"""Compiled geometry for a long stack of vectors, of shape (points, N, k).

The kernels take eight matrices at a time, one in each lane. They keep a matrix by columns, so
entry [i, j] is the register `columns[j * n + i]`.
"""

from typing import Any

import numpy as np

from ..kernels.compiler import Indices, Stack, Vector, inlined, outlined, specialise
from ..kernels.frames import NOT_ZERO, aligned_zeros
from ..kernels.lanes import fma, if_below, largest, pointer, registers, shift, sqrt, zeros

LANES = 8
SMALLEST_ANGLE = 1e-100  # stands for an exact tangency, whose cotangent would be infinite
LANCZOS_TOLERANCE = 1e-12  # the relative gain in two steps at which the iteration stops
NEGLIGIBLE = 1e-9  # far below 1 / k, which is the least top eigenvalue of an X that is not zero
OPERATIONS_PER_CALL = 10**7  # between two calls of a kernel, Python can hear Ctrl-C


def orthonormal_bases(vectors: np.ndarray) -> np.ndarray:
    """The Q of a QR factorisation at each point."""
    return _run(_bases, np.empty(vectors.shape), [vectors])


def splitting_angles(vectors: np.ndarray) -> np.ndarray:
    """For j = 1 to k - 1: the smallest angle between the first j vectors and the others."""
    points, _, k = vectors.shape
    cotangents = _run(_cotangents, np.empty((points, 1, k - 1)), [vectors])[:, 0]
    return np.arctan2(1.0, cotangents, out=cotangents)


def subspace_errors(a: np.ndarray, b: np.ndarray, units: Any, ends: Any, out: np.ndarray) -> None:
    """Write a bound on Delta between two estimates of each subspace to the contiguous `out`.

    The bound is the root of the summed squared sines of the principal angles. The subspaces end at
    the columns `ends`, and `b` measures the variables in these N `units`. The shape of `out` is
    (points, subspaces).
    """
    _run(_errors, out[:, None], [a, b], units, np.array(ends))


def _run(kernel: Any, output: np.ndarray, stacks: list[np.ndarray], *extras: Any) -> np.ndarray:
    """Call `kernel(*stacks, output, scratch, *extras)` on one piece of the points at a time."""
    points, n, k = stacks[0].shape
    scratch = aligned_zeros(LANES * (2 * n * k + k * k + 7 * k + 16))  # enough for each kernel
    size = LANES * (OPERATIONS_PER_CALL // (n * k * k) + 1)
    for start in range(0, points, size):
        pieces = [np.ascontiguousarray(stack[start : start + size], float) for stack in stacks]
        specialise(kernel)(*pieces, output[start : start + size], scratch, *extras)
    return output


@outlined
def _gather(stack: Any, first: int, numbers: Any) -> Any:
    """Copy the matrices from `first` on into the lanes. Spare lanes repeat the last one."""
    points, n, k = stack.shape
    for i in range(n):
        for j in range(k):
            for lane in range(LANES):  # innermost, because its length is known
                numbers[(j * n + i) * LANES + lane] = stack[min(first + lane, points - 1), i, j]
    return registers(numbers, LANES)


@outlined
def _scatter(stack: Any, first: int, numbers: Any) -> None:
    """The reverse of `_gather`."""
    points, n, k = stack.shape
    for i in range(n):
        for j in range(k):
            for lane in range(LANES):
                stack[min(first + lane, points - 1), i, j] = numbers[(j * n + i) * LANES + lane]


@inlined
def _dot(a: Any, b: Any, n: int) -> Any:
    even = odd = zeros(LANES)  # two sums, so that neither waits for the other
    for i in range(0, n - 1, 2):
        even, odd = fma(a[i], b[i], even), fma(a[i + 1], b[i + 1], odd)
    return fma(a[n - 1], b[n - 1], even + odd) if n % 2 else even + odd


@inlined
def _add(target: Any, amount: Any, source: Any, n: int) -> None:
    for i in range(n):
        target[i] = fma(amount, source[i], target[i])


@inlined
def _scale(vector: Any, factor: Any, n: int) -> None:
    for i in range(n):
        vector[i] = vector[i] * factor


@inlined
def _normalise(vector: Any, n: int) -> Any:
    length = sqrt(_dot(vector, vector, n))
    _scale(vector, 1.0 / (length + NOT_ZERO), n)
    return length


@inlined
def _project_out(vector: Any, basis: Any, n: int, count: int, amounts: Any) -> None:
    """Remove from `vector` its parts along `count` orthonormal columns, and note their sizes."""
    for i in range(count):
        amounts[i] = _dot(shift(basis, i * n), vector, n)
        _add(vector, amounts[i] * -1.0, shift(basis, i * n), n)


@outlined
def _factorise(columns: Any, n: int, k: int, r: Any, passes: int) -> None:
    """QR by modified Gram-Schmidt. Near a tangency, Q is orthonormal only after two passes."""
    for _ in range(passes):
        for j in range(k):
            _project_out(shift(columns, j * n), columns, n, j, shift(r, j * k))
            r[j * k + j] = _normalise(shift(columns, j * n), n)


def _bases(stack: Stack, output: Stack, scratch: Vector) -> None:
    points, n, k = stack.shape
    for first in range(0, points, LANES):
        columns = _gather(stack, first, pointer(scratch))
        _factorise(columns, n, k, shift(columns, n * k), 2)
        _scatter(output, first, pointer(scratch))


def _errors(
    one: Stack, other: Stack, out: Stack, scratch: Vector, units: Vector, ends: Indices
) -> None:
    points, n, k = one.shape
    for first in range(0, points, LANES):
        found = a = _gather(one, first, pointer(scratch))  # the results overwrite used columns
        b = _gather(other, first, shift(pointer(scratch), n * k * LANES))
        spare = shift(b, n * k)
        for subspace, end in enumerate(ends):
            size, total = end - (ends[subspace - 1] if subspace else 0), zeros(LANES)
            for j in range(size):
                for i in range(n):
                    b[j * n + i] = b[j * n + i] * units[i]
            if size > 1:  # a single vector of `one` has length 1 already
                _factorise(a, n, size, spare, 2)
                _factorise(b, n, size, spare, 2)
            for _ in range(size):
                square = _dot(b, b, n)
                _project_out(b, a, n, size, spare)
                total, b = total + _dot(b, b, n) / square, shift(b, n)
            found[subspace] = if_below(total, 1.0, sqrt(total), 1.0)  # NaN counts as far, too
            a = shift(a, size * n)
        _scatter(out, first, pointer(scratch))


def _cotangents(stack: Stack, output: Stack, scratch: Vector) -> None:
    """The cotangent of the angle at every split, for about k³ operations at each point.

    With V = Q R, the vectors after the first j span the columns of [X; I] in the basis Q. The
    largest singular value of X is the cotangent of their smallest angle to the first j. X takes the
    place of R's corner above and to the right of the split, and one step of elimination gives the
    next X from the last.
    """
    points, n, k = stack.shape
    for first in range(0, points, LANES):
        found = columns = _gather(stack, first, pointer(scratch))  # the results overwrite Q
        r = shift(columns, n * k)
        _factorise(columns, n, k, r, 1)
        for j in range(k - 1, 0, -1):
            x = shift(r, j * k)
            _scale(x, 1.0 / (x[j] + SMALLEST_ANGLE), j)
            for later in range(j + 1, k):
                _add(shift(r, later * k), r[later * k + j] * -1.0, x, j)
            found[j - 1] = _largest_singular_value(x, j, k - j, k, shift(r, k * k))
        _scatter(output, first, pointer(scratch))


@outlined
def _largest_singular_value(x: Any, rows: int, count: int, k: int, work: Any) -> Any:
    """That of `count` columns which lie k apart, by Lanczos's method."""
    total, rank = zeros(LANES), min(rows, count)
    for j in range(count):
        total = total + _dot(shift(x, j * k), shift(x, j * k), rows)
    if rank == 1:
        return sqrt(total)

    # The method reduces X Xᵀ / total, whose eigenvalues are at most 1, to a tridiagonal matrix.
    most, scale = 2 * k + 8, 1.0 / (total + NOT_ZERO)
    older, latest, diagonal = work, shift(work, k), shift(work, 2 * k)
    squares = shift(diagonal, most)  # of the entries beside the diagonal
    for i in range(rows):  # an irregular start, which no symmetry makes orthogonal to the answer
        older[i], latest[i] = zeros(LANES), zeros(LANES) + (0.618034 * (i + 1) ** 2 % 1 - 0.4)
    top = beside = _normalise(latest, rows)
    for step in range(1, most + 1):
        _scale(older, beside * -1.0, rows)
        for j in range(count):
            _add(older, _dot(shift(x, j * k), latest, rows) * scale, shift(x, j * k), rows)
        squares[step - 1] = beside * beside
        _project_out(older, latest, rows, 1, shift(diagonal, step - 1))
        beside = _normalise(older, rows)
        older, latest = latest, older
        # Finding the eigenvalue costs more than a step, so it is done only at every fourth.
        is_exact = step == rank + 1 and rank <= 3
        if is_exact or (step >= 8 and step % 4 == 0) or step == most:
            top = _top_eigenvalue(diagonal, squares, step)
            gain = _least_minor(diagonal, squares, step - 2, top * (1 - LANCZOS_TOLERANCE))
            # A lane in which X is zero has nothing to gain.
            if is_exact or largest(if_below(0.0, gain, top, 0.0)) < NEGLIGIBLE:
                break
    return sqrt(top * total)


@inlined
def _least_minor(diagonal: Any, squares: Any, size: int, value: Any) -> Any:
    """It is positive if and only if `value` is above every eigenvalue of the tridiagonal matrix."""
    before, scale = zeros(LANES), 1.0 / value
    least = minor = before + 1.0
    for i in range(size):
        coupling = squares[i] * scale * scale * before * -1.0
        before, minor = minor, fma(1.0 - diagonal[i] * scale, minor, coupling)
        least = if_below(minor, least, minor, least)
    return least


@inlined
def _top_eigenvalue(diagonal: Any, squares: Any, size: int) -> Any:
    """By bisection, from a little above 1 down to the rounding of a double."""
    low, width = zeros(LANES), 1.001
    for _ in range(50):  # the bits of a double, nearly
        width /= 2
        low = if_below(0.0, _least_minor(diagonal, squares, size, low + width), low, low + width)
    return low
