"""Sweeps under four rules of Windows, which are simulated on POSIX.

1. A new kernel inherits the log of any other that is being started.
2. A folder cannot be renamed while a process has a file in it open.
3. The python.exe of a virtual environment is a launcher, whose child is the real interpreter.
4. Output that goes to a file or a pipe is not in UTF-8.
"""

import errno
import json
import os
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from jupyter_client import launcher

from clvlib.running import run_sweep
from clvlib.running.sweeps import pool

pytestmark = pytest.mark.skipif(os.name != "posix", reason="simulates Windows with POSIX's tools")


@pytest.fixture
def refused(monkeypatch):
    """Rule 2. Returns the folders that could not be renamed."""
    rename = Path.rename
    folders = []

    def open_files():
        for process in psutil.Process(), *psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                yield from (Path(file.path) for file in process.open_files())

    def as_on_windows(folder, target):
        if any(path.is_relative_to(folder.resolve()) for path in open_files()):
            folders.append(folder)
            raise PermissionError(errno.EACCES, "Access is denied", str(folder))
        return rename(folder, target)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    return folders


def test_a_kernel_that_inherits_a_log_holds_up_no_other_run(
    refused, write_notebook, tmp_path, monkeypatch
):
    logs = []
    together = threading.Barrier(2, timeout=300)

    def inheriting(command, **options):
        logs.append(options["stdout"].fileno())
        together.wait()
        return subprocess.Popen(command, pass_fds=logs, **options)

    monkeypatch.setattr(launcher, "Popen", inheriting)
    cell = f"""\
import os, pathlib, time
os.system(f"echo log of run {{n}}")
while n == 2 and not list(pathlib.Path({str(tmp_path)!r}).glob("runs/n-*")):
    time.sleep(0.05)"""
    notebook = write_notebook(tmp_path / "n.py", "n = 0", cell, start=False)
    rows = run_sweep({"notebook": notebook, "grid": {"n": [1, 2]}}, tmp_path, jobs=2)
    assert [row["status"] for row in rows] == ["ok", "ok"] and refused == []
    for row in rows:
        assert f"log of run {row['n']}" in (tmp_path / row["folder"] / "kernel.log").read_text()


def test_a_run_is_kept_while_another_program_reads_its_files(
    refused, write_notebook, tmp_path, monkeypatch, request
):
    execute = pool.execute

    def scanned(run, folder, stop):
        execute(run, folder, stop)
        request.addfinalizer((folder / "n.ipynb").open().close)

    monkeypatch.setattr(pool, "execute", scanned)
    ready = tmp_path / "ready"
    cell = f"open('result', 'w').write(open({str(ready)!r}).read())"
    notebook = write_notebook(tmp_path / "n.py", "n = 0", cell, start=False)
    sweep = {"notebook": notebook, "runs": [{}]}
    [failed] = run_sweep(sweep, tmp_path)
    assert failed["error"].startswith("FileNotFoundError")

    ready.write_text("42")
    folder = tmp_path / failed["folder"]
    with open(folder / "notes", "w"):  # Someone is looking into the failed run.
        [row] = run_sweep(sweep, tmp_path)
    assert row["status"] == "ok" and (folder / "result").read_text() == "42"
    assert len(refused) == 2


def test_the_peak_memory_is_not_the_launchers(write_notebook, tmp_path, monkeypatch):
    def launched(command, **options):
        return subprocess.Popen(["sh", "-c", '"$@"; exit $?', "sh", *command], **options)

    monkeypatch.setattr(launcher, "Popen", launched)
    cell = "import time\nlarge = b'x' * 200_000_000\ntime.sleep(2)"
    notebook = write_notebook(tmp_path / "n.py", "n = 0", cell, start=False)
    [row] = run_sweep({"notebook": notebook, "runs": [{}]}, tmp_path)
    outcome = json.loads((tmp_path / row["folder"] / "outcome.json").read_text())
    assert outcome["peak_bytes"] > 200_000_000


def test_a_log_file_gets_a_reason_that_it_cannot_spell(write_notebook, spawn, tmp_path):
    write_notebook(tmp_path / "n.py", "n = 0", "report.stop('Δ stays large')")
    (tmp_path / "s.yaml").write_text("notebook: n.py\nruns: [{}]")
    options = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "stdout": subprocess.PIPE}
    command = spawn("clvlib", "sweep", "s.yaml", "--out", "out", cwd=tmp_path, **options)
    assert "stays large" in command.communicate(timeout=300)[0]
    assert command.returncode == 0
