import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.linalg import block_diag
from scipy.special import ellipk

import clvlib
from clvlib import Flow, Hamiltonian, Map, floquet_vectors, systems
from clvlib.extras.floquet.periodic_schur import modes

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
    found, start = modes(matrices, 1e-14, np.ones(5)), 0
    for mode, rate, block in zip(found, rates, blocks, strict=True):
        assert_allclose(mode.logarithms, count * rate, atol=1e-8)
        assert np.angle(mode.phases[0]) == pytest.approx(count * turn * (len(block) - 1), abs=1e-8)
        exact, start = bases[..., start : start + len(block)], start + len(block)
        assert clvlib.subspace_distance(mode.bases[:-1], exact).max() < 1e-8


@pytest.mark.parametrize(
    ("system", "x0", "period", "cause"),
    [
        (systems.lorenz63(), [1, 1, 1], 0.3, "stalls|runs off"),
        (systems.lorenz63(), [8.4, 8.4, 27], 0.62, "equilibrium"),
        (Map({"x": "x + 1"}), 0, 1, "stalls"),
        (Flow({"x": "x^2"}), 1, 2, "blows up"),
    ],
)
def test_orbits_that_will_not_close(system, x0, period, cause):
    with pytest.raises(clvlib.ConvergenceError, match=cause):
        floquet_vectors(system, x0, period)


def test_doubts_and_bad_periods():
    with pytest.warns(clvlib.AccuracyWarning, match="2 turns"):
        floquet_vectors(systems.lorenz63(), CYCLE, 3.1, points=7)
    with pytest.warns(clvlib.AccuracyWarning, match="singular.*multipliers"):
        floquet_vectors(Map({"x": "2*x*(1 - x)"}), 0.45, 1)
    with pytest.raises(clvlib.InputError, match=r"period.*\b1\.5"):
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


def test_a_period_of_a_hopeless_length_is_refused():
    with pytest.raises(clvlib.InputError, match=r"period = 1e\+09"):
        floquet_vectors(systems.lorenz63(), CYCLE, 1e9)


def test_the_unit_of_a_variable_does_not_matter():
    henon = Map({"x": "1 - 1.4*x^2 + y/1e9", "y": "0.3e9*x"})
    result = floquet_vectors(henon, [0.6, 2e8], 1)
    x = (-0.7 + np.sqrt(0.49 + 5.6)) / 2.8
    exact = np.roots([1, 2.8 * x, -0.3])
    assert_allclose(result.multipliers, exact, rtol=1e-12)
    assert_allclose(result.vectors[0, 1] / result.vectors[0, 0], 0.3e9 / exact, rtol=1e-10)


def monodromy(coefficient, period):
    """Of x'' = -coefficient(t) x, by SciPy."""

    def field(t, z):
        return [*z[2:], *(-coefficient(t) * z[:2])]

    end = solve_ivp(field, (0, period), [1, 0, 0, 1], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    return end.reshape(2, 2)


@pytest.mark.parametrize("w", [1, 1e6, 1e-6])
@pytest.mark.parametrize(("a", "q"), [(2, 0.2), (2, 0), (1, 0.3), (-1, 0)])
def test_mathieus_equation_at_any_frequency_and_with_no_modulation(w, a, q):
    mathieu = Flow({"x": "v", "v": "-w^2*(a - 2*q*cos(2*w*t))*x"}, {"w": w, "a": a, "q": q})
    result = floquet_vectors(mathieu, [0, 0], np.pi / w, points=4)
    exact = np.linalg.eigvals(monodromy(lambda t: a - 2 * q * np.cos(2 * t), np.pi))
    assert_allclose(np.sort_complex(result.multipliers), np.sort_complex(exact), rtol=1e-9)


def test_an_equilibrium_has_multipliers_over_the_given_time():
    result = floquet_vectors(Hamiltonian("p^2/2 - cos(q)", "q", "p"), [np.pi, 0], 2)
    assert_allclose(result.multipliers, np.exp([2, -2]))


def lorenz_in_float32(t, state):
    x, y, z = state.astype(np.float32)
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - np.float32(8 / 3) * z])


def test_a_function_in_single_precision():
    result = floquet_vectors(Flow.from_function(lorenz_in_float32, 3), [-14, -20, 27], 1.6)
    assert_allclose(result.multipliers[:2], [np.exp(0.99465002 * PERIOD), 1], rtol=1e-3)


@pytest.mark.parametrize("options", [{"rtol": 1e-4}, {"points": 1}])
def test_coarse_options_still_close_the_orbit(options):
    result = floquet_vectors(systems.lorenz63(), [-14, -20, 27], 1.6, **options)
    assert result.period == pytest.approx(PERIOD, abs=1e-7)
    assert_allclose(result.exponents, [0.99465002, 0, -14.66131669], atol=1e-6)


def test_a_halo_orbit_does_not_slide_along_its_family():
    earth, moon = "(1 - m)/((x + m)^2 + y^2 + z^2)^1.5", "m/((x - 1 + m)^2 + y^2 + z^2)^1.5"
    equations = {"x": "u", "y": "v", "z": "w"} | {
        "u": f"2*v + x - {earth}*(x + m) - {moon}*(x - 1 + m)",
        "v": f"-2*u + y - ({earth} + {moon})*y",
        "w": f"-({earth} + {moon})*z",
    }
    x0 = [0.8234, 0, 0.0224, 0, 0.1343, 0]
    result = floquet_vectors(Flow(equations, {"m": 0.012150585609624}), x0, 2.7464)
    assert_allclose(result.states[0], x0, atol=1e-4)
    assert result.multipliers[0] == pytest.approx(2194, abs=2)
    assert result.multiplicities == (1, 2, 2, 1)


@pytest.mark.parametrize("guess", [6, 8, 11])
def test_a_start_in_a_family_keeps_its_own_orbit(guess):
    result = floquet_vectors(Flow({"q": "p", "p": "-sin(q)"}), [2, 0], guess)
    assert result.period == pytest.approx(4 * ellipk(np.sin(1) ** 2), rel=1e-8)
    assert result.multiplicities == (2,)


def test_a_start_beside_a_family_gets_the_nearest_member():
    """Every circle in the plane z = 0 is an orbit. From above, the motion drifts outward."""
    spiral = Flow({"x": "-y + x*z", "y": "x + y*z", "z": "-z"})
    assert_allclose(floquet_vectors(spiral, [1, 0, 1e-3], 6).states[0], [1, 0, 0], atol=1e-6)


@pytest.mark.parametrize("width", [0.02, 1e-4])
def test_a_short_pulse_of_forcing(width):
    pulsed = Flow({"x": "-x + (10 if 0.2 < t % 1 < 0.2 + w else 0)"}, {"w": width})
    result = floquet_vectors(pulsed, 0.2 * width / 0.02, 1)
    exact = 10 * np.expm1(width) * np.exp(-0.8) / (1 - np.exp(-1))
    assert_allclose([result.states[0, 0], result.multipliers[0]], [exact, np.exp(-1)], rtol=1e-8)


def test_a_driven_map_has_the_period_of_its_forcing():
    def step(t, x, vectors):
        return x / 2 + np.cos(2 * np.pi * t / 3), vectors / 2

    for driven in Map({"x": "0.5*x + cos(2*pi*t/3)"}), clvlib.TangentModel(step, 1):
        with pytest.raises(clvlib.InputError, match="forcing"):
            floquet_vectors(driven, 0, 2)
        assert_allclose(floquet_vectors(driven, 0, 3).states[:, 0], np.array([-4, 5, -1, -4]) / 7)


def test_a_cycle_that_passes_within_rounding_of_an_axis():
    liu_chen = Flow({"x": "0.4*x + y*z", "y": "-12*y - x*z", "z": "-5*z - x*y"})
    result = floquet_vectors(liu_chen, [0, -22.954736632, -29.200723585], 35.94)
    assert_allclose(result.multipliers[:2], [1, 0.3014], atol=1e-4)


def test_a_driven_population_with_a_deep_trough():
    """The reciprocal of a logistic population obeys a linear equation, with multiplier e^-2pi."""
    result = floquet_vectors(Flow({"x": "x*(1 + 30*cos(t) - x)"}), 1e-11, 2 * np.pi)
    integral = quad(lambda s: np.exp(s + 30 * np.sin(s)), 0, 2 * np.pi, epsrel=1e-12)[0]
    assert result.states[0, 0] == pytest.approx(np.expm1(2 * np.pi) / integral, rel=1e-8, abs=0)
    assert result.multipliers[0] == pytest.approx(np.exp(-2 * np.pi), rel=1e-8)


def test_multipliers_that_cannot_be_told_apart_come_with_a_warning():
    close = Map({"x": "0.5*x + y", "y": "(0.5 + 1e-9)*y"})
    with pytest.warns(clvlib.AccuracyWarning, match=r"2 multipliers.*0\.5"):
        assert floquet_vectors(close, [0, 0], 1).multiplicities == (2,)


@pytest.mark.parametrize("system", [systems.lorenz63(), systems.henon_map()])
def test_an_absurd_period_is_refused(system):
    with pytest.raises(clvlib.InputError, match="period"):
        floquet_vectors(system, system.x0, 1e9)


def test_a_forcing_that_pauses_for_several_of_the_given_periods():
    seasonal = Flow({"x": "x*(-0.01 + (0.2 if 150 < t % 365 < 200 else 0))"})
    for period in 1, 30:
        with pytest.raises(clvlib.InputError, match="forcing"):
            floquet_vectors(seasonal, 0, period)
    assert floquet_vectors(seasonal, 0, 365).multipliers[0] == pytest.approx(np.exp(6.35))


def test_a_multiplier_beyond_double_precision_keeps_its_exponent():
    result = floquet_vectors(Flow({"x": "(1000 + cos(2*pi*t))*x"}), 0, 1)
    assert result.multipliers[0] == np.inf and result.exponents[0] == pytest.approx(1000)


def test_an_equilibrium_that_is_given_to_eight_digits():
    result = floquet_vectors(systems.lorenz63(), [8.4852814, 8.4852814, 27], 1)
    rates = np.roots([1, 41 / 3, 304 / 3, 1440]).real
    assert_allclose(result.exponents, np.sort(rates)[::-1], rtol=1e-9)


def test_a_poor_guess_of_the_period_on_a_cycle():
    van_der_pol = floquet_vectors(Flow({"x": "v", "v": "(1 - x^2)*v - x"}), [2, 0], 4)
    assert van_der_pol.period == pytest.approx(6.6632868593)
    again = floquet_vectors(Flow({"x": "v", "v": "(1 - x^2)*v - x"}), van_der_pol.states[0], 9.3)
    assert again.period == pytest.approx(6.6632868593)


def test_a_period_that_goes_round_a_shorter_cycle():
    with pytest.warns(clvlib.AccuracyWarning, match=r"\b2\b.*3 turns"):
        floquet_vectors(systems.henon_map(), [0.9758, -0.1427], 6)
    circle = Flow({"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"})
    with pytest.warns(clvlib.AccuracyWarning, match=r"6\.283185.*3 turns"):
        result = floquet_vectors(circle, [1, 0], 19)
    assert_allclose(result.exponents, [0, -2], atol=1e-9)


def test_an_attracting_cycle_with_sharp_turns_is_found_far_from_the_guess():
    """Many nodes do not close it, and one does."""

    def field(t, z):
        return [z[1], 10 * (1 - z[0] ** 2) * z[1] - z[0] + 20 * np.sin(2 * np.pi * t / 6)]

    with pytest.warns(clvlib.AccuracyWarning, match=r"\bfar\b.*x0"):
        start = floquet_vectors(Flow.from_function(field, 2), [0.1, 0.1], 6, points=20).states[0]
    end = solve_ivp(field, (0, 6), start, "LSODA", rtol=1e-11, atol=1e-13).y[:, -1]
    assert_allclose(end, start, atol=1e-7)


def test_steps_of_a_model_whose_length_is_not_a_round_float():
    model = clvlib.TangentModel(lambda t, x, V: (x / 2 + np.cos(np.pi * t / 0.35), V / 2), 1, 0.1)
    assert_allclose(floquet_vectors(model, 0, 0.7).multipliers, [0.5**7])


def test_a_forcing_that_begins_after_many_periods_is_noticed():
    model = clvlib.TangentModel(lambda t, x, V: (x / 2 + (t > 100), V / 2), 1)
    with pytest.raises(clvlib.InputError, match="forcing"):
        floquet_vectors(model, 0, 1)


def test_only_a_hamiltonian_has_an_energy_error():
    pendulum = Hamiltonian("p^2/2 - cos(q)", "q", "p")
    assert 0 <= floquet_vectors(pendulum, [1, 0], 6.7).energy_error < 1e-10
    assert floquet_vectors(systems.henon_map(), [1, -0.1], 2).energy_error is None


def test_a_single_point_of_a_cycle_on_a_kink_gets_the_slope_of_the_function():
    def f(x):  # 1 goes to 0 and back; the slopes there are -2.75 and 0.75
        return 0.5 * np.sign(x) * abs(x) + 0.25 * x + 1 - 1.75 * x * x

    result = floquet_vectors(Map.from_function(f, 1), [1.0], 2)
    assert_allclose(result.multipliers, [-2.75 * 0.75], rtol=1e-6)


TURN = 2 * np.pi
WRAPS = {
    "%": lambda a: a % TURN,
    "np.mod": lambda a: np.mod(a, TURN),
    "fmod": lambda a: math.fmod(a, TURN),
    "floor": lambda a: a - TURN * np.floor(a / TURN),
    "centred": lambda a: (a + np.pi) % TURN - np.pi,
    "round": lambda a: a - TURN * np.round(a / TURN),
    "atan2": lambda a: np.arctan2(np.sin(a), np.cos(a)),
    "if": lambda a: a - TURN if a >= TURN else a + TURN if a < 0 else a,
}


def multipliers_of_the_kicked_rotor(x, p, steps):
    product = np.eye(2)
    for _ in range(steps):
        product = np.array([[1 + np.cos(x), 1], [np.cos(x), 1]]) @ product
        p += np.sin(x)
        x += p
    return np.sort(np.linalg.eigvals(product))[::-1]


@pytest.mark.parametrize("symbolic", [None, False])
@pytest.mark.parametrize("wrap", WRAPS)
@pytest.mark.parametrize("angle", [0, 0.01, -0.01])
def test_a_function_that_wraps_its_variables(wrap, symbolic, angle):
    wrapped = WRAPS[wrap]

    def kicked(z):
        p = wrapped(z[1] + np.sin(z[0]))
        return [wrapped(z[0] + p), p]

    cycle = floquet_vectors(Map.from_function(kicked, 2, symbolic=symbolic), [angle, 1.767489], 3)
    assert_allclose(cycle.multipliers, multipliers_of_the_kicked_rotor(0, 1.767489, 3), rtol=1e-5)


def wrapped_first(z):
    p = z[1] + np.sin(z[0])
    return [z[0] % TURN + p, p]


@pytest.mark.parametrize(
    "system",
    [
        Map({"x": "x + p + sin(x) - 2*pi*floor((x + p + sin(x))/(2*pi))", "p": "p + sin(x)"}),
        Map.from_function(wrapped_first, 2),
    ],
)
def test_other_ways_to_wrap_an_angle(system):
    cycle = floquet_vectors(system, [0.01, 1.767489], 3)
    assert_allclose(cycle.multipliers, multipliers_of_the_kicked_rotor(0, 1.767489, 3), rtol=1e-5)


@pytest.mark.parametrize(
    "system",
    [Map({"x": "mod(1.5*x + 0.05, 1)"}), Map.from_function(lambda x: (1.5 * x + 0.05) % 1, 1)],
)
def test_a_wrapped_variable_that_is_no_angle_gives_no_false_orbit(system):
    """The formula takes -0.1 to 0.9, which is a whole range away, but 0.9 goes on to 0.4."""
    with pytest.raises(clvlib.ConvergenceError):
        floquet_vectors(system, 0.01, 1)
    first = (1 - 0.05 * (1 + 1.5 + 1.5**2)) / (1.5**3 - 1)  # it wraps in the last of three steps
    assert floquet_vectors(system, 0.3, 3).states[0, 0] == pytest.approx(first)


def test_a_fixed_point_on_the_end_of_a_range():
    assert_allclose(floquet_vectors(Map({"x": "mod(1.7*x, 1)"}), 0.01, 1).multipliers, [1.7])


def test_another_orbit_on_a_torus_is_far():
    cat = Map.from_function(lambda z: [(2 * z[0] + z[1]) % 1, (z[0] + z[1]) % 1], 2)
    with pytest.warns(clvlib.AccuracyWarning, match="far from x0"):
        floquet_vectors(cat, [0.8, 0.7], 1)
