"""Conditions in equations, and the things that equations cannot hold."""

import numpy as np
import pytest
import sympy

import clvlib
from clvlib import InputError, Map

X = sympy.Symbol("x")
POINTS = [-2.0, -1.0, -0.25, 0.0, 0.5, 1.0, 3.0]


@pytest.mark.parametrize(
    "text",
    [
        "x**2 if x < 0.5 else 3*x",
        "x**2 if x <= 0.5 else 3*x",
        "1 + x if x > 0 else 2*x if x >= -1 else -x",
        "2*x if -1 < x <= 1 else x",
        "2*x if x < -1 or not x < 1 else x",
        "2*x if (x > -1) and (x < 1 or x > 2) else x",
        "(x > 0)*x**2 + (x <= 0)*x",
        "max(x if x < 0 else 2*x, -1.5) + (x if 1 < 2 else 0)",
        "x**0.5 if x > 0 else x",  # the other branch is NaN
    ],
)
@pytest.mark.filterwarnings("ignore:.*one-sided")  # a fixed point lies on a kink
def test_conditions_mean_what_they_do_in_python(text):
    system = Map({"x": text})
    for x in POINTS:
        value, slope = clvlib.propagator(system, x, 1)
        assert value[0] == pytest.approx(eval(text, {"x": x}))
        assert system.dynamics(value).field(np.zeros(1), np.array([[x]])) == pytest.approx(value[0])
        one_sided = [(eval(text, {"x": x + h}) - value[0]) / h for h in (1e-7, -1e-7)]
        assert min(abs(slope[0, 0] - s) for s in one_sided) < 1e-5


@pytest.mark.parametrize(
    "tent",
    [
        "1.9*x if x < 0.5 else 1.9*(1 - x)",
        "1.9*x if x ≤ 0.5 else 1.9*(1 - x)",
        sympy.Piecewise((1.9 * X, X < 0.5), (1.9 * (1 - X), True)),
        sympy.Piecewise((1.9 * X, (X >= 0) & (X < 0.5)), (1.9 * (1 - X), X <= 1)),
        1.9 * X - 3.8 * (X - 0.5) * sympy.Heaviside(X - 0.5),
    ],
)
def test_the_tent_map(tent):
    r = clvlib.lyapunov_spectrum(Map({"x": tent}), 0.3, 1000)
    assert r.exponents == pytest.approx([np.log(1.9)])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x if x < 1", "'else'"),
        ("1 if x else 2", "comparison"),
        ("1 if x == 0 else 2", "!=.*parameters"),
        ("1 if (t < 1) == (t < 2) else 2", "join"),
        ("0.2*x(t-17) - x", "delay.*from_function"),
        (sympy.Function("x")(sympy.Symbol("t") - 17), "delay"),
        ("x(1 - x)", "multiply"),
        ("1j*x", "complex"),
        ("I*x", "complex"),
        (sympy.I * X, "complex"),
        ("1 if x < 0 else " * 200 + "0", "nested"),
    ],
)
def test_a_refusal_names_its_cause(source, message):
    with pytest.raises(InputError, match=message):
        Map({"x": source})


@pytest.mark.filterwarnings("ignore:.*one-sided")  # a fixed point lies on a kink
def test_max_of_three_uses_each_argument_once():
    nested = Map({"x": "max(1, " * 25 + "2*x" + ", x)" * 25})
    for x, expected in (3, [6, 2]), (-3, [1, 0]):
        assert [part.item() for part in clvlib.propagator(nested, x, 1)] == expected
    tied = Map({"x": "max(x, x + 0*t, 2*x - 1)"})
    assert clvlib.propagator(tied, 1, 1)[1].item() in (1, 2)


def test_a_sign_times_a_magnitude_has_its_slope_at_zero():
    assert clvlib.propagator(Map({"x": "sign(x)*abs(x)/2"}), 0, 1)[1] == 0.5
