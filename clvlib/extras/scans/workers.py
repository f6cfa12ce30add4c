"""Share chunks of a long job among threads, processes or a Dask cluster."""

import contextlib
import functools
import multiprocessing
import pickle
import site
import sys
import sysconfig
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from types import ModuleType
from typing import Any, Self

import numpy as np

from ...errors import ClvError, InputError
from ...version import __version__

CHUNK_SECONDS = 0.1  # chunks grow until they take this long
WORTH_PROCESSES = 5.0  # seconds of work, since each must first import the library
POLL_SECONDS = 0.5  # between looks for Ctrl-C on Windows, and for workers that have joined
SAME_VALUE = 1e-11  # relative; another machine's maths library may round differently

_lock = threading.RLock()  # held while a task that is not safe in threads runs
_opened: dict[bytes, tuple[Any, bool]] = {}  # loading a task again would compile it again


class Workers:
    """They call `task(*arguments, stop)`. Leaving the context stops them.

    A task that is not safe in threads goes to other processes, where the user's function may be
    another than it is here. So each result comes back with some values of that function, from
    `task.function_values(*arguments, result)`. If they differ from ours, the work is done here.
    """

    def __init__(self, task: Any, jobs: int, scheduler: Any, is_thread_safe: bool) -> None:
        self._task, self._jobs, self._scheduler = task, jobs, scheduler
        self._is_thread_safe = is_thread_safe
        may_have_children = not multiprocessing.current_process().daemon
        self._wants_processes = not is_thread_safe and jobs > 1 and may_have_children
        self._closing, self._stop = contextlib.ExitStack(), threading.Event()
        self._submit: Callable[..., futures.Future] | None = None  # None is for working here
        self._client: Any = None
        self._next_poll = 0.0

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._use_cluster()
        elif self._jobs > 1 and self._is_thread_safe:
            pool = self._closing.enter_context(futures.ThreadPoolExecutor(self._jobs))
            self._submit = lambda arguments: pool.submit(_timed, self._task, arguments, self._stop)
        return self

    def __exit__(self, *details: Any) -> None:
        self._stop.set()
        self._closing.close()

    def results(
        self,
        count: int,
        arguments: Callable[[int, int], Any],
        smallest: int,
        size: int,
        largest: int,
    ) -> Iterator[tuple[int, Any]]:
        """For chunks that cover `count` items: where each starts, and its result, as they end.

        They are multiples of `smallest`. `size` is a first guess, which their times then correct.
        """
        size = min(size, largest)
        start, waiting = 0, dict[futures.Future, tuple[int, int]]()
        while start < count or waiting:
            self._count_workers()
            while start < count and len(waiting) < (2 * self._jobs if self._submit else 1):
                # Toward the end chunks shrink a little, so that the workers finish together.
                wanted = min(size, max(size // 4, (count - start) // self._jobs))
                stop = min(count, start + max(1, wanted // smallest) * smallest)
                waiting[self._started(arguments(start, stop))], start = (start, stop), stop
            for future in futures.wait(waiting, POLL_SECONDS, futures.FIRST_COMPLETED).done:
                first, last = waiting.pop(future)
                result, seconds = self._result(future, functools.partial(arguments, first, last))
                fitting = int((last - first) * min(16, CHUNK_SECONDS / seconds))
                size = min(largest, fitting)
                seconds_left = seconds * (count - start) / (last - first)
                if self._wants_processes and seconds_left > WORTH_PROCESSES:
                    self._use_processes()
                yield first, result

    def _count_workers(self) -> None:
        """Under a batch system, a cluster's workers join long after the work has begun."""
        if self._client and time.monotonic() > self._next_poll:
            self._jobs = max(self._jobs, sum(self._client.nthreads().values()))
            self._next_poll = time.monotonic() + POLL_SECONDS

    def _started(self, arguments: Any) -> futures.Future:
        if self._submit:
            return self._submit(arguments)
        future: futures.Future = futures.Future()
        future.set_result(self._here(arguments))
        return future

    def _here(self, arguments: Any) -> tuple[Any, float]:
        with _lock if self._client else contextlib.nullcontext():
            return _timed(self._task, arguments)

    def _result(self, future: futures.Future, arguments: Callable[[], Any]) -> tuple[Any, float]:
        try:
            result, seconds, *function_values = future.result()
        except (futures.CancelledError, futures.BrokenExecutor) as error:
            raise ClvError(f"the workers were lost before the work was done: {error!r}") from error
        except WorkerError as error:
            return self._work_here(arguments(), str(error))
        if function_values:
            with _lock:  # a cluster's workers may be threads of this process
                ours = self._task.function_values(*arguments(), result)
            if not _are_close(function_values[0], ours):
                return self._work_here(arguments(), "the function returns other values there")
        return result, seconds

    def _work_here(self, arguments: Any, reason: str) -> tuple[Any, float]:
        """Do this chunk here, and all that have not been sent yet."""
        outcome = self._here(arguments)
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
            pickled = _pickled(self._task)
            single = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            pool = ProcessPoolExecutor(self._jobs, env=single)
            self._closing.callback(pool.shutdown, kill_workers=True)
            self._submit = functools.partial(pool.submit, _elsewhere, __version__, pickled)

    def _use_cluster(self) -> None:
        """Dask gives the chunks of a lost worker to another."""
        pickled = _pickled(self._task)
        self._client = client = connect(self._scheduler)
        self._closing.callback(disconnect, client)
        self._wants_processes = False
        pool, shared = client.get_executor(pure=False), share(client, pickled)
        self._submit = functools.partial(pool.submit, _elsewhere, __version__, shared)


class WorkerError(Exception):
    """A task has failed in another process. If it fails here too, the user will see why."""


def _are_close(theirs: np.ndarray, ours: np.ndarray) -> bool:
    size = np.abs(ours).max(axis=0, initial=0, where=np.isfinite(ours))
    return np.allclose(theirs, ours, rtol=0, atol=SAME_VALUE * size, equal_nan=True)


def _own_modules() -> list[ModuleType]:
    """Those that the user has written, as opposed to installed."""
    installed = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
    found = []
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and module.__name__ == name:
            file = vars(module).get("__file__") or ""
            is_ours = name.partition(".")[0] == "clvlib"
            if file.endswith(".py") and not file.startswith(installed) and not is_ours:
                found.append(module)
    return found


def _pickled(task: Any) -> bytes:
    """With the user's modules as they are now. A worker that imported them would lose changes."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.suppress(Exception), contextlib.ExitStack() as undo:
        for module in _own_modules():
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(task)
    try:  # a module holds something like an open file, so the worker must import it after all
        return cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(f"the system cannot be sent to a cluster: {error}") from error


def connect(address: Any) -> Any:
    """A client of the Dask scheduler at this address."""
    try:
        import distributed
    except ImportError:
        raise ClvError("a scheduler needs Dask: pip install distributed") from None
    if not isinstance(address, str) or not address:
        raise InputError(f"scheduler must be an address like 'tcp://host:8786', not {address!r}")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClvError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def disconnect(client: Any, seconds: float = 5.0) -> None:
    with contextlib.suppress(TimeoutError):  # a scheduler that has stalled must not hold us up
        client.close(timeout=seconds)


def share(client: Any, pickled: bytes) -> Any:
    """As a task, the data stays with the scheduler. Scattered data is lost with its worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, pickled, pure=False)


def _timed(task: Any, arguments: Any, stop: threading.Event | None = None) -> tuple[Any, float]:
    began = time.perf_counter()
    return task(*arguments, stop), time.perf_counter() - began + 1e-6


def _elsewhere(version: str, pickled: bytes, arguments: Any) -> tuple[Any, float, np.ndarray]:
    if version != __version__:
        raise ClvError(f"a worker has clvlib {__version__}, not {version}: install the same there")
    try:
        with _lock:
            if pickled not in _opened:
                task = pickle.loads(pickled)
                _opened.clear()
                _opened[pickled] = task, task.is_thread_safe(*arguments)
            task, is_thread_safe = _opened[pickled]
        with contextlib.nullcontext() if is_thread_safe else _lock:
            result, seconds = _timed(task, arguments)
            return result, seconds, task.function_values(*arguments, result)
    except Exception as error:
        raise WorkerError(repr(error)) from None
