"""A long-lived process frees the code of old equations, and the disk cache keeps to its limits."""

import gc
import os
import time
import weakref
from concurrent import futures

import numpy as np
import pytest

import clvlib
from clvlib.kernels import cache, compiler, equation_code, private_api


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    return tmp_path


@pytest.fixture
def engines(monkeypatch):
    """Weak references to the code that is loaded, while only one function is kept for reuse."""
    found, load = [], private_api.load_apart

    def noting(object_code):
        address, engine = load(object_code)
        found.append(weakref.ref(engine))
        return address, engine

    monkeypatch.setattr(private_api, "load_apart", noting)
    monkeypatch.setattr(equation_code, "MOST_RECENT", 1)
    monkeypatch.setattr(equation_code, "_recent", type(equation_code._recent)())
    return found


def decay(rate):
    """Each rate gives other equations."""
    return clvlib.Flow({"x": f"-{rate}*x"})


def test_the_code_of_old_equations_is_freed(engines):
    for rate in 1, 2, 3:
        clvlib.lyapunov_spectrum(decay(rate), 1, 1, dt=0.01)
        clvlib.scan(decay(rate), 1, 1, dt=0.01)
    gc.collect()
    assert len(engines) >= 6 and sum(engine() is not None for engine in engines) == 1


def test_code_that_is_in_use_outlives_the_list_of_recent_ones(engines):
    linearisation = decay(1).dynamics(np.ones(1)).linearisation()
    decay(2).dynamics(np.ones(1)).linearisation()
    gc.collect()
    assert engines[0]() is not None
    assert linearisation.at(0, np.array([3.0]))[0] == -3
    del linearisation
    gc.collect()
    assert engines[0]() is None


def test_threads_that_push_out_each_others_code(engines):
    def exponent(rate):
        options = {"scheme": "lobatto6"} if rate == 3 else {"dt": 0.01} if rate == 2 else {}
        return clvlib.lyapunov_spectrum(decay(rate), 0, 20, **options).exponents[0]

    rates = [1, 2, 3] * 10
    with futures.ThreadPoolExecutor(3) as pool:
        assert list(pool.map(exponent, rates)) == pytest.approx(np.negative(rates))


def idle_for(path, days):
    os.utime(path, (time.time() - days * 86_400,) * 2)


def test_a_full_cache_loses_the_entries_that_were_idle_longest(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 350_000)
    for days, key in (3, "a"), (2, "b"), (1, "c"):
        cache.write_cache("kernel", key, bytes(100_000))
        idle_for(folder / f"kernel_{cache.cache_name(key)}", days)
    assert cache.read_cache("kernel", "a")
    cache.write_cache("kernel", "d", bytes(100_000))
    assert [key for key in "abcd" if cache.read_cache("kernel", key)] == ["a", "c", "d"]


def test_old_versions_and_drafts_go_and_other_files_stay(folder):
    old = [f"kernel_{'a' * 24}", f"formulas_{'b' * 24}", f".{'c' * 32}.partial"]
    others = ["compiler.cpython-311.pyc", "kernel_notes.txt", f"notes_{'d' * 24}"]
    for name in old + others:
        (folder / name).touch()
        idle_for(folder / name, 31)
    cache.write_cache("kernel", "new", b"code")
    assert set(os.listdir(folder)) == {*others, f"kernel_{cache.cache_name('new')}"}


@pytest.mark.parametrize(
    ("setting", "shapes_code"),
    [
        ("OPT=0", True),
        ("OPT=max", True),
        ("LOOP_VECTORIZE=0", True),
        ("SLP_VECTORIZE=1", True),
        ("BOUNDSCHECK=1", True),
        ("DEBUGINFO=1", True),
        ("FULL_TRACEBACKS=1", False),
        ("THREADING_LAYER=workqueue", False),
    ],
)
def test_a_setting_that_shapes_code_gives_it_another_name(setting, shapes_code, monkeypatch):
    usual = compiler.full_label("kernel")
    with monkeypatch.context() as patch:
        patch.setenv(*f"NUMBA_{setting}".split("="))
        changed = compiler.full_label("kernel")
    assert compiler.full_label("kernel") == usual
    assert (changed != usual) == shapes_code
