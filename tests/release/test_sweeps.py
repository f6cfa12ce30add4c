"""Sweep files and output folders of the releases still open.

Each archive holds a small sweep with its output, of which one run failed, and the output of
`reproduce --scale paper` for a stand-in notebook. The release wrote both. From the third release
on, it also holds the archive that `publish` made of that output.
"""

import csv
import json
import shutil

import numpy as np
import pytest
from released import FIRST, RELEASES, THIRD

from clvlib.running import run_sweep
from clvlib.running.cli import main
from clvlib.running.sweeps import pool
from clvlib.running.sweeps.sweep import plan


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path):
    shutil.unpack_archive(release / "output_folders.zip", tmp_path)
    return tmp_path


def read_as_a_script_would(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "axis", "values"),
    [
        ("energy", "energy", [0.125, 0.135, 0.145, 0.155, 1 / 6]),
        ("tolerance", "tolerance", [1e-3, 1e-6, 1e-9, 1e-12]),
        ("lorenz_rho", "parameters.rho", [10, 28, 60, 350]),
    ],
)
def test_a_released_sweep_file_gives_the_same_grid(release, name, axis, values, tmp_path):
    shutil.unpack_archive(release / "notebooks.zip", tmp_path / "old")
    points, _ = plan(tmp_path / "old/sweeps" / f"{name}.yaml")
    if name == "energy" and release != FIRST:
        values = [0.08, 0.1, 0.11, *values]
    assert [point[axis] for point in points] == values


def test_with_the_same_versions_only_the_failed_run_is_repeated(stored, monkeypatch):
    versions = json.loads((stored / "sweep/versions.json").read_text("utf-8"))
    del versions["python"], versions["papermill"]
    monkeypatch.setattr(pool, "library_versions", lambda: versions)
    summary = read_as_a_script_would(stored / "sweep/summary.csv")
    finished = [stored / "sweep" / row["folder"] for row in summary if row["status"] == "ok"]
    before = [contents(folder) for folder in finished]

    rows = run_sweep(stored / "square.yaml", stored / "sweep")
    assert [row["square"] for row in rows] == [None, 0.5, 18]
    assert [contents(folder) for folder in finished] == before
    again = read_as_a_script_would(stored / "sweep/summary.csv")
    assert again[1:] == summary[1:] and again[0]["error"].startswith("ZeroDivisionError")


def test_a_newer_library_runs_again_and_keeps_the_old_runs(stored):
    before = contents(stored / "sweep/runs")
    sweep = {"notebook": stored / "square.py", "files": ["scale.txt"], "grid": {"x": [3]}}
    [row] = run_sweep(sweep, stored / "sweep")
    assert (row["status"], row["square"]) == ("ok", 18)
    assert before.items() <= contents(stored / "sweep/runs").items()


def test_a_released_reproduction_can_be_published(stored):
    page = stored / "reproduction.md"
    page.write_text("<!-- claims:start -->\n<!-- claims:end -->\n")
    assert main(["publish", str(stored / "paper"), str(stored)]) == 0
    assert "The line rises" in page.read_text("utf-8")
    assert (stored / "figures/fig01_line.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("release", RELEASES[RELEASES.index(THIRD) :], ids=lambda f: f.name)
def test_a_released_archive_can_be_compared_with_a_run(stored):
    assert main(["compare", str(stored / "paper"), str(stored / "published")]) == 0
    np.savez(stored / "paper/data/fig01_line.npz", size=7)
    assert main(["compare", str(stored / "paper"), str(stored / "published")]) == 1
