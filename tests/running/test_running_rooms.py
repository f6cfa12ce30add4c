"""Imports inside `clvlib.running` point one way."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import clvlib.running

RUNNING = Path(clvlib.running.__file__).parent
TOP_DOWN = ["cli", "book", "sweeps", "notebooks", "in_notebook", "files"]


@pytest.mark.parametrize("room", TOP_DOWN)
def test_a_room_imports_only_those_below_it(room):
    sources = [*RUNNING.glob(f"{room}.py"), *RUNNING.glob(f"{room}/[!.]*.py")]
    assert sources
    for source in sources:
        imported = re.findall(r"from clvlib\.running\.(\w+)", source.read_text("utf-8"))
        assert set(imported) <= set(TOP_DOWN[TOP_DOWN.index(room) :]), source


def test_a_notebook_does_not_import_the_sweep_machinery():
    code = "import sys; from clvlib.running import start; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "clvlib.running.in_notebook.report" in loaded
    assert not loaded & {"clvlib.running.sweeps", "clvlib.running.book", "papermill", "nbformat"}
