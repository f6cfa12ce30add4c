"""Run one notebook over a grid of parameters, and tabulate what it recorded."""

import os
import platform
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tqdm import tqdm

from clvlib.errors import InputError
from clvlib.inputs import switch
from clvlib.running.files import write_json, write_table
from clvlib.running.in_notebook.report import read_reports
from clvlib.running.sweeps.execution import NotebookRun
from clvlib.running.sweeps.pool import unwinding_on_sigterm
from clvlib.running.sweeps.run_folder import RunFolder, open_run_folder
from clvlib.running.sweeps.sweep_file import Row, plan


def run_sweep(
    sweep: str | os.PathLike[str] | dict[str, Any],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[Row]:
    """Run a notebook at every point of a grid, write ``summary.csv``, and return its rows.

    Parameters
    ----------
    sweep : path or dict
        A sweep file, or a dict with the same keys: ``notebook``, ``parameters``, ``grid``,
        ``runs``, ``timeout`` and ``files``.
    out : path
        The output folder. Runs that are already finished there are reused.
    jobs : int, optional
        The number of runs at a time on this machine. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler. If it is given, the runs go to that cluster.
    progress : bool, optional
        Whether to show a progress bar.

    Returns
    -------
    list of dict
        For each run, its parameters, ``status``, ``error``, the numbers that it recorded, and
        its ``folder``. A failed run raises nothing: look at its ``status``, which is "ok",
        "failed" or "stopped". If any run stopped early, the rows also have ``stopped_because``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from clvlib.running import run_sweep
    >>> source = '''
    ... # %% tags=["parameters"]
    ... x: float = 1
    ... # %%
    ... from clvlib.running import start
    ... start("square", globals()).record(square=x * x)
    ... '''
    >>> with tempfile.TemporaryDirectory() as out:
    ...     notebook = pathlib.Path(out, "square.py")
    ...     _ = notebook.write_text(source)
    ...     rows = run_sweep({"notebook": notebook, "grid": {"x": [2, 3]}}, out)
    >>> [(row["x"], row["status"], row["square"]) for row in rows]
    [(2.0, 'ok', 4.0), (3.0, 'ok', 9.0)]
    """
    if scheduler and jobs:
        raise InputError("give --jobs or --scheduler, not both: a cluster's workers set its pace")
    points, runs = plan(sweep)
    title, quiet = runs[0].notebook.path.name, not switch("progress", progress)
    with unwinding_on_sigterm(), open_run_folder(Path(out)) as store:
        tools = {"python": platform.python_version(), "papermill": version("papermill")}
        write_json(Path(out, "versions.json"), store.versions | tools)
        summary = Path(out, "summary.csv")
        try:
            if summary.exists():  # The summary of another grid must not outlast a kill.
                _write_summary(summary, points, runs, store)
            pending = store.pending(runs)
            with closing(store.execute(pending, jobs, scheduler)) as ended:
                done = len(runs) - len(pending)
                list(tqdm(ended, title, total=len(runs), initial=done, unit="run", disable=quiet))
            return _write_summary(summary, points, runs, store)
        except BaseException:  # This includes a signal that comes while the summary is written.
            _write_summary(summary, points, runs, store)
            raise


def _write_summary(
    path: Path, points: list[Row], runs: list[NotebookRun], store: RunFolder
) -> list[Row]:
    """Write and return rows that all have the same columns: given, status, recorded, folder."""
    outcomes = [store.outcome(run) for run in runs]
    any_stopped = any(outcome.stopped_because for outcome in outcomes)
    status = ["status", "error", "stopped_because"] if any_stopped else ["status", "error"]
    own = {*status, "folder"}
    given = {name: f"parameter.{name}" if name in own else name for p in points for name in p}
    taken, rows = own | set(given.values()), []
    for point, folder, outcome in zip(points, map(store.path, runs), outcomes, strict=True):
        row = {column: point.get(name) for name, column in given.items()}
        row |= {name: getattr(outcome, name) for name in status}
        # Numbers from a run that failed later on, perhaps in its checks, are not to be trusted.
        for name, value in ({} if outcome.error else read_reports(folder)[0]).items():
            row[f"recorded.{name}" if name in taken else name] = value
        rows.append(row | {"folder": f"runs/{folder.name}"})
    columns = [*dict.fromkeys(name for row in rows for name in row if name != "folder"), "folder"]
    write_table(path, columns, rows)
    return [{name: row.get(name) for name in columns} for row in rows]
