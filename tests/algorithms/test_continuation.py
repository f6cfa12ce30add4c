"""A run that goes on from an earlier result, against one long run."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import clvlib
from clvlib import AccuracyWarning, InputError, OrbitError, systems
from clvlib import covariant_vectors as vectors
from clvlib import lyapunov_spectrum as spectrum

HH = systems.henon_heiles()
LORENZ = systems.lorenz63()
HENON = systems.henon_map()
DUFFING = clvlib.Flow({"x": "v", "v": "x - x^3 - 0.25*v + 0.4*cos(t)"})
# Lorenz's system, with z in millionths.
UNEQUAL = clvlib.Flow({"x": "10*(y - x)", "y": "x*(28 - z/1e6) - y", "z": "1e6*x*y - 8/3*z"})
STIFF = clvlib.Flow({"x": "v", "v": "1000*((1 - x^2)*v - x)"})
MATRICES = np.diag([2.0, 1.0, 0.25]) + np.random.default_rng(0).random((600, 3, 3)) / 4
RELEASED = Path(__file__).parent.parent / "release/data"


def lorenz(t, state, rho):
    x, y, z = state
    return [10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


def driven_henon(strength):
    def step(t, x, v):
        a = 1.3 + strength * np.cos(t)
        jacobian = np.array([[-2 * a * x[0], 1], [0.3, 0]])
        return np.array([1 - a * x[0] ** 2 + x[1], 0.3 * x[0]]), jacobian @ v

    return clvlib.TangentModel(step, 2)


READ = clvlib.Flow.from_function(lorenz, 3, args=(28,))
CALLED = clvlib.Flow.from_function(lorenz, 3, args=(28,), symbolic=False)
RUNS = {
    "hamiltonian": (HH, HH.x0, {}),
    "verified steps": (HH, HH.x0, {"rtol": 1e-11, "interval": 1, "k": 3}),
    "adaptive steps": (LORENZ, LORENZ.x0, {"rtol": 1e-8, "burn_in": 5}),
    "stiff": (STIFF, [2, 0], {"k": 1}),
    "driven": (DUFFING, [1, 0], {"burn_in": 3}),
    "driven with fixed steps": (DUFFING, [1, 0], {"dt": 0.03, "interval": 0.1}),
    "units": (UNEQUAL, [1, 1, 2e7], {}),
    "map": (HENON, HENON.x0, {"seed": 5}),
    "matrices": (clvlib.MatrixSequence(MATRICES), None, {}),
    "own stepper": (driven_henon(0.05), [0.1, 0.1], {}),
    "read": (READ, [1, 1, 20], {"dt": 0.01}),
    "called": (CALLED, [1, 1, 20], {"dt": 0.02}),
}
VECTOR_RUNS = RUNS | {
    "every": (HH, HH.x0, {"every": 5}),
    "every that does not divide": (DUFFING, [1, 0], {"every": 7, "error_bars": True}),
    "every beyond a piece": (HENON, HENON.x0, {"every": 25, "error_bars": True}),
    "units and bars": (UNEQUAL, [1, 1, 2e7], {"error_bars": True, "memory": 1}),
    "at_x0": (HH, HH.x0, {"at_x0": True, "error_bars": True, "center": 2}),
    "fixed transients": (HENON, HENON.x0, {"forward_transient": 30, "backward_transient": 30}),
    "section": (LORENZ, LORENZ.x0, {"section": {"z": 27}, "error_bars": True}),
    "section in units": (UNEQUAL, [1, 1, 2e7], {"section": {"z": 27e6}}),
    "strobe": (DUFFING, [1, 0], {"section": {"sin(2*pi*t)": 0}, "dt": 0.01}),
}


def in_pieces(call, system, x0, durations, folder=None, **options):
    """With a folder, each piece goes on from the file of the one before."""
    pieces = [call(system, x0, durations[0], **options)]
    for duration in durations[1:]:
        earlier = pieces[-1]
        if folder:
            earlier.save(folder / "piece.nc")
            earlier = clvlib.load(folder / "piece.nc")
        pieces.append(call(system, earlier, duration))
    return pieces


def joined(pieces, name):
    repeated = 0 if "section" in pieces[0].settings or name == "growth_rates" else 1
    first, *later = (getattr(piece, name) for piece in pieces)
    return np.concatenate([first, *(array[repeated:] for array in later)])


@pytest.mark.parametrize("name", VECTOR_RUNS)
def test_vectors_in_pieces_are_those_of_one_run(name, tmp_path):
    system, x0, options = VECTOR_RUNS[name]
    long = vectors(system, x0, 60, **options)
    pieces = in_pieces(vectors, system, x0, [20, 10, 30], tmp_path, **options)
    assert_array_equal(joined(pieces, "times"), long.times)
    assert_array_equal(joined(pieces, "states"), long.states)
    assert_allclose(
        joined(pieces, "vectors"), long.vectors, rtol=0, atol=1e-7 if name == "called" else 1e-9
    )
    assert pieces[-1].forward_transient == 0 and pieces[-1].multiplicities == long.multiplicities
    assert pieces[-1].settings.get("units") == long.settings.get("units")
    assert ("units" in long.settings) >= ("units" in name)
    if "section" not in options:
        assert_allclose(joined(pieces, "growth_rates"), long.growth_rates, atol=1e-6)
    if options.get("error_bars"):
        assert joined(pieces, "errors").shape == long.errors.shape
        assert joined(pieces, "errors").max() < 1e-9


@pytest.mark.parametrize("name", RUNS)
def test_a_spectrum_in_pieces_is_that_of_one_run(name, tmp_path):
    system, x0, options = RUNS[name]
    long = spectrum(system, x0, 120, **options)
    last = in_pieces(spectrum, system, x0, [40, 40, 40], tmp_path, **options)[-1]
    assert_array_equal(last.exponents, long.exponents)
    assert_allclose(last.standard_errors, long.standard_errors, rtol=1e-9)
    assert last.settings == long.settings and last.energy_error == long.energy_error
    _, ours, theirs = np.intersect1d(last.times, long.times, return_indices=True)
    assert len(ours) >= 20
    assert_allclose(last.running[ours], long.running[theirs], rtol=1e-12)


def test_many_unequal_pieces_keep_the_standard_errors_and_stay_small():
    durations = np.random.default_rng(0).integers(1, 2000, 150).tolist()
    last = in_pieces(spectrum, HENON, HENON.x0, durations)[-1]
    long = spectrum(HENON, HENON.x0, sum(durations))
    assert_array_equal(last.exponents, long.exponents)
    assert_allclose(last.standard_errors, long.standard_errors, rtol=0.1)
    assert len(last.times) <= 1000 and last.times[0] == 1


def test_exponents_that_change_their_order_keep_their_histories():
    flow = clvlib.Flow({"x": "(1 - t/5)*x", "y": "0*y"})
    long = spectrum(flow, [0, 0], 16, dt=0.01)
    last = in_pieces(spectrum, flow, [0, 0], [8, 8], dt=0.01)[-1]
    assert_allclose(last.standard_errors, long.standard_errors)
    crossed = clvlib.MatrixSequence([np.diag([1e-3, 1.0])] * 20 + [np.diag([9.0, 1.0])] * 200)
    for first in 1, 20, 100:
        last = in_pieces(spectrum, crossed, None, [first, 200 - first])[-1]
        assert_allclose(last.running[0], spectrum(crossed, None, 200).running[0])


def test_a_slow_system_keeps_its_long_interval():
    slow = clvlib.Flow({"x": "-1e-4*x"})
    first, last = in_pieces(spectrum, slow, [1], [1e5, 3e5])
    assert last.settings["interval"] == first.settings["interval"] > 100
    assert last.times[-1] == pytest.approx(4e5) and last.exponents == pytest.approx(-1e-4)


def test_a_section_loses_no_crossing_where_a_piece_ends_inside_an_interval():
    options = {"section": {"z": 27}, "interval": 0.5}
    pieces = in_pieces(vectors, LORENZ, LORENZ.x0, [1.3] * 20, **options)
    assert_array_equal(joined(pieces, "times"), vectors(LORENZ, LORENZ.x0, 26, **options).times)
    strobe = vectors(
        DUFFING, [1, 0], 4, section={"sin(2*pi*t)": 0}, dt=0.01, forward_transient=99.05
    )
    strobe = vectors(DUFFING, strobe, 0.96)
    with pytest.raises(OrbitError, match="section"):
        vectors(DUFFING, strobe, 0.1)


def test_the_bars_remember_a_poor_forward_transient_and_the_rounding_of_x0():
    with pytest.warns(AccuracyWarning, match="forward_transient"):
        options = {"forward_transient": 3, "error_bars": True}
        first, later = in_pieces(vectors, LORENZ, LORENZ.x0, [1, 1], **options)
    assert later.errors[0].max() > 1e-4 and later.warnings == first.warnings
    assert_allclose(later.errors[0], first.errors[-1], rtol=0.01, atol=1e-10)
    with pytest.warns(AccuracyWarning, match="rounding of x0"):
        pieces = in_pieces(vectors, HH, HH.x0, [20, *[200] * 6], at_x0=True, error_bars=True)
    assert pieces[-1].errors.max() > 0.1 and len(pieces[-1].warnings) <= 2


def test_a_grouping_that_was_found_is_kept():
    spiral = clvlib.Flow({"x": "-x + 3*y", "y": "-x - y", "z": "x - 3*z"})
    with pytest.warns(AccuracyWarning, match="one subspace"):
        later = in_pieces(vectors, spiral, [0, 0, 0], [5, 5], max_transient=100)[-1]
    assert later.multiplicities == (2, 1) and later.backward_transient < 50


def test_options_may_be_repeated_and_some_may_change():
    options = {"dt": 0.03, "interval": 0.1, "scheme": "RK4", "k": 2, "burn_in": 1.03, "center": 1}
    first = vectors(LORENZ, LORENZ.x0, 5, every=10, error_bars=True, **options)
    later = vectors(LORENZ, first, 5)
    assert later.errors.shape == (6, 2) and "center" in repr(later)
    for again in (
        vectors(LORENZ, first, 5, every=10, error_bars=True, **options),
        vectors(LORENZ, first, 5, dt=first.settings["dt"], multiplicities=first.multiplicities),
        vectors(system=LORENZ, x0=pickle.loads(pickle.dumps(first)), duration=5),
    ):
        assert_array_equal(again.vectors, later.vectors)
    dense = vectors(LORENZ, first, 5, every=1, error_bars=False, tolerance=1e-6, seed=3)
    assert_array_equal(dense.states[::10], later.states)
    assert dense.errors is None and dense.backward_transient < later.backward_transient
    crossings = vectors(LORENZ, first, 5, section={"z": 27})
    assert (crossings.states[:, 2] == 27).all() and crossings.times[0] > first.times[-1]


@pytest.mark.parametrize(
    "option",
    [
        {"dt": 0.005},
        {"rtol": 1e-9},
        {"scheme": "gauss6"},
        {"interval": 0.2},
        {"k": 2},
        {"burn_in": 7},
        {"forward_transient": 50},
        {"at_x0": True},
        {"multiplicities": [1, 2]},
        {"center": 2},
        {"tolerance": 1e-13},
        {"error_bars": True},
    ],
    ids=str,
)
def test_a_conflicting_option_is_named(option):
    (name,) = option
    with pytest.raises(InputError, match=f"^{name}=.* conflicts"):
        vectors(LORENZ, vectors(LORENZ, LORENZ.x0, 1), 1, **option)


def test_the_first_of_controlled_steps_is_not_a_fixed_step():
    first = spectrum(DUFFING, [1, 0], 1)
    with pytest.raises(InputError, match="dt=.* conflicts"):
        spectrum(DUFFING, first, 1, dt=first.settings["dt"])
    assert spectrum(DUFFING, first, 1, rtol=1e-9, scheme="dop853").times[-1] == 2


@pytest.mark.parametrize("call", [vectors, spectrum])
def test_another_system_is_refused(call):
    def linear(rate):
        return clvlib.Map.from_function(lambda x: [2 * x[0], rate * x[1]], 2, symbolic=False)

    coarse = copy.copy(LORENZ)
    coarse.dt = 0.02
    for system, x0, other, named in [
        (LORENZ, LORENZ.x0, HH, "Flow of dimension 3"),
        (LORENZ, LORENZ.x0, LORENZ.with_parameters(rho=28.001), "rho"),
        (LORENZ, LORENZ.x0, UNEQUAL, "dx/dt"),
        (LORENZ, LORENZ.x0, coarse, "steps"),
        (linear(0.5), [0, 0], linear(0.5001), "other values"),
        (driven_henon(0.05), [0.1, 0.1], driven_henon(0.0501), "other values"),
        (RUNS["matrices"][0], None, clvlib.MatrixSequence(MATRICES[1:]), "other values"),
    ]:
        with pytest.raises(InputError, match=f"another system.*{named}"):
            call(other, call(system, x0, 5), 5)


def test_the_same_system_may_be_built_again():
    first = spectrum(clvlib.MatrixSequence(MATRICES[:100]), None, 100)
    whole = clvlib.MatrixSequence(MATRICES)
    assert_array_equal(spectrum(whole, first, 500).exponents, spectrum(whole, None, 600).exponents)
    with pytest.raises(InputError, match="601 matrices"):
        spectrum(whole, first, 501)
    first = spectrum(CALLED, [1, 1, 20], 2, dt=0.02)
    long = spectrum(CALLED, [1, 1, 20], 4, dt=0.02)
    assert_array_equal(spectrum(READ, first, 2).exponents, long.exponents)


def test_results_that_cannot_go_on(tmp_path):
    result = vectors(HENON, HENON.x0, 5)
    with pytest.raises(InputError, match="Spectrum, not CovariantVectors"):
        spectrum(HENON, result, 5)
    with pytest.raises(InputError, match="not FloquetVectors"):
        vectors(HENON, clvlib.load(RELEASED / "743af20/floquet.nc"), 5)
    with pytest.raises(InputError, match="duration"):
        vectors(HENON, result, 0)
    result.to_xarray().to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    for old in (
        clvlib.load(RELEASED / "743af20/section.nc"),
        pickle.loads((RELEASED / "436b788/results.pickle").read_bytes())[0],
        clvlib.load(tmp_path / "copy.nc"),
    ):
        with pytest.raises(InputError, match="older release"):
            vectors(HENON, old, 5)
    result.save(tmp_path / "new.nc")
    assert xarray.load_dataset(tmp_path / "new.nc", engine="h5netcdf").clvlib_format == 1


def test_going_on_leaves_the_earlier_result_as_it_was():
    for call in vectors, spectrum:
        first = call(DUFFING, [1, 0], 5)
        before = pickle.dumps(first)
        call(DUFFING, first, 5)
        assert pickle.dumps(first) == before
