from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

import clvlib
from clvlib.geometry import stacks


@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 2), (5, 3), (7, 7), (9, 8), (60, 41)])
@pytest.mark.parametrize("skew", [1e-3, 0.3, 1.0])
def test_every_split_against_scipy(n, k, skew):
    rng = np.random.default_rng(n)
    vectors = (1 - skew) * np.eye(n, k) + skew * rng.normal(size=(11, n, k)) / np.sqrt(n)
    exact = [[subspace_angles(v[:, :j], v[:, j:])[-1] for j in range(1, k)] for v in vectors]
    assert_allclose(stacks.splitting_angles(vectors), exact, rtol=1e-9)


def test_right_angles_and_a_near_tangency():
    vectors = np.eye(10)[None].copy()
    assert_allclose(stacks.splitting_angles(vectors), np.pi / 2)
    vectors[0, :, 6] = np.eye(10)[2] + 1e-12 * np.eye(10)[6]
    expected = np.where((np.arange(1, 10) > 2) & (np.arange(1, 10) <= 6), 1e-12, np.pi / 2)
    assert_allclose(stacks.splitting_angles(vectors)[0], expected, rtol=1e-12)


def test_errors_of_subspaces_against_scipy():
    rng, ends, units = np.random.default_rng(0), [1, 4, 5, 7], np.linspace(1, 3, 9)
    a = rng.normal(size=(11, 9, 7))
    a /= np.linalg.norm(a, axis=1, keepdims=True)
    b = a + 1e-4 * rng.normal(size=a.shape)
    blocks = [*map(slice, [0, *ends], ends)]
    exact = [
        [np.linalg.norm(np.sin(subspace_angles(u[:, s], v[:, s]))) for s in blocks]
        for u, v in zip(a, b, strict=True)
    ]
    stacks.subspace_errors(a, b / units[:, None], units, ends, found := np.empty((11, 4)))
    assert_allclose(found, exact, rtol=1e-9)
    b[0, :, 0], b[0, :, 2] = np.nan, 0  # a basis that has collapsed is far from everything
    stacks.subspace_errors(a, b, np.ones(9), ends, found)
    assert found[0, :2].tolist() == [1, 1]


def test_what_a_result_offers():
    lorenz = clvlib.systems.lorenz63()
    result = clvlib.covariant_vectors(lorenz, lorenz.x0, 5)
    assert_allclose(result.splitting_angles()[:, 1], result.angles([0, 1], [2]))
    q, r = np.linalg.qr(result.vectors)
    assert_allclose(
        result.orthonormal_vectors(), q * np.sign(r.diagonal(0, 1, 2))[:, None], atol=1e-13
    )
    spread_over = np.triu(np.ones((4, 4))) / np.sqrt([1, 2, 3, 4])
    known = replace(result, vectors=spread_over[None])
    assert_allclose(known.participation_ratios(), [[1, 2, 3, 4]])
    assert_allclose(result.participation_ratios(), 1 / (result.vectors**4).sum(axis=1))
