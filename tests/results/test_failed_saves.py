"""Saves that fail for real, each in a process of its own, since the fault would be a crash."""

import os
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and signals")

SETUP = """
import os, pathlib, signal, sys
from resource import *
import numpy as np, pytest, clvlib
system = clvlib.systems.henon_heiles()
result = clvlib.covariant_vectors(system, system.x0, 5000)
path = pathlib.Path("disk/r.nc")
path.write_text("old")

def fails(error, match=None):
    with pytest.raises(error, match=match):
        result.save(path)
    assert os.listdir("disk") == ["r.nc"] and path.read_text() == "old"
"""
STILL_USABLE = """
result.save("elsewhere.nc")
assert np.array_equal(clvlib.load("elsewhere.nc").vectors, result.vectors)
"""


@pytest.fixture
def survives(tmp_path):
    (tmp_path / "disk").mkdir()

    def run(code, *prefix):
        command = [*prefix, sys.executable, "-c", SETUP + code + STILL_USABLE]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert (ended.returncode, ended.stderr) == (0, "")

    return run


def test_a_limit_on_the_size_of_files_met_at_any_point(survives):
    survives("""
result.save("whole.nc")
size, unlimited = os.path.getsize("whole.nc"), getrlimit(RLIMIT_FSIZE)
for limit in 0, 50, 2000, *range(10_000, size, size // 20), size - 100, size - 1:
    setrlimit(RLIMIT_FSIZE, (limit, unlimited[1]))
    fails(clvlib.InputError, "disk/r.nc.*File too large")
setrlimit(RLIMIT_FSIZE, unlimited)
""")


def test_a_full_disk(survives, tmp_path):
    script = 'mount -t tmpfs -o size=300k tmpfs disk && exec "$@"'
    on_a_small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]
    probe = [*on_a_small_disk, "true"]
    if not shutil.which("unshare") or subprocess.run(probe, cwd=tmp_path).returncode:
        pytest.skip("needs a mount namespace, to make a small disk")
    survives("fails(clvlib.InputError, 'No space left')", *on_a_small_disk)


def test_ctrl_c_during_any_of_hdf5s_writes(survives):
    survives("""
signal.signal(signal.SIGINT, signal.default_int_handler)
def count_down(frame, event, argument):
    global writes_left
    if event == "call" and frame.f_code.co_qualname == "_Shield.write":
        writes_left -= 1
        if writes_left == 0:
            signal.raise_signal(signal.SIGINT)
for writes_left in 1, 2, 5, 10, 20, 40, 60:
    sys.setprofile(count_down)
    fails(KeyboardInterrupt)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
sys.setprofile(None)
""")
