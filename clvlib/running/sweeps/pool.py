"""Work on several runs at a time, on this machine or on a Dask cluster, and stop them tidily."""

import functools
import json
import logging
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue

import nbformat
import psutil

from clvlib.engine import limits
from clvlib.errors import ClvError, InputError
from clvlib.extras.scans.workers import connect, disconnect, share
from clvlib.running.files import write_files
from clvlib.running.notebooks import Notebook
from clvlib.running.sweeps.execution import NotebookRun, RunOutcome, execute, library_versions

FILES_PER_RUN = 36  # About 31 were measured, nearly all of them ZeroMQ's.
SPARE_FILES = 24  # For the summary, imports and the like.
ADDRESSES_PER_RUN = 2**29  # Seven threads, each with a stack and a malloc arena.
MEMORY_PER_RUN = 2**29  # A kernel that has loaded numba and matplotlib, and little else.
GRACE_SECONDS = 10  # How long stopped runs get to tidy up. SLURM kills after 30.
SIGNAL_SECONDS = 0.1  # An endless wait would miss a signal sent to another thread, or on Windows.

EndedRuns = Generator[NotebookRun, None, None]
_counting_slots = threading.Lock()


def in_parallel(work: Callable, runs: Sequence[NotebookRun], jobs: int | None) -> EndedRuns:
    """Call ``work(run, stop)`` in threads, and yield each run as it ends.

    The threads only wait, because kernels are processes. Closing the generator sets `stop`.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    jobs = jobs or max(1, min(limits.cores(), int(limits.free_memory() // MEMORY_PER_RUN)))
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
    by_space = max(1, limits.free_address_space() / ADDRESSES_PER_RUN), "address space (ulimit -v)"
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
    client = connect(address)
    import distributed

    try:
        submit = functools.partial(client.submit, _on_worker, share(client, _parcel(runs[0])))
        futures = {submit(json.dumps(run.parameters), pure=False): run for run in runs}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            with writing(run := futures.pop(future)) as folder:
                try:
                    files = future.result()
                except Exception as error:  # The scheduler is lost, or the run kills each worker.
                    RunOutcome(f"{type(error).__name__}: {error}").save(folder)
                else:
                    write_files(folder, files)
            future.release()
            yield run
    finally:
        disconnect(client, GRACE_SECONDS)


def _parcel(run: NotebookRun) -> bytes:
    """Return all that the runs share, as plain data: a path may not load on another system."""
    name, document = run.notebook.path.name, json.dumps(run.notebook.document)
    return pickle.dumps((library_versions(), name, document, run.files, run.timeout))


def _on_worker(parcel: bytes, parameters: str) -> dict[str, bytes]:
    """Execute a run, and return the files that it made or changed."""
    theirs, name, document, given, timeout = pickle.loads(parcel)
    ours = library_versions()  # The run's folder is named after these, so all must be the same.
    if other := [f"{k} is {ours.get(k)}, not {v}" for k, v in theirs.items() if ours.get(k) != v]:
        raise ClvError(f"on the worker, {'; '.join(other)}. Install the same versions there.")
    notebook = Notebook(Path(name), nbformat.from_dict(json.loads(document)))
    with _counting_slots:
        slots = _slots_of_this_worker()
    with slots, tempfile.TemporaryDirectory() as folder:
        execute(NotebookRun(notebook, json.loads(parameters), given, timeout), Path(folder))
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
