"""Exact solutions and published values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import systems


def sine(a, b):
    """The largest sine between corresponding vectors, computed without the library."""
    a, b = (v / np.linalg.norm(v, axis=-1, keepdims=True) for v in np.broadcast_arrays(a, b))
    return np.linalg.norm(a - b * (a * b).sum(axis=-1, keepdims=True), axis=-1).max()


def test_sheared_map():
    system = clvlib.Map({"x": "2*x + y", "y": "y/2"})
    r = clvlib.covariant_vectors(system, [0, 0], 10)
    assert sine(r.vectors[..., 0], [1, 0]) < 1e-11
    assert sine(r.vectors[..., 1], [2, -3]) < 1e-11
    assert_allclose(r.growth_rates, np.full((10, 2), np.log([2, 0.5])), atol=1e-11)
    spectrum = clvlib.lyapunov_spectrum(system, [0, 0], 10, burn_in=60)
    assert_allclose(spectrum.exponents, np.log([2, 0.5]), atol=1e-15)


@pytest.mark.parametrize("c", [0.7, -3])
def test_twisted_limit_cycle(c):
    gap = "(1 - x^2 - y^2)"
    equations = {"x": f"x*{gap} - y*(1 + c*{gap})", "y": f"y*{gap} + x*(1 + c*{gap})"}
    r = clvlib.covariant_vectors(clvlib.Flow(equations, {"c": c}), [1, 0], 20)
    along = r.states[:, ::-1] * [-1, 1]
    assert_allclose(r.exponents, [0, -2], atol=1e-6)
    assert sine(r.vectors[..., 0], along) < 1e-6
    assert sine(r.vectors[..., 1], r.states + c * along) < 1e-6


def test_the_papers_toy_model():
    toy = clvlib.Flow({"x": "0.3*x", "y": "0.2*y", "z": "0.1*z"})
    r = clvlib.covariant_vectors(toy, [0, 0, 0], 5)
    assert_allclose(r.exponents, [0.3, 0.2, 0.1], atol=1e-10)
    assert_allclose(r.vectors, np.broadcast_to(np.eye(3), r.vectors.shape), atol=1e-11)


@pytest.mark.parametrize("interval", [0.01, 0.025, 1])
def test_lorenz(interval):
    lorenz = systems.lorenz63()
    s = clvlib.lyapunov_spectrum(lorenz, lorenz.x0, 2e4, interval=interval, burn_in=50)
    assert_allclose(s.exponents, [0.9056, 0, -14.5723], atol=0.01)
    assert s.exponents.sum() == pytest.approx(-41 / 3, abs=2e-4)
    assert s.kaplan_yorke_dimension() == pytest.approx(2.062, abs=0.001)
    r = clvlib.covariant_vectors(lorenz, lorenz.x0, 50, interval=interval, burn_in=20)
    x, y, z = r.states.T
    flow = np.transpose([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])
    assert sine(r.vectors[..., 1], flow) < 1e-3  # the error of RK4 at 0.01


@pytest.mark.parametrize("compute", [clvlib.lyapunov_spectrum, clvlib.covariant_vectors])
def test_lorenz_with_too_long_an_interval(compute):
    lorenz = systems.lorenz63()
    with pytest.warns(clvlib.AccuracyWarning, match="digits.*interval"):
        result = compute(lorenz, lorenz.x0, 100, interval=10)
    assert np.isfinite(result.exponents).all()
    assert result.warnings[0] in repr(result)


@pytest.mark.parametrize(
    ("system", "duration", "expected", "within"),
    [
        (systems.rossler(), 5e4, [0.0714, 0, -5.3943], 0.005),
        (systems.henon_map(), 1e6, [0.41922, -1.62319], 0.002),
        (systems.lozi_map(), 1e6, [0.472, -1.165], 0.003),
        (systems.standard_map(20), 1e6, np.log([10, 0.1]), 0.02),  # Chirikov's ln(K / 2)
        (systems.henon_heiles(), 1e6, [0.127, 0, 0, -0.127], 0.005),
        (systems.three_oscillators(), 1e6, [0.03, 0.008, 0, 0, -0.008, -0.03], 0.002),
    ],
    ids=["rossler", "henon", "lozi", "standard", "henon_heiles", "three_oscillators"],
)
def test_published_exponents(system, duration, expected, within):
    spectrum = clvlib.lyapunov_spectrum(system, system.x0, duration, burn_in=100)
    assert_allclose(spectrum.exponents, expected, atol=within)


def test_lorenz96():
    system = systems.lorenz96()
    exponents = clvlib.lyapunov_spectrum(system, system.x0, 3000, burn_in=100).exponents
    assert exponents[0] == pytest.approx(1.67, abs=0.06)
    assert exponents[12] > 0.01 > abs(exponents[13]) and exponents[14] < -0.01
    assert exponents.sum() == pytest.approx(-40, abs=1e-3)


def test_logistic_map():
    r = clvlib.covariant_vectors(clvlib.Map({"x": "4*x*(1 - x)"}), 0.3, 1e5)
    assert r.exponents[0] == pytest.approx(np.log(2), abs=1e-3)
    assert_allclose(r.growth_rates[:, 0], np.log(np.abs(4 - 8 * r.states[:-1, 0])), atol=1e-6)


@pytest.mark.parametrize(
    ("equations", "x0", "duration", "expected"),
    [
        ({"x": "-x", "y": "-y"}, [1, 1], 1e4, [-1, -1]),
        ({"x": "-0.01*x"}, [1], 1, [-0.01]),
        ({"x": "3*x"}, [0], 1e3, [3]),
        ({"x": "-5000*x"}, [0], 0.1, [-5000]),  # far too fast for a step of 0.01
        ({"x": "1"}, [0], 1, [0]),
    ],
)
def test_linear_flows(equations, x0, duration, expected):
    spectrum = clvlib.lyapunov_spectrum(clvlib.Flow(equations), x0, duration)
    assert_allclose(spectrum.exponents, expected, rtol=1e-4)


def test_driven_flow_knows_the_time():
    r = clvlib.covariant_vectors(clvlib.Flow({"x": "(cos(t) - 1)*x"}), [0], 10, burn_in=3)
    assert r.times[0] == pytest.approx(3)
    assert_allclose(r.growth_rates[:, 0], np.diff(np.sin(r.times)) / 0.1 - 1, atol=1e-8)


def test_vectors_at_the_papers_initial_condition():
    hh = systems.henon_heiles()
    r = clvlib.covariant_vectors(hh, hh.x0, 1, at_x0=True, dt=0.0025)
    unstable = [0.101858141259, -0.820267714348, 0.554193417726, 0.098262157555]
    stable = [0.203985964922, 0.784440790063, -0.547910238320, -0.206970393399]
    assert r.times[0] == 0 and np.array_equal(r.states[0], hh.x0)
    assert sine(r.vectors[0, :, 0], unstable) < 1e-10
    assert sine(r.vectors[0, :, 3], stable) < 1e-10


def test_at_x0_of_a_driven_orbit_agrees_with_arriving_there():
    system = clvlib.Hamiltonian("p^2/2 - (1 + sin(2*pi*t)/2)*q^2", ["q"], ["p"])
    here = clvlib.covariant_vectors(system, [0, 0], 1, at_x0=True)
    later = clvlib.covariant_vectors(system, [0, 0], 1, forward_transient=40)  # 40 periods on
    assert_allclose(here.vectors, later.vectors, atol=1e-10)


def test_standard_errors_match_the_scatter_between_orbits():
    henon = systems.henon_map()
    runs = [clvlib.lyapunov_spectrum(henon, [0.01 * i, 0], 2e4, burn_in=100) for i in range(40)]
    scatter = np.std([s.exponents[0] for s in runs], ddof=1)
    assert np.mean([s.standard_errors[0] for s in runs]) == pytest.approx(scatter, rel=0.35)
    assert np.array_equal(runs[0].running[-1], runs[0].exponents)


def test_kaplan_yorke_dimension():
    assert clvlib.kaplan_yorke_dimension([1, 0, -4]) == 2.25
    assert clvlib.kaplan_yorke_dimension([-1, -2]) == 0
    assert clvlib.kaplan_yorke_dimension([1, -1]) == 2
    with pytest.raises(clvlib.InputError, match=r"exponents.*\bk\b"):
        clvlib.kaplan_yorke_dimension([1, 0], dim=3)
