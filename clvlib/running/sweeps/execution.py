"""Run one notebook with papermill, in a kernel and a folder of its own."""

import hashlib
import json
import logging
import os
import platform
import re
import time
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from threading import Event
from typing import Any

import nbformat
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine
from papermill.exceptions import PapermillExecutionError
from papermill.execute import raise_for_execution_errors, remove_error_markers
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from clvlib import __version__
from clvlib.running.files import PACKAGE, visible, write_files, write_json, write_text
from clvlib.running.in_notebook.report import OUTPUT_VARIABLE, reason_for_stopping
from clvlib.running.notebooks import Notebook
from clvlib.running.sweeps.kernel import Watch, kernel_manager

NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "matplotlib", "xarray")
ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
}
OUTCOME_FILE = "outcome.json"

# A dead kernel is reported in the outcome; papermill's log would break into the progress bar.
logging.getLogger("papermill").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class NotebookRun:
    """Everything that a run needs, so that it can be sent to another machine."""

    notebook: Notebook
    parameters: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    timeout: float | None = None


@dataclass(frozen=True)
class Outcome:
    error: str = ""
    seconds: float = 0.0
    peak_bytes: int = 0
    python: str = platform.python_version()
    stopped_because: str = ""

    @property
    def status(self) -> str:
        if self.error:
            return "failed"
        return "stopped" if self.stopped_because else "ok"

    def describe(self, name: str) -> str:
        line = f"{name:<34}{self.seconds:7.1f} s{self.peak_bytes / 2**20:7.0f} MiB"
        reason = self.error or self.stopped_because
        return f"{line}  {self.status.upper()}: {reason}" if reason else line

    def save(self, folder: Path) -> None:
        write_json(folder / OUTCOME_FILE, asdict(self))

    @staticmethod
    def load(folder: Path) -> "Outcome":
        try:
            return Outcome(**json.loads((folder / OUTCOME_FILE).read_text()))
        except (OSError, ValueError, TypeError):
            return Outcome(error="not run: interrupted")


def library_versions() -> dict[str, str]:
    """Return what the numbers depend on, besides the notebook and its parameters."""
    source = hashlib.sha256()
    for path in visible(PACKAGE, "**/*.py"):
        if path.relative_to(PACKAGE).parts[0] != "shipped":
            source.update(path.read_text("utf-8").encode())
    own = {"clv-notebooks": __version__, "clvlib source": source.hexdigest()[:16]}
    return own | {name: version(name) for name in NUMERICAL_PACKAGES}


def execute(
    run: NotebookRun, folder: Path, stop: Event | None = None, keep_output: bool = True
) -> Outcome:
    """Run a notebook in `folder`, and leave there the executed copy and the outcome."""
    write_files(folder, run.files)
    document = _with_parameters(run)
    environment = os.environ | ONE_THREAD | {OUTPUT_VARIABLE: str(folder) if keep_output else ""}
    started, error, stopped = time.monotonic(), "", ""
    watch = Watch(run.timeout, stop or Event())
    try:
        with kernel_manager(folder, environment, watch) as manager:
            NBClientEngine.execute_notebook(
                document,
                "python3",
                progress_bar=False,
                start_timeout=300,
                record_timing=False,
                store_widget_state=False,
                coalesce_streams=True,
                kernel_manager_class=manager,
            )
        raise_for_execution_errors(document, None)
        stopped = _early_stop(document, folder)
    except PapermillExecutionError as failure:
        error = without_colours(f"{failure.ename}: {failure.evalue}")
    except DeadKernelError:
        error = watch.reason or "the kernel died; it may have run out of memory"
    except Exception as failure:  # Whatever befalls one run, the others go on.
        error = watch.reason or f"{type(failure).__name__}: {failure}"
    outcome = Outcome(error, time.monotonic() - started, watch.peak_bytes, stopped_because=stopped)
    write_text(folder / f"{run.notebook.name}.ipynb", nbformat.writes(document))
    outcome.save(folder)
    return outcome


def without_colours(text: str) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def _early_stop(document: nbformat.NotebookNode, folder: Path) -> str:
    """Why the notebook ended on a `SystemExit`, which papermill counts as a success."""
    for cell in document.cells:
        if any(output.get("ename") == "SystemExit" for output in cell.get("outputs", [])):
            unexplained = f"It exited in cell [{cell.execution_count}], and gave no reason."
            return reason_for_stopping(folder) or unexplained
    return ""


def _with_parameters(run: NotebookRun) -> nbformat.NotebookNode:
    document = remove_error_markers(load_notebook_node(run.notebook.document))
    # Opened in Jupyter, a copy that was still paired would look for its .py.
    document.metadata.pop("jupytext", None)
    document.metadata.kernelspec = nbformat.from_dict(
        {"name": "python3", "display_name": "Python 3", "language": "python"}
    )
    return parameterize_notebook(document, run.parameters) if run.parameters else document
