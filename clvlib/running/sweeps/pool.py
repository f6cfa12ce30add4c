"""Run many notebooks into one output folder, on this machine or on a Dask cluster.

The folder keeps finished runs, so that nothing is computed twice, and runs stop tidily on request.
Here a run is one execution of a notebook, and a kernel is the Jupyter process that executes it.
"""

import functools
import hashlib
import json
import logging
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event

import filelock
import nbformat
import psutil

from ...cluster import connect, disconnect, for_workers, share
from ...engine import limits
from ...errors import ClvError
from ...inputs import whole
from ..files import copy_file, write_files
from ..notebooks import Notebook
from .execution import OUTCOME_FILE, NotebookRun, RunOutcome, execute, library_versions
from .witness import EDITED, fingerprint

FILES_PER_RUN = 36  # About 31 were measured, nearly all of them ZeroMQ's.
SPARE_FILES = 24  # For the summary, imports and the like.
SPACE_PER_RUN = 2**29  # Of address space: seven threads, each with a stack and a malloc arena.
MEMORY_PER_RUN = 2**29  # A kernel that has loaded numba and matplotlib, and little else.
GRACE_SECONDS = 10  # How long stopped runs get to tidy up. SLURM kills after 30.
SIGNAL_SECONDS = 0.1  # An endless wait would miss a signal sent to another thread, or on Windows.

EndedRuns = Generator[NotebookRun, None, None]
_counting_slots = threading.Lock()


class RunFolder:
    def __init__(self, out: Path) -> None:
        self.root = out.absolute() / "runs"
        self.versions = library_versions()
        # All the runs of a sweep share their files, which may be large.
        self._digest = functools.cache(lambda data: hashlib.sha256(data).hexdigest())
        self._fingerprint = functools.cache(fingerprint)
        self._written: set[Path] = set()  # The folders of this command's own runs.

    def path(self, run: NotebookRun) -> Path:
        """Return the run's folder, named after all that is known beforehand to shape it."""
        files = {name: self._digest(data) for name, data in run.files.items()}
        # The order inside a dict parameter counts: for equations, it is the order of the state.
        inputs = [run.notebook.cells, sorted(run.parameters.items()), files, self.versions]
        digest = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()
        return self.root / f"{run.notebook.name}-{digest[:12]}"

    def outcome(self, run: NotebookRun) -> RunOutcome:
        """Return how the run ended. An earlier one counts only if its imports are unchanged."""
        folder = self.path(run)
        outcome = RunOutcome.load(folder)
        if folder not in self._written:
            for source, then in outcome.imported.items():
                if self._fingerprint(source) != then:
                    return RunOutcome(f"not run since {source} changed")
        return outcome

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
            ".partial", ".", self.root, ignore_cleanup_errors=True
        ) as top:
            (folder := Path(top, "run")).mkdir()
            yield folder
            target = self.path(run)
            try:
                if target.exists():
                    target.rename(Path(top, "earlier"))
                folder.rename(target)
            except PermissionError:
                _copy_run(folder, target)
            self._written.add(target)


def _copy_run(folder: Path, target: Path) -> None:
    """Windows renames no folder in which a program, such as a virus scanner, has a file open."""
    (target / OUTCOME_FILE).unlink(missing_ok=True)
    shutil.rmtree(target, ignore_errors=True)
    for path in filter(Path.is_file, folder.rglob("*")):
        if path != folder / OUTCOME_FILE:
            copy_file(path, target / path.relative_to(folder))
    copy_file(folder / OUTCOME_FILE, target / OUTCOME_FILE)  # Last, since it marks a whole run.


@contextmanager
def open_run_folder(out: Path) -> Iterator[RunFolder]:
    """Take the folder for this process alone."""
    folder = RunFolder(out)
    folder.root.mkdir(parents=True, exist_ok=True)
    path = folder.root / ".lock"
    # The system's lock ends even with a killed process. A soft lock is a file, which stays.
    lock = filelock.FileLock(path) if _can_lock_in(folder.root) else filelock.SoftFileLock(path)
    try:
        held = lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ClvError(
            f"{out} is in use by another clvlib command; wait for it, or choose another --out. "
            f"If none is running on any machine, the lock is stale: delete {path}"
        ) from None
    with held:
        for leftover in folder.root.glob(".*.partial"):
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


def in_parallel(work: Callable, runs: Sequence[NotebookRun], jobs: int | None) -> EndedRuns:
    """Call ``work(run, stop)`` in threads, and yield each run as it ends.

    The threads only wait, because kernels are processes. Closing the generator sets `stop`.
    """
    usual = max(1, min(limits.cores(), int(limits.free_memory() // MEMORY_PER_RUN)))
    jobs = usual if jobs is None else whole("jobs", jobs)
    # This is settled now, before the caller starts a progress bar that a message would break into.
    return _in_threads(work, runs, jobs_that_fit(min(jobs, len(runs))) if runs else 0)


def _in_threads(work: Callable, runs: Sequence[NotebookRun], count: int) -> EndedRuns:
    waiting, stop = iter(runs), threading.Event()  # Each run goes to the thread that asks first.
    ended: SimpleQueue[NotebookRun | BaseException] = SimpleQueue()

    def serve() -> None:
        try:
            for run in waiting:
                if not stop.is_set():
                    work(run, stop)
                    ended.put(run)
        except BaseException as error:
            ended.put(error)

    # Python waits for an executor's threads at exit, so one stuck run could block it.
    threads, left = [threading.Thread(target=serve, daemon=True) for _ in range(count)], len(runs)
    try:
        for thread in threads:
            thread.start()
        while left:
            with suppress(Empty):
                if isinstance(result := ended.get(timeout=SIGNAL_SECONDS), BaseException):
                    raise result
                left -= 1
                yield result
    finally:
        stop.set()
        deadline = time.monotonic() + GRACE_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(0, deadline - time.monotonic()))


def jobs_that_fit(wanted: int) -> int:
    """Return how many of `wanted` runs this process can serve at once.

    It must be known beforehand: ZeroMQ aborts the process if it cannot open a file or a thread.
    """
    by_files = _jobs_by_open_files(wanted), "open files (ulimit -n)"
    by_space = max(1, limits.free_address_space() / SPACE_PER_RUN), "address space (ulimit -v)"
    fitting, limit = min(by_files, by_space)
    if fitting < wanted:
        message = "Running %d at a time, not %d, because of the limit on %s"
        logging.getLogger("clvlib").warning(message, fitting, wanted, limit)
    return int(min(fitting, wanted))


def _jobs_by_open_files(wanted: int) -> float:
    """Raise the soft limit, which is 256 on macOS, and return how many runs it then allows."""
    if sys.platform == "win32":
        return wanted
    from resource import RLIMIT_NOFILE, getrlimit, setrlimit

    taken = psutil.Process().num_fds() + SPARE_FILES
    soft, hard = getrlimit(RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # macOS has a ceiling below the hard limit that it reports.
        setrlimit(RLIMIT_NOFILE, (max(soft, min(taken + wanted * FILES_PER_RUN, hard)), hard))
    limit, least = getrlimit(RLIMIT_NOFILE)[0], taken + FILES_PER_RUN
    if limit < least:
        raise ClvError(f"a run needs {least} open files, but the limit is {limit}; raise ulimit -n")
    return (limit - taken) // FILES_PER_RUN


def on_cluster(runs: Sequence[NotebookRun], address: str, writing: Callable) -> EndedRuns:
    """Run on Dask, put each run's files in the folder ``writing(run)``, and yield it as it ends.

    The runs must differ only in their parameters. Dask moves those of a lost worker to another.
    """
    client, work = connect(address), for_workers(_on_worker)
    import distributed

    try:
        submit = functools.partial(client.submit, work, share(client, _parcel(runs[0])))
        futures = {submit(json.dumps(run.parameters), pure=False): run for run in runs}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            with writing(run := futures.pop(future)) as folder:
                try:
                    files = future.result()
                except Exception as error:  # The scheduler is lost, or the run kills each worker.
                    RunOutcome(f"{type(error).__name__}: {error}").save(folder)
                else:
                    write_files(folder, files)
                    _forget_what_only_workers_have(folder)
            future.release()
            yield run
    finally:
        disconnect(client, GRACE_SECONDS)


def _forget_what_only_workers_have(folder: Path) -> None:
    """This machine can tell that an import has changed only if it now has the same one."""
    outcome = RunOutcome.load(folder)
    outcome.imported = {
        source: then
        for source, then in outcome.imported.items()
        if then in (EDITED, fingerprint(source))
    }
    outcome.save(folder)


def _parcel(run: NotebookRun) -> bytes:
    """Return all that the runs share, as plain data: a path may not load on another system."""
    name, document = run.notebook.path.name, json.dumps(run.notebook.document)
    return pickle.dumps((library_versions(), name, document, run.files, run.timeout))


def _on_worker(parcel: bytes, parameters: str) -> dict[str, bytes]:
    """Execute a run, and return the files that it made or changed."""
    wanted, name, document, given, timeout = pickle.loads(parcel)
    here = library_versions()  # The run's folder is named after these, so all must be the same.
    if other := [f"{k} is {here.get(k)}, not {v}" for k, v in wanted.items() if here.get(k) != v]:
        raise ClvError(f"on the worker, {'; '.join(other)}. Install the same versions there.")
    notebook = Notebook(Path(name), nbformat.from_dict(json.loads(document)))
    with _counting_slots:
        slots = _slots_of_this_worker()
    run = NotebookRun(notebook, json.loads(parameters), given, timeout)
    with slots, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        execute(run, Path(folder))
        paths = filter(Path.is_file, Path(folder).rglob("*"))
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    return {name: content for name, content in files.items() if content != given.get(name)}


@functools.cache
def _slots_of_this_worker() -> threading.Semaphore:
    """A worker may have more threads than its limits have room for runs."""
    import distributed

    return threading.Semaphore(jobs_that_fit(distributed.get_worker().state.nthreads))


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Make SIGTERM, with which a batch system ends a job, tidy up as Ctrl-C does.

    The first one raises `SystemExit`, unless the program handles that signal itself.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def terminate(number: int, frame: object) -> None:
        # A second one must not cut the tidying short. SIG_IGN would pass to new kernels.
        signal.signal(number, lambda number, frame: None)
        raise SystemExit(128 + number)  # A shell gives this status for the signal.

    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
