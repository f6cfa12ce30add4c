"""Equal exponents, and the subspaces that they share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import AccuracyWarning, ConvergenceError, InputError, systems
from clvlib import covariant_vectors as vectors

HH = systems.henon_heiles()
REGULAR = HH.on_shell(energy=0.02, x=0, y=0.1, py=0)
SPIRAL = clvlib.Flow({"x": "-x + 3*y", "y": "-x - y", "z": "x - 3*z"})


def test_regular_orbit():
    with pytest.warns(AccuracyWarning, match="one subspace"):
        r = vectors(HH, REGULAR, 100)
    assert r.multiplicities == (4,)
    assert_allclose(r.vectors.swapaxes(1, 2) @ r.vectors, [np.eye(4)] * 101, atol=1e-13)
    with pytest.raises(ConvergenceError, match=r"\b2000\b.*1 and 2.*Delta = \d"):
        vectors(HH, REGULAR, 100, multiplicities=[1, 2, 1], max_transient=2000)


def test_a_backward_transient_that_does_not_converge():
    options = {"forward_transient": 1000, "max_transient": 20}
    with pytest.raises(ConvergenceError, match="backward"):
        vectors(HH, HH.x0, 5, multiplicities=[1, 2, 1], **options)
    with pytest.warns(AccuracyWarning, match="backward"):
        r = vectors(HH, HH.x0, 5, **options)
    assert r.multiplicities == (4,) and r.forward_delta.delta.shape[1] == 1


def test_a_hamiltonian_saddle_has_no_zero_pair():
    pendulum = clvlib.Hamiltonian("p^2/2 + cos(q)", ["q"], ["p"])
    r = vectors(pendulum, [0, 0], 5)
    assert r.multiplicities == (1, 1) and r.energy_error == 0
    assert_allclose(r.exponents, [1, -1], atol=1e-9)
    assert_allclose(r.vectors[:, 1] / r.vectors[:, 0], [[1, -1]] * 51, atol=1e-9)
    with pytest.warns(AccuracyWarning) as caught:
        vectors(clvlib.Hamiltonian("p^2/2 - q^2/2", ["q"], ["p"]), [1, 0], 100)
    assert any("center" in str(w.message) for w in caught)


def test_a_complex_pair_is_one_subspace():
    with pytest.warns(AccuracyWarning, match="1 and 2"):
        r = vectors(SPIRAL, [0, 0, 0], 200, max_transient=100)
    assert r.multiplicities == (2, 1)
    assert_allclose(r.exponents, [-1, -1, -3], atol=0.01)
    assert_allclose(np.abs(r.vectors[:, 2, 2]), 1, atol=1e-11)


def test_k_that_cuts_a_subspace():
    with pytest.raises(InputError, match="k=1.*k=3"):
        vectors(HH, HH.x0, 5, k=2)
    with pytest.raises(InputError, match="k=1.*k=2"):
        vectors(SPIRAL, [0, 0, 0], 5, k=1, multiplicities=[2, 1])
    with pytest.raises(ConvergenceError, match="k=1"):
        vectors(SPIRAL, [0, 0, 0], 5, k=1, max_transient=100)


def test_an_equilibrium_to_within_rounding():
    upside_down = clvlib.Hamiltonian("p^2/2 - cos(q + pi)", ["q"], ["p"])
    assert_allclose(vectors(upside_down, [0, 0], 2).exponents, [1, -1], atol=1e-9)
    with pytest.warns(AccuracyWarning, match="equilibrium"):
        assert vectors(upside_down, [0, 0], 30).multiplicities == (2,)


@pytest.mark.parametrize("dt", [None, 0.01])
def test_a_transient_that_is_nearly_done_may_outlast_the_default_limit(dt):
    flow = clvlib.Flow({"x": "y - x", "y": "-1.2*y"})
    flow.patience = 10_000  # 100 time units, where 138 are needed
    r = vectors(flow, [0, 0], 5, dt=dt)
    assert r.multiplicities == (1, 1) and min(r.forward_transient, r.backward_transient) > 100
    with pytest.warns(AccuracyWarning, match="one subspace"):
        vectors(flow, [0, 0], 5, dt=dt, max_transient=100)
