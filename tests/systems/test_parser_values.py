"""Equations have the value that Python gives their text, or SymPy its expression."""

import math
import random

import numpy as np
import pytest
import sympy

import clvlib
from clvlib import Flow, Hamiltonian, InputError, Map

NAMES = vars(math) | {"abs": abs, "min": min, "max": max, "mod": lambda a, b: a % b}
NAMES |= {"sign": lambda a: (a > 0) - (a < 0)}
OF_ONE = ["sin", "cos", "atan", "tanh", "exp", "log", "sqrt", "erf", "abs", "floor", "sign"]
OF_TWO = ["min", "max", "mod", "pow", "atan2"]


def arithmetic(rng, depth):
    """Operators side by side, with few brackets, so that precedence decides the value."""
    text = operand(rng, depth)
    for _ in range(rng.randrange(4)):
        text += f" {rng.choice(['+', '-', '-', '*', '/', '%', '**'])} {operand(rng, depth)}"
    return text


def operand(rng, depth):
    sign, kind = rng.choice(["", "", "", "-", "+", "- -"]), rng.randrange(12) if depth else 11
    if kind == 0:
        return f"{sign}{rng.choice(OF_ONE)}({expression(rng, depth - 1)})"
    if kind == 1:
        parts = expression(rng, depth - 1), expression(rng, depth - 1)
        return f"{sign}{rng.choice(OF_TWO)}({', '.join(parts)})"
    if kind in (2, 3):
        return f"{sign}({(expression if kind == 2 else condition)(rng, depth - 1)})"
    return sign + rng.choice(["x", "y", "x", "y", "a", "t", "2.", "3.0", ".625", "17e-1"])


def comparison(rng, depth):
    if rng.random() < 0.2:
        return f"t % {rng.choice('23')} {rng.choice(['==', '!='])} {rng.choice('01')}"
    text = arithmetic(rng, depth)
    for _ in range(rng.choice([1, 1, 2])):
        text += f" {rng.choice(['<', '<=', '>', '>='])} {arithmetic(rng, depth)}"
    return text


def condition(rng, depth):
    def part():
        bitwise = [f"({comparison(rng, 0)}){rng.choice('&|')}" for _ in range(rng.randrange(3))]
        last = comparison(rng, depth)
        return "not " * rng.randrange(3) + ("".join(bitwise) + f"({last})" if bitwise else last)

    return part() + "".join(rng.choice([" and ", " or "]) + part() for _ in range(rng.randrange(3)))


def expression(rng, depth):
    if depth and rng.random() < 0.3:
        return f"{arithmetic(rng, 0)} if {condition(rng, 0)} else {expression(rng, depth - 1)}"
    return arithmetic(rng, depth)


def our_value(source, x, y, t):
    system = Map({"x": source, "y": "y"}, {"a": 0.83})
    return system.dynamics(None).field(np.array([t]), np.array([[x, y]]))[0, 0]


def compare(source, exact, rng):
    """Whether the two could be compared: not where the value is undefined, or on a jump."""
    x, y, t = rng.uniform(-3, 3), rng.uniform(0.1, 3), float(rng.randrange(1, 7))
    try:
        values = [float(exact(x * (1 + h), y * (1 - h), t)) for h in (0, 1e-13, -1e-13, 3e-13)]
    except (ArithmeticError, TypeError, ValueError):
        return False
    if not (np.ptp(values) < 1e-10 and abs(values[0]) < 1e6):
        return False
    try:
        found = our_value(source, x, y, t)
    except InputError as error:  # in a branch that was not taken, or beyond the limits
        assert any(word in str(error) for word in ("a constant is", "divides by", "exponent"))
        return False
    assert found == pytest.approx(values[0], rel=1e-8, abs=1e-8), (source, x, y, t)
    return True


@pytest.mark.parametrize("seed", range(4))
def test_text_has_the_value_that_python_gives_it(seed):
    rng, compared = random.Random(seed), 0
    for _ in range(100):
        text = expression(rng, 2)

        def exact(x, y, t, text=text):
            return eval(text, NAMES | {"x": x, "y": y, "t": t, "a": 0.83})

        compared += compare(text.replace("**", rng.choice(["**", "^"])), exact, rng)
    assert compared > 40


X, Y, T, A = sympy.symbols("x y t a")
SYMPY_FORMS = [
    *[lambda u, v: u + v, lambda u, v: u - v, lambda u, v: u * v, lambda u, v: u / v],
    *[lambda u, v: u**2, lambda u, v: abs(u) ** v, lambda u, v: sympy.sqrt(abs(u))],
    *[sympy.Mod, sympy.Max, sympy.Min, sympy.atan2, sympy.Heaviside],
    *[
        lambda u, v: sympy.Heaviside(sympy.floor(u)),
        lambda u, v: sympy.Heaviside(sympy.floor(u), v),
    ],
    *[lambda u, v: sympy.sign(u), lambda u, v: sympy.sec(u), lambda u, v: sympy.log(abs(u), 3)],
    lambda u, v: sympy.Piecewise((u, (X > 0) & (Y < 2)), (v, ~(X > -1) | (Y >= 1)), (1, True)),
    lambda u, v: sympy.Piecewise((u, sympy.Eq(T % 2, 0)), (v, sympy.Ne(T % 3, 0)), (1, True)),
]


def sympy_expression(rng, depth):
    if not depth:
        return rng.choice([X, Y, X - Y, A * X, T * Y, sympy.Rational(2, 3) * X, sympy.E + Y])
    return rng.choice(SYMPY_FORMS)(*(sympy_expression(rng, rng.randrange(depth)) for _ in "uv"))


def test_an_expression_has_the_value_that_sympy_gives_it():
    rng, compared = random.Random(0), 0
    for _ in range(150):
        try:
            source = sympy_expression(rng, 2)
        except (ZeroDivisionError, ValueError):
            continue

        def exact(x, y, t, source=source):
            return source.xreplace(sympy.sympify({X: x, Y: y, T: int(t), A: 0.83}))

        if not source.has(sympy.re, sympy.im):  # these are refused
            compared += compare(source, exact, rng)
    assert compared > 100


@pytest.mark.parametrize(
    ("source", "x0", "expected"),
    [
        ("5 - x % 3", 1, 4),
        ("5 - 2*x % 3 * 2 % 3", 1, 4),
        (X / 2 + sympy.Heaviside(X, 1), 0, 1),
        (X / 2 + sympy.Heaviside(X), 0, 0.5),
        ("1 if (x < 2) | (x < 0) and (x > 5) else 0", 1, 0),
        ("1 if not (x < 2) & (x > 5) else 0", 1, 1),
    ],
)
def test_compiled_values(source, x0, expected):
    assert clvlib.propagator(Map({"x": source}), x0, 1)[0] == expected


def test_a_map_may_branch_on_its_whole_time():
    """The logistic map with two rates in turn, as in Markus's fractals."""
    markus = Map({"x": "(a if mod(t, 2) == 0 else b)*x*(1 - x)"}, {"a": 3.5, "b": 2.5})
    expected = [0.25]
    for rate in 3 * [3.5, 2.5]:
        expected.append(rate * expected[-1] * (1 - expected[-1]))
    assert clvlib.orbit(markus, 0.25, 6).states[:, 0] == pytest.approx(expected)
    scanned = clvlib.scan(markus, 0.25, 6, parameters={"a": [3.5, 3]})
    assert scanned.final_states[0, 0] == pytest.approx(expected[-1])


def test_a_jump_in_time_comes_at_its_step():
    equations = {"x": "floor(t/49)", "y": "1 if (t + 1)/n % 1 == 0 else 0", "z": "t/49 >= 2"}
    states = clvlib.orbit(Map(equations, {"n": 49}), [0, 0, 0], 200).states[1:]
    assert states.tolist() == [[t // 49, (t + 1) % 49 == 0, t >= 98] for t in range(200)]


def test_the_time_of_a_flow_is_never_exactly_a_number():
    for make in lambda text: Flow({"x": text}), lambda text: Hamiltonian(text, "x", "p"):
        with pytest.raises(InputError, match="!=.*time"):
            make("x if t == 1 else -x")
