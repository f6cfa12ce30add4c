"""Dense linear equations by Gaussian elimination. LAPACK's rounding would depend on the CPU."""

from typing import Any

from .compiler import inlined, outlined
from .lanes import fma, load, shift, store

WIDTH = 8  # filled in by `specialise`


@outlined
def factorise(matrix: Any, m: int) -> None:
    """Replace an m-by-m matrix by its LU factors. The m numbers after it receive the pivots."""
    pivots = shift(matrix, m * m)
    for j in range(m):
        best = j
        for i in range(j + 1, m):
            if abs(matrix[i * m + j]) > abs(matrix[best * m + j]):
                best = i
        pivots[j] = best
        row, other = shift(matrix, j * m), shift(matrix, best * m)
        for column in range(m):
            row[column], other[column] = other[column], row[column]
        for i in range(j + 1, m):
            other = shift(matrix, i * m)
            ratio = other[j] = other[j] / row[j]
            if ratio:
                for column in range(j + 1, m):
                    other[column] = fma(-ratio, row[column], other[column])


@inlined
def _less_known_part(factors: Any, m: int, panel: Any, i: int, start: int, stop: int) -> Any:
    row = load(panel, i * WIDTH, WIDTH)
    for j in range(start, stop):
        row = fma(-factors[i * m + j], load(panel, j * WIDTH, WIDTH), row)
    return row


@outlined
def solve(factors: Any, m: int, panel: Any) -> None:
    """Replace a panel of right sides by the solutions."""
    for i in range(m):
        other = int(factors[m * m + i])
        row = load(panel, other * WIDTH, WIDTH)
        store(panel, other * WIDTH, load(panel, i * WIDTH, WIDTH))
        store(panel, i * WIDTH, row)
    for i in range(m):
        store(panel, i * WIDTH, _less_known_part(factors, m, panel, i, 0, i))
    for i in range(m - 1, -1, -1):
        row = _less_known_part(factors, m, panel, i, i + 1, m)
        store(panel, i * WIDTH, row / factors[i * m + i])
