"""What users stored with the release still opens, whole."""

import dataclasses
import pickle

import numpy as np
from numpy.testing import assert_allclose
from released import DATA, results, typed_systems

import clvlib


def test_files_of_format_1():
    r = clvlib.load(DATA / "vectors_format_1.nc")
    assert r.settings["equations"] == {"next x": "2*x + y", "next y": "y/2"}
    assert r.multiplicities == (1, 1) and r.vectors.shape == (4, 2, 2)
    assert_allclose(r.angles(0, 1), np.arctan(1.5))
    assert r.backward_delta.delta[-1].max() < r.settings["tolerance"] == 1e-12
    assert "map" in repr(r)
    spectrum = clvlib.load(DATA / "spectrum_format_1.nc")
    assert_allclose(spectrum.running[-1], np.log([2, 0.5]))


def test_pickled_results(tmp_path):
    stored = pickle.loads((DATA / "results.pickle").read_bytes())
    for old, new in zip(stored, results(), strict=True):
        assert type(old) is type(new) and repr(old) == repr(new)
        for field in dataclasses.fields(new):
            value = getattr(old, field.name)
            if isinstance(value, np.ndarray):
                assert_allclose(value, getattr(new, field.name), atol=1e-12)
    assert isinstance(stored[0].forward_delta, clvlib.History)
    stored[0].save(tmp_path / "old.nc")
    assert np.array_equal(clvlib.load(tmp_path / "old.nc").vectors, stored[0].vectors)


def test_pickled_systems():
    stored = pickle.loads((DATA / "systems.pickle").read_bytes())
    fresh = typed_systems() | {
        "lorenz96": (clvlib.systems.lorenz96(4), [1, 2, 3, 4]),
        "function": (clvlib.Map.from_function(np.negative, 1), [1]),
    }
    for name, pair in fresh.items():
        assert np.array_equal(clvlib.orbit(*stored[name], 1).states, clvlib.orbit(*pair, 1).states)
