import json

import jupytext

from clvlib.running import run_sweep
from clvlib.running.cli import main

ODD_TEXT = [
    '"; raise SystemExit(3) #',
    "back\\slash \\\" ''' {braces} $HOME `id` %time",
    "two\nlines\r\n\ttab \x00 \u2028",
    "σ − 😀",
    "None",
    "1e7",
    "",
]


def test_text_arrives_unchanged_and_numbers_come_back(write_notebook, read_csv, tmp_path, capfd):
    write_notebook(
        tmp_path / "n.py",
        "x: float = 1\ntext: str = ''\ntexts: list[str] = []\nnamed: dict[str, str] = {}",
        "import json, os\nreport.path('seen').write_text(json.dumps([text, texts, named]))",
        "report.record(x=-x, pair=[x, 2], threads=os.environ['OPENBLAS_NUM_THREADS'])",
    )
    given = {"text": "=1+1", "texts": ODD_TEXT, "named": {text: text for text in ODD_TEXT}}
    sweep = {"notebook": tmp_path / "n.py", "parameters": given, "grid": {"x": ["1/3"]}}
    out = tmp_path / "{odd} folder"
    [row] = run_sweep(sweep, out)
    assert capfd.readouterr() == ("", "")
    assert json.loads((out / row["folder"] / "data/seen").read_text()) == list(given.values())
    assert (row["x"], row["recorded.x"], row["threads"]) == (1 / 3, -1 / 3, "1")
    [saved] = read_csv(out / "summary.csv")
    assert (saved["text"], saved["status"], saved["error"]) == ("'=1+1", "ok", "")
    assert (float(saved["recorded.x"]), json.loads(saved["pair"])) == (-1 / 3, [1 / 3, 2])
    assert "numba" in json.loads((out / "versions.json").read_text())


def test_failures_are_recorded_and_the_rest_go_on(write_notebook, read_csv, tmp_path, capsys):
    source = write_notebook(
        tmp_path / "own.py",
        "n = 0",
        "import os, helper\nif n == 1: os._exit(1)\nopen('result', 'w').write(str(helper.A / n))",
        start=False,
    )
    document = jupytext.read(source)
    document.metadata.kernelspec.name = "a-kernel-that-is-not-installed"
    jupytext.write(document, tmp_path / "own.ipynb")
    (tmp_path / "helper.py").write_text("A = 6")
    (tmp_path / "s.yaml").write_text(
        "notebook: own.ipynb\nfiles: [helper.py]\ngrid: {n: [0, 1, 2]}"
    )
    assert main(["sweep", str(tmp_path / "s.yaml"), "--out", str(tmp_path)]) == 1
    assert "2 of 3 runs failed" in capsys.readouterr().err
    raised, died, fine = rows = read_csv(tmp_path / "summary.csv")
    assert [row["status"] for row in rows] == ["failed", "failed", "ok"]
    assert raised["error"].startswith("ZeroDivisionError") and "kernel died" in died["error"]
    assert "ZeroDivisionError" in (tmp_path / raised["folder"] / "own.ipynb").read_text()
    assert (tmp_path / fine["folder"] / "result").read_text() == "3.0"


def test_an_endless_run_times_out(write_notebook, tmp_path):
    write_notebook(tmp_path / "n.py", "n = 0", "import time\ntime.sleep(1e6)", start=False)
    [row] = run_sweep({"notebook": tmp_path / "n.py", "runs": [{}], "timeout": 1}, tmp_path)
    assert (row["status"], row["error"]) == ("failed", "timed out after 1 s")


def test_an_early_stop_shows_with_its_reason(write_notebook, read_csv, tmp_path, capsys):
    write_notebook(
        tmp_path / "n.py",
        "n: int = 0",
        "report.record(before=n)\nif n == 1: report.stop('=The orbit is \"regular\".')",
        "if n == 2: raise SystemExit",
        "report.record(after=n)",
    )
    (tmp_path / "s.yaml").write_text("notebook: n.py\ngrid: {n: [0, 1, 2]}")
    command = ["sweep", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    assert "2 of 3 runs stopped early" in capsys.readouterr().out
    rows = read_csv(tmp_path / "out/summary.csv")
    columns = ("status", "error", "stopped_because", "before", "after")
    assert [tuple(row[name] for name in columns) for row in rows] == [
        ("ok", "", "", "0", "0"),
        ("stopped", "", '\'=The orbit is "regular".', "1", ""),
        ("stopped", "", "It exited in cell [5], and gave no reason.", "2", ""),
    ]
    # A stop is an answer, so it is not run again.
    outcomes = {path: path.read_bytes() for path in tmp_path.glob("out/runs/*/outcome.json")}
    assert main(command) == 0 and read_csv(tmp_path / "out/summary.csv") == rows
    assert len(outcomes) == 3 and outcomes == {path: path.read_bytes() for path in outcomes}
