"""`clvlib reproduce` from an installed wheel, in which small notebooks stand in for the real."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from clvlib.errors import InputError
from clvlib.running.book.archive import publish
from clvlib.running.book.claims import END, START
from clvlib.running.book.examples import MARK

ROOT = Path(__file__).parents[3]
STATEMENT = "=a | b <script>x</script> *c* $d$ {e}"
FIGURE = """\
import matplotlib.pyplot as plt
fig, ax = plt.subplots()
ax.plot([0, size])
report.figure(fig, "fig01_line", size=size)"""
CLAIM = (
    f"report.claim({STATEMENT!r}, paper='100', rerun=str(size), criterion='equal',"
    " holds=size == 100, where='Sect. 1')"
)


@pytest.fixture(scope="module")
def installed(tmp_path_factory, write_notebook):
    """The folder of the installed package."""
    project, site = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("site")
    shutil.copytree(ROOT / "clvlib", project / "clvlib")
    shutil.copy(ROOT / "pyproject.toml", project)
    # The examples of the real manual would have to be compiled again in this installation.
    (project / "docs").mkdir()
    for name in ("reproduction.md", "sweeps.md", "api/running.md"):
        shutil.copy(ROOT / "docs" / name, project / "docs")
    (project / "README.md").write_text(f"# Overview\n\n{MARK}\n\n```python\nprint(6 * 707)\n```\n")
    (project / "notebooks/sweeps").mkdir(parents=True)
    (project / "notebooks/sweeps/s.yaml").write_text("notebook: 01_line\ngrid: {size: [1]}")
    write_notebook(
        project / "notebooks/01_line.py",
        "size: int = 1",
        "[markdown]\n# # A line\n#\n# With $\\chi_1 > 0$,\n#\n# $$\\Delta = e^{-t} \\tag{1}$$",
        FIGURE,
        CLAIM,
        settings="{paper: {size: 1e2}, cost: 2}",
    )
    write_notebook(
        project / "notebooks/02_plain.py",
        "n: int = 1",
        "[markdown]\n# # Plain",
        "print(open('sweeps/s.yaml').read())",
        settings="{files: [sweeps/s.yaml]}",
        start=False,
    )
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--quiet"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", site, project]
    subprocess.run(pip, check=True)
    shutil.rmtree(project)
    return site / "clvlib"


@pytest.fixture(scope="module")
def clvlib(installed):
    def run(*arguments):
        command = [sys.executable, "-m", "clvlib", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(installed.parent)}
        options = {"cwd": installed.parent, "env": environment, "text": True}
        return subprocess.run(command, capture_output=True, **options)

    return run


@pytest.fixture(scope="module")
def out(clvlib, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    result = clvlib("reproduce", "--out", out, "--scale", "paper")
    assert result.returncode == 0, result.stderr
    assert re.search(r"01_line +\d+\.\d s +[1-9]\d* MiB", result.stdout)
    return out


def test_figures_data_and_claims_are_gathered(out, read_csv):
    for name in ("figures/fig01_line.png", "figures/fig01_line.pdf", "data/fig01_line.npz"):
        assert (out / name).stat().st_size > 0
    [claim] = read_csv(out / "claims.csv")
    assert (claim["rerun"], claim["verdict"]) == ("100", "agrees")
    assert claim["statement"] == f"'{STATEMENT}"


def test_the_book_is_linked_and_loads_nothing_remote(out):
    index = (out / "html/index.html").read_text("utf-8")
    for page in ("notebooks/01_line", "notebooks/02_plain", "results/claims", "docs/sweeps"):
        assert f'href="{page}.html"' in index
    claims = (out / "html/results/claims.html").read_text("utf-8")
    assert "=a | b &lt;script&gt;x&lt;/script&gt; *c* $d$ {e}" in claims
    assert 'href="../notebooks/01_line.html"' in claims
    assert 'id="clvlib.running.run_sweep"' in (out / "html/docs/running.html").read_text("utf-8")
    remote = r'(src|rel="stylesheet"[^>]*href)="(https?:)?//'
    assert not [p for p in out.rglob("*.html") if re.search(remote, p.read_text("utf-8"))]


def test_the_book_runs_the_examples_of_the_manual(out):
    assert "4242" in (out / "html/README.html").read_text("utf-8")


def test_only_what_changed_is_run_again(out, installed, clvlib, tmp_path):
    again = shutil.copytree(out, tmp_path / "again")
    (again / "data/mine.txt").write_text("a user's file")
    source = installed / "shipped/notebooks/02_plain.py"
    original = source.read_text()
    source.write_text(original + "\n# %%\n1 / 0\n")
    result = clvlib("reproduce", "--out", again, "--scale", "paper")
    source.write_text(original)
    assert re.search(r"01_line.*\(reused\)", result.stdout)
    assert result.returncode == 1 and "02_plain.ipynb failed: ZeroDivisionError" in result.stderr
    assert list(out.glob("claims*.xlsx")) and not list(again.glob("claims*"))
    assert [path.name for path in (again / "data").iterdir()] == ["mine.txt"]


def test_copying_the_notebooks_keeps_edits(installed, clvlib, tmp_path):
    (tmp_path / "01_line.py").write_text("mine")
    assert "01_line.py, which differs" in clvlib("notebooks", tmp_path).stdout
    assert (tmp_path / "01_line.py").read_text() == "mine"
    for name in ("02_plain.py", "sweeps/s.yaml"):
        assert (tmp_path / name).read_text() == (installed / "shipped/notebooks" / name).read_text()


def test_publishing_replaces_only_the_table(out, tmp_path):
    page = tmp_path / "reproduction.md"
    page.write_text("no markers")
    with pytest.raises(InputError, match=f"reproduction.md.*{END}"):
        publish(out, tmp_path)
    page.write_text(f"Before\n{START}\nstale\n{END}\nAfter\n")
    publish(out, tmp_path)
    text = page.read_text()
    assert text.startswith("Before\n") and text.endswith(f"{END}\nAfter\n")
    assert "1 of 1 claims" in text and "stale" not in text
    assert (tmp_path / "figures/fig01_line.png").read_bytes().startswith(b"\x89PNG")


def test_only_a_paper_scale_run_is_published(tmp_path):
    (tmp_path / "reproduction.json").write_text(json.dumps({"scale": "default"}))
    with pytest.raises(InputError, match="make paper"):
        publish(tmp_path, tmp_path)
