"""The quick part of the survey, and checks on its references and its judge."""

import judging
import numpy as np
import pytest
import reference
import run
from judging import FALSE_ALARM, INCONCLUSIVE, REFERENCE, RIGHT, SILENT_ERROR, WARNED
from published import CASES

QUICK = {
    "Chen-Lee": RIGHT,
    "Relaxation oscillator": None,  # right or rightly warned, as the stiff solver allows
    "Chua": RIGHT,
    "Ueda": RIGHT,
    "Double pendulum, low": RIGHT,
    "Pullen-Edmonds": RIGHT,
    "Colpitts oscillator": RIGHT,
    "Signum jerk": WARNED,
}
SPECTRA = [name for name, case in CASES.items() if case.duration]


@pytest.mark.parametrize("name", QUICK)
def test_default_settings_give_the_right_answer_or_a_right_warning(name):
    row = judging.judge(CASES[name])
    assert row.verdict in ([QUICK[name]] if QUICK[name] else [RIGHT, WARNED]), row.findings


def test_the_judge_sees_the_false_cycle_of_a_long_step():
    row = judging.judge(CASES["Chen-Lee"], dt=0.01)
    assert row.verdict != RIGHT
    assert row.largest < REFERENCE["Chen-Lee"]["spectrum"]["exponents"][0] / 2
    assert any(remark.startswith("spectrum") for _, remark in row.findings)


def test_a_run_too_short_to_tell_is_inconclusive(monkeypatch):
    """The shortest run of this orbit gives 0.98 ± 0.2 for 1.466."""
    monkeypatch.setattr(judging, "LENGTHENINGS", (1,))
    assert judging.judge(CASES["Pullen-Edmonds"]).verdict == INCONCLUSIVE


def test_the_published_table_has_every_system_and_the_right_tally():
    page = run.PAGE.read_text("utf-8")
    assert run.written(page, {}) == page


@pytest.mark.parametrize(
    ("name", "wrong", "messages", "verdicts"),
    [
        ("Lorenz", [], [], []),
        ("Lorenz", [0], [], [SILENT_ERROR]),
        ("Lorenz", [0], ["reduce dt"], [WARNED]),
        ("Lorenz", [], ["reduce dt"], [FALSE_ALARM]),
        ("Lorenz", [], ["returned as one subspace"], [FALSE_ALARM]),
        ("Diode laser", [], ["returned as one subspace"], [WARNED]),
        ("Diode laser", [0], ["returned as one subspace"], [WARNED, SILENT_ERROR]),
        ("Oregonator", [2], ["ask for k=2"], [WARNED]),
        ("Oregonator", [1, 2], ["ask for k=2"], [WARNED, SILENT_ERROR]),
        ("Signum jerk", [0], ["crosses a jump"], [WARNED]),
        ("Chua", [], ["crosses a jump"], [FALSE_ALARM]),
    ],
)
def test_a_warning_excuses_only_what_it_is_about(name, wrong, messages, verdicts):
    findings = judging.weigh(CASES[name], REFERENCE[name], [(i, "") for i in wrong], messages)
    assert [verdict for verdict, _ in findings] == verdicts


def test_the_references_belong_to_the_cases_as_they_stand():
    stored = {name: entry["inputs"] for name, entry in REFERENCE.items()}
    assert stored == {name: reference.inputs(case) for name, case in CASES.items()}


def test_the_references_agree_with_what_is_known():
    for name in SPECTRA:
        case, spectrum = CASES[name], REFERENCE[name]["spectrum"]
        exponents, errors = np.array(spectrum["exponents"]), np.array(spectrum["standard_errors"])
        allowed = judging.SIGMAS * errors + judging.END_EFFECT / min(spectrum["durations"])
        if case.largest is not None:
            assert abs(exponents[0] - case.largest) < allowed[0], name
        if not case.jumps:  # across which volumes change too
            assert abs(exponents.sum() - spectrum["mean_divergence"]) < 1e-5 * max(abs(exponents))
