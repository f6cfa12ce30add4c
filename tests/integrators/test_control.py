"""With no dt, the error is controlled: against exact solutions and published values."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import gammainc

import clvlib
from clvlib import Flow, Hamiltonian, InputError, OrbitError, propagator, systems
from clvlib import covariant_vectors as vectors
from clvlib import lyapunov_spectrum as spectrum

LORENZ = Flow({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
CHUA = Flow({"x": "15.6*(y - 2/7*x + 3/14*(abs(x+1) - abs(x-1)))", "y": "x - y + z", "z": "-28*y"})
KEPLER = Hamiltonian("(u^2 + v^2)/2 - g/sqrt(x^2 + y^2)", ["x", "y"], ["u", "v"], {"g": 1})


def linear_flow(matrix):
    n = len(matrix)
    equations = {f"x{i}": " + ".join(f"a{i}_{j}*x{j}" for j in range(n)) for i in range(n)}
    return Flow(equations, {f"a{i}_{j}": matrix[i, j] for i in range(n) for j in range(n)})


def lorenz_field(states):
    x, y, z = states.T
    return np.transpose([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def sine(a, b):
    return clvlib.subspace_distance(a[..., None], b[..., None]).max()


@settings(max_examples=30)
@given(st.sampled_from([2, 5, 9]), st.integers(0, 999), st.booleans())
def test_linear_flows_in_any_units_and_at_any_speed(n, seed, from_rest):
    rng = np.random.default_rng(seed)
    matrix, x0 = rng.normal(size=(n, n)), rng.normal(size=n) * (not from_rest)
    units, rate = 10 ** rng.uniform(-12, 12, n), 10 ** rng.uniform(-9, 9)
    flow = linear_flow(rate * matrix * units[:, None] / units)
    x, m = propagator(flow, x0 * units, 3 / rate)
    exact = expm(3 * matrix)
    assert_allclose(m / units[:, None] * units, exact, atol=1e-6 * np.abs(exact).max())
    assert_allclose(x / units, exact @ x0, atol=1e-7 * np.abs(exact).max())


@pytest.mark.parametrize("scheme", [None, "lobatto6"])
@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_the_error_follows_rtol(rtol, scheme):
    flow = Flow({"x": "40*x*(1 - x)*cos(9*t)"})
    x, m = propagator(flow, 0.1, 2, rtol=rtol, start=0.123, scheme=scheme)
    growth = np.exp(40 / 9 * (np.sin(9 * 2.123) - np.sin(9 * 0.123)))
    assert x[0] == pytest.approx(growth / (9 + growth), rel=100 * rtol)
    assert m[0, 0] == pytest.approx(100 * growth / (9 + growth) ** 2, rel=100 * rtol)


def test_arenstorfs_orbit_closes_and_has_its_multiplier():
    a, b = "((x+m)^2 + y^2)^1.5", "((x-1+m)^2 + y^2)^1.5"
    forces = {
        "u": f"x + 2*v - (1-m)*(x+m)/{a} - m*(x-1+m)/{b}",
        "v": f"y - 2*u - (1-m)*y/{a} - m*y/{b}",
    }
    flow = Flow({"x": "u", "y": "v"} | forces, {"m": 0.012277471})
    x0 = [0.994, 0, 0, -2.00158510637908252]
    x, m = propagator(flow, x0, 17.0652165601579625)
    assert_allclose(x, x0, atol=1e-5)
    assert np.abs(np.linalg.eigvals(m)).max() == pytest.approx(285.404, abs=1e-3)


def test_the_second_vector_is_the_field():
    r = vectors(LORENZ, [1, 1, 20], 500, burn_in=20)
    assert r.settings["scheme"] == "dop853" and r.settings["rtol"] == 1e-9
    assert_allclose(np.diff(r.times), 0.1)
    assert sine(r.vectors[..., 1], lorenz_field(r.states)) < 1e-8
    r = vectors(CHUA, [0.7, 0, 0], 500)
    x, y, z = r.states.T
    field = [15.6 * (y - 2 / 7 * x + 3 / 14 * (abs(x + 1) - abs(x - 1))), x - y + z, -28 * y]
    assert sine(r.vectors[..., 1], np.transpose(field)) < 1e-5


@pytest.mark.parametrize(
    ("system", "x0"),
    [
        (CHUA, [0.7, 0, 0]),
        (
            Hamiltonian("(u^2 + v^2)/2 + x^2*y^2 + x^2/9 + y^4/9", ["x", "y"], ["u", "v"]),
            [1, 2, 9, 3],
        ),
        (linear_flow(np.diag(-np.arange(9.0)) + np.eye(9, k=1)), np.ones(9)),
    ],
    ids=["kinked", "symplectic", "looped"],
)
def test_the_orbit_depends_on_neither_k_nor_the_seed_nor_the_budget(system, x0):
    states = clvlib.orbit(system, x0, 400).states
    results = [vectors(system, x0, 30, **o) for o in ({}, {"memory": 1}, {"k": 1, "seed": 5})]
    assert np.array_equal(results[0].vectors, results[1].vectors)
    for r in results:
        assert np.array_equal(
            r.states, states[np.round(r.times / r.settings["interval"]).astype(int)]
        )


def test_a_hamiltonian_keeps_its_scheme_and_shortens_its_step():
    circle, ellipse, needle = (clvlib.orbit(KEPLER, [1, 0, 0, v], 100) for v in (1, 0.5, 0.05))
    assert [r.settings["scheme"] for r in (circle, ellipse, needle)] == ["aba864"] * 2 + ["dop853"]
    assert ellipse.settings["dt"] < circle.settings["dt"] == 0.01
    assert max(r.energy_error for r in (circle, ellipse, needle)) < 1e-8
    for speed in 0.5, 0.05:
        period = 2 * np.pi / (2 - speed**2) ** 1.5
        assert_allclose(
            propagator(KEPLER, [1, 0, 0, speed], period)[0], [1, 0, 0, speed], atol=1e-7
        )


def test_a_slow_orbit_in_si_units_gets_a_long_interval():
    sun = KEPLER.with_parameters(g=1.327e20)
    r = spectrum(sun, [1.5e11, 0, 0, 2e4], 1e10)
    assert r.settings["interval"] > 1e4 and r.energy_error < 1e-8
    assert np.abs(r.exponents).max() < 20 / 1e10  # shear alone


def test_vectors_at_x0_with_verified_steps():
    hh = systems.henon_heiles()
    r = vectors(hh, hh.x0, 1, at_x0=True, rtol=1e-12)
    assert r.settings["dt"] < hh.dt
    unstable = np.array([0.101858141259, -0.820267714348, 0.554193417726, 0.098262157555])
    assert sine(r.vectors[0, :, 0], unstable) < 1e-9


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_functions_are_controlled_too(wrap):
    def pulse(t, x):
        return np.array([1.0, (500 * np.exp(-(((x[0] - 0.53) / 0.001) ** 2)) - 1) * x[1]])

    _, m = propagator(Flow.from_function(wrap(pulse), 2, symbolic=False), [0, 1], 1)
    assert m[1, 1] == pytest.approx(np.exp(0.5 * np.sqrt(np.pi) - 1), rel=1e-6)


def test_a_brief_pulse_is_not_stepped_over():
    flow = Flow({"x": "(-1 + 500*exp(-((mod(t, 1) - 0.53)/0.001)^2))*x"})
    assert spectrum(flow, 1, 100).exponents == pytest.approx([0.5 * np.sqrt(np.pi) - 1], abs=1e-7)


def test_rtol_overrides_the_step_of_the_catalogue():
    for system in systems.lorenz63(), systems.lorenz96(10):
        exact = propagator(system, system.x0, 0.5, dt=1e-4)[1]
        assert np.abs(propagator(system, system.x0, 0.5)[1] - exact).max() > 1e-6
        assert_allclose(propagator(system, system.x0, 0.5, rtol=1e-10)[1], exact, atol=1e-8)


@pytest.mark.parametrize(
    ("equations", "x0", "expected"),
    [
        ({"x": "1 - exp(x)"}, [1], [-1]),  # decays into the rounding of its own field
        ({"x": "v", "v": "-3*v - 2*sin(x + pi) - 4*x"}, [0, 0], [-3 / 2 + 0.5, -3 / 2 - 0.5]),
        ({"x": "max(t - 1, 0)^2.5 - x"}, [0], [-1]),  # leaves zero at a kink
        ({"x": "sign(sin(2*pi*t)) - x"}, [0], [-1]),  # a switch in time is no jump
    ],
)
def test_awkward_but_harmless_fields(equations, x0, expected):
    assert spectrum(Flow(equations), x0, 200, burn_in=30).exponents == pytest.approx(expected)


def test_a_chain_that_starts_from_rest():
    chain = {"x0": "1 - x0"} | {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, 12)}
    assert_allclose(
        propagator(Flow(chain), np.zeros(12), 5)[0], gammainc(range(1, 13), 5), rtol=1e-8
    )


def test_what_cannot_be_crossed_is_named():
    with pytest.raises(OrbitError, match=r"t = 0\.72\b.*singularity"):
        spectrum(Flow({"x": "-1/x"}), 1.2, 100)
    with pytest.raises(OrbitError, match=r"t = 1\.11"):
        propagator(KEPLER, [1, 0, 0, 0], 2)  # a collision, at pi / sqrt(8)
    with pytest.raises(OrbitError, match="steps.*jump"):
        spectrum(Flow({"x": "v", "v": "-x - 2*sign(v)"}), [1, 1], 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0.01, "rtol": 1e-6}, "dt.*rtol"),
        ({"scheme": "rk4", "rtol": 1e-6}, "rk4.*rtol"),
        ({"rtol": 0}, "^rtol"),
        ({"rtol": 1e-20}, "^rtol"),
        ({"rtol": "1e-9"}, "^rtol"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        spectrum(LORENZ, [1, 1, 1], 1, **options)


def test_the_settings_repeat_a_controlled_run():
    first = spectrum(CHUA, [0.7, 0, 0], 50, rtol=1e-7)
    steps = {name: first.settings[name] for name in ("scheme", "dt", "rtol", "interval")}
    assert np.array_equal(spectrum(CHUA, [0.7, 0, 0], 50, **steps).running, first.running)


def test_a_long_propagator_samples_as_finely_as_an_orbit():
    flow = Flow({"x": "exp(-((t - 5030.33)/0.01)^2)/0.01"})
    assert propagator(flow, 0, 1e4)[0] == pytest.approx([np.sqrt(np.pi)])


@pytest.mark.parametrize("experiment", [clvlib.forward_convergence, clvlib.backward_convergence])
def test_experiments_on_a_slow_system(experiment):
    slow = Flow({"x": "1e-9*(y - x)", "y": "-3e-9*y"})
    r = experiment(slow, [1, 1], [0, 1e9, 5e9], n_seeds=2)
    assert r.multiplicities == (1, 1) and r.indirect[:, -1].max() < 0.01


def test_a_fast_decay_that_unequal_units_hide_from_the_first_step():
    flow = Flow({"x": "1e9*z - x", "z": "-2*z", "y": "-4000*y"})
    result = spectrum(flow, [1e9, 2, 1e-9], 3, burn_in=10)
    assert_allclose(result.exponents, [-1, -2, -4000], rtol=1e-4)
