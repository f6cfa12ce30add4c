"""Settings and litter that people have on their machines."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import clvlib
from clvlib.kernels.cache import _ENVIRONMENT
from clvlib.running.sweeps.execution import library_versions


def last_line(code, cwd, **environment):
    command = [sys.executable, "-c", code]
    options = {"cwd": cwd, "env": os.environ | environment, "text": True}
    ended = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
    return ended.stdout.splitlines()[-1]


def test_a_disabled_compiler_is_named(tmp_path):
    code = "import clvlib; clvlib.lyapunov_spectrum(clvlib.systems.lorenz63(), [1, 1, 1], 1)"
    line = last_line(code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert "ClvError" in line and "NUMBA_DISABLE_JIT" in line


def test_what_macos_leaves_beside_the_sources_changes_no_version(tmp_path):
    package = tmp_path / "clvlib"
    shutil.copytree(Path(clvlib.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    code = (
        "from clvlib.kernels.cache import _ENVIRONMENT\n"
        f"from {library_versions.__module__} import library_versions\n"
        "print(_ENVIRONMENT, library_versions())"
    )
    before = f"{_ENVIRONMENT} {library_versions()}"
    for name in "._errors.py", "kernels/._lanes.py":
        (package / name).write_bytes(b"\x00\x05\x16\x07\xb0\xff")
    assert last_line(code, tmp_path) == before and "clvlib source" in before
