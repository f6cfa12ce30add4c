"""Share the orbits of a scan among threads, processes or a Dask cluster.

A `Task` computes one chunk of the orbits, and `Workers` decides where. Sweeps also use the
helpers for Dask: `connect`, `disconnect`, `share` and `for_workers`.
"""

import contextlib
import functools
import multiprocessing
import pickle
import pkgutil
import site
import sys
import sysconfig
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from types import ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np

from ...algorithms.spectrum import follow_spectrum
from ...diagnostics import spread_over
from ...engine import Cursor, FrameError, Progress, Run, restartable
from ...errors import ClvError, InputError, OrbitError
from ...integrators.choice import StepOptions
from ...integrators.controlled import Stall
from ...results import Spectrum
from ...systems.base import System
from ...systems.numeric import FunctionSystem
from ...version import __version__
from .lanes import LaneScan
from .result import Spectra, Status

COMPARED = 16  # orbits of a chunk, on which a worker's function is compared with ours
CONFIRMED = 2  # orbits of a chunk in lanes, on which read equations are checked; that is slow
CHUNK_SECONDS, MOST_GROWTH = 0.1, 16  # chunks grow by at most this factor, until they take so long
WORTH_PROCESSES = 5.0  # seconds of work, since each must first import the library
POLL_SECONDS = 0.5  # between looks for Ctrl-C on Windows, and for workers that have joined
SAME_VALUE = 1e-11  # relative; another machine's maths library may round differently

Chunk = tuple[np.ndarray, np.ndarray]  # the starts of some orbits, and their parameters

_lock = threading.RLock()  # held while a task that is not safe in threads runs
_opened: dict[bytes, tuple[Any, bool]] = {}  # loading a task again would compile it again


def with_values(system: System, values: np.ndarray) -> System:
    """The system with these values for all of its parameters."""
    named = dict(zip(system.parameter_values(), values.tolist(), strict=True))
    return system.with_parameters(**named) if named else system


class _Stoppable(Progress):
    """Ends a long loop once `cancel` is set, which is how Ctrl-C reaches a thread."""

    def __init__(self, cancel: threading.Event | None) -> None:
        super().__init__(False)
        self._cancel = cancel

    def slices(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        for piece in super().slices(start, stop):
            if self._cancel and self._cancel.is_set():
                raise KeyboardInterrupt
            yield piece


class Task(NamedTuple):
    """What all the orbits share."""

    system: System
    steps: StepOptions
    k: int
    burn_in: Any
    seed: int
    in_lanes: bool

    def __call__(
        self, starts: np.ndarray, parameters: np.ndarray, cancel: threading.Event | None = None
    ) -> Spectra:
        """Each orbit has a row of `starts`, and one of values for all the system's parameters."""
        spectra = Spectra.empty(len(starts), self.system.dim, self.k)
        is_suspect = np.ones(len(starts), dtype=bool)
        if self.in_lanes:
            run = self._run(with_values(self.system, parameters[0]), starts[0], cancel)
            count = run.clock.count("duration", self.steps.duration, or_zero=False)
            skipped = run.clock.count("burn_in", self.burn_in)
            with np.errstate(all="ignore"):
                spectra, is_suspect = LaneScan(run, starts, parameters).spectra(skipped, count)
            if isinstance(self.system, FunctionSystem):
                self._confirm(parameters, spectra, ~is_suspect)
        for i in np.flatnonzero(is_suspect).tolist():
            self._alone(starts[i], parameters[i], cancel, spectra, i)
        return spectra

    def is_thread_safe(self, dynamics: Any) -> bool:
        """Python code may keep scratch arrays, and numba's simplest pool takes one caller."""
        with contextlib.suppress(ValueError):  # no parallel function has been compiled
            if isinstance(self.system, FunctionSystem) and numba.threading_layer() == "workqueue":
                return False
        return not dynamics.is_interpreted

    def function_values(
        self, starts: np.ndarray, parameters: np.ndarray, spectra: Spectra
    ) -> np.ndarray:
        """The values of the user's function at both ends of the orbits, a row for each point."""
        rows = []
        for i in spread_over(len(starts), COMPARED).tolist():
            system = with_values(self.system, parameters[i])
            rows.append(system.sample(0.0, starts[i]))
            if np.isfinite(spectra.final_states[i]).all():
                rows.append(system.sample(self._end, spectra.final_states[i]))
        return np.array(rows)

    def _run(self, system: System, start: np.ndarray, cancel: threading.Event | None) -> Run:
        run = Run(system, start, self.steps, k=self.k, seed=self.seed)
        run.progress = _Stoppable(cancel)
        return run

    def _confirm(self, parameters: np.ndarray, spectra: Spectra, is_done: np.ndarray) -> None:
        """Lanes leave out the check of a single run, that read equations match their function."""
        ends = np.flatnonzero(is_done & (spectra.status == Status.OK))
        for i in ends[spread_over(len(ends), CONFIRMED)].tolist():
            dynamics = with_values(self.system, parameters[i]).dynamics(spectra.final_states[i])
            dynamics.confirm(np.array([self._end]), spectra.final_states[i, None])

    @property
    def _end(self) -> float:
        return float(self.steps.duration) + float(self.burn_in)

    def _alone(self, start: Any, values: Any, cancel: Any, spectra: Spectra, i: int) -> None:
        @restartable
        def follow(system: System) -> tuple[Spectrum, Cursor]:
            with self._run(system, start, cancel) as run:
                found = follow_spectrum(run, self.steps.duration, self.burn_in)
                run.warnings.clear()  # the spectrum has them, and a scan issues one for all
                return found

        try:
            spectrum, end = follow(with_values(self.system, values))
        except (OrbitError, InputError) as error:
            has_escaped = not isinstance(error, FrameError | Stall | InputError)
            status, reason = Status.ESCAPED if has_escaped else Status.FAILED, str(error)
            spectra.exponents[i] = spectra.standard_errors[i] = spectra.final_states[i] = np.nan
        else:
            status = Status.DOUBTED if spectrum.warnings else Status.OK
            reason = "".join(spectrum.warnings[:1])
            spectra.exponents[i], spectra.final_states[i] = spectrum.exponents, end.state
            spectra.standard_errors[i] = spectrum.standard_errors
            spectra.note(spectrum.settings)
        spectra.status[i] = status
        if status in (Status.DOUBTED, Status.FAILED):
            spectra.reasons.setdefault(status, (i, reason))


class Workers:
    """They compute the chunks of a task, until they are closed.

    A task that is not safe in threads goes to other processes, where the user's function may
    differ from the one here. So each result comes back with some values of that function, from
    `task.function_values(*chunk, result)`. If they differ from ours, the work is done here.
    """

    def __init__(self, task: Task, jobs: int, scheduler: Any, is_thread_safe: bool) -> None:
        self._task, self._jobs = task, jobs
        may_have_children = not multiprocessing.current_process().daemon
        self._wants_processes = not is_thread_safe and jobs > 1 and may_have_children
        self._closing, self._cancel = contextlib.ExitStack(), threading.Event()
        self._submit: Callable[..., futures.Future] | None = None  # None is for working here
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

    def results(self, orbits: Any, sizes: tuple[int, int, int]) -> Iterator[tuple[int, Spectra]]:
        """For chunks that cover the `orbits`: where each starts, and its result, as they end.

        The `sizes` are the smallest, a first guess which their times then correct, and the largest.
        """
        count, (smallest, size, largest) = orbits.count, sizes
        start, waiting = 0, dict[futures.Future, tuple[int, int]]()
        while start < count or waiting:
            size = min(size, largest)
            self._count_workers()
            while start < count and len(waiting) < (2 * self._jobs if self._submit else 1):
                # Toward the end chunks shrink a little, so that the workers finish together.
                wanted = min(size, max(size // 4, (count - start) // self._jobs))
                stop = min(count, start + max(1, wanted // smallest) * smallest)
                waiting[self._started(orbits.chunk(start, stop))], start = (start, stop), stop
            for future in futures.wait(waiting, POLL_SECONDS, futures.FIRST_COMPLETED).done:
                first, last = waiting.pop(future)
                result, seconds = self._result(future, orbits.chunk(first, last))
                size = int((last - first) * min(MOST_GROWTH, CHUNK_SECONDS / seconds))
                seconds_left = seconds * (count - start) / (last - first)
                if self._wants_processes and seconds_left > WORTH_PROCESSES:
                    self._use_processes()
                yield first, result

    def _count_workers(self) -> None:
        """Under a batch system, a cluster's workers join long after the work has begun."""
        if self._client and time.monotonic() > self._next_poll:
            self._jobs = max(self._jobs, sum(self._client.nthreads().values()))
            self._next_poll = time.monotonic() + POLL_SECONDS

    def _started(self, chunk: Chunk) -> futures.Future:
        if self._submit:
            return self._submit(chunk)
        future: futures.Future = futures.Future()
        future.set_result(self._here(chunk))
        return future

    def _here(self, chunk: Chunk) -> tuple[Any, float]:
        with _lock if self._client else contextlib.nullcontext():
            return _timed(self._task, chunk)

    def _result(self, future: futures.Future, chunk: Chunk) -> tuple[Any, float]:
        try:
            result, seconds, *function_values = future.result()
        except (futures.CancelledError, futures.BrokenExecutor) as error:
            raise ClvError(f"the workers were lost before the work was done: {error!r}") from error
        except WorkerError as error:
            return self._work_here(chunk, str(error))
        if function_values:
            with _lock:  # a cluster's workers may be threads of this process
                ours = self._task.function_values(*chunk, result)
            if not _are_close(function_values[0], ours):
                return self._work_here(chunk, "the function returns other values there")
        return result, seconds

    def _work_here(self, chunk: Chunk, reason: str) -> tuple[Any, float]:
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
            pickled = _pickled(self._task)
            single = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            pool = ProcessPoolExecutor(self._jobs, env=single)
            self._closing.callback(pool.shutdown, kill_workers=True)
            self._submit = functools.partial(pool.submit, _elsewhere, pickled)

    def _use_cluster(self, scheduler: Any) -> None:
        """Dask gives the chunks of a lost worker to another."""
        pickled = _pickled(self._task)
        self._client = client = connect(scheduler)
        self._closing.callback(disconnect, client)
        self._wants_processes = False
        pool, shared = client.get_executor(pure=False), share(client, pickled)
        self._submit = functools.partial(pool.submit, for_workers(_elsewhere), shared)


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


def for_workers(function: Any) -> Any:
    """The function, found by its name if the worker has this version of the library.

    A worker that is sent a function which it cannot import never answers.
    """
    name, wanted = f"{function.__module__}:{function.__name__}", __version__

    def call(*arguments: Any) -> Any:
        if (found := pkgutil.resolve_name("clvlib:__version__")) != wanted:
            raise ClvError(f"a worker has clvlib {found}, not {wanted}: install the same there")
        return pkgutil.resolve_name(name)(*arguments)

    return call


def _timed(task: Task, chunk: Chunk, cancel: threading.Event | None = None) -> tuple[Any, float]:
    began = time.perf_counter()
    return task(*chunk, cancel), time.perf_counter() - began + 1e-6


def _elsewhere(pickled: bytes, chunk: Chunk) -> tuple[Any, float, np.ndarray]:
    try:
        with _lock:
            if pickled not in _opened:
                task = pickle.loads(pickled)
                _opened.clear()
                dynamics = with_values(task.system, chunk[1][0]).dynamics(chunk[0][0])
                _opened[pickled] = task, task.is_thread_safe(dynamics)
            task, is_safe = _opened[pickled]
        with contextlib.nullcontext() if is_safe else _lock:
            result, seconds = _timed(task, chunk)
            return result, seconds, task.function_values(*chunk, result)
    except Exception as error:
        raise WorkerError(repr(error)) from None
