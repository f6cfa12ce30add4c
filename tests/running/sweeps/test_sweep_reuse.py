"""A finished run is reused only while all that shaped it is unchanged."""

import os
import shutil
import sys

import pytest

from clvlib.running import run_sweep
from clvlib.running.files import PACKAGE
from clvlib.running.sweeps import execution, witness


@pytest.fixture
def package(tmp_path, monkeypatch):
    copy = shutil.copytree(PACKAGE, tmp_path / "clvlib", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(execution, "PACKAGE", copy)
    return copy


@pytest.mark.parametrize("name", ["errors.py", "plots/figures.mplstyle", "plots/player.html"])
def test_an_edit_to_any_file_that_runs_use_changes_the_version(package, name):
    before = execution.library_versions()
    (package / name).write_bytes((package / name).read_bytes() + b"\n")
    assert execution.library_versions() != before


def test_litter_line_ends_and_the_books_style_change_no_version(package):
    before = execution.library_versions()
    litter = [".ipynb_checkpoints/paper-checkpoint.py", "__pycache__/a.nbi", "errors.py~"]
    for name in [*litter, "running/book/skeleton/static/book.css"]:
        (package / name).parent.mkdir(exist_ok=True)
        (package / name).write_text("new")
    source = package / "errors.py"
    source.write_text(source.read_text("utf-8"), "utf-8", newline="\r\n")
    assert execution.library_versions() == before


def test_another_python_is_another_version(monkeypatch):
    before = execution.library_versions()
    monkeypatch.setattr(sys, "version_info", (3, 99, 0))
    assert execution.library_versions() != before


def test_a_run_is_repeated_when_something_that_it_imported_changes(
    write_notebook, tmp_path, monkeypatch, request
):
    site = tmp_path / "site"
    record = site / "solver-1.dist-info"
    record.mkdir(parents=True)
    (record / "RECORD").write_text("solver.py,,\n")
    (record / "METADATA").write_text("Name: solver\nVersion: 1\n")
    (site / "solver.py").write_text("")
    (site / "model.py").write_text("import solver\nfrom constants import A")
    (site / "constants.py").write_text("A = 1")
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.syspath_prepend(site)
    witness._packages_by_module.cache_clear()
    request.addfinalizer(witness._packages_by_module.cache_clear)
    # The import is in the cell that stops the notebook, which is the last chance to see it.
    cell = "import model, uuid\nreport.record(a=model.A, run=uuid.uuid4().hex)\nraise SystemExit"
    notebook = write_notebook(tmp_path / "n.py", "n = 0", cell, "pass")

    def sweep():
        [row] = run_sweep({"notebook": notebook, "runs": [{}]}, tmp_path / "out")
        return row

    first = sweep()
    (site / "unused.py").write_text("")
    assert sweep() == first
    (site / "constants.py").write_text("A = 22")
    edited = sweep()
    assert (first["a"], edited["a"]) == (1, 22)
    (record / "METADATA").write_text("Name: solver\nVersion: 2\n")
    assert sweep()["run"] != edited["run"]


def test_a_module_that_is_edited_during_the_run_does_not_pass_for_the_new_one(
    write_notebook, tmp_path, monkeypatch
):
    (tmp_path / "model.py").write_text("A = 1")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    cell = "import model, pathlib\npathlib.Path(model.__file__).write_text('A = 22')"
    notebook = write_notebook(tmp_path / "n.py", "n = 0", cell, "report.record(a=model.A)")
    sweep = {"notebook": notebook, "runs": [{}]}
    assert [run_sweep(sweep, tmp_path / "out")[0]["a"] for _ in range(2)] == [1, 22]
