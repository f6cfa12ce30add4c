"""The options that papermill offers for local files."""

import base64
import subprocess
import sys

import nbformat
import papermill
import pytest

from clvlib.running.notebooks import read_notebook, shipped_sources

PARAMETERS = "a: float = 1\nb: int = 1\nc: str = ''\nd: list[float] = []\ne: bool = True"
SHOW = "import os\nprint('values', a, b, c, d, e, os.path.basename(os.getcwd()))"


@pytest.fixture
def run(write_notebook, tmp_path):
    source = write_notebook(tmp_path / "n.py", PARAMETERS, SHOW)
    nbformat.write(read_notebook(source).document, tmp_path / "n.ipynb")

    def command(*arguments, text=None):
        line = [sys.executable, "-m", "papermill", *arguments]
        options = {"capture_output": True, "encoding": "utf-8", "timeout": 600}
        result = subprocess.run(line, cwd=tmp_path, input=text, **options)
        assert result.returncode == 0, result.stderr
        return result

    return command


def printed(text):
    return nbformat.reads(text, 4).cells[-1].outputs[0].text


def test_every_way_to_give_a_value_works_with_the_other_options(run, tmp_path):
    (tmp_path / "values.yaml").write_text("d: [1e-3, 1/2]")
    (tmp_path / "elsewhere").mkdir()
    log = tmp_path / "printed.txt"
    values = ["-p", "a", "1/4", "-y", "b: 1e2", "-r", "c", "007", "-f", "values.yaml"]
    values += ["-b", base64.b64encode(b"e: off").decode()]
    options = "--inject-paths --cwd elsewhere --report-mode --log-output"
    result = run("n.ipynb", "out.ipynb", *values, *options.split(), "--stdout-file", log)
    expected = "values 0.25 100 007 [0.001, 0.5] False elsewhere\n"
    assert printed((tmp_path / "out.ipynb").read_text("utf-8")) == expected
    assert expected in result.stderr and log.read_text() == expected


def test_a_prepared_notebook_runs_later_through_pipes(run, tmp_path):
    run("n.ipynb", "prepared.ipynb", "--prepare-only", "--inject-input-path", "-p", "b", "2e1")
    result = run("-", "-", text=(tmp_path / "prepared.ipynb").read_text("utf-8"))
    assert printed(result.stdout).startswith("values 1.0 20 ")


@pytest.mark.parametrize("source", shipped_sources(), ids=lambda path: path.stem)
def test_papermill_lists_every_parameter_of_a_shipped_notebook(source):
    listed = papermill.inspect_notebook(str(source.with_suffix(".ipynb")))
    assert list(listed) == list(read_notebook(source).parameters())
