"""Whatever a sweep file holds, it gives runs or a `ClvError`."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clvlib.errors import ClvError
from clvlib.running.sweeps.sweep import KEYS, MAX_RUNS, RANGE_KEYS, plan

PARAMETERS = "x: float = 1\nn: int = 1\ns: str = ''\nv: list[float] = []\nc = {'k': 1}\nf = None"
VALID = """\
notebook: n.py
parameters: &p {s: a, v: [1/2, 3]}
grid:
  x: {start: 1e-3, stop: 1, num: 3, spacing: log}
  c.k: [1, 2]
runs:
- {<<: *p, n: 2}
timeout: 60
files: [n.py]
"""
NAMES = st.sampled_from(["x", "n", "s", "v", "c", "f", "k", "c.k", "notebook.x", "<<"])
NUMBERS = st.sampled_from(
    ["0", "1", "2", "-1", "3", "1/3", "0.5", "1e308", "-1e308", "5e-324", "1.7976931348623157e308"]
) | st.floats().map(repr)
WORDS = st.sampled_from(["", "~", "log", "n.py", ".", "0,5", "*a", "&a 1", "!x a", '"\\0"'])
SCALARS = NUMBERS | WORDS | st.text(max_size=5).map(json.dumps)


def mappings(keys, values):
    return st.dictionaries(keys, values, max_size=3).map(braced)


def braced(entries):
    return "{" + ", ".join(f"{key}: {value}" for key, value in entries.items()) + "}"


def lists(values):
    return st.lists(values, max_size=3).map(lambda items: f"[{', '.join(items)}]")


VALUES = st.recursive(
    SCALARS,
    lambda inner: lists(inner) | mappings(NAMES | st.sampled_from(RANGE_KEYS), inner),
    max_leaves=6,
)
RANGES = st.fixed_dictionaries(
    {"start": NUMBERS, "stop": NUMBERS},
    optional={"num": NUMBERS, "step": NUMBERS, "spacing": st.sampled_from(["log", "linear"])},
).map(braced)
SECTIONS = st.fixed_dictionaries(
    {"notebook": st.just("n.py"), "grid": mappings(NAMES, RANGES | lists(VALUES))},
    optional={"parameters": mappings(NAMES, VALUES), "runs": lists(mappings(NAMES, VALUES))},
)


@st.composite
def assembled(draw):
    sections = draw(SECTIONS) | draw(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=1))
    return "".join(f"{key}: {value}\n" for key, value in sections.items())


@st.composite
def mistyped(draw):
    start = draw(st.integers(0, len(VALID)))
    stop = start + draw(st.integers(0, 12))
    return VALID[:start] + draw(st.text(" \n\t:-,[]{}#&*!|>'\"0", max_size=3)) + VALID[stop:]


@pytest.fixture(scope="module")
def path(write_notebook, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    write_notebook(folder / "n.py", PARAMETERS)
    return folder / "s.yaml"


def test_the_file_that_is_mistyped_below_is_valid(path):
    path.write_text(VALID)
    assert len(plan(path)[1]) == 6


@pytest.mark.parametrize(
    "contents",
    [
        assembled().map(str.encode),
        mistyped().map(str.encode),
        st.text().map(str.encode) | st.binary(),
    ],
    ids=["assembled", "mistyped", "arbitrary"],
)
@given(data=st.data())
def test_any_file_gives_runs_or_an_error(path, contents, data):
    path.write_bytes(data.draw(contents))
    try:
        points, runs = plan(path)
    except ClvError as error:
        assert str(error)
    else:
        assert 1 <= len(points) == len(runs) <= MAX_RUNS
        for run in runs:
            json.dumps(run.parameters, allow_nan=False)
