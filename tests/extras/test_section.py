import tracemalloc
import warnings

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

import clvlib
from clvlib import Flow, Hamiltonian, systems


def lorenz_field(t, z):
    return np.array([10 * (z[1] - z[0]), z[0] * (28 - z[2]) - z[1], z[0] * z[1] - 8 / 3 * z[2]])


@pytest.mark.parametrize(
    "steps", [{}, {"dt": 0.01}, {"dt": 0.01, "interval": 20}, {"interval": 20}]
)
@pytest.mark.parametrize("level", [0.5, 0.999])
def test_every_crossing_of_a_circle_is_found_at_its_time(steps, level):
    circle = Hamiltonian("(p^2 + q^2)/2", "q", "p")
    orbit = clvlib.orbit(circle, [0, 1], 100, section={"q": level}, **steps)
    assert_allclose(orbit.times, np.arcsin(level) + 2 * np.pi * np.arange(16), atol=1e-7)
    assert (orbit.states[:, 0] == level).all()
    assert_allclose(orbit.states[:, 1], np.sqrt(1 - level**2), atol=1e-7)


@pytest.mark.parametrize(
    "system", [Flow({"x": "cos(t)"}), Flow.from_function(lambda t, x: np.cos(t), 1, symbolic=False)]
)
@pytest.mark.parametrize("dt", [0.01, None])
def test_a_driven_flow_and_a_start_on_the_section(system, dt):
    assert clvlib.orbit(system, 0, 1, section={system.names[0]: 0}, dt=dt).times.tolist() == [0]
    orbit = clvlib.orbit(system, 0, 15, section={system.names[0]: 0.5}, dt=dt, burn_in=2)
    assert_allclose(orbit.times, np.pi / 6 + 2 * np.pi * np.array([1, 2]), atol=1e-8)


@pytest.mark.parametrize("interval", [0.1, 1.0])  # the second often holds two crossings
def test_vectors_are_carried_from_one_crossing_to_the_next(interval):
    lorenz, options = (
        systems.lorenz63(),
        {"section": {"z": 27}, "rtol": 1e-12, "interval": interval},
    )
    result = clvlib.covariant_vectors(lorenz, lorenz.x0, 20, error_bars=True, **options)
    orbit = clvlib.orbit(lorenz, lorenz.x0, 20, burn_in=result.forward_transient, **options)
    assert np.array_equal(orbit.states, result.states) and np.array_equal(orbit.times, result.times)
    assert result.errors.shape == (len(result.times), 3) and result.errors.max() < 1e-8
    field = lorenz_field(0, result.states.T).T
    assert clvlib.subspace_distance(result.subspace(1), field[..., None]).max() < 1e-8

    def rising(t, z):
        return z[2].real - 27

    rising.direction = 1
    for i, span in enumerate(np.diff(result.times)):
        start = result.states[i] + 1e-20j * result.vectors[i, :, 0]
        exact = solve_ivp(
            lorenz_field, (0, span), start, "DOP853", rtol=1e-13, atol=1e-13, events=rising
        )
        assert not ((exact.t_events[0] > 1e-6) & (exact.t_events[0] < span - 1e-6)).any()
        assert_allclose(exact.y[:, -1].real, result.states[i + 1], atol=1e-8)
        carried = result.vectors[i + 1, :, 0] * np.exp(result.growth_rates[i, 0] * span)
        assert_allclose(1e20 * exact.y[:, -1].imag, carried, atol=1e-8)


def test_the_center_stays_orthonormal_and_the_result_is_saved(tmp_path):
    hh = systems.henon_heiles()
    result = clvlib.covariant_vectors(hh, hh.x0, 300, section={"x": 0}, at_x0=True)
    plain = clvlib.covariant_vectors(hh, hh.x0, 300, at_x0=True)
    assert result.times[0] == 0 and (result.states[:, 2] > 0).all()
    assert_allclose(result.vectors[0], plain.vectors[0], atol=1e-14)
    center = result.subspace(1)
    assert_allclose(center.swapaxes(1, 2) @ center - np.eye(2), 0, atol=1e-14)
    assert_allclose(hh.energy(result.states), 1 / 6, rtol=1e-9)
    result.save(tmp_path / "section.nc")
    assert clvlib.load(tmp_path / "section.nc").settings["section"] == {"x": 0}


def test_unequal_units():
    scaled = Flow({"x": "10*(1e6*y - x)", "y": "x*(28 - z)/1e6 - y", "z": "1e6*x*y - 8/3*z"})
    result = clvlib.covariant_vectors(scaled, [1, 1e-6, 20], 10, burn_in=10, section={"z": 27})
    units = np.array([1, 1e-6, 1])
    field = lorenz_field(0, (result.states / units).T).T * units
    assert "units" in result.settings
    assert clvlib.subspace_distance(result.subspace(1), field[..., None]).max() < 1e-7
    speeds = np.log(np.linalg.norm(field, axis=1))
    assert_allclose(result.growth_rates[:, 1] * np.diff(result.times), np.diff(speeds), atol=1e-6)


def test_memory_follows_the_crossings_and_changes_no_bit():
    lorenz, options = systems.lorenz63(), {"section": {"z": 45}, "error_bars": True}
    plenty = clvlib.covariant_vectors(lorenz, lorenz.x0, 3e4, **options)
    tracemalloc.start()
    try:
        scarce = clvlib.covariant_vectors(lorenz, lorenz.x0, 3e4, memory="1 MB", **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(plenty.vectors, scarce.vectors) and np.array_equal(
        plenty.errors, scarce.errors
    )
    assert peak < 5e6  # the states of all 300,000 intervals would take 7e6


@pytest.mark.parametrize("call", [clvlib.orbit, clvlib.covariant_vectors])
def test_sections_that_cannot_be_used(call):
    lorenz = systems.lorenz63()
    with pytest.raises(clvlib.OrbitError, match="never crosses"):
        call(lorenz, lorenz.x0, 10, section={"z": 100})
    for section in {"w": 0}, {"x": 0, "y": 0}, {}, "x", {"x": "0"}, {"x": np.nan}:
        with pytest.raises(clvlib.InputError, match="section"):
            call(lorenz, lorenz.x0, 10, section=section)
    with pytest.raises(clvlib.InputError, match="section.*every"):
        call(lorenz, lorenz.x0, 10, section={"x": 0}, every=2)
    with pytest.raises(clvlib.InputError, match="Map.*section"):
        call(systems.henon_map(), [0, 0], 10, section={"x": 0})


@pytest.mark.parametrize("options", [{}, {"interval": 7}, {"scheme": "dop853"}])
def test_a_brief_passage_of_a_comet(options):
    e = 0.99
    kepler = Hamiltonian("(u^2 + v^2)/2 - 1/sqrt(x^2 + y^2)", ["x", "y"], ["u", "v"])
    aphelion = [-1 - e, 0, 0, -np.sqrt((1 - e) / (1 + e))]
    orbit = clvlib.orbit(kepler, aphelion, 40 * np.pi, section={"x": 0}, **options)
    before_perihelion = np.arccos(e) - e * np.sqrt(1 - e**2)  # by Kepler's equation
    assert_allclose(orbit.times, np.pi * np.arange(1, 40, 2) - before_perihelion, atol=1e-3)
    assert_allclose(orbit.states[:, 1], e**2 - 1, rtol=1e-5)


@pytest.mark.parametrize("interval", [None, 0.37, 7, 10])
def test_the_number_of_crossings_does_not_depend_on_the_interval(interval):
    fast = Flow({"x": "1000*y", "y": "-1000*x"})
    times = clvlib.orbit(fast, [-1, 0], 10, interval=interval, section={"x": 0}).times
    assert_allclose(times, (np.pi / 2 + 2 * np.pi * np.arange(1592)) / 1000, atol=1e-7)


@pytest.mark.parametrize("steps", [{"interval": 10}, {"dt": 0.05, "scheme": "gauss6"}])
def test_an_orbit_that_only_grazes_the_section(steps):
    circle, level = Flow({"x": "y", "y": "-x"}), 1 - 1e-6
    orbit = clvlib.orbit(circle, [0, 1], 100, section={"x": level}, **steps)
    assert_allclose(orbit.times, np.arcsin(level) + 2 * np.pi * np.arange(16), atol=1e-4)


def test_an_angle_that_keeps_growing():
    pendulum = Flow({"a": "u", "u": "-sin(a)"})
    with pytest.warns(clvlib.AccuracyWarning, match=r"crossings.*sin\(a\)"):
        assert len(clvlib.orbit(pendulum, [-1, 3], 1000, section={"a": 0}).times) == 1
    energy = 4.5 - np.cos(1)
    period = quad(lambda a: (2 * (energy + np.cos(a))) ** -0.5, 0, 2 * np.pi)[0]
    for section in {"sin(a)": 0}, {"a % (2*pi)": 0}, {sympy.sin(sympy.Symbol("a")): 0}:
        orbit = clvlib.orbit(pendulum, [-1, 3], 1000, section=section)
        assert_allclose(np.diff(orbit.times), np.full(442, period), rtol=1e-7)
        assert_allclose(orbit.states[:, 0], 2 * np.pi * np.arange(443), atol=1e-9)


def test_an_orbit_that_comes_to_rest_does_not_run_away():
    assert len(clvlib.orbit(Flow({"x": "5 - x"}), -0.01, 1000, section={"x": 0}).times) == 1


@pytest.mark.parametrize("steps", [{}, {"interval": 5}, {"dt": 0.1}])
@pytest.mark.parametrize("expression", ["sin(2*pi*t/T)", "mod(t, T)"])
@pytest.mark.parametrize("period", [0.7, 0.013])
def test_a_stroboscopic_map(steps, expression, period):
    drift = Flow({"x": "1"}, {"T": period})
    orbit = clvlib.orbit(drift, 0, 10, section={expression: 0}, **steps)
    exact = np.arange(0, 10, period)
    assert_allclose([orbit.times, orbit.states[:, 0]], [exact, exact], atol=1e-11)


def test_a_jump_over_the_value_is_no_crossing():
    clockwise = Flow({"x": "y", "y": "-x"})
    with pytest.raises(clvlib.OrbitError, match="never crosses"):
        clvlib.orbit(clockwise, [0, 1], 20, section={"atan2(y, x)": 0})


def test_vectors_on_a_tilted_plane():
    lorenz = systems.lorenz63()
    result = clvlib.covariant_vectors(lorenz, lorenz.x0, 20, section={"x - y": 0.5}, rtol=1e-10)
    assert_allclose(result.states[:, 0] - result.states[:, 1], 0.5, atol=1e-12)
    field = lorenz_field(0, result.states.T).T
    assert (field[:, 0] > field[:, 1]).all() and result.settings["section"] == {"x - y": 0.5}
    assert clvlib.subspace_distance(result.subspace(1), field[..., None]).max() < 1e-7


def test_an_absurd_duration_is_refused_from_the_first_crossings():
    with pytest.raises(clvlib.InputError, match=r"e\+0\d GiB.*duration"):
        clvlib.orbit(systems.lorenz63(), [1, 1, 20], 1e11, section={"z": 27})


@pytest.mark.parametrize("steps", [{}, {"dt": 0.01}])
def test_rounding_at_an_equilibrium_on_the_section_makes_no_crossings(steps):
    lorenz = Flow({"x": "10*(y - x)", "y": "x*(10 - z) - y", "z": "x*y - 8/3*z"})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the orbit comes to rest")
        times = clvlib.orbit(lorenz, [1, 1, 1], 200, section={"z": 9}, **steps).times
    frequency = np.roots([1, 41 / 3, 160 / 3, 480]).imag.max()
    assert_allclose(np.diff(times)[10:], 2 * np.pi / frequency, rtol=0.01)
    assert 30 < len(times) < 60


def test_a_throw_that_rises_and_falls_within_a_single_step():
    throw = Flow({"x": "v", "v": "-200"})
    one_step = {"scheme": "dop853", "dt": 0.01, "interval": 0.01}
    crossings = clvlib.orbit(throw, [1, 1], 0.01, section={"x": 1.002}, **one_step)
    assert_allclose(crossings.times, [(1 - np.sqrt(0.2)) / 200], rtol=1e-9)


ROTATION = Flow({"x": "-y", "y": "x"})
PHASE = 0.3


def times_around_a_circle(section, **steps):
    """Over ten turns of x = cos(t + PHASE) and y = sin(t + PHASE)."""
    start = [np.cos(PHASE), np.sin(PHASE)]
    return clvlib.orbit(ROTATION, start, 20 * np.pi + 0.05, section=section, **steps).times


def leaving(center, half_width):
    """The angles at which x leaves this stretch."""
    return [np.arccos(center - half_width), -np.arccos(center + half_width)]


def entering(center, half_width):
    return [-angle for angle in leaving(center, half_width)]


@pytest.mark.parametrize("steps", [{}, {"dt": 0.01}])
@pytest.mark.parametrize(
    ("expression", "value", "angles"),
    [
        ("mod(t, 2*pi)/(2*pi)", 0, [PHASE]),
        ("t/(2*pi) - floor(t/(2*pi))", 0, [PHASE]),
        ("mod(t + 1, 2*pi)^2", 1e-8, [PHASE - 1 + 1e-4]),
        ("2*mod(t + 1, 2*pi)", 4 * np.pi, [PHASE - 1]),
        ("abs(x - 0.5)", 1e-3, leaving(0.5, 1e-3)),
        ("max(x - 0.5, 0.5 - x)", 1e-6, leaving(0.5, 1e-6)),
        ("x - 0.5 if x > 0.5 else 0.5 - x", 1e-5, leaving(0.5, 1e-5)),
        ("sqrt(abs(x - 0.5))", 1e-2, leaving(0.5, 1e-4)),
        ("(x - 0.5)^2", 1e-14, leaving(0.5, 1e-7)),
        ("mod(abs(x - 0.5), 7)", 1e-4, leaving(0.5, 1e-4)),
        ("exp(-((x - 0.5)/0.01)^2)", 0.5, entering(0.5, 0.01 * np.log(2) ** 0.5)),
        ("1/(1 + ((x - 0.5)/1e-5)^2)", 0.5, entering(0.5, 1e-5)),
        ("1/cosh(1e4*(x - 0.5))", 0.5, entering(0.5, 1e-4 * np.arccosh(2))),
        ("tanh(1e6*(x - 0.499)) - tanh(1e6*(x - 0.501))", 1, entering(0.5, 1e-3)),
        ("1/(x - 0.5)", 1e4, [np.arccos(0.5001)]),
        ("log(y)", -8, [np.arcsin(np.exp(-8))]),
        ("sqrt(y)", 0.01, [np.arcsin(1e-4)]),
        ("sqrt(1e-8 - (x - 0.5)^2)", 6e-5, entering(0.5, 8e-5)),
        # These have a kink, a jump or a pole too, but it hides nothing.
        ("abs(x) + y", 0, [-np.pi / 4]),
        ("x*abs(x)", 0, [-np.pi / 2]),
        ("y/x", 0, [0, np.pi]),
        ("tan(t + 0.3)", 0, [0, np.pi]),
        ("atan2(y, x)", 3.14, [3.14]),
        ("mod(atan2(y, x), 2*pi)", 1, [1]),
        ("sin(atan2(y, x))", 0.5, [np.pi / 6]),
        ("sin(2*atan(y/x))", 0.5, [np.pi / 12, 13 * np.pi / 12]),
        ("1/abs(x - 0.5)", 1e5, entering(0.5, 1e-5)),
        ("sqrt(mod(t + 1, 2*pi))", 0, [PHASE - 1]),
        ("sign(y)*y^2", 0, [0]),
        ("x^2*y", 0, [0]),
        ("sign(x)*y", 0.999, [np.arcsin(0.999), np.arcsin(0.999) + np.pi]),
        ("y + 5*sign(x)", 4.001, [-np.arcsin(0.999)]),  # it also jumps to just below the value
        ("y*sin(x)/x", 0, [0]),
        ("max(y, 0)", 0.5, [np.pi / 6]),
    ],
)
def test_an_expression_that_is_rough_within_a_step(expression, value, angles, steps):
    exact = np.add.outer(np.subtract(angles, PHASE), 2 * np.pi * np.arange(12)).ravel()
    exact = np.sort(exact[(exact >= 0) & (exact < 20 * np.pi + 0.05)])
    assert_allclose(times_around_a_circle({expression: value}, **steps), exact, atol=5e-8)


def test_a_jump_onto_the_value_at_the_very_end_of_a_step():
    orbit = clvlib.orbit(Flow({"x": "1"}), 0, 20.05, section={"mod(t, 0.1)/0.1": 0}, dt=0.01)
    assert_allclose(orbit.times, 0.1 * np.arange(201), atol=1e-9)


@pytest.mark.parametrize("lost", ["exp(-((x - 0.5)/1e-14)^2) - 0.5", "log(y + 0.5) + 60"])
def test_crossings_that_are_too_sharp_to_find_are_not_lost_in_silence(lost):
    with pytest.raises(clvlib.OrbitError, match="may have lost crossings"):
        times_around_a_circle({lost: 0})
    with pytest.warns(clvlib.AccuracyWarning, match="may have lost crossings"):
        times_around_a_circle({f"({lost})*(x + 0.9)": 0})


def test_an_expression_with_no_value_on_a_part_of_the_orbit_or_on_all_of_it():
    with pytest.raises(clvlib.OrbitError, match=r"never crosses.* and 1,"):
        times_around_a_circle({"sqrt(y)": 2})
    with pytest.raises(clvlib.OrbitError, match="has no value"):
        times_around_a_circle({"sqrt(y - 2)": 0})


def test_hundreds_of_poles_make_no_crossing():
    orbit = clvlib.orbit(Flow({"x": "1"}), 0.1, 3000, section={"tan(x)": 1}, dt=0.01)
    assert_allclose(orbit.states[:, 0], np.pi / 4 + np.pi * np.arange(955), atol=1e-9)


def test_a_jump_that_only_just_clears_the_value_is_no_crossing():
    with pytest.raises(clvlib.OrbitError, match="never crosses"):
        times_around_a_circle({"y + 5*sign(x)": 3.99}, dt=0.01)
