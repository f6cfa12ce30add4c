"""An unreliable result carries a warning, and a sound one carries none."""

import numpy as np
import pytest

import clvlib
from clvlib import AccuracyWarning, InputError, systems
from clvlib import covariant_vectors as vectors
from clvlib import lyapunov_spectrum as spectrum

HH = systems.henon_heiles()
REGULAR = HH.on_shell(energy=0.02, x=0, y=0.1, py=0)


def test_rounding_onto_an_unstable_fixed_point():
    with pytest.warns(AccuracyWarning, match="fixed point"):
        spectrum(clvlib.Map({"x": "mod(2*x, 1)"}), 0.3, 1000)


def test_steps_that_are_too_long():
    with pytest.warns(AccuracyWarning, match=r"\bdt = "):
        spectrum(clvlib.Flow({"x": "-250*x"}), 0, 1, dt=0.01)
    with pytest.warns(AccuracyWarning, match=r"\bdt = "):
        clvlib.orbit(clvlib.Flow({"x": "-250*x"}), 1, 1, dt=0.01)
    with pytest.warns(AccuracyWarning, match="energy"):
        clvlib.orbit(HH, REGULAR, 1000, scheme="rk4", dt=0.5)


def test_unequal_units_are_noticed_where_they_cannot_be_balanced():
    def henon(t, x, vectors):
        jacobian = np.array([[-2.8 * x[0], 1e-7], [3e6, 0]])
        return np.array([1 - 1.4 * x[0] ** 2 + 1e-7 * x[1], 3e6 * x[0]]), jacobian @ vectors

    with pytest.warns(AccuracyWarning, match="coincides.*units"):
        vectors(clvlib.TangentModel(henon, 2), [0.1, 1e6], 50, burn_in=10)


@pytest.mark.parametrize("transient", [None, 60])
def test_unequal_units_are_balanced_with_a_fixed_step_too(transient):
    with pytest.warns(AccuracyWarning, match="one subspace"):  # the two exponents are equal
        damped = clvlib.Flow({"x": "1e7*p", "p": "-1e-7*x - 0.1*p"})
        vectors(damped, [1, 0], 100, dt=0.01, max_transient=1000)
    scaled = clvlib.Flow({"x": "10*(y - x)", "y": "x*(28 - z/1e6) - y", "z": "1e6*x*y - 8/3*z"})
    lengths = {"forward_transient": transient, "backward_transient": transient}
    r = vectors(scaled, [1, 1, 2e7], 5, dt=0.01, **lengths)
    x, y, z = (r.states / [1, 1, 1e6]).T
    flow = np.transpose([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])[..., None]
    assert clvlib.subspace_distance(r.subspace(1) / [[1], [1], [1e6]], flow).max() < 1e-3


@pytest.mark.parametrize(
    ("equations", "x0"),
    [
        ({"x": "u", "y": "v", "u": "-x/(x^2+y^2)^1.5", "v": "-y/(x^2+y^2)^1.5"}, [1, 0, 0, 0.3]),
        ({"x": "(-1 + 500*exp(-((mod(t, 1) - 0.53)/0.001)^2))*x"}, 1),
        ({"x": "-1/x"}, 1.2),
    ],
    ids=["close approach", "pulse", "pole"],
)
def test_a_brief_event_that_the_step_misses(equations, x0):
    with pytest.warns(AccuracyWarning, match=r"\bdt = |pulse.*\bdt\b"):
        spectrum(clvlib.Flow(equations), x0, 100, scheme="rk4")


def test_kinks_and_relaxation_raise_no_alarm():
    diode = "-5/7*x - 3/14*(abs(x + 1) - abs(x - 1))"
    chua = clvlib.Flow({"x": f"15.6*(y - x - ({diode}))", "y": "x - y + z", "z": "-28*y"})
    assert vectors(chua, [0.7, 0, 0], 1000, burn_in=50).exponents[0] > 0.3
    van_der_pol = clvlib.Flow({"x": "v", "v": "5*(1 - x^2)*v - x"})
    for duration in range(1000, 1006):
        dimension = spectrum(van_der_pol, [2, 0], duration, burn_in=50).kaplan_yorke_dimension()
        assert dimension == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("hertz", [400, 2000, 1e4])
def test_the_default_step_sees_round_frequencies(hertz):
    driven = clvlib.Flow({"x": "(2*cos(2*pi*f*t) - 1)*x"}, {"f": hertz})
    assert spectrum(driven, 1, 1).exponents == pytest.approx([-1], abs=1e-6)


def test_very_fast_systems():
    fast = clvlib.Flow({"x": "-1e9*x"})
    assert spectrum(fast, 1, 1e-7).exponents == pytest.approx([-1e9], rel=1e-4)
    with pytest.raises(InputError, match="stiff"):
        spectrum(fast, 1, 1000)


def test_shear_is_not_mistaken_for_a_gap():
    twist = clvlib.Map({"x": "x + 100*y", "y": "y"})  # twins agree like 1 / t^2
    with pytest.warns(AccuracyWarning, match="coincides.*multiplicities"):
        vectors(twist, [0, 0], 100)


def test_one_interval_has_no_standard_error():
    assert spectrum(clvlib.Map({"x": "x/2"}), 1, 1).standard_errors == [np.inf]


def test_with_controlled_steps_the_remedy_is_a_lower_rtol():
    with pytest.warns(AccuracyWarning, match="energy.*lower rtol"):
        spectrum(HH, HH.x0, 3000, scheme="dop853", rtol=0.01, dt=1)


@pytest.mark.parametrize(("compute", "options"), [(spectrum, {}), (vectors, {"every": 10})])
def test_a_landing_between_the_last_two_points_that_are_kept(compute, options):
    countdown = clvlib.Map({"x": "x - 1 if x > 0.5 else 2*x"})  # it is at 0 after 995 steps
    with pytest.warns(AccuracyWarning, match="fixed point"):
        compute(countdown, 995, 1000, **options)


def test_a_population_that_underflows_in_a_bad_season():
    """Its logarithm falls by about twice the amplitude, and a double ends at -745."""
    seasons = clvlib.Flow({"y": "y*(a*sin(t) + 0.5 - y)", "z": "cos(t) - z"}, {"a": 400})
    with pytest.warns(clvlib.AccuracyWarning, match="y underflows"):
        clvlib.lyapunov_spectrum(seasons, [1, 0], 20 * np.pi, burn_in=4 * np.pi)
    milder = seasons.with_parameters(a=300)
    assert not clvlib.lyapunov_spectrum(milder, [1, 0], 20 * np.pi, burn_in=4 * np.pi).warnings


def test_a_variable_that_is_driven_up_from_an_underflow_is_right():
    reset = clvlib.Flow({"y": "max(t - 8, 0) - 100*y"})
    assert not clvlib.lyapunov_spectrum(reset, 1, 12, dt=0.001).warnings
