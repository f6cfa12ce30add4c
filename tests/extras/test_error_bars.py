"""Error bars against exact answers, and against extended precision."""

import dataclasses

import calibration
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import covariant_vectors as vectors
from clvlib import plots, systems
from clvlib.extras import error_bars

HH = systems.henon_heiles()
needs_long_doubles = pytest.mark.skipif(
    np.finfo(np.longdouble).eps > 1e-18, reason="the truth needs extended precision"
)


@needs_long_doubles
def test_staggered_twins_seldom_stop_too_soon_and_the_bars_hold():
    orbit, starts = calibration.henon(3000), range(200, 2800, 4)
    plain, _ = orbit.trials(starts, 3, tolerance=1e-8)
    errors, bars = orbit.trials(starts, 3, tolerance=1e-8, error_bars=True)
    assert (plain > 1e-8).any(axis=(1, 2)).mean() > 0.1
    assert (errors > 1e-8).any(axis=(1, 2)).mean() < 0.003
    assert (errors > 10 * bars).any(axis=(1, 2)).mean() < 0.003


@needs_long_doubles
def test_the_bars_follow_rounding_up_and_down_along_an_orbit():
    errors, bars = calibration.henon_heiles(9000).trials([1500], 4000, error_bars=True)
    large = errors > 1e-14
    assert large.sum() > 500 and (errors > 10 * bars).mean() < 0.05
    assert 0.3 < np.median(bars[large] / errors[large]) < 10


@pytest.mark.parametrize("transients", [{"forward_transient": 9, "backward_transient": 9}, {}])
@pytest.mark.parametrize("unit", [1, 1e9])
def test_against_exact_vectors(transients, unit):
    flow = clvlib.Flow({"x": "x + y/u", "y": "-y"}, {"u": unit})
    options = {"tolerance": 1e-6, "rtol": 1e-12, "error_bars": True}
    r = vectors(flow, [0, 0], 5, **options, **transients)
    exact = np.array([[1, 1], [0, -2 * unit]])
    errors = np.transpose([clvlib.subspace_distance(r.subspace(i), exact[:, i]) for i in range(2)])
    assert r.errors.shape == (51, 2) and errors.max() > 1e-13
    assert (errors < 10 * r.errors + 1e-11).all() and r.errors.max() < 1e-3


def test_the_bars_show_what_twins_miss_without_the_correction():
    corrected, plain = (
        vectors(HH, HH.x0, 3e5, every=100, error_bars=True, center_correction=correct).errors
        for correct in (True, False)
    )
    assert np.median(plain[:, 1]) > 30 * np.median(corrected[:, 1])
    assert np.median(corrected[:, 1]) > 1e-15  # the two estimates do not round alike


def test_the_bars_do_not_see_the_integrator():
    lorenz = systems.lorenz63()
    r = vectors(lorenz, lorenz.x0, 50, burn_in=20, error_bars=True)
    x, y, z = r.states.T
    field = np.transpose([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])[..., None]
    assert np.median(clvlib.subspace_distance(r.subspace(1), field)) > 1e5 * r.errors[:, 1].max()


@pytest.mark.parametrize("every", [1, 7, 5000, 10**6])
def test_any_budget_gives_the_same_bars(every):
    small, large = (
        vectors(HH, HH.x0, 20_003, every=every, error_bars=True, memory=m) for m in (1, None)
    )
    assert np.array_equal(small.errors, large.errors) and large.errors.max() < 1e-7


@pytest.fixture
def turns(monkeypatch):
    """Legs as short as the transients allow. Lists where the second estimate has turned back."""
    places, judge = [], error_bars._PendingPieces.compare_back

    def noting(backlog, c):
        places.append(backlog._pieces[-1].slots.stop)
        judge(backlog, c)

    monkeypatch.setattr(error_bars, "LEG_BYTES", 0)
    monkeypatch.setattr(error_bars._PendingPieces, "compare_back", noting)
    return places


@needs_long_doubles
@pytest.mark.parametrize("tolerance", [1e-12, 1e-3])
def test_turning_back_neither_hides_an_error_nor_invents_one(turns, tolerance):
    errors, bars = calibration.henon(21_000).trials(
        [200], 20_000, tolerance=tolerance, error_bars=True
    )
    assert len(turns) > 5
    assert (errors > 10 * bars).mean() < 0.003 and bars[0, 100:-100].max() < 1e-11
    assert bars[0, np.array(turns[:-1]) - 1].max() < 1e-14


def test_it_does_not_turn_back_where_twins_cannot_settle(turns):
    shear = clvlib.Map({"x": "x + y", "y": "y"})
    lengths = {"forward_transient": 10, "backward_transient": 10, "multiplicities": (1, 1)}
    with pytest.warns(clvlib.AccuracyWarning, match="_transient.*Delta"):
        r = vectors(shear, [0, 0], 5000, error_bars=True, **lengths)
    assert turns == [5001] and r.errors.min() > 1e-12


@pytest.mark.parametrize("points", [{"every": 1}, {"every": 5000}, {"section": {"z": 27}}])
def test_the_turns_do_not_depend_on_the_budget(turns, points):
    lorenz = systems.lorenz63()
    small, large = (
        vectors(lorenz, lorenz.x0, 6000, error_bars=True, memory=m, **points) for m in (1, None)
    )
    assert len(turns) > 2 and np.array_equal(small.errors, large.errors)
    assert large.errors.max() < 1e-9


def test_every_kind_of_run_has_them():
    noise = np.random.default_rng(0).random((400, 3, 3))
    sequence = clvlib.MatrixSequence(np.diag([2.0, 1.0, 0.25]) + noise / 4)
    function = clvlib.Map.from_function(lambda x: [2 * x[0] + x[1], x[1] / 2], 2, symbolic=False)
    for system, x0, options in [
        (HH, HH.x0, {"at_x0": True}),
        (HH, HH.x0, {"k": 1}),
        (sequence, None, {}),
        (function, [0, 0], {}),
        (clvlib.Map({"x": "x/2"}), 1, {}),
    ]:
        r = vectors(system, x0, 20, error_bars=True, **options)
        assert r.errors.shape == (21, len(r.multiplicities)) and 0 < r.errors.max() < 1e-9
    spiral = clvlib.Flow({"x": "-x + 3*y", "y": "-x - y", "z": "x - 3*z"})
    with pytest.warns(clvlib.AccuracyWarning, match="one subspace"):
        r = vectors(spiral, [0, 0, 0], 20, max_transient=100, error_bars=True)
    assert r.multiplicities == (2, 1) and r.errors.max() < 1e-10


def test_the_summary_the_plot_and_the_file_show_them(tmp_path):
    r, plain = (vectors(HH, HH.x0, 50, error_bars=wanted) for wanted in (True, False))
    assert "error bars" in repr(r) and plain.errors is None and "error bars" not in repr(plain)
    r.save(tmp_path / "r.nc")
    np.testing.assert_equal(
        dataclasses.asdict(clvlib.load(tmp_path / "r.nc")), dataclasses.asdict(r)
    )
    assert_allclose(plots.error_bars(r).get_lines()[1].get_ydata(), r.errors[:, 1])
    with pytest.raises(clvlib.InputError, match="error_bars=True"):
        plots.error_bars(plain)
