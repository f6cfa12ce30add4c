"""Exact derivatives stay right where the parts of an expression are huge or tiny."""

import random

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import Flow, Map
from clvlib.systems.derivative_check import doubt_along

NUMPY = {name: getattr(np, name) for name in ("exp", "log", "sin", "tanh", "cosh", "sinh", "sqrt")}
NUMPY["atan"] = np.arctan
PRECISE = {name: getattr(mpmath, name) for name in NUMPY}


def both_forms(kind, text):
    """One equation for x, and one that keeps y: typed, and as a function that is read."""
    signature = "t, s" if kind is Flow else "s"
    f = eval(f"lambda {signature}: (lambda x, y: [{text}, y])(*s)", dict(NUMPY))
    return kind({"x": text, "y": "y"}), kind.from_function(f, 2, symbolic=True)


# Each is constant, to all digits, from x = 0.5 to 2.
LEVEL = [
    "exp(350*x)/(1 + exp(350*x))",
    "exp(350*x)*(1/(exp(200*x) + exp(350*x)))",
    "1 + 1/(1 + exp(700*x))",
    "(exp(350*x) - exp(-350*x))/(exp(350*x) + exp(-350*x))",
    "1 - 2/(exp(700*x) + 1)",
    "sinh(350*x)/cosh(350*x)",
    "1 + 1/cosh(700*x)**2",
    "1 + exp(-exp(700*x))",
    "tanh(exp(700*x))",
    "atan(exp(700*x))/1.5707963267948966",
    "min(1, exp(700*x))",
    "(1e-9*x)**20/(1e-200 + (1e-9*x)**20)",
]


@pytest.mark.parametrize("text", LEVEL)
def test_a_function_that_has_levelled_off_has_no_slope(text):
    states = np.column_stack([np.linspace(0.5, 2, 3001), np.zeros(3001)])
    for system in both_forms(Map, text):
        slopes = system.dynamics(states[0]).products(np.zeros(3001), states, np.eye(2))
        assert_allclose(slopes[:, 0, 0], 0, atol=1e-9)


@pytest.mark.parametrize("text", [LEVEL[0], LEVEL[2]])
def test_the_same_in_machine_code(text):
    for system in both_forms(Flow, f"1.5*({text}) - x"):
        result = clvlib.lyapunov_spectrum(system, [0.9, 0], 5, dt=0.01, burn_in=20)
        assert_allclose(result.exponents, [1, -1], atol=1e-8)


def test_a_constant_in_all_payoffs_does_not_change_a_softmax():
    payoffs = np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]]) / 10

    def logit(t, x, constant):
        weights = np.exp(10 * (payoffs + constant) @ x)
        return weights / weights.sum() - x

    systems = (Flow.from_function(logit, 3, args=(c,), symbolic=True) for c in (0.0, 40.0, -60.0))
    plain, *shifted = (clvlib.propagator(s, [0.5, 0.3, 0.2], 3, dt=0.01)[1] for s in systems)
    assert_allclose(shifted, [plain, plain], atol=1e-11)


def moderate(rng, depth):
    """Text of a smooth function that is of the order of 1, although its parts need not be."""
    if depth == 0:
        return rng.choice(["x", "y", "(x*y)", "(x - y/2)"])
    a, b = (moderate(rng, rng.randrange(depth)) for _ in range(2))
    level = rng.choice([-1, 1]) * rng.uniform(100, 600)
    u, v = (f"exp({level:.0f} + sin({text}))" for text in (a, b))
    unit = 10.0 ** (rng.choice([-1, 1]) * rng.randrange(5, 25))
    forms = [f"{a} + {b}", f"{a}*{b}", f"sin({a})", f"tanh({a})", f"atan({a})", f"sqrt(1 + {a}**2)"]
    forms += [f"{u}/({u} + {v})", f"({u} - {v})/({u} + {v})", f"{u}*({u} + {v})**-1"]
    forms += [f"log({u} + {v})/100", f"sqrt({u})/sqrt({v})", f"{a}/(1 + {u})", f"{u}/(1 + {u})"]
    forms += [f"({unit}*{a})**10/({unit}**10 + ({unit}*{a})**10)", f"exp(-{u})", f"tanh({u})"]
    return f"({rng.choice(forms)})"


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_at_extreme_scales_against_high_precision(seed):
    rng = random.Random(seed)
    for _ in range(10):
        text = moderate(rng, 3)
        x = np.array([rng.uniform(-1, 1), rng.uniform(-1, 1)])
        with mpmath.workdps(60):
            # The exponential of a huge number would take for ever, and is zero here.
            functions = PRECISE | {"exp": lambda u: mpmath.exp(max(u, -1e4))}
            precise = eval(f"lambda x, y: {text}", functions)
            exact = [float(mpmath.diff(precise, tuple(x), order)) for order in ((1, 0), (0, 1))]
        typed, read = both_forms(Map, text)
        # SymPy writes (u/v)**10 as u**10/v**10. If that overflows, the orbit ends with an error.
        has_value = np.isfinite(typed.dynamics(x).field(np.zeros(1), x[None])).all()
        for system in (typed, read) if has_value else (read,):
            dynamics = system.dynamics(x)
            assert_allclose(
                dynamics.jacobian(0.0, x)[0], exact, rtol=1e-9, atol=1e-10, err_msg=text
            )
            assert not doubt_along(dynamics, np.zeros(1), x[None], x, 1.0, system.names), text
