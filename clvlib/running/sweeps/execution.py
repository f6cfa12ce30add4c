"""Run one notebook with papermill, in a kernel and a folder of its own.

Every use of papermill's internals is in this file. Its public `execute_notebook` will not do: it
changes the folder of the whole process, and reads braces in a path as a template.
"""

import hashlib
import itertools
import json
import logging
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from threading import Event, Thread
from typing import IO, Any

import nbformat
import psutil
from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine
from papermill.exceptions import PapermillExecutionError
from papermill.execute import raise_for_execution_errors, remove_error_markers
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from ... import __version__
from ...errors import InputError
from ..files import PACKAGE, visible, write_files, write_json, write_text
from ..in_notebook.report import OUTPUT_VARIABLE, stored_reports
from ..notebooks import Notebook
from .witness import Witness

NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "matplotlib", "xarray")
THREAD_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
OUTCOME_FILE = "outcome.json"
INTERRUPTED = "not run: interrupted"
POLL_SECONDS = 0.05  # Between looks at a kernel's memory, and for a request to stop.
START_SECONDS = 300  # On a busy cluster's shared disk, a kernel can take minutes to start.
FAMILY_POLLS = 10  # Listing a kernel's children is slow, so it is done only at each tenth look.
MAX_SOCKET_FOLDER = 90  # The whole path of a socket may have about 104 characters.
# In the package: the notebooks and docs, the book's builder, and what Python and editors leave.
NOT_USED_BY_RUNS = r"^shipped/|^running/book/|__pycache__|(^|/)\.|~$"

# A dead kernel is reported in the outcome; papermill's log would break into the progress bar.
logging.getLogger("papermill").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class NotebookRun:
    """Everything that a run needs, so that it can be sent to another machine."""

    notebook: Notebook
    parameters: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    timeout: float | None = None


@dataclass
class RunOutcome:
    """How a run ended. It is stored in the run's folder."""

    error: str = ""
    seconds: float = 0.0
    peak_bytes: int = 0
    python: str = platform.python_version()
    stopped_because: str = ""
    defaults: dict[str, Any] = field(default_factory=dict)  # Of the parameters that were not given.
    imported: dict[str, str] = field(default_factory=dict)  # Fingerprints of packages and modules.

    @property
    def status(self) -> str:
        return "failed" if self.error else "stopped" if self.stopped_because else "ok"

    def describe(self, name: str) -> str:
        line = f"{name:<34}{self.seconds:7.1f} s{self.peak_bytes / 2**20:7.0f} MiB"
        reason = self.error or self.stopped_because
        return f"{line}  {self.status.upper()}: {reason}" if reason else line

    def save(self, folder: Path) -> None:
        write_json(folder / OUTCOME_FILE, asdict(self))

    @staticmethod
    def load(folder: Path) -> "RunOutcome":
        with suppress(OSError, ValueError, TypeError):
            return RunOutcome(**json.loads((folder / OUTCOME_FILE).read_bytes()))
        return RunOutcome(INTERRUPTED)


def library_versions() -> dict[str, str]:
    """Return what every run depends on, besides its notebook and its parameters."""
    source = hashlib.sha256()
    for path in filter(Path.is_file, visible(PACKAGE, "**/*")):
        name = path.relative_to(PACKAGE).as_posix()
        if not re.search(NOT_USED_BY_RUNS, name):
            content = path.read_bytes().replace(b"\r\n", b"\n")  # Git may have changed them.
            source.update(name.encode() + hashlib.sha256(content).digest())
    own = {"clv-notebooks": __version__, "clvlib source": source.hexdigest()[:16]}
    python = {"python": "{}.{}".format(*sys.version_info)}  # `sum` rounds differently from 3.12.
    return own | python | {name: version(name) for name in NUMERICAL_PACKAGES}


def execute(
    run: NotebookRun, folder: Path, stop: Event | None = None, keep_output: bool = True
) -> RunOutcome:
    """Run a notebook in `folder`, and leave there the executed copy and the outcome."""
    write_files(folder, run.files)
    document = _with_parameters(run)
    environment = os.environ | {f"{pool}_THREADS": "1" for pool in THREAD_POOLS}
    environment[OUTPUT_VARIABLE] = str(folder) if keep_output else ""
    started = time.monotonic()
    outcome = RunOutcome()
    watch = _Watch(run.timeout, stop or Event())
    witness = Witness(document, _not_given(run))
    try:
        _run_cells(document, folder, environment, watch, witness)
        raise_for_execution_errors(document, None)
        outcome.stopped_because = _early_stop(document, folder)
    except PapermillExecutionError as failure:
        outcome.error = without_colours(f"{failure.ename}: {failure.evalue}")
    except DeadKernelError:
        outcome.error = watch.reason or "the kernel died; it may have run out of memory"
    except Exception as failure:  # Whatever happens to one run, the others go on.
        outcome.error = watch.reason or f"{type(failure).__name__}: {failure}"
    outcome.seconds = time.monotonic() - started
    outcome.peak_bytes = watch.peak_bytes
    outcome.defaults = witness.defaults
    outcome.imported = witness.imported(folder)
    write_text(folder / f"{run.notebook.name}.ipynb", nbformat.writes(document))
    outcome.save(folder)
    return outcome


def without_colours(text: str) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def _with_parameters(run: NotebookRun) -> nbformat.NotebookNode:
    document = remove_error_markers(load_notebook_node(run.notebook.document))
    # Opened in Jupyter, a copy that was still paired would look for its .py.
    document.metadata.pop("jupytext", None)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    document.metadata.kernelspec = nbformat.from_dict(kernel)
    return parameterize_notebook(document, run.parameters) if run.parameters else document


def _not_given(run: NotebookRun) -> list[str]:
    with suppress(InputError):  # Only a sweep needs a cell of parameters.
        return [name for name in run.notebook.parameters() if name not in run.parameters]
    return []


def _early_stop(document: nbformat.NotebookNode, folder: Path) -> str:
    """Return why the notebook ended on a `SystemExit`, which papermill counts as a success."""
    for cell in document.cells:
        if any(output.get("ename") == "SystemExit" for output in cell.get("outputs", [])):
            reason = "".join(each.get("stopped_because", "") for each in stored_reports(folder))
            return reason or f"It exited in cell [{cell.execution_count}], and gave no reason."
    return ""


class _Watch:
    """Follows a kernel's memory, and kills it at the time limit or on request.

    The memory is that of the largest process among the kernel and its children. On Windows, the
    python.exe of a virtual environment is only a launcher, whose child does the work.
    """

    def __init__(self, timeout: float | None, stop: Event) -> None:
        self.timeout = timeout
        self.stop = stop
        self.finished = Event()
        self.reason = ""
        self.peak_bytes = 0

    def follow(self, pid: int) -> None:
        started = time.monotonic()
        polls = itertools.count()
        with suppress(psutil.Error):
            kernel = psutil.Process(pid)
            while not self.reason:
                if self.finished.wait(POLL_SECONDS):
                    return
                if next(polls) % FAMILY_POLLS == 0:
                    family = _family(kernel)
                for process in family:
                    with suppress(psutil.Error):
                        self.peak_bytes = max(self.peak_bytes, process.memory_info().rss)
                if self.stop.is_set():
                    self.reason = INTERRUPTED
                elif self.timeout and time.monotonic() - started > self.timeout:
                    self.reason = f"timed out after {self.timeout:g} s"
            for process in _family(kernel):
                with suppress(psutil.Error):
                    process.kill()


def _family(kernel: psutil.Process) -> list[psutil.Process]:
    return [*kernel.children(recursive=True), kernel]


class _ThisPython(KernelSpecManager):
    """Another `python3` kernel may be installed, without this library or with another version."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        quiet = ["--HistoryManager.hist_file=:memory:", "--log-level=ERROR"]
        return KernelSpec(argv=argv + quiet, language="python")


@contextmanager
def _log_for(folder: Path) -> Iterator[IO[bytes]]:
    """Yield a file outside `folder`, which is copied there at the end.

    On Windows, a kernel inherits the log of any other that starts at the same moment. A folder
    with an open file in it could not be renamed until both had ended.
    """
    with tempfile.TemporaryFile() as log:
        try:
            yield log
        finally:
            log.seek(0)
            with open(folder / "kernel.log", "wb") as copy:
                shutil.copyfileobj(log, copy)


def _run_cells(
    document: Any, folder: Path, environment: dict[str, str], watch: _Watch, witness: Witness
) -> None:
    """Fill in the outputs of `document`, in a watched kernel that starts in `folder`."""

    class Manager(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager, self.connection_file = _ThisPython(), f"{private}/kernel.json"
            if os.name == "posix" and len(private) < MAX_SOCKET_FOLDER:
                # Kernels that start together can pick the same TCP port.
                self.transport, self.ip = "ipc", f"{private}/k"
            await super().start_kernel(cwd=str(folder), env=environment, stdout=log, stderr=log)
            pid = self.provisioner.pid  # type: ignore[union-attr]
            Thread(target=watch.follow, args=[pid], daemon=True).start()

        def client(self, **options: Any) -> AsyncKernelClient:  # type: ignore[override]
            witness.client = super().client(**options)
            return witness.client

    options = {"kernel_manager_class": Manager, "start_timeout": START_SECONDS}
    options |= {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
    options |= {"on_cell_executed": witness.after_cell}
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    with scratch as private, _log_for(folder) as log:
        try:
            NBClientEngine.execute_notebook(document, "python3", progress_bar=False, **options)
        finally:
            watch.finished.set()
            ensure_event_loop().close()  # Jupyter leaves it open, and a Dask task gets a new one.
