import csv
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from clvlib.running.book.pairs import refresh_pairs

MANUAL = Path(__file__).parents[2] / "docs" / "notebooks.md"
HEADER = """\
# ---
# jupyter:
#   clvlib: {settings}
#   kernelspec: {{display_name: Python 3, language: python, name: python3}}
# ---
"""


@pytest.fixture(scope="session")
def write_notebook():
    """Write a jupytext notebook from its parameters cell and its other cells."""

    def write(path, parameters, *cells, settings="{}", start=True):
        if start:
            begin = f"from clvlib.running import start\nreport = start({path.stem!r}, globals())"
            cells = (begin, *cells)
        text = HEADER.format(settings=settings) + f'\n# %% tags=["parameters"]\n{parameters}\n'
        for cell in cells:
            separator = " " if cell.startswith("[markdown]") else "\n"
            text += f"\n# %%{separator}{cell}\n"
        path.write_text(text, "utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example of the manual, refreshed."""
    source = tmp_path_factory.mktemp("example") / "20_decay.py"
    source.write_text(re.search(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)[1])
    refresh_pairs([source])
    return source


@pytest.fixture
def pair(example, tmp_path):
    for path in (example, example.with_suffix(".ipynb")):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    return tmp_path / example.name, tmp_path / "20_decay.ipynb"


@pytest.fixture(scope="session")
def read_csv():
    def read(path):
        with open(path, encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 300  # Only so that a fault cannot hang the suite.
        while not condition():
            assert time.monotonic() < deadline, "what the test waited for never happened"
            time.sleep(0.05)

    return wait


def background_processes():
    """Yield a function that starts `python -m ...`, and afterwards end what it has started."""
    processes = []

    def start(*arguments, **options):
        # A shell ignores SIGINT in a job that it starts with &, and a child would inherit that.
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            command = [sys.executable, "-m", *map(str, arguments)]
            processes.append(subprocess.Popen(command, text=True, **options))
        finally:
            signal.signal(signal.SIGINT, previous)
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def spawn():
    yield from background_processes()


@pytest.fixture(scope="module")
def spawn_for_module():
    yield from background_processes()


@pytest.fixture(scope="session")
def limited():
    """Run the `clvlib` command to its end, after some Python that limits its process."""
    pytest.importorskip("resource")

    def run(setup, *arguments):
        lines = ["from resource import *", "from clvlib.running.cli import main", setup]
        code = "\n".join([*lines, "raise SystemExit(main())"])
        command = [sys.executable, "-c", code, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=600)

    return run
