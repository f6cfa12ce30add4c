"""The random vectors from which the transients start."""

import numpy as np

from ..geometry.subspaces import orthonormal
from ..inputs import whole


class RandomVectors:
    """They come from uniform numbers, which have the same bits everywhere."""

    def __init__(self, seed: int | None, n: int, k: int) -> None:
        self.seed = whole("seed", np.random.SeedSequence().entropy if seed is None else seed, 0)
        self._n = n
        self._k = k
        self._generator = np.random.default_rng(self.seed)

    def matrix(self, rows: int) -> np.ndarray:
        """A matrix with k columns."""
        return 2 * self._generator.random((rows, self._k)) - 1

    def frame(self) -> np.ndarray:
        """k orthonormal tangent vectors."""
        return orthonormal(self.matrix(self._n))

    def coefficients(self, count: int, blocks: list[slice]) -> np.ndarray:
        """Upper-triangular matrices C, so that vector j of Q C needs only j columns of Q.

        The columns of each block start orthonormal.
        """
        matrices = np.triu(self.matrix(count * self._k).reshape(count, self._k, self._k))
        diagonal = np.arange(self._k)
        matrices[:, diagonal, diagonal] = 1 - np.abs(matrices[:, diagonal, diagonal]) / 2
        return np.concatenate([orthonormal(matrices[..., block]) for block in blocks], axis=2)
