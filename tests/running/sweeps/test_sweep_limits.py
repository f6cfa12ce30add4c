"""Sweeps under the limits that the operating system sets on a process."""

import contextvars
import gc
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from clvlib.running.notebooks import read_notebook
from clvlib.running.sweeps.execution import NotebookRun, execute

# Each run waits for the others, so they succeed only if they all run at once.
TOGETHER = """\
import pathlib, time
(pathlib.Path(marks) / str(n)).touch()
while len(list(pathlib.Path(marks).iterdir())) < 3:
    time.sleep(0.05)"""


@pytest.fixture
def sweep(write_notebook, tmp_path):
    """Write a sweep of three runs of one cell, and return the arguments that run them at once."""

    def write(cell):
        (tmp_path / "marks").mkdir(exist_ok=True)
        parameters = f"n = 0\nmarks = {str(tmp_path / 'marks')!r}"
        write_notebook(tmp_path / "n.py", parameters, cell, start=False)
        (tmp_path / "s.yaml").write_text("notebook: n.py\ngrid: {n: [1, 2, 3]}\ntimeout: 300")
        return "sweep", tmp_path / "s.yaml", "--out", tmp_path / "out", "--jobs", 3

    return write


def test_a_low_soft_limit_on_open_files_is_raised(sweep, limited):
    setup = "setrlimit(RLIMIT_NOFILE, (64, getrlimit(RLIMIT_NOFILE)[1]))"
    result = limited(setup, *sweep(TOGETHER))
    assert result.returncode == 0, result.stderr


def test_a_low_hard_limit_on_open_files_gives_fewer_jobs(sweep, limited):
    result = limited("setrlimit(RLIMIT_NOFILE, (110, 110))", *sweep("pass"))
    assert result.returncode == 0, result.stderr
    assert "2 at a time, not 3, because of the limit on open files" in result.stderr


def test_too_few_open_files_for_one_run_are_named(sweep, limited, read_csv, tmp_path):
    result = limited("setrlimit(RLIMIT_NOFILE, (32, 32))", *sweep("pass"))
    assert result.returncode == 1 and "the limit is 32; raise" in result.stderr
    assert len(read_csv(tmp_path / "out/summary.csv")) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="counts POSIX descriptors")
@pytest.mark.parametrize("cell", ["pass", "import os; os._exit(1)"])
def test_a_run_leaves_no_file_open(cell, write_notebook, tmp_path, request):
    run = NotebookRun(read_notebook(write_notebook(tmp_path / "n.py", "n = 0", cell, start=False)))
    gc.disable()  # It comes too seldom to be relied on.
    request.addfinalizer(gc.enable)
    counts = []
    with ThreadPoolExecutor(1) as thread:
        for _ in range(2):  # Each in a context of its own, as on a Dask worker.
            thread.submit(contextvars.Context().run, execute, run, tmp_path).result()
            counts.append(psutil.Process().num_fds())
    assert counts[1] <= counts[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_little_address_space_gives_fewer_jobs(sweep, limited):
    setup = (
        "import psutil; from clvlib.running import run_sweep\n"
        "setrlimit(RLIMIT_AS, [psutil.Process().memory_info().vms + 1300 * 2**20] * 2)"
    )
    result = limited(setup, *sweep("pass"))
    assert result.returncode == 0, result.stderr
    assert "2 at a time, not 3, because of the limit on address space" in result.stderr


def test_a_run_that_cannot_be_written_leaves_a_summary_and_no_litter(
    sweep, limited, read_csv, tmp_path
):
    arguments = *sweep("print(*range(40_000 * (n - 1)), sep='\\n')")[:-1], 1
    result = limited("setrlimit(RLIMIT_FSIZE, (150_000, 150_000))", *arguments)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "cannot write" in result.stderr and "n.ipynb: File too large" in result.stderr
    statuses = [row["status"] for row in read_csv(tmp_path / "out/summary.csv")]
    assert statuses == ["ok", "failed", "failed"]
    assert not list(tmp_path.rglob("*.partial"))
