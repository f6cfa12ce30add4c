"""`solve` and `inv`, for a function that is being read: Gaussian elimination on symbols.

The pivots are chosen at run time, by exchanges of rows that need no branch. So the solution stays
accurate when the best pivot changes along the orbit.
"""

from typing import Any

import numpy as np

from .recording import Symbol
from .symbol_arrays import Unreadable, as_objects, each, is_complex, where

# SciPy's options that change only how the solution is found.
HARMLESS = {"assume_a", "check_finite", "overwrite_a", "overwrite_b"}


def solve(a: Any, b: Any, **options: Any) -> Any:
    matrix = _checked(a, options)
    right = as_objects(np.array(b, object))
    if right.ndim > 2:
        raise Unreadable("it solves several systems at once")
    if any(map(is_complex, right.flat)):
        return solve(matrix, right.real) + 1j * solve(matrix, right.imag)
    solution = each(_without_slope, _eliminate(each(_without_slope, matrix), right))
    return _with_slopes(solution, _inverse(matrix), right - matrix @ solution)


def inv(a: Any, **options: Any) -> Any:
    matrix = _checked(a, options)
    inverse = _inverse(matrix)
    return _with_slopes(inverse, inverse, -(matrix @ inverse))


def _checked(a: Any, options: dict[str, Any]) -> Any:
    matrix = as_objects(np.array(a, object))
    if others := options.keys() - HARMLESS:
        raise Unreadable(f"it solves a linear system with the option {min(others)}")
    if matrix.ndim != 2 or any(map(is_complex, matrix.flat)):
        raise Unreadable("it solves a complex system, or several systems at once")
    return matrix


def _inverse(matrix: Any) -> Any:
    """Its values alone."""
    return _eliminate(each(_without_slope, matrix), np.eye(len(matrix)))


def _with_slopes(solution: Any, inverse: Any, residual: Any) -> Any:
    """The derivative of a solution x is the inverse times that of b - a x, with x held still.

    Differentiating each step of the elimination would cost far more.
    """
    return each(_with_slope_of, solution, inverse @ residual)


def _without_slope(entry: Any) -> Any:
    return entry.call("without_slope", entry) if isinstance(entry, Symbol) else entry


def _with_slope_of(entry: Any, other: Any) -> Any:
    if not isinstance(other, Symbol):
        return entry
    entry = other.call("without_slope", entry)  # a new symbol of the same value
    entry.slope_of = other
    return entry


def _is_larger(a: Any, b: Any) -> Any:
    """In magnitude. A plain zero is never the better pivot."""
    if not isinstance(a, Symbol) and (a == 0 or not isinstance(b, Symbol)):
        return abs(a) > abs(b)
    if not isinstance(b, Symbol) and b == 0:
        return True
    return (a if isinstance(a, Symbol) else b).call("larger", a, b)


def _eliminate(matrix: Any, right: Any) -> Any:
    n = len(matrix)
    rows = as_objects(np.column_stack([matrix, right]))
    for j in range(n):
        for i in range(j + 1, n):
            pair = rows[[j, i], j:]
            rows[[j, i], j:] = where(_is_larger(rows[i, j], rows[j, j]), pair[::-1], pair)
        rows[j, j + 1 :] *= 1 / rows[j, j]
        for i in range(j + 1, n):
            rows[i, j + 1 :] -= rows[i, j] * rows[j, j + 1 :]
    for j in reversed(range(n)):
        for i in range(j):
            rows[i, n:] -= rows[i, j] * rows[j, n:]
    return rows[:, n:].reshape(right.shape)
