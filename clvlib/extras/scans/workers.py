"""Share the chunks of a scan among threads, processes or a Dask cluster."""

import contextlib
import functools
import multiprocessing
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any, NamedTuple

import numpy as np
import psutil

from ...cluster import connect, disconnect, for_workers, share
from ...errors import ClvError, InputError
from .orbits import Chunk, Orbits, with_values
from .result import Spectra
from .shipping import pickled
from .task import Cancel, Task

CHUNK_SECONDS = 0.1  # long enough to hide the cost of sending a chunk, and short enough for a bar
MOST_GROWTH = 16  # from one chunk's size to the next, since a short time is a poor guide
WORTH_PROCESSES = 5.0  # seconds of work, since each must first import the library
POLL_SECONDS = 0.5  # between looks for Ctrl-C on Windows, for new workers, or for the parent
SAME_VALUE = 1e-11  # relative; another machine's maths library may round differently
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # each worker has one core

_lock = threading.RLock()  # held while a task that is not safe in threads runs
_opened: dict[bytes, tuple[Task, bool]] = {}  # loading a task again would compile it again


class ChunkSizes(NamedTuple):
    """In orbits."""

    smallest: int  # every chunk but the last is a multiple of it
    first: int  # a guess, which the measured times then correct
    largest: int


class Outcome(NamedTuple):
    spectra: Spectra
    seconds: float
    function_values: np.ndarray | None = None  # from another process


class WorkerError(Exception):
    """A task has failed in another process. If it fails here too, the user will see why."""


class Workers:
    """They compute the chunks of a task, until they are closed.

    A task that is not safe in threads goes to other processes, where the user's function may
    differ from the one here. So each result comes back with some values of that function. If they
    differ from ours, the work is done here.
    """

    def __init__(self, task: Task, jobs: int, scheduler: str | None, is_thread_safe: bool) -> None:
        self._task = task
        self._jobs = jobs
        may_have_children = not multiprocessing.current_process().daemon
        self._wants_processes = not is_thread_safe and jobs > 1 and may_have_children
        self._closing = contextlib.ExitStack()
        self._cancel = threading.Event()
        self._submit: Callable[[Chunk], futures.Future[Outcome]] | None = None  # None: work here
        self._client: Any = None
        self._next_poll = 0.0
        if scheduler is not None:
            self._use_cluster(scheduler)
        elif jobs > 1 and is_thread_safe:
            pool = self._closing.enter_context(futures.ThreadPoolExecutor(jobs))
            self._submit = lambda chunk: pool.submit(_timed, task, chunk, self._cancel)

    def close(self) -> None:
        self._cancel.set()
        self._closing.close()

    def results(self, orbits: Orbits, sizes: ChunkSizes) -> Iterator[tuple[int, Spectra]]:
        """For chunks that cover the `orbits`: where each starts, and its result, as they end."""
        size = sizes.first
        sent = 0
        waiting: dict[futures.Future[Outcome], tuple[int, int]] = {}
        while sent < orbits.count or waiting:
            self._count_workers()
            most_waiting = 2 * self._jobs if self._submit else 1
            while sent < orbits.count and len(waiting) < most_waiting:
                stop = sent + self._next_size(size, sizes, orbits.count - sent)
                waiting[self._started(orbits.chunk(sent, stop))] = sent, stop
                sent = stop
            for future in futures.wait(waiting, POLL_SECONDS, futures.FIRST_COMPLETED).done:
                first, last = waiting.pop(future)
                outcome = self._outcome(future, orbits.chunk(first, last))
                size = int((last - first) * min(MOST_GROWTH, CHUNK_SECONDS / outcome.seconds))
                seconds_left = outcome.seconds * (orbits.count - sent) / (last - first)
                if self._wants_processes and seconds_left > WORTH_PROCESSES:
                    self._use_processes()
                yield first, outcome.spectra

    def _next_size(self, wanted: int, sizes: ChunkSizes, left: int) -> int:
        """Toward the end chunks shrink a little, so that the workers finish together."""
        wanted = min(wanted, sizes.largest)
        wanted = min(wanted, max(wanted // 4, left // self._jobs))
        rounded = max(1, wanted // sizes.smallest) * sizes.smallest
        return min(left, rounded)

    def _count_workers(self) -> None:
        """Under a batch system, a cluster's workers join long after the work has begun."""
        if self._client and time.monotonic() > self._next_poll:
            self._jobs = max(self._jobs, sum(self._client.nthreads().values()))
            self._next_poll = time.monotonic() + POLL_SECONDS

    def _started(self, chunk: Chunk) -> futures.Future[Outcome]:
        if self._submit:
            return self._submit(chunk)
        future: futures.Future[Outcome] = futures.Future()
        future.set_result(self._here(chunk))
        return future

    def _here(self, chunk: Chunk) -> Outcome:
        with _lock if self._client else contextlib.nullcontext():
            return _timed(self._task, chunk)

    def _outcome(self, future: futures.Future[Outcome], chunk: Chunk) -> Outcome:
        try:
            outcome = future.result()
        except (futures.CancelledError, futures.BrokenExecutor) as error:
            raise ClvError(f"the workers were lost before the work was done: {error!r}") from error
        except WorkerError as error:
            return self._work_here(chunk, str(error))
        if outcome.function_values is not None:
            with _lock:  # a cluster's workers may be threads of this process
                ours = self._task.function_values(chunk, outcome.spectra)
            if not _are_close(outcome.function_values, ours):
                return self._work_here(chunk, "the function returns other values there")
        return outcome

    def _work_here(self, chunk: Chunk, reason: str) -> Outcome:
        """Do this chunk here, and all that have not been sent yet."""
        outcome = self._here(chunk)
        if self._client and self._submit:
            message = f"the work is done here, since a worker does not have your system: {reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=6)
        self._submit = None
        return outcome

    def _use_processes(self) -> None:
        """Unlike the standard library's, these take lambdas, and scripts with no main guard."""
        from loky import ProcessPoolExecutor

        self._wants_processes = False
        with contextlib.suppress(InputError):  # then the work stays here
            task = pickled(self._task)
            watch = functools.partial(_end_with, os.getpid())
            pool = ProcessPoolExecutor(self._jobs, initializer=watch, env=ONE_THREAD)
            self._closing.callback(pool.shutdown, kill_workers=True)
            self._submit = functools.partial(pool.submit, _elsewhere, task)

    def _use_cluster(self, scheduler: str) -> None:
        """Dask gives the chunks of a lost worker to another."""
        task = pickled(self._task)
        self._client = connect(scheduler)
        self._closing.callback(disconnect, self._client)
        self._wants_processes = False
        pool = self._client.get_executor(pure=False)
        shared = share(self._client, task)
        self._submit = functools.partial(pool.submit, for_workers(_elsewhere), shared)


def _end_with(pid: int) -> None:
    """End this worker when that process ends. One that is killed cannot tell its workers."""

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _are_close(theirs: np.ndarray, ours: np.ndarray) -> bool:
    size = np.abs(ours).max(axis=0, initial=0, where=np.isfinite(ours))
    return np.allclose(theirs, ours, rtol=0, atol=SAME_VALUE * size, equal_nan=True)


def _timed(task: Task, chunk: Chunk, cancel: Cancel = None) -> Outcome:
    began = time.perf_counter()
    spectra = task(chunk, cancel)
    return Outcome(spectra, time.perf_counter() - began + 1e-6)  # never zero


def _elsewhere(pickled_task: bytes, chunk: Chunk) -> Outcome:
    try:
        with _lock:
            task, is_safe = _open(pickled_task, chunk)
        with contextlib.nullcontext() if is_safe else _lock:
            outcome = _timed(task, chunk)
            return outcome._replace(function_values=task.function_values(chunk, outcome.spectra))
    except Exception as error:
        raise WorkerError(repr(error)) from None


def _open(pickled_task: bytes, chunk: Chunk) -> tuple[Task, bool]:
    """The task, and whether it is safe in threads."""
    if pickled_task not in _opened:
        task = pickle.loads(pickled_task)
        system = with_values(task.system, chunk.parameters[0])
        is_safe = task.is_thread_safe(system.dynamics(chunk.starts[0]))
        _opened.clear()
        _opened[pickled_task] = task, is_safe
    return _opened[pickled_task]
