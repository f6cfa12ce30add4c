"""An output folder that keeps finished runs, so that nothing is computed twice."""

import functools
import hashlib
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Event

import filelock

from clvlib.errors import ClvError
from clvlib.running.sweeps.execution import NotebookRun, RunOutcome, execute, library_versions
from clvlib.running.sweeps.pool import EndedRuns, in_parallel, on_cluster


class RunFolder:
    def __init__(self, out: Path) -> None:
        self.runs = out.absolute() / "runs"
        self.versions = library_versions()
        # All the runs of a sweep share their files, which may be large.
        self._digest = functools.cache(lambda data: hashlib.sha256(data).hexdigest())

    def path(self, run: NotebookRun) -> Path:
        """Return the run's folder, which is named after all that its results depend on."""
        files = {name: self._digest(data) for name, data in run.files.items()}
        # The order inside a dict parameter counts: for equations, it is the order of the state.
        inputs = [run.notebook.cells, sorted(run.parameters.items()), files, self.versions]
        digest = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()
        return self.runs / f"{run.notebook.name}-{digest[:12]}"

    def outcome(self, run: NotebookRun) -> RunOutcome:
        return RunOutcome.load(self.path(run))

    def pending(self, runs: Sequence[NotebookRun]) -> list[NotebookRun]:
        """Return the runs that have not yet succeeded, each once."""
        return list({self.path(run): run for run in runs if self.outcome(run).error}.values())

    def execute(
        self, runs: Sequence[NotebookRun], jobs: int | None, scheduler: str | None = None
    ) -> EndedRuns:
        """Execute the runs on this machine or at a Dask scheduler, and yield each as it ends."""

        def work(run: NotebookRun, stop: Event) -> None:
            with self._writing(run) as folder:
                execute(run, folder, stop)

        if scheduler and runs:
            return on_cluster(runs, scheduler, self._writing)
        return in_parallel(work, runs, jobs)

    @contextmanager
    def _writing(self, run: NotebookRun) -> Iterator[Path]:
        """Yield an empty folder, which gets the run's name only once it is complete."""
        # The name is unique, because the kernel of a killed command lives on for a second.
        with tempfile.TemporaryDirectory(
            ".partial", ".", self.runs, ignore_cleanup_errors=True
        ) as top:
            (folder := Path(top, "run")).mkdir()
            yield folder
            if self.path(run).exists():
                self.path(run).rename(Path(top, "failed"))
            folder.rename(self.path(run))


@contextmanager
def open_run_folder(out: Path) -> Iterator[RunFolder]:
    """Take the folder for this process alone."""
    folder = RunFolder(out)
    folder.runs.mkdir(parents=True, exist_ok=True)
    path = folder.runs / ".lock"
    # The system's lock ends even with a killed process. A soft lock is a file, which stays.
    lock = filelock.FileLock(path) if _can_lock_in(folder.runs) else filelock.SoftFileLock(path)
    try:
        held = lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ClvError(
            f"{out} is in use by another clvlib command; wait for it, or choose another --out. "
            f"If none is running on any machine, the lock is stale: delete {path}"
        ) from None
    with held:
        for leftover in folder.runs.glob(".*.partial"):
            shutil.rmtree(leftover, ignore_errors=True)
        yield folder


def _can_lock_in(folder: Path) -> bool:
    """filelock can find this out itself, but some versions then delete another process's lock."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
