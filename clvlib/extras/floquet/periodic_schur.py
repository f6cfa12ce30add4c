"""The eigenvalues and invariant subspaces of a product of matrices, without forming it.

The product would lose every eigenvalue below 1e-16 of the largest. So Ginelli's two passes go round
the cycle until they have separated the directions into clusters of similar growth. Only inside a
cluster are the matrices multiplied, and there it does no harm.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.frames import NOT_ZERO

SEPARATED = 1e-13  # what may be left between two clusters
WIDEST = np.log(1e3)  # range of growth in a cluster
MOST_PASSES = 200  # round the cycle, going forward
LEAST_GAP = 0.1  # e-folds in a period, between two clusters
E_FOLDS = 40  # by which the backward pass shrinks an error, to below rounding


class Mode(NamedTuple):
    """A real eigenvalue, a complex pair, or several that cannot be told apart."""

    logarithms: np.ndarray  # of the eigenvalues' moduli
    phases: np.ndarray  # the eigenvalues over their moduli
    bases: np.ndarray  # orthonormal, before each matrix and after the last
    growth: np.ndarray  # the logarithm of each column's stretch by each matrix
    spread: float  # the relative uncertainty of eigenvalues that were given their mean; or 0


def modes(matrices: np.ndarray, error: float, units: np.ndarray) -> list[Mode]:
    """By falling modulus. `error` is the relative one of the matrices, summed over the cycle.

    The work is done with the variables measured in `units`, and the bases are converted back.
    """
    q, r, clusters, turns = _forward(matrices * units / units[:, None])
    wrap, found = q[0].T @ q[-1], []  # it takes the coefficients from the end to the start
    for cluster in clusters:
        embeddings = units[:, None] * q[:, :, : cluster.stop] @ _backward(r, wrap, cluster, turns)
        blocks = r[:, cluster, cluster]
        product, logarithm = np.eye(blocks.shape[1]), 0.0
        for block in blocks:
            product = block @ product
            size = np.abs(product).max()
            product, logarithm = product / size, logarithm + np.log(size)
        for values, spread, start in _eigenspaces(wrap[cluster, cluster] @ product, error):
            moduli = np.maximum(np.abs(values), NOT_ZERO)
            bases, growth = _carried(start, blocks, embeddings)
            found.append(Mode(logarithm + np.log(moduli), values / moduli, bases, growth, spread))
    # Among equal moduli, rounding should not choose the order.
    return sorted(found, key=lambda m: (-round(m.logarithms.mean(), 9), -m.phases[0].real))


def _qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With a positive diagonal. The rows are pivoted, so that tiny entries keep their digits."""
    from scipy.linalg import lu

    order = np.argsort(lu(matrix, p_indices=True, check_finite=False)[0])
    q, r = np.linalg.qr(matrix[order])
    signs = np.where(r.diagonal() < 0, -1.0, 1.0)
    r *= signs[:, None]
    np.fill_diagonal(r, np.maximum(r.diagonal(), NOT_ZERO))
    return (q * signs)[np.argsort(order)], r


def _forward(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[slice], int]:
    count, n, _ = matrices.shape
    q, r = np.empty((count + 1, n, n)), np.empty((count, n, n))
    q[-1] = _qr(np.random.default_rng(0).random((n, n)) - 0.5)[0]
    for turn in range(1, MOST_PASSES + 1):
        q[0] = q[-1]
        for i, matrix in enumerate(matrices):
            q[i + 1], r[i] = _qr(matrix @ q[i])
        wrap, growth = q[0].T @ q[-1], np.log(r.diagonal(0, 1, 2)).sum(axis=0)
        # Equal growth can leave two directions apart, but the backward pass would not converge.
        apart = [j for j in range(1, n) if np.abs(wrap[j:, :j]).max() < SEPARATED]
        ends = [j for j in apart if growth[:j].min() > growth[j:].max() + LEAST_GAP]
        clusters = [slice(*pair) for pair in pairwise([0, *ends, n])]
        if turn > 1 and all(np.ptp(growth[cluster]) < WIDEST for cluster in clusters):
            break
    gaps = [growth[:j].min() - growth[j:].max() for j in ends]
    return q, r, clusters, max(turn, int(E_FOLDS / min(gaps, default=E_FOLDS))) + 2


def _backward(r: np.ndarray, wrap: np.ndarray, cluster: slice, turns: int) -> np.ndarray:
    """Coefficients [X; I] of the cluster's invariant subspace, at each point."""
    above, size = slice(cluster.start), cluster.stop - cluster.start
    c = np.zeros((len(r) + 1, cluster.stop, size))
    c[:, cluster] = np.eye(size)
    for _ in range(turns if cluster.start else 0):
        c[-1, above] = wrap[above, above].T @ c[0, above] @ wrap[cluster, cluster]
        for i in reversed(range(len(r))):
            image = c[i + 1, above] @ r[i, cluster, cluster] - r[i, above, cluster]
            c[i, above] = np.linalg.solve(r[i, above, above], image)
    return c


def _eigenspaces(matrix: np.ndarray, error: float) -> list[tuple[np.ndarray, float, np.ndarray]]:
    """Eigenvalues in groups, each with its spread and a real basis of its invariant subspace.

    Those that the error could have split, as it does a Jordan block, are given their mean.
    """
    from scipy.linalg import eig, schur
    from scipy.sparse.csgraph import connected_components

    values, left, right = eig(matrix, left=True)
    blur = 10 * error * np.linalg.norm(matrix, 2)
    conditions = 1 / np.maximum(np.abs((left.conj() * right).sum(axis=0)), NOT_ZERO)
    reach = np.minimum(blur * conditions, np.sqrt(blur * np.linalg.norm(matrix, 2)))
    overlap = np.abs(values[:, None] - values) <= reach[:, None] + reach
    _, same = connected_components(overlap)
    means = np.array([values[same == label].mean() for label in same])
    count, groups = connected_components(overlap | (values[:, None] == values.conj()))
    spaces = []
    for group in range(count):

        def belongs(real: float, imaginary: float, group: int = group) -> bool:
            return bool(groups[np.abs(values - complex(real, imaginary)).argmin()] == group)

        members = means[groups == group]
        basis = schur(matrix, sort=belongs)[1][:, : len(members)]
        spread = 0.0
        if len(set(members)) < len(members):
            uncertainty = (np.abs(values - means) + reach)[groups == group].max()
            spread = float(uncertainty / max(abs(members[0]), NOT_ZERO))
        spaces.append((members[np.argsort(-members.imag)], spread, basis))
    return spaces


def _carried(
    start: np.ndarray, blocks: np.ndarray, embeddings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    bases, growth, coefficients = [], [], start
    for i, embedding in enumerate(embeddings):
        basis, triangle = _qr(embedding @ coefficients)
        bases.append(basis)
        growth.append(np.log(triangle.diagonal()))
        if i < len(blocks):
            coefficients = blocks[i] @ np.linalg.solve(triangle.T, coefficients.T).T
    return np.array(bases), np.array(growth[1:])
