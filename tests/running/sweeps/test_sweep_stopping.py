"""A sweep that is interrupted, terminated or killed."""

import os
import platform
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from clvlib.errors import ClvError
from clvlib.running import run_sweep

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# Each run leaves a mark, and the run with n == 2 waits for as long as the file `hold` exists.
HELD = """\
import os, pathlib, time
(pathlib.Path(marks) / f"{n}-{os.getpid()}").touch()
while n == 2 and (pathlib.Path(marks) / "hold").exists():
    time.sleep(0.05)"""
# Has Linux answer every flock with ENOSYS, as Lustre does unless it is mounted with that option.
WITHOUT_FLOCK = """\
import ctypes, errno, platform, struct
flock = {"x86_64": 73, "aarch64": 32}[platform.machine()]
load_call, if_equal, answer, fail, allow = 0x20, 0x15, 0x06, 0x50000, 0x7FFF0000
steps = [(load_call, 0, 0, 0), (if_equal, 0, 1, flock)]
steps += [(answer, 0, 0, fail | errno.ENOSYS), (answer, 0, 0, allow)]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
program = struct.pack("HP", len(steps), ctypes.addressof(code))
prctl, no_new_privileges, seccomp, with_filter = ctypes.CDLL(None).prctl, 38, 22, 2
assert prctl(no_new_privileges, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
assert prctl(seccomp, ctypes.c_ulong(with_filter), program) == 0
"""


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def held(write_notebook, tmp_path):
    """A sweep, the folder of its marks, and a function that lists the runs that have started."""
    marks = tmp_path / "marks"
    marks.mkdir()
    (marks / "hold").touch()
    notebook = write_notebook(
        tmp_path / "n.py", f"n = 0\nmarks = {str(marks)!r}", HELD, start=False
    )
    (tmp_path / "s.yaml").write_text("notebook: n.py\ngrid: {n: [1, 2]}")
    yield notebook, marks, lambda: sorted(int(path.name[0]) for path in marks.glob("*-*"))
    (marks / "hold").unlink(missing_ok=True)


@pytest.mark.parametrize("blow", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_sweep_resumes_and_widens(held, spawn, wait_until, tmp_path, blow):
    notebook, marks, started = held
    out = tmp_path / "out"
    arguments = ["sweep", tmp_path / "s.yaml", "--out", out, "--jobs", 1]
    process = spawn("clvlib", *arguments, stderr=subprocess.PIPE)
    wait_until(lambda: 2 in started())
    with pytest.raises(ClvError, match="--out.*lock"):
        run_sweep(tmp_path / "s.yaml", out)

    process.send_signal(getattr(signal, blow))
    assert "Traceback" not in process.communicate(timeout=300)[1]
    assert process.returncode == (-signal.SIGKILL if blow == "SIGKILL" else 130)
    assert (out / "summary.csv").exists() == (blow != "SIGKILL")
    kernel = int(next(marks.glob("2-*")).name[2:])
    wait_until(lambda: not is_alive(kernel))

    (marks / "hold").unlink()
    rows = run_sweep({"notebook": notebook, "grid": {"n": [1, 2, 3]}}, out)
    assert [row["status"] for row in rows] == ["ok"] * 3
    assert started() == [1, 2, 2, 3]
    assert not list(out.rglob("*.partial"))


def test_a_script_that_is_terminated_again_and_again_leaves_its_summary(
    held, spawn, wait_until, read_csv, tmp_path
):
    *_, started = held
    script = "from clvlib.running import run_sweep\nrun_sweep('s.yaml', 'out', jobs=1)"
    (tmp_path / "script.py").write_text(script)
    process = spawn("script", cwd=tmp_path)
    wait_until(lambda: 2 in started())
    wait_until(lambda: process.terminate() or process.poll() is not None)
    assert process.returncode in (128 + signal.SIGTERM, -signal.SIGTERM)
    rows = read_csv(tmp_path / "out/summary.csv")
    assert [row["error"] for row in rows] == ["", "not run: interrupted"]


def test_work_that_never_returns_does_not_hold_up_the_end(spawn, tmp_path):
    script = """\
import os, signal, threading
from clvlib.running.sweeps import pool
pool.GRACE_SECONDS = 0.1
def work(run, stop):
    signal.pthread_kill(threading.get_ident(), signal.SIGTERM)
    threading.Event().wait()
with pool.unwinding_on_sigterm():
    list(pool.in_parallel(work, ["run"], 1))"""
    (tmp_path / "script.py").write_text(script)
    assert spawn("script", cwd=tmp_path).wait(timeout=300) == 128 + signal.SIGTERM


@pytest.mark.skipif(
    sys.platform != "linux" or platform.machine() not in ("x86_64", "aarch64"),
    reason="turns flock off with seccomp",
)
def test_a_lock_left_by_another_host_says_how_to_clear_it(
    held, spawn, limited, wait_until, tmp_path
):
    _, marks, started = held
    arguments = ["sweep", tmp_path / "s.yaml", "--out", tmp_path / "out"]
    (tmp_path / "script.py").write_text(f"{WITHOUT_FLOCK}import clvlib.__main__")
    process = spawn("script", *arguments, cwd=tmp_path)
    wait_until(lambda: 2 in started() or process.poll() is not None)
    process.kill()
    process.wait()
    (marks / "hold").unlink()
    lock = tmp_path / "out/runs/.lock"
    lock.write_text(lock.read_text().replace(socket.gethostname(), "another-host"))

    refused = limited(WITHOUT_FLOCK, *arguments)
    assert refused.returncode == 1 and f"the lock is stale: delete {lock}" in refused.stderr
    lock.unlink()
    assert limited(WITHOUT_FLOCK, *arguments).returncode == 0
