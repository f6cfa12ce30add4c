"""Adaptive steps: try one, take it if its error is small enough, and choose the next."""

import math
from typing import Any

from ...kernels.compiler import inlined, outlined, specialise
from ...kernels.lanes import call_c, pointer_at, shift
from ..stepper import DONE, UNFINISHED
from ..trials.interface import (
    ATTEMPTS,
    CONTROLLED_ADVANCE,
    DIVERGENCE,
    ELAPSED,
    EXPLICIT,
    FLOORS,
    RUNG,
    SCALARS,
    SECOND_TANGENT_ERROR,
    STEP,
    STIFF,
    TANGENT_ERROR,
    allowed_error,
)
from .roughness import note_roughness

N = 0  # filled in by `specialise`; 0 means that it is read at run time
SAFETY, MOST_SHRINKING, MOST_GROWTH = 0.9, 0.2, 5.0
SMOOTH = 20.0  # times that the lower-order estimate exceeds the other, at least, on a smooth step
ABOUT_RIGHT = 0.005, 0.7  # errors, over what is allowed
MANY = 1_000_000  # steps left in an interval, beyond which they are not counted
HARMLESS = 1e-4  # a tangent error that shows the Jacobian to be tame
STILL_STIFF = -5.0  # the divergence over a step, above which explicit steps are cheaper


def adaptive_steps(x: Any, frame: Any, index: int, context: Any) -> float:
    """Cross what is left of an interval, or as much as the budget of attempts allows."""
    n, trial = N or context.n, pointer_at(context.trial)
    carry, scalars = shift(x, n), shift(trial, 3 * n)
    start = (context.origin + index * context.steps) * context.dt
    length, direction = context.steps * abs(context.dt), math.copysign(1.0, context.dt)
    is_stiff = carry[RUNG] == STIFF
    attempt = context.stiff_attempt if is_stiff else context.attempt
    accept = context.stiff_accept if is_stiff else context.accept
    longest = math.inf if is_stiff else context.longest
    context.highest_rung = max(context.highest_rung, carry[RUNG])
    budget = max(context.budget, min(int(carry[ATTEMPTS]) // 2, 10_000))
    wanted, elapsed, growth = carry[STEP], carry[ELAPSED], MOST_GROWTH
    h, shortest, steps_left = 0.0, 0.0, 0

    for _ in range(budget):
        if steps_left == 0:  # divide the rest of the interval evenly
            shortest = 4e-15 * elapsed + 1e-20 * abs(context.dt)  # less is lost in rounding
            wanted = max(min(wanted, longest), shortest)
            steps_left = math.ceil(min((length - elapsed) / wanted, MANY))
            h = (length - elapsed) / steps_left if steps_left < MANY else wanted
        t = start + direction * elapsed
        call_c(attempt, (x, t, direction * h, context))
        error = _error(x, trial, n, context)

        if not error <= 1:
            if wanted > shortest:
                wanted, growth, steps_left = h * max(MOST_SHRINKING, _factor(error)), 1.0, 0
                continue
            # At a jump no step is short enough, yet the shortest does no harm.
            if not (error < math.inf and scalars[TANGENT_ERROR] < HARMLESS):
                x[0], carry[ELAPSED] = math.nan, elapsed
                return DONE

        call_c(accept, (frame, context))
        if context.roughness < math.inf and _is_rough(x, trial, n, context):
            note_roughness(x, trial, t, direction * h, context)
        context.divergence += scalars[DIVERGENCE]
        if context.log_room:
            log_step(x, index, elapsed, h, context)
        take_state(x, trial, n, context)
        for i in range(n if is_stiff else 0):
            carry[FLOORS + n + i] = scalars[SCALARS + i]
        elapsed += h
        # A step that is about right is kept, so that the next need not wait for this one's error.
        if 1 < steps_left < MANY and ABOUT_RIGHT[0] < error < ABOUT_RIGHT[1]:
            steps_left, growth = steps_left - 1, MOST_GROWTH
            continue
        factor = _factor(error)
        wanted, growth = max(h * min(growth, factor), min(wanted, h * factor)), MOST_GROWTH
        if steps_left == 1:
            break
        steps_left = 0
    else:
        carry[STEP], carry[ELAPSED] = wanted, elapsed
        carry[ATTEMPTS] += budget
        return UNFINISHED

    if is_stiff and context.hands_back and scalars[DIVERGENCE] > STILL_STIFF:
        carry[RUNG] = EXPLICIT
    carry[STEP], carry[ELAPSED], carry[ATTEMPTS] = wanted, 0.0, 0.0
    note_energy(x, context)
    return DONE


@inlined
def _factor(error: float) -> float:
    """By which to change the step. Square roots have the same bits everywhere; `pow` has not."""
    return SAFETY / math.sqrt(math.sqrt(math.sqrt(error)))


@inlined
def _error(x: Any, trial: Any, n: int, context: Any) -> float:
    """The trial's error over what is allowed. Infinite if its state is not finite."""
    first = trial[3 * n + TANGENT_ERROR] / context.tangent_rtol
    second = trial[3 * n + SECOND_TANGENT_ERROR] / context.tangent_rtol
    if not first + second < math.inf:  # a Jacobian that fails is reported through the frame
        first = second = 0.0
    for i in range(n):
        if not math.isfinite(trial[i] + trial[n + i] + trial[2 * n + i]):
            return math.inf
        scale = 1 / allowed_error(x, n, i, trial[i], context)
        first = max(first, abs(trial[n + i]) * scale)
        second = max(second, abs(trial[2 * n + i]) * scale)
    if second < SMOOTH * first:  # a kink, where a high order buys nothing
        return min(max(first, second), 1e100)
    # Hairer's blend of the estimates of orders 5 and 3, which behaves like one of order 7.
    first, second = min(first, 1e100), min(second, 1e100)
    return first * first / math.sqrt(first * first + 0.01 * second * second + 1e-200)


@inlined
def _is_rough(x: Any, trial: Any, n: int, context: Any) -> bool:
    """Whether some variable's error, well above rounding, is like that at a kink or a jump."""
    for i in range(n):
        first, second = abs(trial[n + i]), abs(trial[2 * n + i])
        if second < SMOOTH * first and first > 1e-4 * allowed_error(x, n, i, trial[i], context):
            return True
    return False


@inlined
def take_state(x: Any, new: Any, n: int, context: Any) -> None:
    floors = shift(x, n + FLOORS)
    for i in range(n):
        x[i], floors[i] = new[i], max(floors[i], context.rounding * abs(new[i]))


@outlined
def log_step(x: Any, index: int, elapsed: float, h: float, context: Any) -> None:
    if context.logged < context.log_room:
        row = shift(pointer_at(context.log), context.logged * (context.n + 3))
        row[0], row[1], row[2] = index, elapsed, h
        for i in range(context.n):
            row[3 + i] = x[i]
    context.logged += 1


@inlined
def note_energy(x: Any, context: Any) -> None:
    if context.energy:
        energy = call_c(context.energy, (x, context.parameters))
        context.lowest_energy = min(context.lowest_energy, energy)
        context.highest_energy = max(context.highest_energy, energy)


def address(n: int) -> int:
    size = n if n <= 4 else 0
    return specialise(adaptive_steps, CONTROLLED_ADVANCE, size, c=True, N=size).address
