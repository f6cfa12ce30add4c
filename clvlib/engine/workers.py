"""Share chunks of a long job among threads, processes or a Dask cluster."""

import contextlib
import functools
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any, Self

from ..errors import ClvError, InputError
from ..version import __version__

CHUNK_SECONDS = 0.1  # chunks grow until they take this long
WORTH_PROCESSES = 5.0  # seconds of work, since each must first import the library


class Workers:
    """They call `task(*arguments, stop)`. Leaving the context stops them.

    A task that `holds_the_interpreter` gains nothing from threads, and may not be safe in them.
    """

    def __init__(
        self, task: Any, jobs: int, scheduler: Any, holds_the_interpreter: bool = False
    ) -> None:
        self._task, self._jobs, self._scheduler = task, jobs, scheduler
        self._wants_processes = holds_the_interpreter and jobs > 1
        self._closing, self._stop = contextlib.ExitStack(), threading.Event()
        self._submit: Callable[..., futures.Future] | None = None  # None is for working here

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._use_cluster()
        elif self._jobs > 1 and not self._wants_processes:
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
            while start < count and len(waiting) < (2 * self._jobs if self._submit else 1):
                # Toward the end chunks shrink a little, so that the workers finish together.
                wanted = min(size, max(size // 4, (count - start) // self._jobs))
                stop = min(count, start + max(1, wanted // smallest) * smallest)
                waiting[self._started(arguments(start, stop))], start = (start, stop), stop
            # The timeout lets Ctrl-C through on Windows.
            for future in futures.wait(waiting, 0.5, futures.FIRST_COMPLETED).done:
                (first, last), (result, seconds) = waiting.pop(future), self._outcome(future)
                fitting = int((last - first) * min(16, CHUNK_SECONDS / seconds))
                size = min(largest, fitting)
                if self._wants_processes and seconds * (count - start) > WORTH_PROCESSES * (
                    last - first
                ):
                    self._use_processes()
                yield first, result

    def _started(self, arguments: Any) -> futures.Future:
        if self._submit:
            return self._submit(arguments)
        future: futures.Future = futures.Future()
        future.set_result(_timed(self._task, arguments))
        return future

    def _outcome(self, future: futures.Future) -> Any:
        try:
            return future.result()
        except (futures.CancelledError, futures.BrokenExecutor) as error:
            raise ClvError(f"the workers were lost before the work was done: {error!r}") from error

    def _parcel(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self._task)

    def _use_processes(self) -> None:
        """Unlike the standard library's, these take lambdas, and scripts with no main guard."""
        from loky import ProcessPoolExecutor

        self._wants_processes = False
        with contextlib.suppress(TypeError, pickle.PicklingError):  # then the work stays here
            parcel, single = self._parcel(), {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            pool = ProcessPoolExecutor(self._jobs, env=single)
            self._closing.callback(pool.shutdown, kill_workers=True)
            self._submit = functools.partial(pool.submit, _elsewhere, __version__, parcel)

    def _use_cluster(self) -> None:
        """Dask gives the chunks of a lost worker to another."""
        try:
            parcel = self._parcel()
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"the system cannot be sent to a cluster: {error}") from error
        client = connect(self._scheduler)
        self._closing.callback(disconnect, client)
        self._wants_processes = False
        self._jobs = max(self._jobs, sum(client.nthreads().values()))
        pool, shared = client.get_executor(pure=False), share(client, parcel)
        self._submit = functools.partial(pool.submit, _elsewhere, __version__, shared)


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


def share(client: Any, parcel: bytes) -> Any:
    """As a task, the parcel stays with the scheduler. Scattered data is lost with its worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, parcel, pure=False)


def _timed(task: Any, arguments: Any, stop: threading.Event | None = None) -> tuple[Any, float]:
    began = time.perf_counter()
    return task(*arguments, stop), time.perf_counter() - began + 1e-6


_opened = threading.local()  # a user's function may not be safe to share among a worker's threads


def _elsewhere(version: str, parcel: bytes, arguments: Any) -> tuple[Any, float]:
    if version != __version__:
        raise ClvError(f"a worker has clvlib {__version__}, not {version}: install the same there")
    if getattr(_opened, "parcel", None) != parcel:  # opening it anew would compile it anew
        _opened.task, _opened.parcel = pickle.loads(parcel), parcel
    return _timed(_opened.task, arguments)
