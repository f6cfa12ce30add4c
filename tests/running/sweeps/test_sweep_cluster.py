import json
import os
import pickle
import random
import subprocess

import numpy as np
import pytest

import clvlib
from clvlib.errors import ClvError
from clvlib.running import run_sweep
from clvlib.running.notebooks import read_notebook
from clvlib.running.sweeps import pool
from clvlib.running.sweeps.execution import NotebookRun, library_versions

distributed = pytest.importorskip("distributed")

# The first attempt at seed 0 names its worker, and waits there to be killed.
CELL = """\
import os, pathlib, time
import numpy as np
victim = pathlib.Path(victim_file)
if seed == 0 and not victim.exists():
    victim.write_text(os.environ["WORKER_NAME"])
    time.sleep(1e6)
draws = np.random.default_rng(seed).normal(size=3) * float(open("scale").read())
np.save(report.path("draws.npy"), draws)
report.record(mean=draws.mean())"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def scheduler(spawn_for_module, wait_until, tmp_path_factory):
    """The address of a scheduler, and a dict for its workers."""
    contact = tmp_path_factory.mktemp("scheduler") / "scheduler.json"
    spawn_for_module("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact)
    wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
    return json.loads(contact.read_text())["address"], {}


@pytest.fixture
def cluster(scheduler, spawn_for_module, tmp_path_factory):
    """The address, and the workers by name. A worker that a test has killed is replaced.

    Process ids would not do: on Windows, a launcher stands between a process and its child.
    """
    address, workers = scheduler
    for _ in range(2 - sum(worker.poll() is None for worker in workers.values())):
        options, folder = [*LOOPBACK, "--nthreads", 1, "--no-nanny"], tmp_path_factory.mktemp("w")
        place = {"cwd": folder, "env": os.environ | {"WORKER_NAME": folder.name}}
        workers[folder.name] = spawn_for_module("dask", "worker", address, *options, **place)
    return address, workers


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(
    cluster, write_notebook, spawn, wait_until, tmp_path
):
    address, workers = cluster
    victim = tmp_path / "victim"
    write_notebook(tmp_path / "n.py", f"seed: int = 0\nvictim_file = {str(victim)!r}", CELL)
    (tmp_path / "scale").write_text("2")
    sweep = tmp_path / "s.yaml"
    sweep.write_text("notebook: n.py\nfiles: [scale]\ngrid: {seed: [0, 1]}")
    arguments = ["sweep", sweep, "--out", tmp_path / "cluster", "--scheduler", address]
    client = spawn("clvlib", *arguments, stderr=subprocess.PIPE)
    wait_until(lambda: client.poll() is not None or victim.exists() and victim.read_text())
    assert client.poll() is None, client.stderr.read()
    workers[victim.read_text()].kill()
    errors = client.communicate(timeout=300)[1]
    assert client.returncode == 0, errors

    rows = run_sweep(sweep, tmp_path / "local")
    assert rows[0]["mean"] != rows[1]["mean"]
    for name in ["summary.csv", *(f"{row['folder']}/data/draws.npy" for row in rows)]:
        assert (tmp_path / "cluster" / name).read_bytes() == (
            tmp_path / "local" / name
        ).read_bytes()


def test_inputs_travel_once_and_only_changed_ones_come_back(cluster, write_notebook, tmp_path):
    address, _ = cluster
    size = 12_000_000
    (tmp_path / "input").mkdir()
    (tmp_path / "input/large").write_bytes(random.Random(0).randbytes(size))
    (tmp_path / "log").write_text("old")
    # Each run waits for one on the other worker: the input must not tie all of them to one.
    cell = f"""\
import os, pathlib, time
assert os.path.getsize("input/large") == {size}
pathlib.Path("log").write_text("new")
pathlib.Path(marks, os.environ["WORKER_NAME"] + ".mark").touch()
while len(list(pathlib.Path(marks).glob("*.mark"))) < 2:
    time.sleep(0.05)"""
    parameters = f"n = 0\nmarks = {str(tmp_path)!r}"
    notebook = write_notebook(tmp_path / "n.py", parameters, cell, start=False)
    sweep = {"notebook": notebook, "files": ["input/large", "log"], "grid": {"n": range(4)}}

    def count_what_is_sent(dask_scheduler):
        class Counter(distributed.SchedulerPlugin):
            def update_graph(self, scheduler, *, tasks, **others):
                for key in tasks:
                    scheduler.sent[key] = pickle.dumps(scheduler.tasks[key].run_spec)

        dask_scheduler.sent = {}
        dask_scheduler.add_plugin(Counter())

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        client.run_on_scheduler(count_what_is_sent)
        rows = run_sweep(sweep | {"timeout": 120}, tmp_path / "out", scheduler=address)
        sent = client.run_on_scheduler(
            lambda dask_scheduler: b"".join(dask_scheduler.sent.values())
        )
    assert [row["error"] for row in rows] == [""] * 4
    assert size < len(sent) < 1.1 * size
    assert type(tmp_path).__name__.encode() not in sent  # Another system could not load it.
    for row in rows:
        assert (tmp_path / "out" / row["folder"] / "log").read_text() == "new"
        assert not (tmp_path / "out" / row["folder"] / "input").exists()


def test_an_edit_to_a_module_on_a_shared_disk_is_noticed(cluster, write_notebook, tmp_path):
    cell = f"""\
import sys
sys.path.append({str(tmp_path)!r})
import model
open("seen", "w").write(str(model.A))"""
    notebook = write_notebook(tmp_path / "n.py", "n = 0", cell, start=False)
    for value in "1", "22":
        (tmp_path / "model.py").write_text(f"A = {value}")
        [row] = run_sweep({"notebook": notebook, "runs": [{}]}, tmp_path, scheduler=cluster[0])
        assert (tmp_path / row["folder"] / "seen").read_text() == value


def test_a_worker_with_other_versions_refuses_the_run(write_notebook, tmp_path, monkeypatch):
    run = NotebookRun(read_notebook(write_notebook(tmp_path / "n.py", "n = 0")))
    with monkeypatch.context() as at_the_client:
        at_the_client.setattr(
            pool, "library_versions", lambda: library_versions() | {"numba": "0.1"}
        )
        parcel = pool._parcel(run)
    with pytest.raises(ClvError, match=r"worker.*numba.*\b0\.1\b"):
        pool._on_worker(parcel, "{}")


def test_a_scan_that_loses_a_worker_gives_the_local_numbers(cluster, tmp_path):
    address, workers = cluster
    henon, a = clvlib.systems.henon_map(), {"a": np.linspace(1, 1.4, 500)}
    local = clvlib.scan(henon, henon.x0, 100, parameters=a)
    remote = clvlib.scan(henon, henon.x0, 100, parameters=a, scheduler=address)
    assert np.array_equal(remote.exponents, local.exponents)

    victim = tmp_path / "victim"

    def logistic(x):  # the first worker to meet the marked start dies in mid-chunk
        if x[0] == 0.125 and "WORKER_NAME" in os.environ and not victim.exists():
            victim.write_text(os.environ["WORKER_NAME"])
            os._exit(9)
        return 3.9 * x * (1 - x)

    system, starts = clvlib.Map.from_function(logistic, 1, symbolic=False), np.arange(1, 17) / 64
    remote = clvlib.scan(system, starts, 50, scheduler=address)
    assert workers[victim.read_text()].wait(timeout=60) == 9
    assert np.array_equal(remote.exponents, clvlib.scan(system, starts, 50, jobs=1).exponents)
