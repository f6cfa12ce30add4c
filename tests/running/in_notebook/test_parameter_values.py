from typing import Any

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clvlib.errors import InputError
from clvlib.running.in_notebook.parameters import (
    Unquoted,
    convert,
    declared_parameters,
    settle_parameters,
)


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        ("1e7", float, 1e7),
        ("1.0e7", int, 10**7),
        (1e7, int, 10**7),
        (3, float, 3.0),
        (np.float32(0.5), float, 0.5),
        ("1/6", float, 1 / 6),
        ("−8 / 3", float, -8 / 3),
        ("010", int, 10),
        ("9007199254740993", int, 2**53 + 1),
        ("false", bool, False),
        ("Yes", bool, True),
        (0, bool, False),
        ("[0, 1/2]", list[float], [0.0, 0.5]),
        (np.arange(2), list[int], [0, 1]),
        ("{x: y, no: 1.10}", dict[str, str], {"x": "y", "no": "1.10"}),
        ({"x": 1}, dict[str, str], {"x": "1"}),
        ({"b": "8/3"}, dict[str, float], {"b": 8 / 3}),
        ("None", float | None, None),
        ("[1, 2]", list[int] | None, [1, 2]),
        ("None", str | None, "None"),
        (Unquoted("null"), str | None, None),
        ("28.5", int | float, 28.5),
        (Unquoted("1e3"), Any, 1000.0),
        ("1e3", Any, "1e3"),
    ],
)
def test_a_value_takes_its_declared_type(value, kind, expected):
    assert repr(convert(value, kind, "x")) == repr(expected)


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        ("2.5", int),
        (True, int),
        ("maybe", bool),
        (2, bool),
        (None, float),
        (float("nan"), float),
        ("1e999", float),
        ("1e-999", float),
        ("1e999999999", float),
        ("1/0", float),
        ("2*3", float),
        ("0,15", float),
        ("[0,5, 1]", list[float]),
        ("0.5", list[float]),
        ("[a]", list[float] | None),
        ("{a: 1, a: 2}", dict[str, float]),
        ([1], str),
    ],
)
def test_a_wrong_value_is_refused_by_name(value, kind):
    with pytest.raises(InputError, match="energy"):
        convert(value, kind, "energy")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives_as_text(number):
    assert convert(repr(number), float, "x") == convert(number, float, "x") == number


PIECES = [
    *"0123456789e/.,-+[]{}:'\"&*!?#|>%\\ \n\ta_−٣²\0",
    *["1e308", "1e-999", "9" * 399, "nan", "inf", "None", "yes", "<<: ", "!!", "&a ", "*a", ": "],
    *["\\U00110000", "\\ud800", "%YAML 1.", "---", "- ", "[" * 120, "]" * 120],
]
KINDS = [
    *[bool, int, float, str, list, dict, Any, int | float, float | None, str | None],
    *[list[float], list[list[int]], list[str] | None, dict[str, float], dict[str, list[float]]],
]


@given(
    st.lists(st.sampled_from(PIECES), max_size=20).map("".join) | st.text(),
    st.sampled_from([str, Unquoted]),
    st.sampled_from(KINDS),
)
def test_any_text_is_refused_by_name_or_settles(text, quoting, kind):
    try:
        value = convert(quoting(text), kind, "energy")
    except InputError as error:
        assert "energy" in str(error)
    else:  # `start` converts again what a sweep has converted already.
        assert convert(value, kind, "energy") == value


def test_types_and_defaults_are_read_without_running():
    source = (
        "%matplotlib inline\nenergy: float = 1 / 6\ndt: Optional[float] = None\n"
        "k: list[int] | None = None\nrho, name = 28, 'a'\nc = dict(b=8 / 3, s=-1)"
    )
    found = {name: (p.kind, p.default) for name, p in declared_parameters(source).items()}
    assert found == {
        "energy": (float, 1 / 6),
        "dt": (float | None, None),
        "k": (list[int] | None, None),
        "rho": (int | float, 28),
        "name": (str, "a"),
        "c": (dict, {"b": 8 / 3, "s": -1}),
    }


def test_start_can_be_run_again_by_hand():
    namespace = {"_ih": ["n: int = 1e3", "start()"], "n": 1e3}
    settle_parameters(namespace)
    namespace["_ih"] += ["curves: list[float] = [f]", "oops(", "n: int = 1e4", "start()"]
    namespace |= {"curves": [print], "n": 1e4}
    settle_parameters(namespace)
    assert repr(namespace["n"]) == "10000"


def test_an_authors_own_heading_is_not_taken_for_papermills():
    namespace = {"_ih": ["a = 1", "# Parameters\nn = 2", "start()"], "a": 1, "n": 2}
    settle_parameters(namespace)
    assert namespace["n"] == 2
