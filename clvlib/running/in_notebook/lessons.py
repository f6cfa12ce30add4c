"""What the course's notebooks share: listings, checks of exercises, and reasons to stop."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import clvlib
from clvlib.running.in_notebook.report import Report, in_kernel

OSCILLATORS_ESCAPE = 1 / (8 / np.sqrt(2) + 8 / np.sqrt(3))  # the saddle of their potential


def show_source(*functions: Callable) -> None:
    """Show the code of these functions in a notebook, as it stands in their file."""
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
        The reader's. While it returns None, the exercise counts as not yet begun.
    cases : sequence of (tuple, answer)
        Arguments, each with its right answer: a number, an array, or a tuple of them.
    within : float
        The largest error that passes.
    distance : callable, optional
        The error of an answer, given the right one. By default it is the largest difference.
    """
    for number, (arguments, expected) in enumerate(cases, start=1):
        found = function(*(a.copy() if isinstance(a, np.ndarray) else a for a in arguments))
        if found is None:
            print(f"Not solved yet: {function.__name__} returns nothing.")
            return
        fits = _numbers(found).shape == _numbers(expected).shape
        if not (fits and (distance or _largest_difference)(found, expected) <= within):
            print(f"Not right yet. In case {number}, {function.__name__} returns\n{found}")
            print(f"but a right answer is\n{expected}")
            return
    print(f"Correct in all {len(cases)} cases.")


def _numbers(answer: Any) -> np.ndarray:
    if isinstance(answer, tuple | list):
        return np.concatenate([np.ravel(part) for part in answer] + [np.empty(0)])
    return np.atleast_1d(answer)


def _largest_difference(found: Any, expected: Any) -> float:
    return np.abs(_numbers(found) - _numbers(expected)).max()


def stop_if_escaping(
    report: Report, system: Any, x0: Any, duration: float, dt: float | None, escape_energy: float
) -> None:
    """End the notebook if this orbit of a Hamiltonian system escapes within `duration`."""
    energy = system.energy(x0)
    if energy < escape_energy * (1 + 1e-12):
        duration = 100  # it can escape only if it starts outside the well, and then it does so soon
    try:
        clvlib.orbit(system, x0, duration, dt=dt, every=10**6)
    except clvlib.OrbitError:
        report.stop(
            f"The orbit escapes. Its energy is {energy:.6g}, and the escape energy is "
            f"{escape_energy:.6g}. Stay at or below that, start inside the well, and keep dt small."
        )


def stop_if_regular(report: Report, system: Any, x0: Any, advice: str, **options: Any) -> None:
    """End the notebook if the forward transient of this orbit does not end."""
    try:
        clvlib.backward_convergence(system, x0, [10], n_seeds=1, **options)
    except clvlib.ConvergenceError:
        report.stop(
            "The forward transient never ended, so this orbit is regular or only weakly chaotic, "
            f"and its subspaces cannot be told apart. {advice}"
        )
