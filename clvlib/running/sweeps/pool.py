"""Work on several runs at a time on this machine."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from threading import Event

import psutil

from clvlib.errors import InputError
from clvlib.running.sweeps.execution import NotebookRun


def in_parallel(
    work: Callable[[NotebookRun, Event], None], runs: Sequence[NotebookRun], jobs: int | None
) -> Generator[NotebookRun, None, None]:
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
