"""The random starting vectors of one computation."""

import functools
from typing import Any

import numpy as np

from ..geometry.gram_schmidt import orthonormal
from ..inputs import whole


def _uniform(seed: int, skipped: int, rows: int, columns: int) -> np.ndarray:
    """Uniform numbers have the same bits on every platform."""
    generator = np.random.Generator(np.random.PCG64(seed).advance(skipped))
    return 2 * generator.random((rows, columns)) - 1


@functools.lru_cache(maxsize=16)
def _remembered_frame(seed: int, skipped: int, n: int, k: int) -> np.ndarray:
    """Many short calls share a seed, and this would be a third of their time."""
    return orthonormal(_uniform(seed, skipped, n, k))


class RandomVectors:
    def __init__(self, seed: Any, n: int, k: int) -> None:
        self.seed = whole("seed", np.random.SeedSequence().entropy if seed is None else seed, 0)
        self._n, self._k, self._drawn = n, k, 0

    def _take(self, rows: int) -> tuple[int, int, int, int]:
        """The arguments of `_uniform` for the next numbers."""
        skipped, self._drawn = self._drawn, self._drawn + rows * self._k
        return self.seed, skipped, rows, self._k

    def matrix(self, rows: int) -> np.ndarray:
        """It has k columns."""
        return _uniform(*self._take(rows))

    def frame(self) -> np.ndarray:
        """k orthonormal tangent vectors."""
        if self._n * self._k > 100:
            return orthonormal(self.matrix(self._n))
        return _remembered_frame(*self._take(self._n)).copy()

    def coefficients(self, count: int, blocks: list[slice]) -> np.ndarray:
        """Upper-triangular matrices C, so that vector j of Q C needs only j columns of Q.

        The columns of each block start orthonormal.
        """
        matrices = np.triu(self.matrix(count * self._k).reshape(count, self._k, self._k))
        diagonal = np.arange(self._k)
        matrices[:, diagonal, diagonal] = 1 - np.abs(matrices[:, diagonal, diagonal]) / 2
        return np.concatenate([orthonormal(matrices[..., block]) for block in blocks], axis=2)
