import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

import clvlib
from clvlib import Flow, Hamiltonian, Map, floquet_vectors, systems
from clvlib.algorithms.periodic_schur import modes

CYCLE = [-13.763610682134, -19.578751942452, 27]  # Viswanath (2003)
PERIOD = 1.5586522107162


@pytest.mark.parametrize(
    ("x0", "period"), [(CYCLE, PERIOD), ([-14, -20, 27], 1.7), ([-13.7, -19.6, 27.2], 1.4)]
)
def test_the_shortest_cycle_of_lorenz(x0, period):
    lorenz = systems.lorenz63()
    result = floquet_vectors(lorenz, x0, period)
    assert result.period == pytest.approx(PERIOD, abs=1e-11)
    assert_allclose(result.exponents, [0.99465002, 0, -14.66131669], atol=1e-8)
    assert result.multipliers.prod() == pytest.approx(np.exp(-41 / 3 * PERIOD), rel=1e-10, abs=0)
    assert_allclose(result.vectors[-1], result.vectors[0], atol=1e-10)
    assert np.abs(result.states[0] - x0).max() < 0.7

    def field(t, z):
        return [10 * (z[1] - z[0]), z[0] * (28 - z[2]) - z[1], z[0] * z[1] - 8 / 3 * z[2]]

    # An imaginary displacement is carried like a tangent vector.
    span, stretches = (
        result.times[[50, 60]],
        np.exp(result.growth_rates[50:60].sum(axis=0) * result.times[1]),
    )
    for j in range(3):
        z = result.states[50] + 1e-20j * result.vectors[50, :, j]
        z = solve_ivp(field, span, z, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        assert_allclose(z.real, result.states[60], atol=1e-9)
        assert_allclose(1e20 * z.imag, stretches[j] * result.vectors[60, :, j], atol=1e-9)


def test_a_multiplier_of_1e_minus_136_keeps_its_digits():
    oscillator = Flow({"x": "v", "v": "10*(1 - x^2)*v - x"})
    result = floquet_vectors(oscillator, [2, 0], 18)

    def field(t, z):  # with the integral of the divergence
        return [z[1], 10 * (1 - z[0] ** 2) * z[1] - z[0], 10 * (1 - z[0] ** 2)]

    end = solve_ivp(
        field, (0, result.period), [*result.states[0], 0], "DOP853", rtol=1e-13, atol=1e-13
    ).y[:, -1]
    assert_allclose(end[:2], result.states[0], atol=1e-9)
    assert_allclose(result.multipliers, [1, np.exp(end[2])], rtol=1e-8)


def test_complex_pairs_form_planes():
    equations = {
        "x": "x - y - x*(x^2 + y^2)",
        "y": "x + y - y*(x^2 + y^2)",
        "u": "-9*u - 0.3*v",
        "v": "0.3*u - 9*v",
    }
    result = floquet_vectors(Flow(equations), [1.1, 0, 0.01, 0], 6)
    exact = np.exp(2 * np.pi * np.array([0, -2, -9 + 0.3j, -9 - 0.3j]))
    assert result.multiplicities == (1, 1, 2)
    assert_allclose(result.multipliers, exact, rtol=1e-9)
    assert clvlib.subspace_distance(result.subspace(2), np.eye(4)[:, 2:]).max() < 1e-10


def test_a_hamiltonian_keeps_its_energy_and_its_pairs():
    from scipy.special import ellipk

    pendulum = floquet_vectors(Hamiltonian("p^2/2 - cos(q)", "q", "p"), [2, 0], 8)
    assert pendulum.period == pytest.approx(4 * ellipk(np.sin(1) ** 2), rel=1e-11)
    assert pendulum.multiplicities == (2,)
    hh = systems.henon_heiles()
    result = floquet_vectors(hh, hh.on_shell(energy=1 / 8, x=0, y=-0.19, py=0), 6.5)
    assert result.multiplicities == (1, 2, 1) and result.multipliers[0].real > 3
    assert_allclose(result.multipliers * result.multipliers[::-1], 1, rtol=1e-9)
    assert_allclose(hh.energy(result.states), 1 / 8, rtol=1e-11)


def test_a_driven_flow_has_the_period_of_its_forcing():
    def f(t, x):
        return [x[1], -0.1 * x[1] - x[0] + np.cos(2 * t)]

    for system in (
        Flow({"x": "v", "v": "-0.1*v - x + cos(2*t)"}),
        Flow.from_function(f, 2, lambda t, x: [[0, 1], [-1, -0.1]], symbolic=False),
    ):
        result = floquet_vectors(system, [0, 0], np.pi, points=8)
        assert_allclose(
            result.states[:, 0], (np.exp(2j * result.times) / (-3 + 0.2j)).real, atol=1e-10
        )
        assert_allclose(result.exponents, -0.05)
        with pytest.raises(clvlib.InputError, match="forcing"):
            floquet_vectors(system, [0, 0], 3.14)


@pytest.mark.parametrize("b", [0.3, 1e-20])
def test_the_two_cycle_of_the_henon_map(b):
    result = floquet_vectors(systems.henon_map(b=b), [1, -0.4 * b], 2)
    trace = 4 * ((1 - b) ** 2 - 1.4) + 2 * b
    larger = (trace - np.sqrt(trace**2 - 4 * b**2)) / 2
    assert_allclose(result.multipliers, [larger, b**2 / larger], rtol=1e-12)


def test_a_long_and_very_unstable_cycle():
    """The logistic map doubles an angle, so its cycles are known."""
    x0 = np.sin(np.pi * 12345678901 / (2**36 - 1)) ** 2
    result = floquet_vectors(Map({"x": "4*x*(1 - x)"}), x0, 36)
    assert abs(result.multipliers[0]) == pytest.approx(2.0**36, rel=1e-10)


def test_a_point_on_the_seam_of_a_torus():
    result = floquet_vectors(systems.standard_map(1), [0.01, -0.01], 1)
    assert_allclose(result.multipliers, np.roots([1, -3, 1]))


@pytest.mark.parametrize("seed", range(20))
def test_products_with_known_eigenvalues(seed):
    rng, count, turn = np.random.default_rng(seed), 30, 0.05
    rates = np.sort(rng.normal(size=4) * rng.choice([0.01, 0.3, 2], 4))[::-1]
    rotation = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
    blocks = [
        np.exp(rate) * np.array(rotation if i == seed % 4 else [[1]])
        for i, rate in enumerate(rates)
    ]
    bases = np.eye(5) + 0.2 * rng.normal(size=(count, 5, 5))
    matrices = np.roll(bases, -1, axis=0) @ block_diag(*blocks) @ np.linalg.inv(bases)
    found, start = modes(matrices, 1e-14), 0
    for mode, rate, block in zip(found, rates, blocks, strict=True):
        assert_allclose(mode.logarithms, count * rate, atol=1e-8)
        assert np.angle(mode.phases[0]) == pytest.approx(count * turn * (len(block) - 1), abs=1e-8)
        exact, start = bases[..., start : start + len(block)], start + len(block)
        assert clvlib.subspace_distance(mode.bases[:-1], exact).max() < 1e-8


@pytest.mark.parametrize(
    ("system", "x0", "period", "cause"),
    [
        (systems.lorenz63(), [1, 1, 1], 0.3, "stalls"),
        (systems.lorenz63(), [8.4, 8.4, 27], 0.62, "equilibrium"),
        (Map({"x": "x + 1"}), 0, 1, "stalls"),
        (Flow({"x": "x^2"}), 1, 2, "blows up"),
    ],
)
def test_orbits_that_will_not_close(system, x0, period, cause):
    with pytest.raises(clvlib.ConvergenceError, match=f"will not close.*{cause}"):
        floquet_vectors(system, x0, period)


def test_doubts_and_bad_periods():
    with pytest.warns(clvlib.AccuracyWarning, match="2 turns"):
        floquet_vectors(systems.lorenz63(), CYCLE, 3.1, points=7)
    with pytest.warns(clvlib.AccuracyWarning, match="cannot be told from 0"):
        floquet_vectors(Map({"x": "2*x*(1 - x)"}), 0.45, 1)
    with pytest.raises(clvlib.InputError, match="whole number"):
        floquet_vectors(systems.henon_map(), [1, 0], 1.5)


def test_it_saves_and_loads(tmp_path):
    result = floquet_vectors(systems.standard_map(1), [3.1, 0], 1)
    result.save(tmp_path / "cycle.nc")
    again = clvlib.load(tmp_path / "cycle.nc")
    assert np.array_equal(again.multipliers, result.multipliers) and repr(again) == repr(result)


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-9}, {"burn_in": 50}])
def test_a_run_that_falls_off_its_cycle_points_here(options):
    with pytest.warns(clvlib.AccuracyWarning, match=r"floquet_vectors\(system, x0, 1.5586"):
        clvlib.covariant_vectors(systems.lorenz63(), CYCLE, 5, **options)


def test_the_same_for_a_map_and_silence_for_other_starts():
    henon = systems.henon_map()
    with pytest.warns(clvlib.AccuracyWarning, match=r"floquet_vectors\(system, x0, 2\)"):
        clvlib.covariant_vectors(henon, floquet_vectors(henon, [1, -0.1], 2).states[0] + 1e-12, 200)
    clvlib.covariant_vectors(Map({"x": "4*x*(1 - x)"}), 0.75, 100)  # it stays
    lorenz = systems.lorenz63(rho=350)
    on_a_stable_cycle = clvlib.orbit(lorenz, lorenz.x0, 100, rtol=1e-9).states[-1]
    for duration in 5, 5.1, 5.2:
        clvlib.covariant_vectors(lorenz, on_a_stable_cycle, duration, rtol=1e-9)
