"""Jacobians by finite differences: to stand in for a missing one, and to check a supplied one."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import AccuracyWarning

Function = Callable[[float, np.ndarray], np.ndarray]
_STEPS = 6e-6 * 10.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8, -10, 10, -12, 12])


def differences(f: Any, t: float, x: np.ndarray, here: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Central differences of f, whose value at x is `here`. numba can compile this too."""
    matrix = np.full((x.size, x.size), np.nan)
    for j in range(x.size):
        best = np.inf
        # The two one-sided slopes differ if the step is too long for this place: then shorten it.
        for attempt in range(6):
            step = max(steps[j] * 0.01**attempt, 1e-9 * abs(x[j]))
            above, below = x.copy(), x.copy()
            above[j] += step
            below[j] -= step
            rising = (f(t, above) - here) / (above[j] - x[j])
            falling = (here - f(t, below)) / (x[j] - below[j])
            size = mismatch = 0.0
            for i in range(x.size):
                size += abs(rising[i]) + abs(falling[i])
                mismatch += abs(rising[i] - falling[i])
            if attempt == 0 or mismatch < 0.5 * best * size:
                best = mismatch / size if size > 0 else 0.0 if size == 0 else np.inf
                for i in range(x.size):
                    a, b = rising[i], falling[i]
                    # Slopes this unlike mean a jump, or the edge of the domain, on one side.
                    if not abs(a) <= 1e3 * abs(b) and np.isfinite(b):
                        a = b
                    elif not abs(b) <= 1e3 * abs(a):
                        b = a
                    matrix[i, j] = (a + b) / 2
            if best < 1e-4:
                break
    return matrix


def choose_steps(f: Function, x: np.ndarray) -> np.ndarray:
    """For each variable, a step at which the differences do not depend on the step."""
    steps, best = np.full(x.size, _STEPS[0]), np.full(x.size, np.inf)
    for step in _STEPS:
        one, other = (
            differences(f, 0.0, x, f(0.0, x), np.full(x.size, h)) for h in (step, 0.37 * step)
        )
        size = np.abs(one).max(axis=0)
        # No change at all may only mean that the step was lost in rounding.
        spread = np.where(size > 0, np.abs(one - other).max(axis=0) / size, 1e-6)
        better = (spread < best) & (best > 1e-8)
        steps[better], best[better] = step, spread[better]
        if best.max() <= 1e-8:
            break
    if best.max() > 1e-4:
        message = f"finite differences by x[{best.argmax()}] are unreliable: supply a Jacobian"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return steps


def wrong_entry(f: Function, jacobian: Function, t: float, x: np.ndarray) -> str:
    """A description of an entry of `jacobian` that matches the differences at no step, if any."""
    given, here = jacobian(t, x), f(t, x)
    size = np.abs(given)
    rows, columns = size.max(axis=1, keepdims=True), size.max(axis=0)
    allowed = 1e-4 * size + 1e-7 * np.minimum(rows, columns) + 1e-12 * rows
    first = differences(f, t, x, here, np.full(x.size, _STEPS[0]))
    wrong = np.isfinite(first)
    for step in _STEPS:
        estimate = differences(f, t, x, here, np.full(x.size, step))
        # A tiny step that is lost in rounding gives a zero, which must not excuse a missing entry.
        counts = (estimate != 0) | (np.abs(first) <= allowed + 1e-5)
        wrong &= ~(counts & (np.abs(given - estimate) <= allowed))
        if not wrong.any():
            return ""
    i, j = np.argwhere(wrong)[0]
    return (
        f"jacobian[{i}, {j}] is {given[i, j]:.6g} at x = {x}, but finite differences give "
        f"{first[i, j]:.6g} for the derivative of f[{i}] by x[{j}]"
    )
