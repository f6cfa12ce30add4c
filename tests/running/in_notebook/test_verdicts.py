"""Verdicts follow their intervals, and real experiments can fail them."""

import numpy as np
import pytest
from scipy import stats

import clvlib
from clvlib import systems
from clvlib.running import Report, curves, verdicts
from clvlib.running.in_notebook.report import read_reports

HH = systems.henon_heiles()
OPTIONS = {"multiplicities": (1, 2, 1), "dt": 0.025}


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(0.8, 1.2, True), (1.3, 2, False), (0, 0.7, False), (0.7, 1, None), (0.1, 2, None)],
)
def test_the_whole_interval_decides(low, high, verdict):
    assert verdicts.Estimate((low + high) / 2, low, high).within(0.75, 1.25) is verdict


def test_noise_does_not_help_a_wrong_slope_to_pass():
    rng = np.random.default_rng(0)
    for noise, commonest in (0.1, False), (2, None):
        found = [verdicts.mean(rng.normal(0.52, noise, 10)).within(0.75, 1.25) for _ in range(50)]
        assert True not in found and found.count(commonest) > 40


@pytest.mark.parametrize(
    ("estimator", "distribution", "truth"),
    [
        (verdicts.mean, stats.norm(3), 3),
        (verdicts.geometric_mean, stats.lognorm(2, scale=5), 5),
        (verdicts.median, stats.cauchy(2), 2),
        (verdicts.share, stats.bernoulli(0.3), 0.3),
    ],
)
def test_an_interval_covers_the_truth_about_19_times_in_20(estimator, distribution, truth):
    estimates = map(estimator, distribution.rvs((400, 12), random_state=0))
    assert 0.92 < np.mean([low <= truth <= high for _, low, high in estimates]) < 0.995


def test_one_long_spell_does_not_count_as_many_stretches():
    stretches = np.arange(600)
    assert verdicts.share(stretches % 10 == 0).within(low=0.025) is True
    assert verdicts.share(stretches < 60).within(low=0.025) is None


def test_too_few_values_decide_nothing():
    assert verdicts.median([1] * 5).within(high=10) is None
    assert verdicts.median([1] * 6).within(high=10) is True
    assert verdicts.mean([1]).within(0, 2) is None
    assert verdicts.share([True] * 20).within(low=0.95) is None


def test_unfinished_stretches_count_against_a_claim():
    assert verdicts.median([1] * 8 + [np.inf] * 4).within(high=10) is None
    stalled = np.full((2, 5), 1e-3)
    assert curves.largest_factor(stalled, stalled, 1e-12) == np.inf


def test_verdicts_combine_and_a_short_run_can_only_refute():
    assert verdicts.all_of(True, np.True_) is True
    assert verdicts.all_of(True, None) is None
    assert verdicts.all_of(None, np.False_) is False
    assert [verdicts.so_far(holds, 1e6, 1e7) for holds in (True, False)] == [None, False]
    assert verdicts.so_far(True, 1e7, 1e7) is True


def test_a_report_keeps_all_three_verdicts_and_the_scale(tmp_path):
    report = Report("n", tmp_path)
    for holds in np.True_, False, None:
        report.claim("s", paper="1", rerun="2", criterion="c", holds=holds, where="w", scale="1e7")
    found = [(claim["verdict"], claim["scale"]) for claim in read_reports(tmp_path)[1]]
    assert found == [("agrees", "1e7"), ("differs", "1e7"), ("undecided", "1e7")]


@pytest.mark.parametrize(("likeness", "verdict"), [(1, True), (1e-6, False)])
def test_twins_that_are_near_copies_fail_the_comparison_of_methods(likeness, verdict):
    first, other = np.random.default_rng(0).uniform(-1, 1, (2, 20, 4, 4))
    frames = np.stack([first, (1 - likeness) * first + likeness * other], axis=1)
    runs = [
        clvlib.forward_convergence(HH, x, range(0, 900, 6), t_inf=3000, frames=frames, **OPTIONS)
        for x in clvlib.orbit(HH, HH.x0, 14_000, every=1000).states
    ]
    factors = [curves.largest_factor(run.direct, run.indirect, 1e-12) for run in runs]
    assert verdicts.median(factors).within(high=10) is verdict
    mismatches = [curves.stop_mismatch(run, 1e-12) for run in runs]
    assert verdicts.median(mismatches).within(high=0.15) is verdict


@pytest.mark.parametrize("corrected", [True, False])
def test_the_center_stays_converged_only_with_the_correction(corrected):
    times = np.linspace(2e4, 2e5, 100)
    run = clvlib.backward_convergence(
        HH, HH.x0, times, n_seeds=2, center_correction=corrected, **OPTIONS
    )
    below = verdicts.share(run.indirect[..., 1].max(axis=0) < 1e-14)
    assert below.within(low=0.95) is corrected


def test_an_experiment_cut_to_some_times_is_the_one_that_asked_only_for_them():
    hh = clvlib.systems.henon_heiles()
    every, some = (
        clvlib.forward_convergence(hh, hh.x0, times, t_inf=50, n_seeds=2)
        for times in (range(21), range(0, 21, 5))
    )
    cut = curves.at(every, every.times % 5 == 0)
    for name in "times", "states", "direct", "indirect", "vectors":
        assert np.array_equal(getattr(cut, name), getattr(some, name)), name
