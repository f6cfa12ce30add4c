"""Orthonormal bases for stacks of matrices.

This avoids BLAS, whose rounding depends on the CPU: a stopping time is decided by residuals of
1e-12, where that rounding would show.
"""

import numpy as np


def by_column(matrices: np.ndarray) -> np.ndarray:
    """(..., N, d) as a new array (d, N, ...), so that NumPy's inner loops run along the stack."""
    return matrices.transpose(-1, -2, *range(matrices.ndim - 2)).copy()


def as_matrices(columns: np.ndarray) -> np.ndarray:
    """The reverse of `by_column`, as a view."""
    return columns.transpose(*range(2, columns.ndim), 1, 0)


def without(basis: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """What is left of `vector` after removing its part in the span of `basis`."""
    return vector - (basis * (basis * vector).sum(axis=1, keepdims=True)).sum(axis=0)


def orthonormalise(columns: np.ndarray) -> np.ndarray:
    """Gram-Schmidt, twice over and in place. Returns the length that each column had left."""
    lengths = []
    with np.errstate(all="ignore"):
        for j, column in enumerate(columns):
            column /= np.abs(column).max(axis=0)
            rest = without(columns[:j], without(columns[:j], column)) if j else column
            lengths.append(np.sqrt((rest * rest).sum(axis=0)))
            column[:] = rest / lengths[-1]
    return np.array(lengths)


def orthonormal(matrices: np.ndarray) -> np.ndarray:
    """The Q of a QR factorisation of each matrix in a stack."""
    columns = by_column(matrices)
    orthonormalise(columns)
    return as_matrices(columns)


def orthonormal_with_lengths(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q, and the diagonal of R."""
    columns = by_column(matrices)
    lengths = np.moveaxis(orthonormalise(columns), 0, -1) * np.abs(matrices).max(axis=-2)
    return as_matrices(columns), lengths


def orthonormalise_blocks(vectors: np.ndarray, blocks: list[slice]) -> np.ndarray:
    """In place, within each block of columns. Returns the logarithms of the lengths taken out."""
    lengths = []
    for block in blocks:
        vectors[..., block], diagonal = orthonormal_with_lengths(vectors[..., block])
        lengths.append(diagonal)
    return np.log(np.concatenate(lengths, axis=-1))


def with_standard_signs(q: np.ndarray) -> np.ndarray:
    """Make the largest entry of each column positive, so that the seed does not choose signs."""
    return q * np.sign(q[np.abs(q).argmax(axis=0), np.arange(q.shape[1])])
