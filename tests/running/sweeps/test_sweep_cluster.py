import json
import subprocess

import pytest

from clvlib.errors import ClvError
from clvlib.running import run_sweep
from clvlib.running.sweeps.cluster import _execute_on_worker
from clvlib.running.sweeps.execution import library_versions

distributed = pytest.importorskip("distributed")

# The first attempt at seed 0 names its worker, and waits there to be killed.
CELL = """\
import os, pathlib, time
import numpy as np
victim = pathlib.Path(victim_file)
if seed == 0 and not victim.exists():
    victim.write_text(str(os.getppid()))
    time.sleep(1e6)
draws = np.random.default_rng(seed).normal(size=3) * float(open("scale").read())
np.save(report.path("draws.npy"), draws)
report.record(mean=draws.mean())"""


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(
    write_notebook, spawn, wait_until, tmp_path
):
    victim, contact = tmp_path / "victim", tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    spawn("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", contact)
    wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    workers = {}
    for name in "ab":
        (tmp_path / name).mkdir()
        options = [*loopback, "--nthreads", 1, "--no-nanny"]
        worker = spawn("dask", "worker", address, *options, cwd=tmp_path / name)
        workers[str(worker.pid)] = worker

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


def test_a_worker_with_other_versions_refuses_the_run():
    with pytest.raises(ClvError, match=r"on the worker, numba is .*, not 0\.1"):
        _execute_on_worker(None, library_versions() | {"numba": "0.1"})
