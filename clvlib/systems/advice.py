"""What would speed up a function that has to be called. Each piece of advice is tried first."""

import contextlib
import warnings
import weakref
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba

# A trial takes a second or so, and a call may take less.
_answers: weakref.WeakKeyDictionary[Any, dict[Any, bool]] = weakref.WeakKeyDictionary()


def once_for(function: Any, question: Any, trial: Callable[[], bool]) -> bool:
    """The answer of `trial`, which is remembered for as long as the function lives."""
    answers: dict[Any, bool] = {}
    with contextlib.suppress(TypeError):  # not every callable can be a weak key
        answers = _answers.setdefault(getattr(function, "__func__", function), answers)
    if question not in answers:
        answers[question] = trial()
    return answers[question]


def numba_compiles(function: Any, args: tuple[Any, ...]) -> bool:
    """For arguments like these. The function is not run."""

    def trial() -> bool:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            numba.njit(function).compile(tuple(map(numba.typeof, args)))
            return True
        return False

    return isinstance(function, FunctionType) and once_for(function, tuple(map(type, args)), trial)
