"""Jacobians by finite differences, column by column, with a step for each variable."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..integrators.noise import POINTS, noise

Function = Callable[[float, np.ndarray], np.ndarray]
STEPS = 6e-6 * 10.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8, -10, 10, -12, 12])
SMALL = 32  # the dimension up to which a Jacobian is built and checked column by column
SINGLE = 800.0  # the coarseness of float32: how many times longer its best step is than a double's


def coarseness_of(f: Function, points: list[np.ndarray]) -> float:
    """SINGLE if f computes in float32, whatever type it returns, and otherwise 1."""
    levels = []
    for x in points:
        # Rounding does not depend on the spacing. A fast but smooth variation does, strongly.
        for spacing in 1.3e-4, 1.7e-5:
            values = np.array([f(0.0, x * (1 + spacing * i)) for i in range(POINTS)])
            size = np.abs(values).max(axis=0) + np.ptp(values, axis=0) / (POINTS * spacing)
            levels.append(np.max(noise(values) / size, initial=0, where=size > 0))
    return SINGLE if np.min(levels) > 1e-11 and np.max(levels) < 1e-5 else 1.0


def column_difference(
    f: Any, t: float, x: np.ndarray, here: np.ndarray, j: int, first_step: float, coarseness: float
) -> np.ndarray:
    """Central differences by x[j] of f, whose value at x is `here`."""
    column, best = np.empty(x.size), np.inf
    # The two one-sided slopes differ if the step is too long for this place: then shorten it.
    for attempt in range(6):
        step = max(first_step * 0.01**attempt, 1e-9 * coarseness**2 * abs(x[j]))
        above, below = x.copy(), x.copy()
        above[j] += step
        below[j] -= step
        rising = (f(t, above) - here) / (above[j] - x[j])
        falling = (here - f(t, below)) / (x[j] - below[j])
        size, mismatch = (np.abs(rising) + np.abs(falling)).sum(), np.abs(rising - falling).sum()
        if attempt == 0 or mismatch < 0.5 * best * size:
            best = mismatch / size if size > 0 else 0.0 if size == 0 else np.inf
            column = _mean_slope(rising, falling)
        if best < 1e-4 * coarseness:
            break
    return column


def _mean_slope(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Slopes that are very unlike mean a jump, or the edge of the domain, on one side."""
    a_is_wild = ~(np.abs(a) <= 1e3 * np.abs(b)) & np.isfinite(b)
    b_is_wild = ~(np.abs(b) <= 1e3 * np.abs(a))
    return np.where(a_is_wild, b, np.where(b_is_wild, a, (a + b) / 2))


def differences(f: Any, t: float, x: np.ndarray, here: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The whole Jacobian. `steps` has one for each variable, and then the coarseness."""
    columns = [column_difference(f, t, x, here, j, steps[j], steps[-1]) for j in range(x.size)]
    return np.column_stack(columns)


def _equal(x: np.ndarray, step: float, coarseness: float) -> np.ndarray:
    return np.append(np.full(x.size, step), coarseness)


def choose_steps(f: Function, x: np.ndarray, coarseness: float) -> tuple[np.ndarray, str]:
    """For each variable, a step at which the differences do not depend on it; and any doubt."""
    steps, best = np.full(x.size, STEPS[0]), np.full(x.size, np.inf)
    settled = 1e-8 if coarseness == 1 else 1e-4
    for step in coarseness * STEPS:
        one, other = (
            differences(f, 0.0, x, f(0.0, x), _equal(x, h, coarseness)) for h in (step, 0.37 * step)
        )
        size = np.abs(one).max(axis=0)
        # No change at all may only mean that the step was lost in rounding.
        spread = np.where(size > 0, np.abs(one - other).max(axis=0) / size, 100 * settled)
        better = (spread < best) & (best > settled)
        steps[better], best[better] = step, spread[better]
        if best.max() <= settled:
            break
    doubt = f"finite differences by x[{best.argmax()}] are unreliable: supply a Jacobian"
    return np.append(steps, coarseness), doubt if best.max() > 1e-4 * coarseness else ""
