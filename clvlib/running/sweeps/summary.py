"""The table of a sweep: a row for each run."""

from typing import Any

from clvlib.running.in_notebook.report import read_reports
from clvlib.running.sweeps.execution import NotebookRun
from clvlib.running.sweeps.run_folder import RunFolder

Row = dict[str, Any]
OWN_COLUMNS = ("status", "error", "folder")


def summarise(points: list[Row], runs: list[NotebookRun], store: RunFolder) -> list[Row]:
    """Return rows that all have the same columns: given, status, recorded, and the folder."""
    given_columns = {
        name: f"parameter.{name}" if name in OWN_COLUMNS else name
        for point in points
        for name in point
    }
    taken = {*given_columns.values(), *OWN_COLUMNS}
    rows = []
    for point, run in zip(points, runs, strict=True):
        folder, error = store.path(run), store.outcome(run).error
        row = {column: point.get(name) for name, column in given_columns.items()}
        row |= {"status": "failed" if error else "ok", "error": error}
        # Numbers from a run that failed later on, perhaps in its checks, are not to be trusted.
        if not error:
            numbers, _ = read_reports(folder)
            for name, value in numbers.items():
                row[f"recorded.{name}" if name in taken else name] = value
        rows.append(row | {"folder": f"runs/{folder.name}"})
    columns = dict.fromkeys(name for row in rows for name in row if name != "folder")
    return [{name: row.get(name) for name in (*columns, "folder")} for row in rows]
