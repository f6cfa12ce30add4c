"""Notes on changed parameters, in an IPython shell that runs cells in any order."""

import json

import pytest
from IPython.core.interactiveshell import ExecutionInfo, ExecutionResult, InteractiveShell
from traitlets.config import Config

from clvlib.errors import ClvError
from clvlib.running.book import pairs
from clvlib.running.in_notebook.changes import Watch
from clvlib.running.notebooks import read_notebook, shipped_sources

PARAMETERS = "a: float = 1\nb: list[int] = [1, 2]"
START = "from clvlib.running import start\nreport = start('n', globals())"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    yield shell
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


@pytest.fixture
def run(shell, capsys):
    """Run some cells after the opening ones, and return what the last one printed."""

    def run_cells(*cells):
        for cell in cells:
            capsys.readouterr()
            shell.run_cell(cell, store_history=True)
        return capsys.readouterr().out

    run_cells(PARAMETERS, START, "twice = 2 * a", "more = twice + 1", "total = sum(b)")
    return run_cells


@pytest.mark.parametrize(
    "change", [["a = 5"], [PARAMETERS.replace("= 1\n", "= 5\n")], ["a = 5", START]]
)
def test_a_result_is_old_until_every_cell_before_it_has_run_again(run, change):
    assert "change of a has not reached more" in run(*change, "print(more)")
    assert "has not reached twice" in run("more = twice + 1")
    assert "has not reached more" in run("twice = 2 * a", "print(more)")
    assert run("more = twice + 1", "print(round(more))") == "11\n"


def test_what_does_not_depend_on_the_change_gets_no_note(run):
    assert run("a = 5", "print(a, total)") == "5 3\n"


def test_the_same_values_again_are_no_change(run):
    assert run(PARAMETERS, "print(more, total)") == "3.0 3\n"


def test_a_computation_may_reuse_the_name_of_a_parameter(run):
    assert run("for a in 3, 4:\n    last = a", "print(more)") == "3.0\n"


@pytest.mark.parametrize("failing", ["twice = a / 0", "twice = = a"])
def test_a_cell_that_fails_renews_nothing(run, failing):
    assert "has not reached twice" in run("a = 5", failing, "print(twice)")


@pytest.mark.parametrize("path", shipped_sources(), ids=lambda path: path.stem)
def test_run_all_gets_no_note_after_every_parameter_has_changed(path, shell, capsys):
    """Only the names in a cell count, so the cells need not really run."""
    notebook = read_notebook(path)
    cells = [source for kind, source, _ in notebook.cells if kind == "code"]
    cells = [ExecutionInfo(source, False, False, True, None) for source in cells]
    watch = Watch(shell)
    for value in 0, 1:
        shell.user_ns.update(dict.fromkeys(notebook.parameters(), value))
        watch.take_values(notebook.parameters())
        for cell in cells:
            shell.events.trigger("pre_run_cell", cell)
            shell.events.trigger("post_run_cell", ExecutionResult(cell))
    assert capsys.readouterr().out == ""


def test_the_check_finds_other_defaults_and_a_refresh_records_them(
    write_notebook, tmp_path, monkeypatch
):
    (tmp_path / "notebooks").mkdir()
    source = write_notebook(tmp_path / "notebooks/n.py", "a: float = 1 / 4\nb: list = [2**3]")
    defaults = tmp_path / "defaults.json"
    defaults.write_text('{"other": {"c": 1}}')
    monkeypatch.setattr(pairs, "SHIPPED", tmp_path.resolve())
    monkeypatch.setattr(pairs, "DEFAULTS", defaults)
    pairs.refresh_pairs([source])
    pairs.check_pairs([source])
    assert json.loads(defaults.read_text()) == {"n": {"a": 0.25}, "other": {"c": 1}}
    defaults.write_text('{"n": {"a": 0.5}}')
    with pytest.raises(ClvError, match="defaults.json"):
        pairs.check_pairs([source])
