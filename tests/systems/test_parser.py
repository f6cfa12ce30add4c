"""Equations as people type them."""

import contextlib
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import clvlib
from clvlib.systems.derivation import Terms, gradient
from clvlib.systems.formulas import PARTIALS, Point
from clvlib.systems.parser import parse

X, Y = sympy.symbols("x000 x001")


def read(source):
    return parse(source, {"x": X, "y": Y}, "f")


def value(expression, x=3.0, y=0.5):
    terms = Terms()
    formula = terms.add(expression)
    with np.errstate(all="ignore"):
        return Point(terms.listed, [], 0.0, np.array([x, y]))(formula)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[("8/3", 8 / 3), ("x^2", 9), ("x**2", 9), ("x²", 9), ("x⁻¹", 1 / 3), ("-x^2", -9)],
        *[("2^3^2", 512), ("2^-1", 0.5), ("x − y", 2.5), ("x\u00a0·\ty\n", 1.5), ("x - -y", 3.5)],
        *[("1/x/y", 2 / 3), ("1/2*x", 1.5), ("1e-3*x", 0.003), (".5 + 2.", 2.5), ("π", math.pi)],
        *[("mod(-x, 2)", 1), ("-x % 2", 1), ("abs(y - x)", 2.5), ("max(y, 1, x, 2)", 3)],
        *[("x^y", 3**0.5), ("x^(1/3)", 3 ** (1 / 3)), ("ln(exp(x))", 3), ("sqrt(x*x)", 3)],
        *[("arctan2(y, x)", math.atan2(0.5, 3)), ("sech(y)", 1 / math.cosh(0.5)), ("0^0", 1)],
    ],
)
def test_meaning(text, expected):
    assert value(read(text)) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    "name", ["beta", "gamma", "lambda", "E", "I", "N", "S", "σ", "pi", "t", "sin", "x000", "a000"]
)
def test_any_name_is_the_users_own(name):
    as_parameter = clvlib.Map({"u": f"{name}*u"}, {name: 3})
    as_variable = clvlib.Map({name: f"c*{name}"}, {"c": 3})
    for system in as_parameter, as_variable:
        assert clvlib.propagator(system, 2, 1) == (6, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[("x + z", r"dx/dt = x \+ z.*'z'"), ("2x", "multiply"), ("x(1)", "multiply")],
        *[("gamma(x)", "function.*gamma"), ("sin(x, y)", "1 argument"), ("(x", r"'\)'")],
        *[("", r"\bends\b"), ("x +", r"\bends\b"), ("0,5*x", "decimals"), ("x = 1", "'='")],
        *[("1/0", "zero"), ("x/(y - y)", "zero"), ("sqrt(-1)", "negative"), ("log(0)", "infinite")],
        *[("1e999", "large"), ("1e200*1e200*x", "large"), ("9^9^9^9", "exponent")],
        *[
            ("(x^100)^100", "exponent"),
            ("((9*x^0.01)^100)^100", "large"),
            ("exp(exp(99))", "large"),
        ],
        *[("(" * 5000 + "x", "nested"), ("x^" * 5000 + "x", "nested"), ("x" + "%y" * 99, "nested")],
        *[("x+" * 20000 + "x", "longer"), ("*".join(f"(x+{i})" for i in range(99)), "factors")],
        *[("__import__('os').getcwd()", "unknown function|unexpected"), ("x.real", "unexpected")],
        *[
            (None, "real number"),
            (sympy.Symbol("x") + sympy.I, "not real"),
        ],
        *[
            (sympy.gamma(sympy.Symbol("x")), "function.*gamma"),
            (sympy.Symbol("x") * sympy.oo, "infinite"),
        ],
    ],
    ids=lambda text: str(text)[:20],
)
def test_refusals(text, message):
    with pytest.raises(clvlib.InputError, match=message):
        clvlib.Flow({"x": text, "y": "0"})


@pytest.mark.parametrize(
    "build",
    [
        lambda: clvlib.Flow({}),
        lambda: clvlib.Flow(["x"]),
        lambda: clvlib.Flow({"x y": "1"}),
        lambda: clvlib.Flow({"x": "x"}, {"x": 1}),
        lambda: clvlib.Flow({"x": "a"}, {"a": math.nan}),
        lambda: clvlib.Flow({f"x{i}": "1" for i in range(1000)}),
        lambda: clvlib.Hamiltonian("p^2", ["q", "r"], ["p"]),
        lambda: clvlib.Flow({"x": "a"}, {"a": 1}).with_parameters(b=2),
    ],
)
def test_bad_declarations(build):
    with pytest.raises(clvlib.InputError):
        build()


def test_sympy_expressions_are_matched_by_name():
    x, a = sympy.Symbol("x", positive=True), sympy.Symbol("a")
    expression = (
        a * sympy.Abs(x - 3) + sympy.sqrt(2 * x) * sympy.pi + sympy.Mod(x, 1.5) + sympy.E**x
    )
    end, slope = clvlib.propagator(clvlib.Map({x: expression}, {a: "8/3"}), 2, 1)
    assert end == pytest.approx(8 / 3 + 2 * math.pi + 0.5 + math.exp(2))
    assert slope == pytest.approx(-8 / 3 + math.pi / 2 + 1 + math.exp(2))


def test_every_function_compiles_with_its_derivative():
    texts = [
        f"{name}(x + {int(name == 'acosh')}{', y' * (rule.__code__.co_argcount - 1)})"
        for name, rule in PARTIALS.items()
        if name not in ("side", "divide")
    ]
    equations = {"x": "x", "y": "y"} | {f"f{i}": text for i, text in enumerate(texts)}
    end, m = clvlib.propagator(clvlib.Map(equations), [0.7, 0.3, *[0] * len(texts)], 1)
    for i, text in enumerate(texts, start=2):
        exact = sympy.sympify(text, {"mod": sympy.Mod, "log10": lambda x: sympy.log(x, 10)})
        at = [(0.7 + dx, 0.3 + dy) for dx, dy in [(0, 0), (1e-7, 0), (0, 1e-7)]]
        here, right, up = (float(exact.subs({"x": x, "y": y})) for x, y in at)
        assert end[i] == pytest.approx(here), text
        assert m[i, :2] == pytest.approx([(right - here) / 1e-7, (up - here) / 1e-7], abs=1e-5), (
            text
        )


def test_powers_have_finite_derivatives_at_zero():
    system = clvlib.Map({"x": "x^n + (x*y)^1.5", "y": "y"}, {"n": 2})
    assert np.array_equal(clvlib.propagator(system, [0, 1], 1)[1], [[0, 0], [0, 1]])


@pytest.mark.parametrize("x", [-1, -0.352, -0.2, -0.001, 0, 0.001, 1])
def test_a_steep_sigmoid_has_its_slope_where_exp_overflows(x):
    system = clvlib.Map({"x": "x/2 + 1/(1 + exp(-2000*x))"})
    slope = 0.5 + 2000 * expit(2000 * x) * expit(-2000 * x)
    assert clvlib.propagator(system, x, 1)[1] == pytest.approx(slope, rel=1e-13)
    assert system.dynamics(None).jacobian(0.0, np.array([x], float)) == pytest.approx(slope)


PIECES = [*"xy+-*/^%(),. 019e−²σ'\\", "**", "sin(", "max(", "sqrt(", "exp(", "1e308", "pi", "100"]


@settings(max_examples=1000)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.text(max_size=20)))
def test_fuzzed_text_is_read_or_refused(text):
    with contextlib.suppress(clvlib.InputError):
        expression = read(text)
        assert expression.free_symbols <= {X, Y}
        assert np.isrealobj([value(f) for f in (expression, *gradient(expression).values())])


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.3", "7"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
        st.tuples(
            st.sampled_from(["({})", "-{}", "sin({})", "({})**2", "y/(1 + ({})**2)", "tanh({})"]),
            inner,
        ).map(lambda pair: pair[0].format(pair[1])),
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(FORMULAS)
def test_values_and_derivatives_agree_with_python(text):
    # The imaginary part of a tiny complex step is the derivative.
    exact = eval(text, {"x": 0.8 + 1e-30j, "y": 0.5, "sin": np.sin, "tanh": np.tanh}) + 0j
    expression = read(text)
    slope = gradient(expression).get(X, sympy.S.Zero)
    assert value(expression, 0.8) == pytest.approx(exact.real, rel=1e-8, abs=1e-9)
    assert value(slope, 0.8) == pytest.approx(exact.imag * 1e30, rel=1e-8, abs=1e-9)
