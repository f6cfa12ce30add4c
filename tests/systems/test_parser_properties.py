"""Whatever is typed as an equation gives a real, finite formula or a `ClvError`."""

import math
import re

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from clvlib.errors import ClvError
from clvlib.systems.base import number
from clvlib.systems.parser import parse

SYMBOLS = {name: sympy.Symbol(name) for name in ("x", "y")}
ATOMS = st.sampled_from(
    [
        *["x", "y", "pi", "0", "1", "2", "-1", "0.5", "(1/3)", "(x - x)", "100", "-99.5"],
        *["1e308", "1e-308", "5e-324", "9007199254740993", "1.0000000000000002"],
    ]
)
UNARY = st.sampled_from(
    ["({})", "-{}", "({})²", "({})⁻¹", "sqrt({})", "exp({})", "log({})", "abs({})", "cot({})"]
)
BINARY = st.sampled_from(
    [
        *["{} + {}", "{} - {}", "{}*{}", "{}/{}", "{}^{}", "({})^({})", "({})*({})", "({})/({})"],
        *["{} % {}", "pow({}, {})", "max({}, {}, x)", "atan2({}, {})", "{} if x < y else {}"],
    ]
)
FORMULAS = st.recursive(
    ATOMS,
    lambda inner: st.builds(str.format, UNARY, inner) | st.builds(str.format, BINARY, inner, inner),
    max_leaves=12,
)


@st.composite
def mistyped(draw):
    text = draw(FORMULAS)
    start = draw(st.integers(0, len(text)))
    stop = start + draw(st.integers(0, 3))
    return text[:start] + draw(st.text("()+-*/^%,.e0 <=_²⁻٣½\0\n", max_size=3)) + text[stop:]


@st.composite
def repeated(draw):
    """One pattern applied to itself again and again, which is how a short text grows costly."""
    text, pattern, other = draw(FORMULAS), draw(BINARY), draw(FORMULAS)
    on_the_left = draw(st.booleans())
    for _ in range(draw(st.integers(2, 60))):
        text = pattern.format(text, other) if on_the_left else pattern.format(other, text)
    return text


@pytest.mark.parametrize(
    "texts",
    [FORMULAS, mistyped(), repeated(), st.text()],
    ids=["formulas", "mistyped", "repeated", "arbitrary"],
)
@given(data=st.data())
def test_any_text_gives_a_formula_or_an_error(texts, data):
    try:
        formula = parse(data.draw(texts), SYMBOLS, "dx/dt")
    except ClvError as error:
        assert "dx/dt" in str(error)
    else:
        assert formula.free_symbols <= set(SYMBOLS.values())
        assert not formula.has(sympy.I, sympy.zoo, sympy.nan)
        assert all(math.isfinite(constant) for constant in formula.atoms(sympy.Number))


@given(FORMULAS.map(lambda text: re.sub(r"\b[xy]\b", "3", text)))
def test_any_text_gives_a_finite_number_or_an_error(text):
    try:
        value = number(text, "beta")
    except ClvError as error:
        assert "beta" in str(error)
    else:
        assert isinstance(value, float) and math.isfinite(value)
