"""The adaptive step size controller, which is compiled, and what it shares with `verified_steps`.

`adaptive_steps` tries a step, takes it if its error is small, and chooses the next. The steps come
from an `EmbeddedPair`, which is a scheme that estimates its own error. It is called as
`advance(x, frame, index, context)`, which `stepper.py` describes. `controlled.py` builds what it
reads.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler import Pointer, inlined, outlined
from ..kernels.frames import HUGE, TINY, copy_numbers
from ..kernels.lanes import call_c, shift
from .stepper import DONE, UNFINISHED, Context
from .structs import Address, Doubles, unpack

N = 0  # filled in by `c_function`; 0 means that it is read at run time
SAFETY = 0.9  # of the step that would just pass, so that few steps are rejected
MOST_SHRINKING = 0.2  # from one step to the next; a huge error says little about the right step
MOST_GROWTH = 5.0  # likewise for a tiny error
ABOUT_RIGHT = 0.005, 0.7  # errors, over what is allowed, at which the step is kept
SMOOTH = 20.0  # times that the lower-order estimate exceeds the other, at least, on a smooth step
NOTICEABLE = 1e-4  # an error, over what is allowed, that is well above rounding
HARMLESS = 1e-4  # a tangent error that shows the Jacobian to be moderate
LOST = 4e-15  # of the elapsed time; rounding would lose a shorter step
SHORTEST = 1e-20  # of dt; the same limit at the start of an interval
MANY = 1_000_000  # steps left in an interval, beyond which they are not counted
LARGEST_QUOTA = 10_000  # attempts, or legs, without a return to Python, which hears Ctrl-C
STIFF_BELOW = -5.0  # the divergence over a step, above which explicit steps are cheaper
LEAST_FLOOR = 1e-290  # of an error, so that a variable can stay at exactly zero
PROBES = 4  # tangent vectors whose errors stand in for those of the frame

# All that decides a step is carried in x after the state, so that a checkpoint holds it and a
# replay takes the same steps:
#
#     x = [state (n) | method, step, elapsed, attempts | floors (n) | probe (n)]
#
# `step` is the length of the next step. `elapsed` and `attempts` count from the start of the
# interval. A floor is the absolute error allowed in a variable, and only the stiff scheme uses the
# probe. The part after the state is called the carry, and these are positions in it.
METHOD, STEP, ELAPSED, ATTEMPTS, FLOORS = range(5)
SYMPLECTIC, EXPLICIT, STIFF = range(3)  # the methods


class Tolerance(NamedTuple):
    rtol: float
    tangent_rtol: float
    rounding: float  # times the most that a variable has been, is the floor under its error
    units: Doubles  # of each variable; the errors in its row of the tangent map scale with it


class TrialStep(NamedTuple):
    """A step that has been tried. Each second estimate is of a lower order, and may stay zero.

    Five arrays of n + 1 numbers have room for it.
    """

    state: Doubles
    error: Doubles
    second_error: Doubles
    tangent_errors: Doubles  # two numbers: the first and the second estimate, both relative
    divergence: Doubles  # one number: its integral over the step


class EmbeddedPair(NamedTuple):
    """Two C functions and their data. The steps do not depend on the frame or on its size."""

    attempt: int  # attempt(x, t, h, data) tries a step without the frame, and fills in the trial
    accept: int  # accept(x, frame, data) carries the frame through the step that was tried last
    data: Address
    trial: TrialStep


class Observers(NamedTuple):
    """What is noted along the way. None of it changes a step."""

    energy: int  # the C function energy(x, parameters), or 0
    note_roughness: int  # the C function of `roughness`, or 0 if the field cannot jump
    roughness_data: Address
    log: Doubles  # a row for each step: its interval, the elapsed time, its length and its start
    log_room: int  # in rows; 0 if no log is kept
    logged: Doubles  # one number, which counts on beyond the room


class Controller(NamedTuple):
    method: int  # EXPLICIT or STIFF
    pair: EmbeddedPair
    tolerance: Tolerance
    longest_step: float
    quota: int  # attempts in one interval, after which Python is asked whether to go on like this
    may_turn_explicit: int  # whether the method is STIFF only for as long as the orbit needs it
    observers: Observers


def adaptive_steps(x: Pointer, frame: Pointer, index: int, context: Context) -> float:
    """Cross what is left of an interval, or as much of it as the quota of attempts allows."""
    controller = unpack(context.work, Controller)
    pair = controller.pair
    trial = pair.trial
    tolerance = controller.tolerance
    observers = controller.observers
    n = N or context.n
    carry = shift(x, n)
    if carry[METHOD] != controller.method:
        return UNFINISHED
    start = (context.origin + index * context.steps) * context.dt
    length = context.steps * abs(context.dt)
    direction = math.copysign(1.0, context.dt)
    quota = max(controller.quota, min(int(carry[ATTEMPTS]) // 2, LARGEST_QUOTA))
    wanted = carry[STEP]  # the step that the error asks for
    h = 0.0  # the step that is tried, which divides the rest of the interval
    steps_left = 0  # of that length
    shortest = 0.0
    growth = MOST_GROWTH  # that the next step may have
    elapsed = carry[ELAPSED]

    for _ in range(quota):
        # 1. Unless the last step is kept, divide the rest of the interval evenly.
        if steps_left == 0:
            shortest = LOST * elapsed + SHORTEST * abs(context.dt)
            wanted = max(min(wanted, controller.longest_step), shortest)
            steps_left = math.ceil(min((length - elapsed) / wanted, MANY))
            h = (length - elapsed) / steps_left if steps_left < MANY else wanted

        # 2. Try the step. If its error is too large, try a shorter one.
        t = start + direction * elapsed
        call_c(pair.attempt, (x, t, direction * h, pair.data))
        error = _error(x, n, trial, tolerance)
        if not error <= 1:
            if wanted > shortest:
                wanted = h * max(MOST_SHRINKING, _factor(error))
                growth = 1.0
                steps_left = 0
                continue
            # At a jump no step is short enough, yet the shortest does no harm.
            if not (error < math.inf and trial.tangent_errors[0] < HARMLESS):
                x[0] = math.nan
                carry[ELAPSED] = elapsed
                return DONE

        # 3. Take it.
        call_c(pair.accept, (x, frame, pair.data))
        if observers.note_roughness and _is_rough(x, n, trial, tolerance):
            step = x, trial.state, t, direction * h, observers.roughness_data
            call_c(observers.note_roughness, step)
        if observers.log_room:
            log_step(observers, x, n, index, elapsed, h)
        take_state(x, n, trial.state, tolerance)
        context.divergence += trial.divergence[0]
        elapsed += h

        # 4. Choose the next. One that is about right is kept, so that the processor can start it
        # without waiting for this error.
        if 1 < steps_left < MANY and ABOUT_RIGHT[0] < error < ABOUT_RIGHT[1]:
            steps_left -= 1
            growth = MOST_GROWTH
            continue
        # Grow by at most `growth`, but keep a longer step that only the interval's end had cut.
        factor = _factor(error)
        wanted = max(h * min(growth, factor), min(wanted, h * factor))
        growth = MOST_GROWTH
        if steps_left == 1:
            break
        steps_left = 0
    else:
        carry[STEP] = wanted
        carry[ELAPSED] = elapsed
        carry[ATTEMPTS] += quota
        return UNFINISHED

    if controller.may_turn_explicit and trial.divergence[0] > STIFF_BELOW:
        carry[METHOD] = EXPLICIT
    carry[STEP] = wanted
    carry[ELAPSED] = 0.0
    carry[ATTEMPTS] = 0.0
    note_energy(observers, x, context)
    return DONE


@inlined
def _factor(error: float) -> float:
    """By which to change the step. Square roots have the same bits everywhere; `pow` has not."""
    return SAFETY / math.sqrt(math.sqrt(math.sqrt(error)))


@inlined
def allowed_error(x: Any, n: int, i: int, new: float, tolerance: Tolerance) -> float:
    """In variable i, on a step to `new`. It is relative, so the units do not matter."""
    return tolerance.rtol * max(abs(x[i]), abs(new)) + x[n + FLOORS + i]


@inlined
def _error(x: Any, n: int, trial: TrialStep, tolerance: Tolerance) -> float:
    """The trial's error over what is allowed. It is infinite if the state is not finite."""
    first = trial.tangent_errors[0] / tolerance.tangent_rtol
    second = trial.tangent_errors[1] / tolerance.tangent_rtol
    if not first + second < math.inf:  # a Jacobian that fails is reported through the frame
        first = second = 0.0
    for i in range(n):
        if not math.isfinite(trial.state[i] + trial.error[i] + trial.second_error[i]):
            return math.inf
        scale = 1 / allowed_error(x, n, i, trial.state[i], tolerance)
        first = max(first, abs(trial.error[i]) * scale)
        second = max(second, abs(trial.second_error[i]) * scale)
    first = min(first, HUGE)  # so that the squares are finite
    second = min(second, HUGE)
    if second < SMOOTH * first:  # a kink, where a high order gains nothing
        return max(first, second)
    # Hairer's blend of the estimates of orders 5 and 3, which behaves like one of order 7.
    return first * first / math.sqrt(first * first + 0.01 * second * second + TINY * TINY)


@inlined
def _is_rough(x: Any, n: int, trial: TrialStep, tolerance: Tolerance) -> bool:
    """Whether the error of some variable is like that at a kink or a jump."""
    for i in range(n):
        first = abs(trial.error[i])
        second = abs(trial.second_error[i])
        allowed = allowed_error(x, n, i, trial.state[i], tolerance)
        if second < SMOOTH * first and first > NOTICEABLE * allowed:
            return True
    return False


@inlined
def take_state(x: Any, n: int, new: Any, tolerance: Tolerance) -> None:
    floors = shift(x, n + FLOORS)
    for i in range(n):
        x[i] = new[i]
        floors[i] = max(floors[i], tolerance.rounding * abs(new[i]))


@outlined
def log_step(observers: Observers, x: Any, n: int, index: int, elapsed: float, h: float) -> None:
    if observers.logged[0] < observers.log_room:
        row = shift(observers.log, int(observers.logged[0]) * (n + 3))
        row[0], row[1], row[2] = index, elapsed, h
        copy_numbers(x, shift(row, 3), n)
    observers.logged[0] += 1


@inlined
def note_energy(observers: Observers, x: Any, context: Any) -> None:
    if observers.energy:
        energy = call_c(observers.energy, (x, context.parameters))
        context.lowest_energy = min(context.lowest_energy, energy)
        context.highest_energy = max(context.highest_energy, energy)


def probes(n: int, width: int, count: int = PROBES) -> np.ndarray:
    """The first few of the probes, which are fixed and generic, in a panel of this width."""
    uniform = np.random.default_rng(0).random((n, PROBES))[:, :count]
    panel = np.zeros((n, width))
    panel[:, :count] = np.where(uniform < 0.5, uniform - 1, uniform)  # no entry is near zero
    return panel
