"""Each kind of file is replaced whole or not at all, and keeps its permissions."""

import errno
import json
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from clvlib.errors import ClvError
from clvlib.running import Report
from clvlib.running.book.archive import publish
from clvlib.running.book.claims import END, START
from clvlib.running.book.pairs import copy_notebooks
from clvlib.running.files import write_table

resource = pytest.importorskip("resource")
NOISE = np.random.default_rng(0).random((100, 100))


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def table(folder):
    write_table(folder / "t.csv", ["a"], [{"a": row} for row in NOISE.tolist()])


def numbers(folder):
    report = Report("n")
    report.folder = folder
    report.record(noise=NOISE)


def picture(folder):
    figure = Figure()
    figure.subplots().imshow(NOISE)
    Report("n", folder).figure(figure, "noise")


def arrays(folder):
    Report("n", folder).figure(Figure(), "empty", noise=NOISE)


def published(folder):
    publish(folder / "run", folder)


@pytest.fixture
def folder(tmp_path):
    """A folder that holds a finished reproduction."""
    (tmp_path / "run/figures").mkdir(parents=True)
    figure = Figure()
    figure.subplots().imshow(NOISE, interpolation="bilinear")
    figure.savefig(tmp_path / "run/figures/fig01_a.png")
    manifest = {"scale": "paper", "claims": [], "files": ["figures/fig01_a.png"]}
    (tmp_path / "run/reproduction.json").write_text(json.dumps(manifest))
    (tmp_path / "reproduction.md").write_text(f"{START}{END}")
    return tmp_path


def state(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path: (path.read_bytes(), path.stat().st_mode) for path in files}


@pytest.mark.parametrize("write", [table, numbers, picture, arrays, published])
def test_a_failed_write_changes_nothing(write, folder):
    write(folder)
    for path in state(folder):
        path.chmod(0o640)
    before = state(folder)
    with pytest.raises(ClvError, match=folder.name) as caught, files_of_at_most(10_000):
        write(folder)
    assert isinstance(caught.value, OSError) and caught.value.errno == errno.EFBIG
    assert state(folder) == before


def test_half_a_copy_is_not_left_to_pass_for_an_edited_notebook(tmp_path):
    with pytest.raises(ClvError, match=tmp_path.name), files_of_at_most(100):
        copy_notebooks(tmp_path)
    assert not state(tmp_path) and copy_notebooks(tmp_path) == []


def test_a_workbook_that_is_held_open_stops_nothing(tmp_path, monkeypatch):
    replace = Path.replace

    def as_on_windows(draft, target):
        if target.suffix == ".xlsx":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.warns(UserWarning, match="t_for_excel.xlsx"):
        write_table(tmp_path / "t.csv", ["a"], [{"a": 1}])
    assert [path.read_text().split() for path in tmp_path.iterdir()] == [["a", "1"]]
