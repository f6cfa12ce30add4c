"""Stiffness is noticed, and what the stiff scheme does not resolve is flagged."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import clvlib
from clvlib import AccuracyWarning, Flow
from clvlib import covariant_vectors as vectors
from clvlib import lyapunov_spectrum as spectrum
from clvlib.integrators import lobatto

PERIOD = 302.858
OREGONATOR = Flow(
    {"x": "77.27*(y - x*y + x - 8.375e-6*x^2)", "y": "(z - x*y - y)/77.27", "z": "0.161*(x - z)"}
)


def test_the_tableau_is_lobatto_iiic():
    for power in range(6):
        assert lobatto.A[-1] @ lobatto.FRACTIONS**power == pytest.approx(1 / (power + 1))
    for power in range(3):
        integrals = lobatto.FRACTIONS ** (power + 1) / (power + 1)
        assert_allclose(lobatto.A @ lobatto.FRACTIONS**power, integrals, atol=1e-15)


def test_the_oregonator():
    with pytest.warns(AccuracyWarning, match="stiff.*k=2"):
        flagged = spectrum(OREGONATOR, [1, 2, 3], PERIOD, burn_in=PERIOD)
    r = vectors(OREGONATOR, [1, 2, 3], PERIOD, burn_in=PERIOD, k=2, every=10)
    assert r.settings["scheme"] == flagged.settings["scheme"] == "lobatto6"
    for exponents in r.exponents, flagged.exponents[:2]:
        assert_allclose(exponents, [0, -0.502], atol=2e-3)  # by continuous QR under LSODA
    x, y, z = r.states.T
    field = [77.27 * (y - x * y + x - 8.375e-6 * x**2), (z - x * y - y) / 77.27, 0.161 * (x - z)]
    assert clvlib.subspace_distance(r.subspace(0), np.transpose(field)[..., None]).max() < 1e-6


def test_a_long_interval_loses_the_second_exponent_too_and_says_so():
    with pytest.warns(AccuracyWarning, match="k=1"):
        spectrum(OREGONATOR, [1, 2, 3], PERIOD, interval=1)
    options = {"interval": 1, "k": 1, "burn_in": 50}
    small, large = (vectors(OREGONATOR, [1, 2, 3], 320, memory=m, **options) for m in (1, None))
    assert np.array_equal(small.vectors, large.vectors)
    states = clvlib.orbit(OREGONATOR, [1, 2, 3], small.times[-1], interval=1).states
    assert np.array_equal(small.states, states[small.times.astype(int)])


@pytest.mark.parametrize("coupling", ["y", "0"], ids=["triangular", "diagonal"])
def test_a_hopelessly_fast_decay_gets_a_long_interval(coupling):
    flow = Flow({"x": f"-1e9*(x - {coupling})", "y": "cos(t) - y"})
    with pytest.warns(AccuracyWarning, match="k=1"):
        r = spectrum(flow, [1, 2], 1000, burn_in=5)
    assert r.exponents[0] == pytest.approx(-1, abs=1e-6) and r.settings["interval"] > 1e-3


def test_a_slow_oscillation_that_the_steps_would_damp_is_flagged():
    flow = Flow({"a": "-0.01*a", "x": "30*y - x", "y": "-30*x - y", "z": "-1e6*z"})
    with pytest.warns(AccuracyWarning, match="k=1"):
        r = spectrum(flow, [0, 0, 0, 0], 200, interval=1, burn_in=100, k=3)
    assert r.exponents[0] == pytest.approx(-0.01)


def robertson(t, y):
    slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-slow, slow - fast, fast]


@pytest.mark.parametrize(
    "flow",
    [
        Flow({"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}),
        Flow.from_function(robertson, 3, symbolic=False),
    ],
    ids=["equations", "function"],
)
def test_robertsons_reaction(flow):
    exact = solve_ivp(robertson, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-11, atol=1e-20).y[:, -1]
    x, m = clvlib.propagator(flow, [1, 0, 0], 1e5)
    assert_allclose(x, exact, rtol=1e-7)
    assert_allclose(m.sum(axis=0), 1, atol=1e-6)  # matter is conserved


def test_a_long_interval_alone_is_not_stiffness():
    lorenz = Flow({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
    assert clvlib.orbit(lorenz, [1, 1, 1], 2000, interval=500).settings["scheme"] == "dop853"
