"""Principal angles and the distance Delta, accurate both near 0 and near pi/2."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import real_array
from .gram_schmidt import as_matrices, by_column, orthonormalise, without


def nested_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For j = 1, 2, ...: a bound on Delta between the first j columns of two orthonormal frames.

    It is the root of the summed squared sines of all the principal angles: equal to Delta if one
    angle dominates, never below it, and found for every j at the price of one QR.
    """
    residuals, squares = by_column(a), []
    for j, column in enumerate(by_column(b)):
        residuals -= column * (column * residuals).sum(axis=1, keepdims=True)
        squares.append((residuals[: j + 1] ** 2).sum(axis=1).sum(axis=0))
    return np.fmin(np.sqrt(np.stack(squares, axis=-1)), 1.0)  # NaN counts as far, too


def _singular_values(columns: np.ndarray) -> np.ndarray:
    """Falling, in the last axis."""
    if len(columns) == 1:
        return np.sqrt((columns[0] ** 2).sum(axis=0))[..., None]
    matrices = as_matrices(np.nan_to_num(columns, nan=1.0))
    return np.linalg.svd(matrices, compute_uv=False)


def _bases(a: np.ndarray, b: np.ndarray, strict: bool) -> tuple[np.ndarray, np.ndarray]:
    if a.shape[:-2] != b.shape[:-2]:
        stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        a, b = (np.broadcast_to(m, stack + m.shape[-2:]) for m in (a, b))
    bases = by_column(a), by_column(b)
    for name, basis in zip("AB", bases, strict=True):
        if not (orthonormalise(basis) > 2e-15).all() and strict:
            raise InputError(f"the columns of {name} must be linearly independent")
    return (bases[0], bases[1]) if len(bases[0]) >= len(bases[1]) else (bases[1], bases[0])


def _sines(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    return np.fmin(_singular_values(np.array([without(larger, v) for v in smaller])), 1.0)


def distance(a: np.ndarray, b: np.ndarray, strict: bool = False) -> np.ndarray:
    """Delta. Unless `strict`, a basis that has collapsed is simply far from everything."""
    return _sines(*_bases(a, b, strict))[..., 0]


def _checked(first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
    a, b = real_array("A", first), real_array("B", second)
    a, b = (m[:, None] if m.ndim == 1 else m for m in (a, b))
    try:
        np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        fits = a.shape[-2] == b.shape[-2] and all(0 < m.shape[-1] <= m.shape[-2] for m in (a, b))
    except (ValueError, IndexError):
        fits = False
    if not fits:
        raise InputError(
            "A and B must have shapes (..., N, a) and (..., N, b), with 1 to N columns that span "
            f"the subspaces, not {a.shape} and {b.shape}"
        )
    return a, b


def principal_angles(A: Any, B: Any) -> np.ndarray:
    """The principal angles between two subspaces, in radians and ascending.

    Parameters
    ----------
    A, B : arrays of shape (..., N, a) and (..., N, b)
        Independent columns span each subspace; a 1-D array is one column. Stacks broadcast.

    Returns
    -------
    ndarray of shape (..., min(a, b))
    """
    larger, smaller = _bases(*_checked(A, B), strict=True)
    cosines = _singular_values(np.array([(larger * v).sum(axis=1) for v in smaller]))
    # The sine knows a small angle and the cosine a large one; arctan2 listens to the right one.
    return np.arctan2(_sines(larger, smaller)[..., ::-1], cosines)


def subspace_distance(A: Any, B: Any) -> np.ndarray:
    """The paper's Delta: the sine of the largest principal angle between two subspaces.

    Takes what `principal_angles` takes, except that the two dimensions must be equal.
    """
    a, b = _checked(A, B)
    if a.shape[-1] != b.shape[-1]:
        raise InputError(f"Delta needs equal dimensions, not {a.shape[-1]} and {b.shape[-1]}")
    return distance(a, b, strict=True)[()]
