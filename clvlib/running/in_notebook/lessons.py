"""What the course's notebooks share: listings, checks of exercises, and reasons to stop."""

import inspect
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

import numpy as np

import clvlib

from .report import Report, in_kernel

OSCILLATORS_ESCAPE = 1 / (8 / np.sqrt(2) + 8 / np.sqrt(3))  # The energy of their saddle.


def show_source(*functions: Callable) -> None:
    """Show the code of some functions in a notebook, as it stands in their file.

    Outside a notebook, nothing is shown.

    Parameters
    ----------
    *functions : callable
        The functions, which may be compiled with numba.

    Examples
    --------
    >>> from clvlib import paper
    >>> from clvlib.running import show_source
    >>> show_source(paper.qr)
    """
    code = "\n\n".join(inspect.getsource(inspect.unwrap(function)) for function in functions)
    if in_kernel():
        from IPython.display import display

        display({"text/markdown": f"```python\n{code}```", "text/plain": code}, raw=True)


def check_answer(
    function: Callable,
    cases: Sequence[tuple[tuple, Any]],
    within: float = 1e-9,
    distance: Callable | None = None,
) -> None:
    """Print whether a reader's function solves an exercise.

    Parameters
    ----------
    function : callable
        The reader's function. While it returns None, the exercise counts as not yet begun.
    cases : sequence of tuple
        Pairs of a tuple of arguments and the right answer for them. An answer is a number, an
        array, or a tuple of these. The reader's answer must have the same shape in each part.
    within : float, optional
        The largest error that passes.
    distance : callable, optional
        ``distance(found, expected)`` is the error of an answer. By default it is the largest
        difference between their entries.

    Examples
    --------
    >>> from clvlib.running import check_answer
    >>> check_answer(lambda x: x * x, [((2,), 4), ((3,), 9)])
    Correct in all 2 cases.
    """
    distance = distance or (lambda a, b: np.abs(_numbers(a) - _numbers(b)).max())
    for number, (arguments, expected) in enumerate(cases, start=1):
        found = function(*(a.copy() if isinstance(a, np.ndarray) else a for a in arguments))
        if found is None:
            print(f"Not solved yet: {function.__name__} returns nothing.")
            return
        # The right numbers in another arrangement would fail wherever the function is used.
        fits = _arrangement(found) == _arrangement(expected)
        if fits and isinstance(expected, np.ndarray):
            found = np.asarray(found)
        if not (fits and distance(found, expected) <= within):
            print(f"Not right yet. In case {number}, {function.__name__} returns\n{found}")
            print(f"but a right answer is\n{expected}")
            return
    print(f"Correct in all {len(cases)} cases.")


def _arrangement(answer: Any) -> list | bool:
    """Return the answer as nested lists, with True for each entry that is a number."""
    if isinstance(answer, np.ndarray):
        answer = answer.tolist()
    if isinstance(answer, tuple | list):
        return [_arrangement(part) for part in answer]
    return isinstance(answer, Number | np.bool_)


def _numbers(answer: Any) -> np.ndarray:
    if isinstance(answer, tuple | list):
        return np.concatenate([_numbers(part).ravel() for part in answer] + [np.empty(0)])
    return np.atleast_1d(answer)


def stop_if_escaping(
    report: Report, system: Any, x0: Any, duration: float, dt: float | None, escape_energy: float
) -> None:
    """End the notebook if an orbit of a Hamiltonian system escapes.

    Parameters
    ----------
    report : Report
        The notebook's report.
    system : Hamiltonian
        The system.
    x0 : array_like, shape (N,)
        The initial state.
    duration : float
        The time for which the orbit must stay.
    dt : float or None
        The step size, or None for the system's own.
    escape_energy : float
        The energy above which an orbit can leave the potential well.

    Examples
    --------
    >>> import clvlib
    >>> from clvlib.running import Report, lessons
    >>> system = clvlib.systems.henon_heiles()
    >>> lessons.stop_if_escaping(Report("lesson"), system, system.x0, 100, None, 1 / 6)
    """
    energy = system.energy(x0)
    if energy < escape_energy * (1 + 1e-12):  # A start at that energy has rounding errors.
        duration = 100  # It can escape only if it starts outside the well, and then it does soon.
    try:
        clvlib.orbit(system, x0, duration, dt=dt, every=10**6)
    except clvlib.OrbitError:
        report.stop(
            f"The orbit escapes. Its energy is {energy:.6g}, and the escape energy is "
            f"{escape_energy:.6g}. Stay at or below that, start inside the well, and keep dt small."
        )


def stop_if_regular(report: Report, system: Any, x0: Any, advice: str, **options: Any) -> None:
    """End the notebook if the forward transient of an orbit does not end.

    Parameters
    ----------
    report : Report
        The notebook's report.
    system : System
        The system.
    x0 : array_like, shape (N,)
        The initial state.
    advice : str
        What the reader should change. It is added to the reason for stopping.
    **options
        More arguments for `clvlib.backward_convergence`.

    Examples
    --------
    >>> import clvlib
    >>> from clvlib.running import Report, lessons
    >>> system = clvlib.systems.henon_heiles()
    >>> lessons.stop_if_regular(Report("lesson"), system, system.x0, "Raise the energy.")
    """
    try:
        clvlib.backward_convergence(system, x0, [10], n_seeds=1, **options)
    except clvlib.ConvergenceError:
        report.stop(
            "The forward transient never ended, so this orbit is regular or only weakly chaotic, "
            f"and its subspaces cannot be told apart. {advice}"
        )
