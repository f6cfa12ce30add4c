"""The number of zero exponents, declared by the user or known to the system."""

import copy
import re

import numpy as np
import pytest

import clvlib
from clvlib import AccuracyWarning, ConvergenceError, InputError, systems
from clvlib import covariant_vectors as vectors

HH = systems.henon_heiles()
LORENZ = systems.lorenz63()
OSCILLATORS = systems.three_oscillators()

SITES = 6
BONDS = [f"(q{(i + 1) % SITES} - q{i})" for i in range(SITES)]
RING = clvlib.Hamiltonian(
    " + ".join(f"p{i}^2/2 + {r}^2/2 + {r}^4/4" for i, r in enumerate(BONDS)),
    [f"q{i}" for i in range(SITES)],
    [f"p{i}" for i in range(SITES)],
)
RING.dt = 0.05
RING.x0 = np.array([0, 1, -1, 2, 0.5, -2, 6, -4, 3, -7, 5, -3])

# Lorenz's exponents, and two more zeros that form a Jordan block: (+, 0, 0, 0, -).
SHEARED = clvlib.Flow(
    {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z", "a": "b + z", "b": "0"}
)
SHEARED.dt = 0.01
SHEARED.x0 = np.array([1, 1, 20, 0, 1])


def linear(exponents, shear=1.0):
    """Matrices with these exponents and a shear between the zero ones, and the basis of both."""
    zero = np.array(exponents) == 0
    matrix = np.diag(np.exp(exponents)) + shear * np.diag(zero[:-1] & zero[1:], 1)
    basis = np.eye(len(zero)) + 0.3 * np.random.default_rng(0).uniform(-1, 1, matrix.shape)
    return clvlib.MatrixSequence([basis @ matrix @ np.linalg.inv(basis)] * 20_000), basis


def holds(subspace, direction):
    return clvlib.principal_angles(subspace, np.array(direction, float)[:, None]).max()


@pytest.mark.parametrize("options", [{}, {"error_bars": True}, {"forward_transient": 3000}])
def test_the_center_of_a_ring_holds_the_translation_and_the_boost(options):
    r = vectors(RING, RING.x0, 200, center=4, **options)
    assert r.multiplicities == (1, 1, 1, 1, 4, 1, 1, 1, 1) and r.forward_transient < 5000
    assert holds(r.subspace(4), [1] * SITES + [0] * SITES) < 1e-10
    assert holds(r.subspace(4), [0] * SITES + [1] * SITES) < 1e-10
    assert "dimension 4: subspace(4), vectors 4:8" in repr(r)
    assert "1 (4 times), 4, 1 (4 times)" in repr(r)


def test_a_system_can_know_its_center_and_the_argument_overrides_it():
    ring = copy.copy(RING)
    ring._center = 4
    r = vectors(ring, ring.x0, 10)
    assert np.array_equal(r.vectors, vectors(RING, RING.x0, 10, center=4).vectors)
    assert "dimension 4" in repr(r)
    with pytest.raises(InputError, match="k=4 or k=8"):
        vectors(ring, ring.x0, 10, k=7)
    with pytest.warns(AccuracyWarning, match="center=6 seems too large.* is 4"):
        assert 6 in vectors(ring, ring.x0, 10, center=6).multiplicities


@pytest.mark.parametrize("options", [{}, {"error_bars": True}, {"forward_transient": 60}, {"k": 4}])
def test_the_center_of_a_dissipative_flow_is_found(options):
    r = vectors(SHEARED, SHEARED.x0, 20, center=3, **options)
    assert r.multiplicities[:2] == (1, 3) and r.forward_transient < 100
    assert holds(r.subspace(1), [0, 0, 0, 1, 0]) < 1e-10
    assert holds(r.subspace(1), [0, 0, 0, 0, 1]) < 1e-10


@pytest.mark.parametrize("tolerance", [1e-12, 1e-4])
@pytest.mark.parametrize(
    ("exponents", "k", "expected"),
    [
        ([0, 0, -0.1, -0.5], None, (2, 1, 1)),
        ([0.9, 0.5, 0.1, 0, 0], None, (1, 1, 1, 2)),
        ([0.5, 0.49, 0, 0, 0, -1], None, (1, 1, 3, 1)),  # the slowest gap is not the center
        ([1, 0.04, 0.02, 0, 0, -1], 3, (1, 1, 1)),  # it comes after small exponents
        ([1, 0.04, 0.02, 0, 0, -1], 5, (1, 1, 1, 2)),
        ([0.3, 0.01, -0.5], None, (1, 1, 1)),
    ],
)
def test_the_center_may_lie_anywhere(exponents, k, expected, tolerance):
    system, basis = linear(exponents)
    r = vectors(system, None, 10, center=exponents.count(0), k=k, tolerance=tolerance)
    assert r.multiplicities == expected
    ends = np.cumsum(expected)
    for i, end in enumerate(ends):
        exact = basis[:, end - expected[i] : end]
        assert clvlib.subspace_distance(r.subspace(i), exact).max() < 1000 * tolerance


@pytest.mark.parametrize(
    ("system", "center", "verdict"),
    [
        (OSCILLATORS, 4, "large.* is 2"),
        (HH, 4, "large.* is 2"),
        (LORENZ, 2, "large.* is 1"),
        (LORENZ, 0, "small.* is 1"),
        (systems.henon_map(), 1, "large.* is 0"),
        (RING, 2, "small.* is 4"),
        (SHEARED, 2, "small.* is 3"),
    ],
)
def test_a_wrong_center_is_named(system, center, verdict):
    with pytest.warns(AccuracyWarning) as caught:
        vectors(system, system.x0, 5, center=center, max_transient=10_000)
    assert any(re.search(f"center={center} seems too {verdict}", str(w.message)) for w in caught)


def test_a_right_center_changes_nothing():
    for system, center in (HH, 2), (OSCILLATORS, 2), (LORENZ, 1), (systems.henon_map(), 0):
        declared = vectors(system, system.x0, 5, center=center)
        assert np.array_equal(declared.vectors, vectors(system, system.x0, 5).vectors)
    assert vectors(HH, HH.x0, 5, center=2, at_x0=True, multiplicities=[1, 2, 1]).times[0] == 0
    regular = HH.on_shell(energy=0.02, x=0, y=0.1, py=0)
    assert vectors(HH, regular, 5, center=4).forward_transient == 0


@pytest.mark.parametrize(
    ("system", "options", "named"),
    [
        (HH, {"center": 3}, "even"),
        (HH, {"center": 6}, "center.* 0 to 4"),
        (HH, {"center": -2}, "center"),
        (HH, {"center": True}, "center"),
        (OSCILLATORS, {"center": 4, "k": 4}, "center.*k=1 or k=5"),
        (OSCILLATORS, {"center": 2, "multiplicities": [2, 1, 1, 2]}, "center=2 conflicts"),
        (LORENZ, {"center": 2, "multiplicities": [1, 1, 1]}, "center=2 conflicts"),
    ],
)
def test_an_impossible_center_is_refused(system, options, named):
    with pytest.raises(InputError, match=named):
        vectors(system, system.x0, 5, **options)


def test_conflicts_that_only_the_orbit_shows():
    with pytest.raises(ConvergenceError, match="k=3 cuts.*center=3"):
        vectors(SHEARED, SHEARED.x0, 5, center=3, k=3, max_transient=300)
    system, _ = linear([0.5, 0.3, 0, -0.5])
    with pytest.warns(AccuracyWarning, match="center=1 begin at vector 3"):
        vectors(system, None, 5, center=1, multiplicities=[1, 2, 1])
