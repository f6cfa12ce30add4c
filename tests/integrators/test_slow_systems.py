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


@pytest.mark.parametrize(
    "system",
    [
        Flow({"x": "-1e-5*x - x*exp(-((t - 77.7)/0.05)^2)"}),
        Flow.from_function(
            lambda t, x: -1e-5 * x - x * np.exp(-(((t - 77.7) / 0.05) ** 2)), 1, symbolic=False
        ),
    ],
)
def test_a_short_pulse_in_a_slow_system_is_not_missed(system):
    growth = -1e-5 * 200 - 0.05 * np.sqrt(np.pi)
    assert spectrum(system, 0, 200).exponents == pytest.approx(growth / 200, rel=1e-6)
