"""The one check of every derivative: does it describe how nearby orbits really behave?

It serves typed equations, functions that are read or called, and a supplied `jacobian`, `jvp` or
stepper. `slopes.py` does the comparing. This file chooses the points, and says what follows.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..integrators.dynamics import Derivative, Dynamics
from ..integrators.probing import probing
from .slopes import DOUBLE, SINGLE, SMALL, Mismatch, Slopes

POINTS = 32  # of an orbit, at which equations are checked; NumPy does them all at once
COSTLY_POINTS = 8  # the same for a function, which is called twice for each variable at each
LARGE_POINTS = 4  # the same for a large system
SAME_PLACE = 1e-6  # of the way that a variable has come; it may still creep toward the kink
ROUNDING = 1e-6  # of the larger slope; a message shows a smaller one as zero
MANY_CALLS = 16  # variables, above which a function counts as large here


def doubt_along(
    dynamics: Dynamics,
    times: np.ndarray,
    states: np.ndarray,
    x0: np.ndarray,
    span: float,
    names: Sequence[str],
) -> str:
    """A warning, or "". If equations were read wrongly from a function, this raises `Restart`.

    The points lie on the orbit from x0. `span` is the interval of a flow, and 1 for a map.
    """
    dynamics.confirm(times, states)
    if doubt := dynamics.doubt(times, states):
        return doubt
    visited = np.vstack([x0, states])
    for derivative in dynamics.derivatives():
        chosen = _chosen(len(times), derivative, dynamics.n)
        found = _mismatches(derivative, times[chosen], states[chosen], visited, span)
        if wrong := [mismatch for mismatch in found if not mismatch.is_one_sided]:
            problem = _wrong_entry(derivative, wrong[0], states[chosen], names)
            if derivative.is_exact:
                dynamics.distrust(problem)
            return f"{problem}. {derivative.advice}"
        kinks = [kink for kink in found if not _comes_from_its_side(kink, states[chosen], visited)]
        # An orbit that only crosses a kink may still be on it at one point.
        if len({kink.point for kink in kinks}) >= min(2, len(chosen)):
            return _one_sided(derivative, kinks[-1], states[chosen], names)
    return ""


def require_right(
    derivative: Derivative, times: np.ndarray, states: np.ndarray, names: Sequence[str]
) -> None:
    """Refuse a supplied derivative that is wrong at these points, before any work is done."""
    for mismatch in _mismatches(derivative, times, states, states, 1.0):
        if not mismatch.is_one_sided:
            raise InputError(_wrong_entry(derivative, mismatch, states, names))


def _chosen(count: int, derivative: Derivative, n: int) -> np.ndarray:
    if n > (SMALL if derivative.is_exact else MANY_CALLS):
        return _last_of(count, LARGE_POINTS)
    return _last_of(count, POINTS if derivative.is_exact else COSTLY_POINTS)


def _last_of(count: int, parts: int) -> np.ndarray:
    """The last position in each of some equal parts. The first point is often a special one."""
    return np.unique((np.arange(1, parts + 1) * count - 1) // parts)


def _mismatches(
    derivative: Derivative, times: np.ndarray, states: np.ndarray, visited: np.ndarray, span: float
) -> list[Mismatch]:
    slopes = Slopes(
        values=lambda points, beside: derivative.values(times[points], beside),
        products=lambda points, v: derivative.products(times[points], states[points], v),
        states=states,
        sizes=np.broadcast_to(np.abs(visited).max(axis=0), states.shape),
        span=span,
        arithmetic=SINGLE if derivative.is_single else DOUBLE,
        slack=derivative.slack,
        is_a_step=derivative.is_a_step,
    )
    with probing():  # the derivative may have no value at a point where the function has one
        return slopes.mismatches()
    return []


def _comes_from_its_side(kink: Mismatch, states: np.ndarray, visited: np.ndarray) -> bool:
    """Whether the slope in use is that of the only side on which the orbit has ever been.

    That is so for a population that has died out, and is kept from being negative.
    """
    offsets = visited[:, kink.column] - states[kink.point, kink.column]
    if kink.given not in (kink.below, kink.above):
        return False
    if kink.given == kink.below:
        offsets = -offsets
    return bool(offsets.max() > 0 and offsets.min() >= -SAME_PLACE * offsets.max())


def _entry(derivative: Derivative, mismatch: Mismatch, names: Sequence[str]) -> str:
    i, j = mismatch.row, mismatch.column
    if names[j] != f"x{j}":
        return f"the equation for {names[i]} by {names[j]}"
    return f"the new x[{i}] by x[{j}]" if derivative.is_a_step else f"f[{i}] by x[{j}]"


def _place(mismatch: Mismatch, states: np.ndarray) -> str:
    return np.array2string(states[mismatch.point], threshold=12, max_line_width=1000)


def _wrong_entry(
    derivative: Derivative, mismatch: Mismatch, states: np.ndarray, names: Sequence[str]
) -> str:
    claim = f"{derivative.name} gives"
    if derivative.name == "jacobian":
        claim = f"jacobian[{mismatch.row}, {mismatch.column}] is"
    slope = np.nanmean([mismatch.below, mismatch.above])
    return (
        f"{claim} {mismatch.given + 0:.6g} at x = {_place(mismatch, states)}, but finite "
        f"differences give {slope:.6g} for the derivative of {_entry(derivative, mismatch, names)}"
    )


def _one_sided(
    derivative: Derivative, kink: Mismatch, states: np.ndarray, names: Sequence[str]
) -> str:
    slopes = np.array([kink.below, kink.above, kink.given])
    below, above, used = np.where(np.abs(slopes) < ROUNDING * np.abs(slopes).max(), 0.0, slopes) + 0
    return (
        f"the orbit stays on a kink, where the slope is one-sided. At x = {_place(kink, states)}, "
        f"the derivative of {_entry(derivative, kink, names)} is {below:.4g} from below "
        f"and {above:.4g} from above, and the result uses {used:.4g}. If that "
        "is not the side that you mean, start slightly to that side, or remove the kink"
    )
