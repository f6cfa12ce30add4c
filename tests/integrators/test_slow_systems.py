"""For exponents alone, a slow system is stepped in its own unit of time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import Flow
from clvlib import lyapunov_spectrum as spectrum

SLOW = {"x": "1e-5*(y - x)", "y": "-3e-5*y"}


@pytest.mark.parametrize(
    "system",
    [
        Flow(SLOW),
        Flow.from_function(lambda t, x: [1e-5 * (x[1] - x[0]), -3e-5 * x[1]], 2, symbolic=False),
    ],
)
def test_the_interval_suits_the_system_and_divides_the_duration(system):
    result = spectrum(system, [1, 1], 1.234e6, burn_in=1e6)
    assert_allclose(result.exponents, [-1e-5, -3e-5], rtol=1e-6)
    assert result.settings["interval"] > 1e4
    assert result.settings["duration"] == pytest.approx(1.234e6, rel=1e-12)
    scanned = clvlib.scan(system, [1, 1], 1.234e6, burn_in=1e6)
    assert_allclose(scanned.exponents, result.exponents, rtol=1e-13)


def test_points_are_kept_at_the_usual_interval():
    assert len(clvlib.orbit(Flow(SLOW), [1, 1], 100).times) == 1001


def test_a_system_that_is_slow_only_at_first():
    ramp = Flow({"r": "1e-3*(2 - r)", "x": "r*x"})  # r grows from 0 to 2
    for call in spectrum, clvlib.scan:
        assert_allclose(call(ramp, [0, 0], 1e4, burn_in=1e4).exponents, [2, -1e-3], rtol=1e-4)


def pulsed(t, x):
    return -1e-5 * x - x * np.exp(-(((t - 17.7) / 0.05) ** 2))


@pytest.mark.parametrize(
    ("system", "duration"),
    [
        (Flow({"x": "-1e-5*x - x*exp(-((t - 17.7)/0.05)^2)"}), 200),
        # A lengthened run of a plain function would be one interval, so a short one will do.
        (Flow.from_function(pulsed, 1, symbolic=False), 20),
    ],
)
def test_a_short_pulse_in_a_slow_system_is_not_missed(system, duration):
    result, growth = spectrum(system, 0, duration), -1e-5 * duration - 0.05 * np.sqrt(np.pi)
    assert result.exponents == pytest.approx(growth / duration, rel=1e-6)
    assert result.settings["interval"] == 0.1
