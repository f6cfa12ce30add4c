"""A summary shows the values that each run used. The notebooks record them, as a check."""

from clvlib.running import run_sweep

PARAMETERS = """\
import numpy as np
a: float = 1
b = np.sqrt(6.25)
c = 1
c += 1
constants: dict[str, float] = {"rho": 28, "beta": 8 / 3}
unknown_to_json = {(1, 2): print}"""
RECORD = "report.record(seen=[a, b, c, constants.get('rho', -1)])"


def test_a_default_is_shown_as_the_notebook_computed_it(write_notebook, read_csv, tmp_path):
    notebook = write_notebook(tmp_path / "n.py", PARAMETERS, RECORD, "a = b = c = 0")
    runs = [{"a": 3.5, "rho": 10}, {"b": 4.5, "notebook.c": 7}]
    rows = run_sweep({"notebook": notebook, "runs": runs}, tmp_path)
    shown = [[row[name] for name in ("a", "b", "notebook.c", "rho")] for row in rows]
    assert shown == [row["seen"] for row in rows] == [[3.5, 2.5, 2, 10], [1, 4.5, 7, 28]]
    assert [row["a"] for row in read_csv(tmp_path / "summary.csv")] == ["3.5", "1.0"]


def test_a_dict_and_its_entries_agree(write_notebook, tmp_path):
    notebook = write_notebook(tmp_path / "n.py", PARAMETERS, RECORD)
    runs = [{"constants": {"rho": 1, "k": 2}, "rho": 5, "k": 3}, {"constants.rho": 6}]
    rows = run_sweep({"notebook": notebook, "runs": runs}, tmp_path)
    assert [row["constants"] for row in rows] == [{"rho": 5, "k": 3}, {"rho": 6, "beta": 8 / 3}]
    for row in rows:
        assert row["rho"] == row["constants.rho"] == row["seen"][-1]
    assert [row["k"] for row in rows] == [3, None]


def test_an_executed_notebook_shows_the_values_that_it_still_holds(write_notebook, tmp_path):
    notebook = write_notebook(tmp_path / "n.py", "a = 1", "report.record(seen=a)")
    [first] = run_sweep({"notebook": notebook, "runs": [{"a": 2}]}, tmp_path)
    executed = tmp_path / first["folder"] / "n.ipynb"
    rows = run_sweep({"notebook": executed, "runs": [{}, {"a": 3}]}, tmp_path)
    assert [row["a"] for row in rows] == [row["seen"] for row in rows] == [2, 3]


def test_a_run_that_fails_at_once_shows_what_the_source_says(write_notebook, tmp_path):
    notebook = write_notebook(tmp_path / "n.py", f"1 / 0\n{PARAMETERS}", start=False)
    rows = run_sweep({"notebook": notebook, "runs": [{"a": 2}, {"b": 3}]}, tmp_path)
    assert [(row["a"], row["b"]) for row in rows] == [(2, None), (1, 3)]
