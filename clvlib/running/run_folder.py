"""An output folder that keeps finished runs, so that nothing is computed twice."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from threading import Event

import filelock
import psutil

from clvlib.errors import ClvError, InputError
from clvlib.running.execution import Outcome, Run, execute, library_versions


class RunFolder:
    def __init__(self, out: Path) -> None:
        self.runs = out.absolute() / "runs"
        self.versions = library_versions()

    def path(self, run: Run) -> Path:
        """Return the run's folder, which is named after all that its results depend on."""
        files = {name: hashlib.sha256(data).hexdigest() for name, data in run.files.items()}
        # The order inside a dict parameter counts: for equations, it is the order of the state.
        inputs = [run.notebook.cells, sorted(run.parameters.items()), files, self.versions]
        digest = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()
        return self.runs / f"{run.notebook.name}-{digest[:12]}"

    def outcome(self, run: Run) -> Outcome:
        return Outcome.load(self.path(run))

    def pending(self, runs: Sequence[Run]) -> list[Run]:
        """Return the runs that have not yet succeeded, each once."""
        return list({self.path(run): run for run in runs if self.outcome(run).error}.values())

    @contextmanager
    def writing(self, run: Run) -> Iterator[Path]:
        """Yield an empty folder, which gets the run's name only once it is complete."""
        # The name is unique, because the kernel of a killed command lives on for a second.
        with tempfile.TemporaryDirectory(".partial", ".", self.runs, True) as parent:
            folder = Path(parent) / "run"
            folder.mkdir()
            yield folder
            if self.path(run).exists():
                self.path(run).rename(Path(parent) / "failed")
            folder.rename(self.path(run))

    def execute(self, runs: Sequence[Run], jobs: int | None) -> Generator[Run, None, None]:
        """Execute the runs on this machine, and yield each as it ends."""

        def work(run: Run, stop: Event) -> None:
            with self.writing(run) as folder:
                execute(run, folder, stop)

        return in_parallel(work, runs, jobs)


@contextmanager
def open_run_folder(out: Path) -> Iterator[RunFolder]:
    """Take the folder for this process alone. The lock ends with the process, even a killed one."""
    folder = RunFolder(out)
    folder.runs.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder.runs / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ClvError(
            f"{out} is in use by another clvlib command; wait for it, or choose another --out"
        ) from None
    try:
        for leftover in folder.runs.glob(".*.partial"):
            shutil.rmtree(leftover, ignore_errors=True)
        yield folder
    finally:
        lock.release()


def in_parallel(
    work: Callable[[Run, Event], None], runs: Sequence[Run], jobs: int | None
) -> Generator[Run, None, None]:
    """Yield each run as its work ends. The threads only wait: kernels are processes."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    stop = Event()
    pool = ThreadPoolExecutor(jobs or _cores())
    try:
        futures = {pool.submit(work, run, stop): run for run in runs}
        for future in as_completed(futures):
            future.result()
            yield futures[future]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    # A batch system grants only some of a node's cores.
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()
