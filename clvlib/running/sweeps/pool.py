"""Work on several runs at a time, within what this machine and this process are allowed."""

import logging
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event, Thread

import psutil

from clvlib.engine import limits
from clvlib.errors import ClvError, InputError
from clvlib.running.sweeps.execution import NotebookRun

FILES_PER_RUN = 36  # About 31 were measured, nearly all of them ZeroMQ's.
SPARE_FILES = 24  # For the summary, imports and the like.
ADDRESSES_PER_RUN = 2**29  # Seven threads, each with a stack and a malloc arena.
MEMORY_PER_RUN = 2**29  # A kernel that has loaded numba and matplotlib, and little else.
GRACE_SECONDS = 10  # How long stopped runs get to tidy up. SLURM kills after 30.


def in_parallel(
    work: Callable[[NotebookRun, Event], None], runs: Sequence[NotebookRun], jobs: int | None
) -> Generator[NotebookRun, None, None]:
    """Yield each run as its work ends. The threads only wait: kernels are processes."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    # Settled now, before the caller starts a progress bar that a message would break into.
    count = jobs_that_fit(min(jobs or _default_jobs(), len(runs))) if runs else 0
    return _in_threads(work, runs, count)


def _in_threads(
    work: Callable[[NotebookRun, Event], None], runs: Sequence[NotebookRun], count: int
) -> Generator[NotebookRun, None, None]:
    waiting, stop = deque(runs), Event()
    ended: SimpleQueue[NotebookRun | BaseException] = SimpleQueue()

    def serve() -> None:
        while not stop.is_set():
            try:
                run = waiting.popleft()
            except IndexError:
                return
            try:
                work(run, stop)
                ended.put(run)
            except BaseException as error:
                ended.put(error)

    threads = []
    try:
        for _ in range(count):
            # Python waits for an executor's threads at exit, so one stuck run could block it.
            thread = Thread(target=serve, daemon=True)
            thread.start()
            threads.append(thread)
        for _ in runs:
            yield _next_ended(ended)
    finally:
        stop.set()
        deadline = time.monotonic() + GRACE_SECONDS
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))


def _next_ended(ended: SimpleQueue[NotebookRun | BaseException]) -> NotebookRun:
    while True:
        # A wait with no end would miss a signal that reached another thread, and any on Windows.
        with suppress(Empty):
            result = ended.get(timeout=0.1)
            if isinstance(result, BaseException):
                raise result
            return result


def _default_jobs() -> int:
    return max(1, min(limits.cores(), int(limits.free_memory() // MEMORY_PER_RUN)))


def jobs_that_fit(wanted: int) -> int:
    """Return how many of `wanted` runs this process can serve at once.

    It must be known beforehand: ZeroMQ aborts the process if it cannot open a file or a thread.
    """
    allowed = {
        "open files (ulimit -n)": _jobs_by_open_files(wanted),
        "address space (ulimit -v)": max(1, limits.free_address_space() / ADDRESSES_PER_RUN),
    }
    tightest = min(allowed, key=allowed.__getitem__)
    fitting = int(min(wanted, allowed[tightest]))
    if fitting < wanted:
        message = "Running %d at a time, not %d, because of the limit on %s"
        logging.getLogger("clvlib").warning(message, fitting, wanted, tightest)
    return fitting


def _jobs_by_open_files(wanted: int) -> int:
    if sys.platform == "win32":
        return wanted
    taken = psutil.Process().num_fds() + SPARE_FILES
    limit = _allow_open_files(taken + wanted * FILES_PER_RUN)
    if limit < taken + FILES_PER_RUN:
        raise ClvError(
            f"a run needs {taken + FILES_PER_RUN} open files, but the limit is {limit}; "
            "raise it with `ulimit -n`"
        )
    return (limit - taken) // FILES_PER_RUN


def _allow_open_files(needed: int) -> int:
    """Raise the soft limit, which is 256 on macOS, and return how many of `needed` it allows."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return needed
    raised = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
    except (ValueError, OSError):  # macOS has a ceiling below the hard limit that it reports.
        return soft
    return raised
