"""Checks against the field, the divergence and jumps: they fire on faults, and only on those."""

import re

import numba
import numpy as np
import pytest

import clvlib
from clvlib import AccuracyWarning, Flow, Hamiltonian, systems
from clvlib import covariant_vectors as vectors
from clvlib import lyapunov_spectrum as spectrum

CHUA = Flow({"x": "15.6*(y - 2/7*x + 3/14*(abs(x+1) - abs(x-1)))", "y": "x - y + z", "z": "-28*y"})


def thermostat(t, s):
    return np.array([s[1], -s[0] - np.sign(s[2]) * s[1], s[1] ** 2 - np.exp(-(s[0] ** 2))])


@pytest.mark.parametrize("compute", [vectors, spectrum])
def test_fixed_steps_across_kinks_move_the_field_off_its_subspace(compute):
    with pytest.warns(AccuracyWarning, match=r"exponent zero.*\bdt\b.*rtol"):
        result = compute(CHUA, [0.7, 0, 0], 3000, dt=0.02)
    assert "exponent zero" in result.warnings[0]


def test_a_contraction_that_the_step_gets_wrong_misses_the_divergence():
    flow = Flow({"x": "cos(t) - x", "y": "-80*y"})
    with pytest.warns(AccuracyWarning, match="divergence.*-81"):
        spectrum(flow, [0, 0], 100, dt=0.01)
    assert spectrum(flow, [0, 0], 100).exponents.sum() == pytest.approx(-81, abs=1e-6)


@pytest.mark.parametrize("name", ["lorenz63", "rossler", "lorenz96", "henon_heiles"])
def test_the_catalogue_raises_no_alarm(name):
    system = getattr(systems, name)()
    assert vectors(system, system.x0, 300, burn_in=20).warnings == ()
    assert spectrum(system, system.x0, 2000, burn_in=20).warnings == ()


@pytest.mark.parametrize("dt", [None, 0.01])
@pytest.mark.parametrize(
    ("system", "x0"),
    [
        (Flow({"x": "y", "y": "-x - sign(z)*y", "z": "y^2 - exp(-x^2)"}), [-1.34, -0.21, 0.33]),
        (Flow.from_function(thermostat, 3, symbolic=False), [-1.34, -0.21, 0.33]),
        (Flow.from_function(numba.njit(thermostat), 3, symbolic=False), [-1.34, -0.21, 0.33]),
        (Hamiltonian("p^2/2 + abs(q)", "q", "p"), [1, 0]),
        (Flow({"x": "v", "v": "9*sign(sin(5*t)) - 4*x - v + (0.01 if x > 0 else 0)"}), [1, 0]),
        (Flow({"x": "0.1*sign(sin(t) - x) - 0.1*x"}), [0.3]),
    ],
    ids=["equations", "plain", "jitted", "hamiltonian", "small, beside a switch in time", "moving"],
)
def test_a_jump_that_is_crossed_is_kept_in_the_result(system, x0, dt):
    with pytest.warns(AccuracyWarning) as caught:
        result = spectrum(system, x0, 15, dt=dt)
    assert "crosses a jump" in " ".join(result.warnings)
    assert [str(warning.message) for warning in caught] == list(result.warnings)


@pytest.mark.parametrize("dt", [None, 0.002])
@pytest.mark.parametrize(
    "force",
    [
        "sign(x - 50)",  # never reached
        "sign(x)*x^2",
        "-max(x, 0)^2.5",
        "(x if x < 0 else 0)",
        "sign(cos(2*t))",
        "sin(mod(x, 2*pi))",
    ],
)
def test_other_switches_raise_no_alarm(force, dt):
    flow = Flow({"x": "v", "v": f"cos(t) - 0.3*v - 2*x - x^3 + 0.5*{force}"})
    assert spectrum(flow, [1, 0], 60, dt=dt).warnings == ()


def test_a_steep_function_is_no_jump():
    def relay(t, s):
        return [s[1], np.cos(t) - 0.3 * s[1] - np.tanh(1e3 * s[0])]

    assert spectrum(Flow.from_function(relay, 2, symbolic=False), [1, 0], 15).warnings == ()


def test_every_kind_of_result_keeps_its_warnings():
    flow = Flow({"x": "-250*x"})
    with pytest.warns(AccuracyWarning):
        orbit = clvlib.orbit(flow, 1, 1, dt=0.01)
        experiment = clvlib.forward_convergence(flow, 0, [0, 1], dt=0.01, n_seeds=1)
    assert "dt = 0.01" in orbit.warnings[0] and "dt = 0.01" in experiment.warnings[0]
    with pytest.warns(AccuracyWarning, match="crosses a jump"):
        clvlib.propagator(Flow({"x": "v", "v": "-sign(x)"}), [1, 0], 2)


def test_chaos_that_ends_on_a_stable_point_is_not_called_unstable():
    # A tent map with a hole, through which the orbit falls to a stable point.
    leaky = clvlib.Map({"x": "(x - 1)/2 if x < 0 else 2.0005*min(x, 1 - x)"})
    end = next(
        x0 for x0 in np.linspace(0.1, 0.4, 9) if clvlib.orbit(leaky, x0, 1000).states[-1] > 0
    )
    length = np.flatnonzero(clvlib.orbit(leaky, end, 1e5).states < 0)[0] + 100
    r = spectrum(leaky, end, length)
    assert r.exponents[0] > 0.1 and r.warnings == ()
    focus = Flow({"x": "10*(y - x)", "y": "16*x - x*z", "z": "x*y - 2.6667*z"})
    assert spectrum(focus, [-3.038, -1.981, 14.657], 1800).warnings == ()


LIU_CHEN = clvlib.Flow({"x": "0.4*x + y*z", "y": "-12*y - x*z", "z": "-5*z - x*y"})


def sines_to_the_field(result, j):
    x, y, z = result.states.T
    field = np.stack([0.4 * x + y * z, -12 * y - x * z, -5 * z - x * y], axis=1)
    return clvlib.subspace_distance(result.subspace(j), field[..., None])


def test_a_transient_that_stops_beside_an_invariant_axis_is_blamed_and_the_remedy_works():
    with pytest.warns(clvlib.AccuracyWarning) as caught:
        fooled = clvlib.covariant_vectors(LIU_CHEN, [4, 3, 2], 1000)
    (warning,) = fooled.warnings
    assert len(caught) == 1 and "coincides" in warning and "backward_transient" in warning
    mended = clvlib.covariant_vectors(LIU_CHEN, [4, 3, 2], 1000, backward_transient=300)
    assert sines_to_the_field(fooled, 1).max() > 0.5 and sines_to_the_field(mended, 1).max() < 1e-6


def test_chaos_that_ends_on_a_cycle_is_named_and_the_remedy_works():
    fixed = {"forward_transient": 600, "backward_transient": 600}
    with pytest.warns(clvlib.AccuracyWarning) as caught:
        clvlib.covariant_vectors(LIU_CHEN, [1, 1, 1], 1000)
    assert "burn_in" in str(caught[-1].message)
    assert not any("rtol" in str(warning.message) for warning in caught)
    on_the_cycle = clvlib.covariant_vectors(LIU_CHEN, [1, 1, 1], 1000, burn_in=900, **fixed)
    assert sines_to_the_field(on_the_cycle, 0).max() < 1e-6


@pytest.mark.parametrize("drive", ["", " + 0.1*x*cos(pi*t/2)"])
def test_a_step_in_the_potential_is_named(drive):
    wall = clvlib.Hamiltonian(f"p^2/2 + x^2/2 + (5 if x < 0 else 0){drive}", "x", "p")
    calls = [clvlib.orbit, clvlib.lyapunov_spectrum, clvlib.propagator]
    for call, length in zip([*calls, clvlib.floquet_vectors], [30, 30, 3, 4], strict=True):
        with pytest.warns(clvlib.AccuracyWarning) as caught:
            call(wall, [1, 0], length)
        assert re.search(r"jump.*\bH\b", str(caught[0].message))
        assert not any("rtol" in str(warning.message) for warning in caught)


def test_a_potential_in_pieces_that_meet_raises_no_alarm():
    bumper = clvlib.Hamiltonian("p^2/2 + x^2/2 + (5*x^4 if x < 0 else 0)", "x", "p")
    assert clvlib.orbit(bumper, [1, 0], 30).energy_error < 1e-7


@pytest.mark.parametrize("period", [2.9, 2.93456])
def test_pulses_that_the_steps_can_miss_are_named_and_the_remedy_works(period):
    from scipy.linalg import expm

    width, energy = 1e-3, "v^2/2 + (1 + 1.5/w*(t % T < w))*x^2/2"
    kicked = clvlib.Hamiltonian(energy, "x", "v", {"T": period, "w": width})
    with pytest.warns(clvlib.AccuracyWarning, match="pulse") as caught:
        clvlib.lyapunov_spectrum(kicked, [0, 0], 3000)
    interval = float(re.search(r"interval=(\S+)", str(caught[0].message))[1])
    result = clvlib.lyapunov_spectrum(kicked, [0, 0], 100 * period, interval=interval, burn_in=100)
    kick, rest = (np.array([[0, 1], [-k, 0]]) for k in (1 + 1.5 / width, 1))
    growth = np.abs(np.linalg.eigvals(expm(rest * (period - width)) @ expm(kick * width))).max()
    assert result.exponents[0] == pytest.approx(np.log(growth) / period, rel=1e-4)


def test_a_gap_that_opens_slowly_raises_no_alarm():
    ramp = clvlib.Flow({"r": "1e-3", "x": "-(1e-3 + r)*x"})
    assert clvlib.lyapunov_spectrum(ramp, [0, 0], 2e4).exponents[1] == pytest.approx(-10, abs=0.01)


def test_a_called_function_that_is_driven_need_not_have_a_zero_exponent():
    def driven(t, s):
        return [np.cos(t) - s[0], s[0] - 3 * s[1]]

    result = vectors(Flow.from_function(driven, 2, symbolic=False), [0, 0], 30, dt=0.05)
    assert result.warnings == () and result.exponents == pytest.approx([-1, -3], abs=1e-3)
