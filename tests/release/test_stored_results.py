"""What users stored with the release still opens, whole."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released import FIRST, RELEASES, all_systems, later_results, results

import clvlib

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_files_of_format_1():
    r = clvlib.load(FIRST / "vectors_format_1.nc")
    assert r.settings["equations"] == {"next x": "2*x + y", "next y": "y/2"}
    assert r.multiplicities == (1, 1) and r.vectors.shape == (4, 2, 2)
    assert_allclose(r.angles(0, 1), np.arctan(1.5))
    assert r.backward_delta.delta[-1].max() < r.settings["tolerance"] == 1e-12
    assert "map" in repr(r)
    spectrum = clvlib.load(FIRST / "spectrum_format_1.nc")
    assert_allclose(spectrum.running[-1], np.log([2, 0.5]))


@each_release
def test_pickled_results(release, tmp_path):
    stored = pickle.loads((release / "results.pickle").read_bytes())
    for old, new in zip(stored, results(), strict=True):
        assert type(old) is type(new) and repr(old) == repr(new)
        for field in dataclasses.fields(new):
            value = getattr(old, field.name)
            if isinstance(value, np.ndarray):
                assert_allclose(value, getattr(new, field.name), atol=1e-12)
    assert isinstance(stored[0].forward_delta, clvlib.History)
    stored[0].save(tmp_path / "old.nc")
    assert np.array_equal(clvlib.load(tmp_path / "old.nc").vectors, stored[0].vectors)


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_scans_cycles_and_sections_in_files_and_pickles(release):
    pickled = pickle.loads((release / "later_results.pickle").read_bytes())
    for name, new in later_results().items():
        for old in pickled[name], clvlib.load(release / f"{name}.nc"):
            assert type(old) is type(new) and repr(old) == repr(new)
            for field in dataclasses.fields(new):
                value = getattr(old, field.name)
                if isinstance(value, np.ndarray) and value.dtype.kind in "fc":
                    assert_allclose(value, getattr(new, field.name), atol=1e-9)


def typed_again(system):
    half = system.dim // 2
    q, p = system.names[:half], system.names[half:]
    return clvlib.Hamiltonian(system.equations["H"], q, p, system.parameters)


@each_release
def test_pickled_systems(release):
    stored, fresh = pickle.loads((release / "systems.pickle").read_bytes()), all_systems()
    assert len(stored) >= 6
    for name, pair in stored.items():
        old, new = clvlib.orbit(*pair, 1).states, clvlib.orbit(*fresh[name], 1).states
        if name == "fput" and not isinstance(pair[0], clvlib.Chain):
            # The catalogue's ring is now a `Chain`, which rounds differently. The pickle does not.
            assert_allclose(old, new, rtol=0, atol=1e-13)
            new = clvlib.orbit(typed_again(pair[0]), pair[1], 1, dt=0.02, interval=1).states
        # This pickle holds values of NumPy's exp, whose last bit depends on the processor.
        assert_allclose(old, new, rtol=0, atol=1e-14 if name == "kuramoto" else 0, equal_nan=False)
