"""A conservative system typed as a Flow has its zero pair found, and others do not."""

import numpy as np
import pytest

import clvlib
from clvlib import Flow
from clvlib import covariant_vectors as vectors

D = "(3 - cos(2*a - 2*b))"
DOUBLE_PENDULUM = Flow(
    {
        "a": "u",
        "b": "v",
        "u": f"(-3*g*sin(a) - g*sin(a - 2*b) - 2*sin(a - b)*(v^2 + u^2*cos(a - b)))/{D}",
        "v": f"2*sin(a - b)*(2*u^2 + 2*g*cos(a) + v^2*cos(a - b))/{D}",
    },
    {"g": 9.81},
)


def test_the_double_pendulum():
    r = vectors(DOUBLE_PENDULUM, [2, 2, 0, 0], 100)
    assert r.multiplicities == (1, 2, 1) and r.forward_transient < 500
    a, b, u, v = r.states.T
    energy = u**2 + v**2 / 2 + u * v * np.cos(a - b) - 9.81 * (2 * np.cos(a) + np.cos(b))
    assert energy == pytest.approx(-3 * 9.81 * np.cos(2), rel=1e-6)


def test_henon_heiles_and_a_pendulum():
    flow = Flow({"x": "u", "y": "v", "u": "-x - 2*x*y", "v": "y^2 - y - x^2"})
    r = vectors(flow, clvlib.systems.henon_heiles().x0, 100, k=3)
    assert r.multiplicities == (1, 2) and r.forward_transient < 2000
    r = vectors(flow, clvlib.systems.henon_heiles().x0, 100, dt=0.01)
    assert r.multiplicities == (1, 2, 1) and r.forward_transient < 2000
    r = vectors(
        Flow.from_function(lambda t, x: [x[1], -np.sin(x[0])], 2, symbolic=False), [2, 0], 5
    )
    assert r.multiplicities == (2,) and r.forward_transient < 50


@pytest.mark.parametrize(
    ("equations", "x0"),
    [
        ({"x": "v", "v": "0.003*(1 - x^2)*v - x"}, [2, 0]),  # a cycle that attracts at 0.003
        ({"x": "0.002*x", "y": "-0.002*y"}, [1e-30, 1]),  # areas are kept, but it is a saddle
        ({"x": "v", "v": "-(1 + 0.01*cos(2*t))*x"}, [0, 0]),  # so is a parametric resonance
    ],
)
@pytest.mark.parametrize("dt", [None, 0.01])
def test_close_exponents_are_not_taken_for_the_pair(equations, x0, dt):
    assert vectors(Flow(equations), x0, 10, dt=dt).multiplicities == (1, 1)
