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
from clvlib.running.files import read_text, write_json
from clvlib.running.in_notebook.plain_yaml import parse_yaml
from clvlib.running.in_notebook.values import convert
from clvlib.running.notebooks import find_notebook
from clvlib.running.sweeps.cluster import execute_on_cluster
from clvlib.running.sweeps.execution import NotebookRun
from clvlib.running.sweeps.overrides import resolve
from clvlib.running.sweeps.run_folder import RunFolder, open_run_folder
from clvlib.running.sweeps.summary import Row, summarise
from clvlib.running.sweeps.sweep_file import expand
from clvlib.running.sweeps.termination import unwinding_on_sigterm
from clvlib.running.tables import write_table


def run_sweep(
    sweep: str | os.PathLike[str] | dict[str, Any],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[Row]:
    """Run a sweep, write ``summary.csv``, and return its rows.

    Parameters
    ----------
    sweep : path or dict
        A sweep file, or a dict with the same keys.
    out : path
        The output folder. Runs that are already finished there are reused.
    jobs : int, optional
        How many runs at a time on this machine. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run there instead.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    list of dict
        For each run, its parameters, ``status``, ``error``, the numbers that it recorded, and
        its ``folder``. A failed run raises nothing: look at its ``status``, which is "ok",
        "failed" or "stopped". If any run stopped early, the rows also have ``stopped_because``.
    """
    if scheduler and jobs:
        raise InputError("give --jobs or --scheduler, not both: a cluster's workers set its pace")
    points, runs = plan(sweep)
    out = Path(out)
    with unwinding_on_sigterm(), open_run_folder(out) as store:
        tools = {"python": platform.python_version(), "papermill": version("papermill")}
        write_json(out / "versions.json", store.versions | tools)

        def write_summary() -> list[Row]:
            rows = summarise(points, runs, store)
            write_table(out / "summary.csv", list(rows[0]), rows)
            return rows

        try:
            if (out / "summary.csv").exists():  # Another grid's must not outlast a kill.
                write_summary()
            _finish(runs, store, jobs, scheduler, progress)
            return write_summary()
        except BaseException:  # Also a signal that comes while the summary is being written.
            write_summary()
            raise


def _finish(
    runs: list[NotebookRun],
    store: RunFolder,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> None:
    """Execute the runs that have not yet succeeded."""
    pending = store.pending(runs)
    if scheduler and pending:
        ended = execute_on_cluster(pending, store, scheduler)
    else:
        ended = store.execute(pending, jobs)
    bar = tqdm(
        desc=runs[0].notebook.path.name,
        total=len(runs),
        initial=len(runs) - len(pending),
        unit="run",
        disable=not switch("progress", progress),
    )
    with bar, closing(ended):
        for _ in ended:
            bar.update()


def plan(sweep: str | os.PathLike[str] | dict[str, Any]) -> tuple[list[Row], list[NotebookRun]]:
    """Check a whole sweep. Return the values that each run is given, and the runs."""
    if isinstance(sweep, dict):
        spec, folder = sweep, Path()
    else:
        spec, folder = parse_yaml(read_text(Path(sweep))), Path(sweep).parent
    points = expand(spec)
    notebook = find_notebook(os.fspath(spec["notebook"]), folder)
    files = notebook.companions(spec.get("files", ()))
    timeout = convert(spec.get("timeout"), float | None, "timeout")
    if timeout is not None and timeout <= 0:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout:g}")
    declared = notebook.parameters()
    known: dict[Any, Any] = {}
    resolved = [resolve(point, declared, known) for point in points]
    runs = [NotebookRun(notebook, injected, files, timeout) for _, injected in resolved]
    return [given for given, _ in resolved], runs
