"""Note the step that looks most like a jump of the field, for a diagnostic to examine.

Roughness is the change of the field between two states, divided by the change that the Jacobian
could explain. A switch in time alone is harmless, so both states are taken at one time.
"""

from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler import Pointer, c_function, outlined
from ..kernels.frames import copy_numbers
from .dynamics import Linearisation, evaluate
from .step_control import FLOORS, LEAST_FLOOR, Tolerance
from .structs import Doubles, Struct, pack, unpack


class RoughStep(NamedTuple):
    """The roughest step so far."""

    roughness: Doubles  # one number; 0 until there is a step that the Jacobian does not explain
    time: Doubles  # one number
    before: Doubles
    after: Doubles


class _Search(NamedTuple):
    n: int
    linearisation: Linearisation
    tolerance: Tolerance
    roughest: RoughStep
    field: Doubles  # at the start of the step
    later_field: Doubles  # at its end
    other_field: Doubles  # at the state that is compared with the start
    displaced: Doubles
    jacobian: Doubles  # at the start
    other_jacobian: Doubles


def note_roughness(x: Pointer, new: Pointer, t: float, h: float, data: int) -> float:
    """For the step from x at the time t, to `new` at t + h."""
    search = unpack(data, _Search)
    n, tolerance = search.n, search.tolerance
    evaluate(search.linearisation, t + h, new, search.later_field, search.jacobian)
    evaluate(search.linearisation, t, x, search.field, search.jacobian)
    _compare(search, x, new, t, False)
    is_driven = False
    for i in range(n):
        is_driven |= search.later_field[i] != search.other_field[i]
    if is_driven:
        # A moving threshold may have overtaken the state. Then it lay just beside it at time t.
        reach = min(0.01, 1e4 * tolerance.rtol)  # small, but far beyond a step's error
        for sign in -1.0, 1.0:
            for j in range(n):
                size = x[n + FLOORS + j] / tolerance.rounding
                search.displaced[j] = x[j] + sign * reach * size / (1 + 0.618 * (j % 7))  # unevenly
            _compare(search, x, search.displaced, t, True)
    return 0.0


@outlined
def _compare(search: _Search, x: Any, other: Any, t: float, must_match: bool) -> None:
    """With `must_match`, a change of the field counts only if it is like that over the step."""
    n, linearisation, roughest = search.n, search.linearisation, search.roughest
    f, rounding = search.field, search.tolerance.rounding
    evaluate(linearisation, t, other, search.other_field, search.other_jacobian)
    reach = 0.0  # the entries of a matrix-free Jacobian count as 1
    for j in range(n if linearisation.multiply else 0):
        reach = max(reach, abs(other[j] - x[j]) + rounding * abs(x[j]))
    for i in range(n):
        change, over_step = search.other_field[i] - f[i], search.later_field[i] - f[i]
        if must_match and not abs(change - over_step) < 0.5 * abs(over_step):
            continue
        explained = rounding * abs(f[i]) + LEAST_FLOOR + reach
        for entry in range(linearisation.starts[i], linearisation.starts[i + 1]):
            j = linearisation.columns[entry]
            moved = abs(other[j] - x[j]) + rounding * abs(x[j])
            explained += (abs(search.jacobian[entry]) + abs(search.other_jacobian[entry])) * moved
        roughness = abs(change) / explained
        if roughness > max(roughest.roughness[0], 1.0):
            roughest.roughness[0], roughest.time[0] = roughness, t
            copy_numbers(x, roughest.before, n)
            copy_numbers(other, roughest.after, n)


def observer(
    linearisation: Linearisation, tolerance: Tolerance, roughest: RoughStep
) -> tuple[int, Struct]:
    """The C function that keeps `roughest` up to date, and its data."""
    n = roughest.before.size
    work = *np.zeros((4, n)), *np.zeros((2, linearisation.size))
    return c_function(note_roughness), pack(_Search(n, linearisation, tolerance, roughest, *work))
