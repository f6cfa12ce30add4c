"""A scan computes the caller's system, wherever its orbits run."""

import contextlib
import importlib
import os
import subprocess
import sys
import textwrap
import threading
import time

import cloudpickle
import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clvlib
from clvlib import Flow, Map
from clvlib.extras.scans import workers

# For a = 1 the Hénon map has a stable cycle of period 4.
HENON = """
import os, pathlib, threading
A = 1.4
def henon(x):
    (pathlib.Path(__file__).parent / f"pid {os.getpid()}").touch()
    return [1 - A * x[0] ** 2 + x[1], 0.3 * x[0]]
"""


def called(f, dim):
    return Map.from_function(f, dim, symbolic=False)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Imports text as a module of the user's."""
    monkeypatch.syspath_prepend(tmp_path)

    def imported(text):
        (tmp_path / "users_model.py").write_text(textwrap.dedent(text))
        importlib.invalidate_caches()
        return importlib.import_module("users_model")

    yield imported
    sys.modules.pop("users_model", None)


@pytest.fixture
def cluster():
    """A scheduler in this process, with no workers yet."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(0, threads_per_worker=4, processes=False, **options) as made:
        yield made


def exponent_of_the_cycle():
    x, y, product = 0.1, 0.1, np.eye(2)
    for step in range(1004):
        if step >= 1000:
            product = np.array([[-2 * x, 1], [0.3, 0]]) @ product
        x, y = 1 - x * x + y, 0.3 * x
    return np.log(np.abs(np.linalg.eigvals(product)).max()) / 4


@pytest.mark.parametrize("can_be_copied", [True, False])
def test_a_constant_that_was_changed_after_import(can_be_copied, module, monkeypatch, tmp_path):
    lock = "" if can_be_copied else "LOCK = threading.Lock()"
    model = module(HENON.replace("    return", "    LOCK\n    return") + (lock or "LOCK = 0"))
    model.A = 1.0
    monkeypatch.setattr(workers, "WORTH_PROCESSES", 0)
    starts = np.linspace(0, 0.1, 12).reshape(6, 2)
    result = clvlib.scan(called(model.henon, 2), starts, 40, burn_in=200, jobs=2)
    assert_allclose(result.exponents[:, 0], exponent_of_the_cycle(), atol=1e-6)
    assert len(list(tmp_path.glob("pid *"))) > 1


def test_a_cluster_says_when_it_cannot_have_the_function(cluster):
    here = threading.get_ident()
    system = called(lambda x: (0.5 if threading.get_ident() == here else 0.25) * x, 1)
    cluster.scale(1)
    with pytest.warns(RuntimeWarning, match="worker"):
        result = clvlib.scan(system, [1, 2, 3], 5, scheduler=cluster.scheduler_address)
    assert_allclose(result.exponents, np.log(0.5))


def test_a_scratch_array_on_a_worker_with_threads(cluster, module):
    model = module("""
        import threading, time
        import numpy as np
        SCRATCH, LOCK = np.empty(2), threading.Lock()  # so the module cannot be copied
        def shrink(x):
            SCRATCH[:] = np.sin(x) if LOCK else 0
            time.sleep(1e-5)
            return 0.5 * SCRATCH
        """)
    system, starts = called(model.shrink, 2), np.linspace(0.1, 1, 16).reshape(8, 2)
    cluster.scale(1)
    remote = clvlib.scan(system, starts, 10, scheduler=cluster.scheduler_address)
    assert_array_equal(remote.exponents, clvlib.scan(system, starts, 10, jobs=1).exponents)


def test_workers_that_join_late_are_used(cluster, monkeypatch):
    everyone = threading.Barrier(12, timeout=60)  # passed only if 12 chunks run at once

    def meet(task, chunk, stop=None):
        everyone.wait()
        return workers.Outcome(task(chunk, stop), 1.0)

    monkeypatch.setattr(workers, "_timed", meet)
    joining = threading.Timer(1, cluster.scale, [3])
    joining.start()
    decay, address = Flow({"x": "-x"}), cluster.scheduler_address
    result = clvlib.scan(decay, np.ones(12), 1, jobs=1, scheduler=address)
    joining.join()
    assert_allclose(result.exponents, -1)


def run_script(text, tmp_path, **environment):
    (tmp_path / "script.py").write_text(textwrap.dedent(text))
    command = [sys.executable, tmp_path / "script.py"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


def test_a_parallel_function_under_numbas_simplest_thread_pool(tmp_path):
    script = """
        import numba, numpy as np, clvlib

        @numba.njit(parallel=True)
        def halve(x):
            new = np.empty(2)
            for i in numba.prange(2):
                new[i] = x[i] / 2
            return new

        systems = [clvlib.Map.from_function(halve, 2, symbolic=s) for s in (False, True)]
        print(np.mean([clvlib.scan(s, np.ones((64, 2)), 50, jobs=4).exponents for s in systems]))
        """
    found = run_script(script, tmp_path, NUMBA_THREADING_LAYER="workqueue")
    assert found == pytest.approx(np.log(0.5))


def test_inside_a_process_that_may_have_no_children(tmp_path):
    script = """
        import multiprocessing, clvlib
        from clvlib.extras.scans import workers

        def work():
            workers.WORTH_PROCESSES = 0
            system = clvlib.Map.from_function(lambda x: x / 2, 1, symbolic=False)
            return clvlib.scan(system, [1, 2, 3, 4], 10, jobs=2).exponents.mean()

        if __name__ == "__main__":
            with multiprocessing.Pool(1) as pool:
                print(pool.apply(work))
        """
    assert run_script(script, tmp_path) == pytest.approx(np.log(0.5))


def test_a_worker_with_an_older_library_can_load_its_task_and_says_so(tmp_path):
    """If it could not load the task, Dask would wait for ever."""
    (older := tmp_path / "clvlib").mkdir()
    (older / "__init__.py").write_text('from .errors import ClvError\n__version__ = "0.1.0"')
    (older / "errors.py").write_text("class ClvError(Exception): pass")
    task = cloudpickle.dumps(workers.for_workers(workers._elsewhere))
    worker = [sys.executable, "-c", "import pickle, sys; pickle.load(sys.stdin.buffer)()"]
    ended = subprocess.run(worker, input=task, cwd=tmp_path, capture_output=True)
    error = ended.stderr.decode().splitlines()[-1]
    assert "ClvError" in error and "0.1.0" in error and clvlib.__version__ in error


ENDLESS_SCAN = """
import os, pathlib, sys, time
import clvlib
from clvlib.extras.scans import workers
workers.WORTH_PROCESSES = 0
parent, folder = os.getpid(), pathlib.Path(sys.argv[1])
def slow(x):
    if os.getpid() != parent:
        (folder / str(os.getpid())).touch()
        time.sleep(3600)
    return x / 2
clvlib.scan(clvlib.Map.from_function(slow, 1, symbolic=False), [1.0] * 1000, 10, jobs=2)
"""


def test_the_workers_end_when_the_scan_is_killed(tmp_path):
    def wait_until(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def has_ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    with psutil.Popen([sys.executable, "-c", ENDLESS_SCAN, tmp_path]) as scan:
        children = []
        try:
            wait_until(lambda: any(tmp_path.iterdir()) or scan.poll() is not None)
            children = scan.children(recursive=True)
            assert len(children) >= 2
            scan.kill()
            wait_until(lambda: all(map(has_ended, children)))
        finally:
            for process in scan, *children:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
