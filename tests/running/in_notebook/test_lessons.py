import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import fsolve

from clvlib import paper, systems
from clvlib.running import Report, check_answer, lessons
from clvlib.running.files import SHIPPED

HH = systems.henon_heiles()
CASES = [((np.array([1.0, 2.0]),), (3, [1, 2])), ((np.zeros(2),), (0, [0, 0]))]


@pytest.mark.parametrize(
    ("function", "verdict"),
    [
        (lambda v: (v.sum(), v), "Correct in all 2 cases"),
        (lambda v: None, "Not solved yet"),
        (lambda v: (3, [1, 2]), "Not right yet. In case 2"),
        (lambda v: (np.nan, v), "Not right yet. In case 1"),
        (lambda v: v.sum(), "Not right yet. In case 1"),
        (lambda v: [v.sum(), tuple(v)], "Correct in all 2 cases"),
        (lambda v: (v.sum(), *v), "Not right yet. In case 1"),
        (lambda v: (v.sum(keepdims=True), v), "Not right yet. In case 1"),
        (lambda v: (None, v), "Not right yet. In case 1"),
    ],
)
def test_an_answer_is_judged(function, verdict, capsys):
    check_answer(function, CASES)
    assert capsys.readouterr().out.startswith(verdict)


def test_an_answer_cannot_spoil_the_cases():
    check_answer(lambda v: v.fill(7), CASES)
    assert CASES[0][0][0].tolist() == [1, 2]


def test_a_subspace_is_judged_by_its_span(capsys):
    plane = np.eye(3)[:, :2]
    for answer in plane @ [[1, 2], [3, 4]], np.eye(3)[:, 1:], plane[:, :1]:
        check_answer(answer.copy, [((), plane)], distance=paper.delta)
    assert capsys.readouterr().out.count("Not right yet") == 2


def test_the_oscillators_escape_over_their_saddle():
    saddle = fsolve(lambda q: paper.three_oscillators(q)[2], [0.6, -0.3, -0.2])
    assert paper.three_oscillators(saddle)[1] == pytest.approx(lessons.OSCILLATORS_ESCAPE)


def test_only_an_orbit_that_does_escape_stops_the_notebook():
    report = Report("lesson")
    barely_above = HH.on_shell(energy=1 / 6 + 1e-12, x=0, y=0.54, py=-0.06)
    lessons.stop_if_escaping(report, HH, barely_above, 1000, None, 1 / 6)
    outside = HH.on_shell(energy=1 / 6, x=0, y=1.2, py=0.1)
    with pytest.raises(SystemExit):
        lessons.stop_if_escaping(report, HH, outside, 1000, None, 1 / 6)
    assert "start inside the well" in report.stopped_because


def run(name, tmp_path, monkeypatch, **parameters):
    [path] = SHIPPED.glob(f"notebooks/{name}*.py")
    overrides = "".join(f"{key} = {value!r}\n" for key, value in parameters.items())
    source = path.read_text("utf-8").replace("report = start(", f"{overrides}report = start(")
    (tmp_path / "script.py").write_text(source, "utf-8")
    monkeypatch.setenv("CLVLIB_OUT", str(tmp_path))
    plt.switch_backend("agg")
    with plt.rc_context(), pytest.raises(SystemExit):
        runpy.run_path(str(tmp_path / "script.py"))


@pytest.mark.parametrize(
    ("name", "parameter", "value", "escape_energy"),
    [
        ("03", "energy", 0.18, "0.166667"),
        ("04", "energy", 0.18, "0.166667"),
        ("05", "energy", 0.15, "0.0973"),
        ("06", "energy", 0.15, "0.0973"),
        ("08", "energy", 0.18, "0.166667"),
    ],
)
def test_a_notebook_notes_a_changed_parameter_and_stops_above_the_escape_energy(
    name, parameter, value, escape_energy, tmp_path, monkeypatch, capsys
):
    run(name, tmp_path, monkeypatch, **{parameter: value})
    first, *_, last = capsys.readouterr().out.splitlines()
    assert "describes the default parameters" in first and first.endswith(f"changes {parameter}.")
    assert last.startswith("Stopped early") and f"escape energy is {escape_energy}" in last
