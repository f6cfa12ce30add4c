"""Every derivative is compared with the system's own values: none is wrong in silence."""

import math

import numba
import numpy as np
import pytest
from called import called_flow, called_map
from numpy.testing import assert_allclose

import clvlib
from clvlib import AccuracyWarning, Flow, InputError, Map, TangentModel
from clvlib import lyapunov_spectrum as spectrum

READ = "read as equations"
GUARDS = {
    "if": "tanh(abs(d))*d/abs(d) if abs(d) > {tiny} else 0",
    "max": "tanh(abs(d))*d/max(abs(d), {tiny})",
    "sum": "tanh(abs(d))*d/(abs(d) + {tiny})",
}


def synchronising(guard, tiny):
    """Two logistic maps. Their difference shrinks by 0.2 in each step, times the maps' slope."""
    pull = eval(f"lambda d: {GUARDS[guard].format(tiny=tiny)}", {"tanh": np.tanh})

    def pair(x):
        a, b = 3.9 * x * (1 - x)
        return [a + 0.4 * pull(b - a), b - 0.4 * pull(b - a)]

    return Map.from_function(pair, 2)


@pytest.mark.parametrize(("guard", "tiny"), [("if", 1e-12), ("max", 1e-12), ("sum", 1e-12)])
def test_a_function_with_a_guard_against_zero_is_called(guard, tiny):
    result = spectrum(synchronising(guard, tiny), [0.3, 0.4], 2000, burn_in=500)
    end_effect = 5 / 2000
    assert np.diff(result.exponents) == pytest.approx(np.log(0.2), abs=end_effect)
    assert "f[0] by x[0]" in result.settings["function"]


def test_typed_equations_with_a_guard_get_a_warning_that_names_the_variable():
    pull = GUARDS["if"].format(tiny=1e-8).replace("d", "(v - u)")
    system = Map({"u": "u/2 + 1", "v": f"u/2 + 1 + (v - u)/2 - ({pull})/4"})
    with pytest.warns(AccuracyWarning, match="for v by u"):
        spectrum(system, [0, 1], 200)


@pytest.mark.parametrize("frequency", [1.0, 30.0, 1e5])
def test_a_wrong_slope_beside_a_large_entry(frequency):
    def f(t, s, n):
        return [s[1], -(frequency**2) * s[0] - 0.5 * np.sign(s[1]) * abs(s[1]) ** n]

    duration = 5 / frequency
    result = spectrum(Flow.from_function(f, 2, args=(1,)), [0, 0], duration, interval=duration)
    assert result.exponents.sum() == pytest.approx(-0.5, abs=1e-3)
    with pytest.raises(InputError, match=r"f\[1\] by x\[1\]"):
        spectrum(Flow.from_function(f, 2, args=(1,), symbolic=True), [0, 0], duration)


def competing(clip, rate=1.0):
    def f(t, x):
        a, b = x[0], clip(x[1])
        return [a * (1 - a - 0.5 * b), b * (rate - 0.6 * a - b)]

    return f


CLIPS = [lambda y: max(y, 0), lambda y: max(0, y), lambda y: -np.minimum(0, -y)]


@pytest.mark.parametrize("clip", CLIPS)
def test_an_absent_species_that_is_clipped_has_its_invasion_exponent_and_a_warning(clip):
    with pytest.warns(AccuracyWarning, match=r"one-sided.*x\[1\]"):
        result = spectrum(Flow.from_function(competing(clip), 2), [1, 0], 10, burn_in=20)
    assert_allclose(result.exponents, [0.4, -1], atol=1e-6)


def stepper(t, x, vectors):
    return np.abs(x) / 2, np.where(x < 0, -0.5, 0.5)[:, None] * vectors


@pytest.mark.parametrize(
    "system",
    [
        Map({"x0": "abs(x0)/2"}),
        Map.from_function(lambda x: abs(x) / 2, 1),
        called_map(lambda x: abs(x) / 2 + x / 8, 1),
        called_map(lambda x: abs(x) / 2, 1, lambda x: np.where(x < 0, -0.5, 0.5)),
        called_map(lambda x: abs(x) / 2, 50, jvp=lambda x, v: stepper(0, x, v)[1]),
        TangentModel(stepper, 1),
    ],
    ids=["typed", "read", "called", "jacobian", "large jvp", "stepper"],
)
def test_a_slope_that_is_one_sided_on_the_orbit_is_named(system):
    with pytest.warns(AccuracyWarning, match=r"one-sided.*by x\[\d+\]"):
        spectrum(system, np.zeros(system.dim), 50, k=1)


@pytest.mark.parametrize("clip", CLIPS[:2])
def test_a_species_that_dies_out_stays_on_its_own_side_of_the_clip(clip):
    system = Map.from_function(lambda x: [0.25 * clip(x[0])], 1)
    result = spectrum(system, 1, 2000)  # it underflows to zero on the way
    assert result.exponents == pytest.approx(np.log(0.25)) and not result.warnings


def test_a_species_that_is_still_dying_out_is_not_on_the_kink():
    system = Flow.from_function(competing(CLIPS[0], rate=0.1), 2)
    result = spectrum(system, [1, 0.1], 200, burn_in=100)
    assert_allclose(result.exponents, [-0.5, -1], atol=1e-6)


def epidemic(s):
    """The population shrinks by 0.6, and the infected share settles at the rate 0.4."""
    healthy, ill = s
    new = 0.9 * healthy * ill / (healthy + ill)
    return [0.6 * (healthy - new + 0.3 * ill), 0.6 * (0.7 * ill + new)]


def test_a_ratio_of_two_vanishing_populations_is_right_or_doubted():
    read = spectrum(Map.from_function(epidemic, 2), [900, 100], 100, burn_in=50)
    assert_allclose(read.exponents, np.log([0.6, 0.24]))
    with pytest.warns(AccuracyWarning, match="falls to"):
        spectrum(called_map(epidemic, 2), [900, 100], 100, burn_in=50)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x / 4 + np.expm1(x) / 4,
        lambda x: x / 4 + (np.exp(x) - 1) / 4,
        lambda x: x / 2 + x**2,
    ],
)
def test_a_called_function_may_decay_to_zero(f):
    assert spectrum(called_map(f, 1), 0.1, 200, burn_in=20).exponents == pytest.approx(np.log(0.5))


RELAY = Flow({"x": "v", "v": "tanh(gain*v) - x - v/2"}, {"gain": 1e4})


def test_a_fixed_step_that_passes_over_a_smooth_switch():
    """The cycle has the exponent 0, but the steps see only the damping."""
    with pytest.warns(AccuracyWarning, match="steep switch.*for v"):
        spectrum(RELAY, [2, 1], 300, burn_in=30, dt=0.01)
    with pytest.warns(AccuracyWarning, match="3 doubted"):
        gains = {"gain": [3, 1e5, 1e7, 10, 1e9]}
        result = clvlib.scan(RELAY, [2, 1], 300, burn_in=30, dt=0.01, parameters=gains)
    assert_allclose(result.exponents[result.status == "ok", 0], [0, 0], atol=0.01)


HEALTHY = {
    "starts on a kink": (Map({"x": "1 - 1.7*abs(x) + y", "y": "0.5*x"}), [0, 0], 1000),
    "stays on a jump": (Map({"x": "mod(x/2, 1)"}), 0, 100),
    "edge of the domain": (Flow({"x": "-x - x^1.5"}), 0, 10),
    "ratio of two that vanish": (Flow({"x": "-x - x*y/(x + y)", "y": "-y"}), [1, 2], 200),
    "hidden cancellation": (Flow({"x": "1 - exp(x)", "y": "1 - cos(x) - y"}), [1e-9, 0], 100),
    "saturated": (Flow({"x": "1", "y": "1 - tanh(x) - y"}), [0, 0], 100),
    "steep": (Flow({"x": "-x - tanh(1e9*(y - 1))", "y": "1 - y"}), [0, 1], 10),
    "far below its start": (Flow({"x": "-x*log(x/1e-30)"}), 1, 50),
    "huge angle": (Map({"x": "x + p + sin(x)/2", "p": "p"}), [1e9, 1e6], 100),
    "tiny units": (Flow({"x": "1e-12*sin(t) - x^3/(1e-24 + x^2)"}), 1e-12, 20),
}


@pytest.mark.parametrize("name", HEALTHY)
def test_no_false_alarm(name):
    system, x0, duration = HEALTHY[name]
    options = {} if system.discrete else {"dt": 0.01}
    assert not spectrum(system, x0, duration, **options).warnings


def noisy(rng, where):
    def f(x):
        return [1 - 1.2 * x[0] ** 2 + x[1] + 0.01 * where(x) * rng.normal(), 0.2 * x[0]]

    return f


@pytest.mark.parametrize("where", [lambda x: 1, lambda x: x[0], lambda x: x[0] < -0.1])
def test_a_function_with_fresh_noise_is_refused(where):
    system = Map.from_function(noisy(np.random.default_rng(0), where), 2)
    with pytest.raises(InputError, match="repeatable.*noise"):
        spectrum(system, [0, 0], 1000)


def test_a_jitted_function_with_noise_is_refused_in_a_scan_too():
    system = Flow.from_function(numba.njit(lambda t, x: np.random.normal() - x), 1)
    with pytest.raises(InputError, match="repeatable"):
        clvlib.scan(system, [0, 1], 1, dt=0.01)


@pytest.mark.parametrize(
    ("f", "values"),
    [
        (lambda x, a: x * (0.5 if a & 1 else 0.25), [1, 2, 3, 4, 5]),
        (lambda x, a: x * (0.5 if np.isscalar(a) and a == 3 else 0.1), [1, 2, 3, 4, 5]),
        (lambda x, a: x * (0.5 if np.isscalar(a) or a != 3 else 1e200), [1, 2, 3, 4, 5]),
        (lambda x, a: x / 8 + np.sign(x) * abs(x) ** a / 4, [2, 2, 1, 2, 2]),
    ],
    ids=["bits", "type", "escapes", "slope"],
)
def test_a_scan_notices_a_function_that_is_misread_for_some_values(f, values):
    result = clvlib.scan(Map.from_function(f, 1, args=(2,)), 0.0, 50, parameters={"a": values})
    exact = [math.log(f(1e-9, a) / 1e-9) for a in values]
    assert_allclose(result.exponents[:, 0], exact, atol=1e-4)


def test_a_scan_of_typed_equations_doubts_only_the_orbit_on_a_kink():
    with pytest.warns(AccuracyWarning, match="one-sided"):
        result = clvlib.scan(
            Map({"x": "x/2 + abs(x - a)/4"}, {"a": 0}), 0, 99, parameters={"a": [1, 0, -1]}
        )
    assert result.status.tolist() == ["ok", "doubted", "ok"]


def within(low, high, function):
    """As a table of measured data, which refuses to extrapolate."""

    def table(u):
        if not np.all((low <= u) & (u <= high)):
            raise ValueError("outside the table")
        return function(u)

    return table


@pytest.mark.parametrize("dt", [None, 0.01])
@pytest.mark.parametrize("end", [0.1, 0.3, 0.7, 10])
@pytest.mark.parametrize("call", [spectrum, clvlib.orbit, clvlib.propagator, clvlib.scan])
def test_a_run_may_use_all_of_a_table_in_time(call, end, dt):
    forcing = within(0, end, np.sin)
    result = call(Flow.from_function(lambda t, x: forcing(t) - x, 1), [1.0], end, dt=dt)
    if call is clvlib.orbit:
        exact = 1.5 * np.exp(-end) + (np.sin(end) - np.cos(end)) / 2
        assert result.states[-1] == pytest.approx(exact)
    elif call is clvlib.propagator:
        assert result[1] == pytest.approx(np.exp(-end))
    else:
        assert result.exponents == pytest.approx(-1)


@pytest.mark.parametrize("x0", [0.99, 1.0])
@pytest.mark.parametrize("form", ["differences", "jacobian", "stepper", "large"])
def test_an_orbit_may_start_at_the_edge_of_a_table(form, x0):
    f = within(0, 1, lambda x: 0.1 + x / 2)
    slope = within(0, 1, lambda x: 0.5)
    system = {
        "differences": called_map(f, 1),
        "jacobian": called_map(f, 1, slope),
        "stepper": TangentModel(lambda t, x, v: (f(x), slope(x) * v), 1),
        "large": called_map(f, 40),
    }[form]
    start = np.append(x0, np.full(system.dim - 1, 0.5))
    assert spectrum(system, start, 30, k=1).exponents == pytest.approx(np.log(0.5))


def test_an_orbit_that_leaves_the_table_gets_the_tables_own_error():
    with pytest.raises(ValueError, match="outside the table"):
        spectrum(called_flow(lambda t, x: within(0, 2, np.sqrt)(x), 1), 1, 10)
