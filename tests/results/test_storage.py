import dataclasses
import os
import tracemalloc

import h5netcdf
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
        with pytest.raises(clvlib.InputError, match="damaged"):
            clvlib.load(path)
    for dataset, message in [
        (xarray.Dataset({"a": 1}), "NetCDF"),
        (result.to_xarray().drop_vars("vectors"), "damaged"),
        (result.to_xarray().assign_attrs(clvlib_format=2), "format 2"),
    ]:
        dataset.to_netcdf(path, engine="h5netcdf")
        with pytest.raises(clvlib.InputError, match=message):
            clvlib.load(path)
    with pytest.raises(clvlib.InputError, match="missing.nc.*No such file"):
        clvlib.load(tmp_path / "missing.nc")


def test_a_flipped_bit_is_noticed_anywhere(result, tmp_path):
    path = tmp_path / "r.nc"
    result.save(path)
    good = path.read_bytes()
    ends = [*range(100), *range(len(good) - 100, len(good))]
    for place in [*ends, *range(100, len(good), 53), good.index(b'"tolerance"') + 14]:
        damaged = bytearray(good)
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        with pytest.raises(clvlib.InputError, match="damaged"):
            clvlib.load(path)


def test_a_lost_last_block_is_noticed(result, tmp_path):
    path = tmp_path / "r.nc"
    result.save(path)
    good = path.read_bytes()
    for content in good[:-4096] + bytes(4096), good[:-70], good + b"\n":
        path.write_bytes(content)
        with pytest.raises(clvlib.InputError, match="damaged"):
            clvlib.load(path)


def test_xarray_reads_the_file_and_what_it_writes_back_opens(result, tmp_path):
    result.save(tmp_path / "r.nc")
    dataset = xarray.load_dataset(tmp_path / "r.nc", engine="h5netcdf")
    xarray.testing.assert_identical(dataset, result.to_xarray())
    dataset.assign_attrs(note="mine").to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert np.array_equal(clvlib.load(tmp_path / "copy.nc").vectors, result.vectors)


def test_a_note_added_in_place_is_not_damage(result, tmp_path):
    result.save(tmp_path / "r.nc")
    with h5netcdf.File(tmp_path / "r.nc", "a") as file:
        file.attrs["note"] = "mine"
    assert np.array_equal(clvlib.load(tmp_path / "r.nc").vectors, result.vectors)


def test_saving_needs_no_copy_even_of_a_strided_array(result, tmp_path):
    count = 20_000
    points = count * len(result.times)
    large = dataclasses.replace(
        result,
        times=np.arange(points, dtype=float),
        states=np.tile(result.states, (count, 1)),
        vectors=np.tile(result.vectors, (count, 1, 1))[:, :, ::-1],
        growth_rates=np.zeros((points - 1, 4)),
    )
    result.save(tmp_path / "imports.nc")
    tracemalloc.start()
    large.save(tmp_path / "r.nc")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < large.vectors.nbytes / 3
    assert np.array_equal(clvlib.load(tmp_path / "r.nc").vectors, large.vectors)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes, links and pipes")
def test_permissions_and_links_are_kept_and_a_pipe_is_not_replaced(result, tmp_path):
    path, link, pipe = tmp_path / "r.nc", tmp_path / "link.nc", tmp_path / "pipe"
    path.touch(0o600)
    link.symlink_to(path)
    result.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert np.array_equal(clvlib.load(path).vectors, result.vectors)
    os.mkfifo(pipe)
    with pytest.raises(clvlib.InputError, match="device"):
        result.save(pipe)
