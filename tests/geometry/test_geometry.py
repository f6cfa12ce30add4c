import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

from clvlib import InputError, principal_angles, subspace_distance
from clvlib.geometry.subspaces import nested_distances

E = np.eye(5)


def test_a_tiny_angle_beside_a_large_one():
    b = np.transpose([E[0] + 1e-10 * E[2], np.cos(1.2) * E[1] + np.sin(1.2) * E[3]])
    assert_allclose(principal_angles(E[:, :2], b), [1e-10, 1.2], rtol=1e-12)


def test_shared_and_orthogonal_directions():
    assert_allclose(principal_angles(E[:, :3], E[:, [0, 1, 4]]), [0, 0, np.pi / 2], atol=1e-16)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_near_a_right_angle_at_any_scale(scale):
    (angle,) = principal_angles(scale * E[0], 1e-12 * E[0] + E[1])
    assert np.pi / 2 - angle == pytest.approx(1e-12, abs=3e-16)


ANGLE = st.one_of(st.floats(0, 1e-8), st.floats(0, np.pi / 2), st.floats(1.5707963, np.pi / 2))


@given(st.lists(ANGLE, min_size=1, max_size=4), st.integers(0, 2), st.integers(0, 2**32))
def test_planted_angles_are_found(angles, extra, seed):
    rng, d = np.random.default_rng(seed), len(angles)
    q = np.linalg.qr(rng.normal(size=(2 * d + extra,) * 2))[0]
    a = q[:, : d + extra]
    b = q[:, :d] * np.cos(angles) + q[:, d + extra :] * np.sin(angles)
    b = b @ (np.eye(d) + rng.uniform(-0.2, 0.2, (d, d)))
    assert_allclose(principal_angles(a, b), sorted(angles), atol=1e-14)
    assert_allclose(principal_angles(b, a), sorted(angles), atol=1e-14)


def test_stacks_broadcast_and_delta_is_a_metric():
    a, b, c = np.random.default_rng(0).normal(size=(3, 50, 6, 2))
    expected = [np.sin(subspace_angles(m, b[0])[0]) for m in a]
    assert_allclose(subspace_distance(a, b[0]), expected, atol=1e-13)
    assert principal_angles(a[:, None], b[:7]).shape == (50, 7, 2)
    assert (subspace_distance(a, c) <= subspace_distance(a, b) + subspace_distance(b, c)).all()
    assert isinstance(subspace_distance(a[0], b[0]), float)


def test_the_stopping_rule_never_underestimates_delta():
    rng = np.random.default_rng(1)
    a = rng.normal(size=(20, 7, 5))
    qa, qb = np.linalg.qr(a)[0], np.linalg.qr(a + 1e-6 * rng.normal(size=a.shape))[0]
    for j, bound in enumerate(nested_distances(qa, qb).T, start=1):
        ratio = bound / subspace_distance(qa[..., :j], qb[..., :j])
        assert (ratio > 1 - 1e-8).all() and (ratio < np.sqrt(j) + 1e-8).all()


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (E[:, [0, 0]], E[:, :2], "independent"),
        (E[0], np.zeros(5), "independent"),
        (E[:, :2], E[:, :3], r"dimensions.*2\D+3"),
        (E[:2], E[:2], "shapes"),
        (E[0], np.ones(4), "shapes"),
        (1.0, 1.0, "shapes"),
        (E[0] * np.nan, E[0], "finite"),
        (E[0] * 1j, E[0], "real"),
    ],
)
def test_bad_subspaces(a, b, message):
    with pytest.raises(InputError, match=message):
        subspace_distance(a, b)
