import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from clvlib.errors import InputError
from clvlib.running import Report
from clvlib.running.in_notebook.report import read_reports


def python(*arguments, cwd, **environment):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | environment
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def test_strict_nbval_accepts_a_refreshed_notebook_and_converts_defaults(pair, tmp_path):
    # This only runs if `start` has made the count an int, although nbval keeps no history.
    pair[1].write_text(pair[1].read_text().replace("Optional[int] = None", "Optional[int] = 5e1"))
    result = python("-m", "pytest", "--nbval", "--nbval-current-env", pair[1], cwd=tmp_path)
    assert "5 passed" in result.stdout, result.stdout


def test_plain_papermill_converts_values_and_writes_outputs(pair, tmp_path):
    values = ["-p", "gap", "1/16", "-p", "n_points", "1e1", "-y", "t_inf: 1e2"]
    result = python("-m", "papermill", pair[1], "o.ipynb", *values, cwd=tmp_path, CLVLIB_OUT="out")
    assert result.returncode == 0 and "unknown parameter" not in result.stderr, result.stderr
    numbers, [claim] = read_reports(tmp_path / "out")
    assert numbers == {"half_life": np.log(2) * 16}
    assert (claim["rerun"], claim["verdict"]) == ("11.1", "differs")
    assert list(np.load(tmp_path / "out/data/decay.npz")["times"]) == list(np.linspace(0, 100, 10))
    assert (tmp_path / "out/figures/decay.pdf").read_bytes().startswith(b"%PDF")


def test_plain_papermill_fails_on_a_misspelt_parameter(pair, tmp_path):
    result = python("-m", "papermill", pair[1], "o.ipynb", "-p", "gapp", "1", cwd=tmp_path)
    assert result.returncode != 0
    assert "unknown parameter 'gapp'. Did you mean 'gap'?" in result.stderr


def test_a_notebook_runs_as_a_script(write_notebook, tmp_path):
    script = write_notebook(tmp_path / "n.py", "n: int = 1e3", "later: int = 1\nprint(n)")
    assert python(script, cwd=tmp_path).stdout == "1000\n"


def test_data_goes_to_results_by_hand_and_elsewhere_under_nbval(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = Report("n")
    report.path("a.nc").write_text("data")
    assert not list(tmp_path.iterdir())
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    assert report.path("a.nc") == Path("results/a.nc")


def test_a_report_refuses_what_it_cannot_keep(tmp_path):
    report = Report("n", tmp_path)
    with pytest.raises(InputError, match="file name"):
        report.path("../a.nc")
    with pytest.raises(InputError, match="ragged"):
        report.record(ragged=[[1], [1, 2]])
    with pytest.raises(InputError, match="holds"):
        report.claim("s", paper="1", rerun="2", criterion="c", holds="no", where="w")
