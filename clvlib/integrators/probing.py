"""The library's own trials of a user's function, at points that the orbit may never reach.

The function need not have a value there: a table of measured data raises an exception beyond its
end. Such an exception ends the trial, and not the call.
"""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

_MARK = "_comes_from_a_users_function"


def mark_as_users(error: Exception) -> None:
    """So that a trial can tell it from a fault of the library."""
    vars(error)[_MARK] = True


def is_users(error: Exception) -> bool:
    return _MARK in vars(error)


@contextlib.contextmanager
def probing() -> Iterator[None]:
    """The block ends quietly if a user's function raises an exception."""
    try:
        yield
    except Exception as error:
        if not is_users(error):
            raise


def nan_if_undefined(
    function: Callable[..., np.ndarray], shape: tuple[int, ...]
) -> Callable[..., np.ndarray]:
    """The same function, with NaN in the place of a user's exception."""

    def call(*args: object) -> np.ndarray:
        try:  # `probing` would cost more than many a function
            return function(*args)
        except Exception as error:
            if not is_users(error):
                raise
        return np.full(shape, np.nan)

    return call
