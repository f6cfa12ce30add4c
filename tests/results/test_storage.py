import dataclasses

import numpy as np
import pytest
import xarray

import clvlib
from clvlib import systems

HH = systems.henon_heiles()


@pytest.fixture
def result():
    return clvlib.covariant_vectors(HH, HH.x0, 10, seed=None)


@pytest.mark.parametrize(
    "compute",
    [
        lambda: clvlib.covariant_vectors(HH, HH.x0, 10, seed=None),
        lambda: clvlib.covariant_vectors(clvlib.Map({"σ": "σ/2"}), 1, 3, every=5),
        lambda: clvlib.lyapunov_spectrum(systems.lorenz63(), [1, 1, 1], 0.1),
    ],
)
def test_round_trip(compute, tmp_path):
    saved = compute()
    saved.save(tmp_path / "résultat 1.nc")
    loaded = clvlib.load(tmp_path / "résultat 1.nc")
    assert type(loaded) is type(saved) and repr(loaded) == repr(saved)
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(saved))


def test_the_settings_repeat_the_run(result):
    again = clvlib.covariant_vectors(HH, result.settings["x0"], 10, seed=result.settings["seed"])
    assert np.array_equal(again.vectors, result.vectors)


def test_axes_are_labelled(result):
    picked = result.to_xarray().vectors.sel(time=result.times[2], variable="px", vector=3)
    assert picked == result.vectors[2, 2, 3]


def test_bad_files(result, tmp_path):
    path = tmp_path / "r.nc"
    result.save(path)
    good = path.read_bytes()
    flipped = bytearray(good)
    flipped[good.index(result.vectors.tobytes()[:64]) + 3] ^= 1
    for content in b"", b"t,x\n0,1\n", good[: len(good) // 2], good[:-1], flipped:
        path.write_bytes(content)
        with pytest.raises(clvlib.InputError, match="truncated, damaged"):
            clvlib.load(path)
    for dataset, message in [
        (xarray.Dataset({"a": 1}), "not a clvlib result"),
        (result.to_xarray().drop_vars("vectors"), "damaged"),
        (result.to_xarray().assign_attrs(clvlib_format=2), "upgrade"),
    ]:
        dataset.to_netcdf(path, engine="h5netcdf")
        with pytest.raises(clvlib.InputError, match=message):
            clvlib.load(path)
    with pytest.raises(clvlib.InputError, match="cannot read"):
        clvlib.load(tmp_path / "missing.nc")


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def fills_the_disk(dataset, file, **options):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.nc"
    path.write_text("old")
    monkeypatch.setattr(xarray.Dataset, "to_netcdf", fills_the_disk)
    with pytest.raises(clvlib.InputError, match="No space"):
        result.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
