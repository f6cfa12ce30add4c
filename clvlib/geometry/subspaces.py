"""Orthonormal bases, principal angles and the distance Delta, for stacks of matrices.

The bases do not use BLAS, whose rounding depends on the processor. A stopping time is decided by
residuals of 1e-12, where that rounding would show.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs import Floats, real_array

DEPENDENT = 2e-15  # if Gram-Schmidt leaves less of a column than this, only rounding is left


def _by_column(matrices: np.ndarray) -> np.ndarray:
    """(..., N, d) as a new array (d, N, ...), so that NumPy's inner loops run along the stack."""
    return matrices.transpose(-1, -2, *range(matrices.ndim - 2)).copy()


def _as_matrices(columns: np.ndarray) -> np.ndarray:
    """The reverse of `_by_column`, as a view."""
    return columns.transpose(*range(2, columns.ndim), 1, 0)


def _without(basis: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """What is left of `vector` after removing its part in the span of `basis`."""
    return vector - (basis * (basis * vector).sum(axis=1, keepdims=True)).sum(axis=0)


def _gram_schmidt(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q by columns, and the length that each column had left, relative to its largest entry."""
    columns, lengths = _by_column(matrices), []
    with np.errstate(all="ignore"):
        for j, column in enumerate(columns):
            column /= np.abs(column).max(axis=0)
            rest = _without(columns[:j], _without(columns[:j], column)) if j else column
            lengths.append(np.sqrt((rest * rest).sum(axis=0)))
            column[:] = rest / lengths[-1]
    return columns, np.array(lengths)


def orthonormal(matrices: np.ndarray) -> np.ndarray:
    """The Q of a QR factorisation of each matrix in a stack."""
    return _as_matrices(_gram_schmidt(matrices)[0])


def orthonormalise_blocks(vectors: np.ndarray, blocks: list[slice]) -> np.ndarray:
    """In place, within each block of columns. Returns the logarithms of the lengths taken out."""
    diagonals = []
    for block in blocks:
        columns, lengths = _gram_schmidt(vectors[..., block])
        diagonals.append(np.moveaxis(lengths, 0, -1) * np.abs(vectors[..., block]).max(axis=-2))
        vectors[..., block] = _as_matrices(columns)
    return np.log(np.concatenate(diagonals, axis=-1))


def with_standard_signs(q: np.ndarray) -> np.ndarray:
    """Make the largest entry of each column positive, so that the seed does not choose signs."""
    return q * np.sign(q[np.abs(q).argmax(axis=0), np.arange(q.shape[1])])


def nested_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For j = 1, 2, ...: a bound on Delta between the first j columns of two orthonormal frames.

    It is the root of the summed squared sines of all the principal angles. That equals Delta if one
    angle dominates, is never below Delta, and is found for every j at the price of one QR.
    """
    residuals, squares = _by_column(a), []
    for j, column in enumerate(_by_column(b)):
        residuals -= column * (column * residuals).sum(axis=1, keepdims=True)
        squares.append((residuals[: j + 1] ** 2).sum(axis=1).sum(axis=0))
    return np.fmin(np.sqrt(np.stack(squares, axis=-1)), 1.0)  # NaN counts as far, too


def _singular_values(columns: np.ndarray) -> np.ndarray:
    """In falling order, along the last axis."""
    if len(columns) == 1:
        return np.sqrt((columns[0] ** 2).sum(axis=0))[..., None]
    return np.linalg.svd(_as_matrices(np.nan_to_num(columns, nan=1.0)), compute_uv=False)


def _bases(a: np.ndarray, b: np.ndarray, strict: bool) -> list[np.ndarray]:
    """Orthonormal bases by columns, with that of the larger subspace first."""
    stack, bases = np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), []
    for name, matrices in ("A", a), ("B", b):
        basis, lengths = _gram_schmidt(np.broadcast_to(matrices, stack + matrices.shape[-2:]))
        if strict and not (lengths > DEPENDENT).all():
            raise InputError(f"the columns of {name} must be linearly independent")
        bases.append(basis)
    return sorted(bases, key=len, reverse=True)


def _sines(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    return np.fmin(_singular_values(np.array([_without(larger, v) for v in smaller])), 1.0)


def distance(a: np.ndarray, b: np.ndarray, strict: bool = False) -> np.ndarray:
    """Delta. Unless `strict`, a basis that has collapsed is simply far from everything."""
    return _sines(*_bases(a, b, strict))[..., 0]


def _checked(first: ArrayLike, second: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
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


def principal_angles(A: ArrayLike, B: ArrayLike) -> Floats:
    """Compute the principal angles between two subspaces.

    The angles are accurate both near 0 and near pi/2.

    Parameters
    ----------
    A : array_like of shape (..., N, a)
        Linearly independent columns that span the first subspace. They need not be orthonormal.
        A 1-D array is one column.
    B : array_like of shape (..., N, b)
        The same for the second subspace. The leading axes of `A` and `B` are broadcast.

    Returns
    -------
    ndarray of shape (..., min(a, b))
        The angles in radians, from the smallest to the largest.

    See Also
    --------
    subspace_distance : The sine of the largest angle.

    Examples
    --------
    Two planes in three dimensions always share a line, so their first angle is 0.

    >>> import numpy as np
    >>> from clvlib import principal_angles
    >>> flat = [[1, 0], [0, 1], [0, 0]]
    >>> tilted = [[1, 0], [0, 1], [0, 1]]
    >>> np.degrees(principal_angles(flat, tilted)).round(6).tolist()
    [0.0, 45.0]
    """
    larger, smaller = _bases(*_checked(A, B), strict=True)
    cosines = _singular_values(np.array([(larger * v).sum(axis=1) for v in smaller]))
    # The sine is accurate for a small angle and the cosine for a large one. arctan2 uses both.
    return np.arctan2(_sines(larger, smaller)[..., ::-1], cosines)


def subspace_distance(A: ArrayLike, B: ArrayLike) -> Floats:
    """Compute Delta, the sine of the largest principal angle between two subspaces.

    Delta is 0 if the subspaces are the same. It is 1 if one of them holds a direction that is
    orthogonal to the other.

    Parameters
    ----------
    A : array_like of shape (..., N, d)
        Linearly independent columns that span the first subspace. They need not be orthonormal.
        A 1-D array is one column.
    B : array_like of shape (..., N, d)
        The same for the second subspace, which must have the same dimension d. The leading axes of
        `A` and `B` are broadcast.

    Returns
    -------
    float or ndarray of shape (...)
        Delta for each pair of subspaces.

    See Also
    --------
    principal_angles : All the angles, also between subspaces of unequal dimensions.

    Examples
    --------
    >>> from clvlib import subspace_distance
    >>> print(f"{subspace_distance([1, 0], [4, 3]):.6f}")
    0.600000
    """
    a, b = _checked(A, B)
    if a.shape[-1] != b.shape[-1]:
        raise InputError(f"Delta needs equal dimensions, not {a.shape[-1]} and {b.shape[-1]}")
    return distance(a, b, strict=True)[()]
