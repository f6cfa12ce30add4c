"""The use of a Dask cluster, as far as scans and sweeps share it."""

import contextlib
import pkgutil
import warnings
from collections.abc import Callable
from typing import Any

from .errors import ClvError, InputError
from .version import __version__


def connect(address: str) -> Any:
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


def for_workers(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, found by its name if the worker has this version of the library.

    A worker that is sent a function which it cannot import never answers.
    """
    name = f"{function.__module__}:{function.__name__}"
    wanted = __version__

    def call(*arguments: Any) -> Any:
        if (found := pkgutil.resolve_name("clvlib:__version__")) != wanted:
            raise ClvError(f"a worker has clvlib {found}, not {wanted}: install the same there")
        return pkgutil.resolve_name(name)(*arguments)

    return call
