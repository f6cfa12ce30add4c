"""The two step size controllers, which are compiled. `controlled` builds what they read.

`adaptive_steps` tries a step, takes it if its error is small, and chooses the next. The steps come
from an `EmbeddedPair`, which is a scheme that estimates its own error. `verified_steps` serves the
symplectic schemes, whose steps must stay equal.

Both are called as `advance(x, frame, index, context)`, which `stepper.py` describes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler import Pointer, c_function, inlined, outlined
from ..kernels.frames import HUGE, TINY, copy_numbers
from ..kernels.lanes import call_c, largest, load, record_at, shift
from .stepper import CONTEXT_TYPE, DONE, UNFINISHED, Context
from .structs import Address, Doubles, unpack

N = 0  # filled in by `c_function`; 0 means that it is read at run time
SAFETY, MOST_SHRINKING, MOST_GROWTH = 0.9, 0.2, 5.0  # factors for the next step
ABOUT_RIGHT = 0.005, 0.7  # errors, over what is allowed, at which the step is kept
SMOOTH = 20.0  # times that the lower-order estimate exceeds the other, at least, on a smooth step
NOTICEABLE = 1e-4  # an error, over what is allowed, that is well above rounding
HARMLESS = 1e-4  # a tangent error that shows the Jacobian to be moderate
LOST, SHORTEST = 4e-15, 1e-20  # of the elapsed time and of dt; rounding would lose a shorter step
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
    controller, n = unpack(context.work, Controller), N or context.n
    pair, tolerance, observers = controller.pair, controller.tolerance, controller.observers
    carry, trial = shift(x, n), pair.trial
    if carry[METHOD] != controller.method:
        return UNFINISHED
    start = (context.origin + index * context.steps) * context.dt
    length, direction = context.steps * abs(context.dt), math.copysign(1.0, context.dt)
    quota = max(controller.quota, min(int(carry[ATTEMPTS]) // 2, LARGEST_QUOTA))
    wanted, elapsed, growth = carry[STEP], carry[ELAPSED], MOST_GROWTH
    h, shortest, steps_left = 0.0, 0.0, 0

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
                wanted, growth, steps_left = h * max(MOST_SHRINKING, _factor(error)), 1.0, 0
                continue
            # At a jump no step is short enough, yet the shortest does no harm.
            if not (error < math.inf and trial.tangent_errors[0] < HARMLESS):
                x[0], carry[ELAPSED] = math.nan, elapsed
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
            steps_left, growth = steps_left - 1, MOST_GROWTH
            continue
        # Grow by at most `growth`, but keep a longer step that only the interval's end had cut.
        factor = _factor(error)
        wanted, growth = max(h * min(growth, factor), min(wanted, h * factor)), MOST_GROWTH
        if steps_left == 1:
            break
        steps_left = 0
    else:
        carry[STEP], carry[ELAPSED] = wanted, elapsed
        carry[ATTEMPTS] += quota
        return UNFINISHED

    if controller.may_turn_explicit and trial.divergence[0] > STIFF_BELOW:
        carry[METHOD] = EXPLICIT
    carry[STEP], carry[ELAPSED], carry[ATTEMPTS] = wanted, 0.0, 0.0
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
    first, second = min(first, HUGE), min(second, HUGE)  # so that their squares are finite
    if second < SMOOTH * first:  # a kink, where a high order gains nothing
        return max(first, second)
    # Hairer's blend of the estimates of orders 5 and 3, which behaves like one of order 7.
    return first * first / math.sqrt(first * first + 0.01 * second * second + TINY * TINY)


@inlined
def _is_rough(x: Any, n: int, trial: TrialStep, tolerance: Tolerance) -> bool:
    """Whether the error of some variable is like that at a kink or a jump."""
    for i in range(n):
        first, second = abs(trial.error[i]), abs(trial.second_error[i])
        allowed = allowed_error(x, n, i, trial.state[i], tolerance)
        if second < SMOOTH * first and first > NOTICEABLE * allowed:
            return True
    return False


@inlined
def take_state(x: Any, n: int, new: Any, tolerance: Tolerance) -> None:
    floors = shift(x, n + FLOORS)
    for i in range(n):
        x[i], floors[i] = new[i], max(floors[i], tolerance.rounding * abs(new[i]))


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


LEG = 10  # steps of the initial size in a leg, which is the stretch that one test covers
MOST_STEPS = 64 * LEG  # in a leg; beyond that, adaptive steps are far cheaper
ORDER = 4  # of every symplectic scheme, at least


class Verifier(NamedTuple):
    frame_steps: int  # C functions that take equal steps with the frame
    probe_steps: int  # and with a panel of probes
    context: Address  # for those two
    tolerance: Tolerance
    slack: float  # times the tolerance, is the error that is allowed
    states: Doubles  # room for the two coarse runs
    probes: Doubles  # the panel at the start, and room for the two runs
    most_steps: Doubles  # one number: the most that an interval has needed
    observers: Observers


def verified_steps(x: Pointer, frame: Pointer, index: int, context: Context) -> float:
    """Cross what is left of an interval, unless no affordable step passes the test.

    The interval is cut into legs. Before a leg is taken, the state and the probes cross it in a
    half and in a quarter as many steps, and their difference tells what error the real steps will
    make. If that is too large, the steps are shortened for the rest of the run. A step that went
    up and down would make the energy drift.
    """
    verifier, n, carry = unpack(context.work, Verifier), context.n, shift(x, context.n)
    observers, legs = verifier.observers, math.ceil(context.steps / LEG)
    start = (context.origin + index * context.steps) * context.dt
    leg = context.steps * context.dt / legs
    steps, first = max(4, round(abs(leg) / carry[STEP])), round(carry[ELAPSED] / abs(leg))
    for i in range(first, min(legs, first + LARGEST_QUOTA)):
        t, carry[ELAPSED] = start + i * leg, i * abs(leg)
        while not _leg_error(verifier, x, n, t, leg, steps) <= verifier.slack:
            steps += steps // 2
            if steps > MOST_STEPS:
                carry[METHOD] = EXPLICIT
                return UNFINISHED
        carry[STEP] = abs(leg) / steps
        verifier.most_steps[0] = max(verifier.most_steps[0], steps * legs)
        at_once, h = 1 if observers.log_room else steps, leg / steps
        for done in range(0, steps, at_once):
            if observers.log_room:
                log_step(observers, x, n, index, carry[ELAPSED] + done * h, h)
            timing = h, at_once, t * steps / leg + done
            _take(verifier.frame_steps, verifier.context, x, frame, context.panels, timing)
        take_state(x, n, x, verifier.tolerance)
        if i == legs - 1:
            carry[ELAPSED] = 0.0
            note_energy(observers, x, context)
            return DONE
    carry[ELAPSED] += abs(leg)
    return UNFINISHED


@inlined
def _take(code: int, context_address: int, x: Any, frame: Any, panels: int, timing: Any) -> None:
    context = record_at(context_address, CONTEXT_TYPE)
    context.panels, (context.dt, context.steps, context.origin) = panels, timing
    call_c(code, (x, frame, 0, context_address))


@inlined
def _leg_error(verifier: Verifier, x: Any, n: int, t: float, leg: float, steps: int) -> float:
    """The error that a leg in this many steps would make, over the tolerance."""
    states, probes, tolerance = verifier.states, verifier.probes, verifier.tolerance
    counts = (steps + 1) // 2, (steps + 3) // 4
    for run in range(2):
        state, panel = shift(states, run * n), shift(probes, (run + 1) * n * PROBES)
        copy_numbers(x, state, n)
        copy_numbers(probes, panel, n * PROBES)
        timing = leg / counts[run], counts[run], t * counts[run] / leg
        _take(verifier.probe_steps, verifier.context, state, panel, 1, timing)

    worst = 0.0
    for i in range(n):
        difference = abs(states[i] - states[n + i])
        if not math.isfinite(difference):
            return math.inf
        finer = load(probes, (n + i) * PROBES, PROBES)
        coarser = load(probes, (2 * n + i) * PROBES, PROBES)
        size = max(tolerance.units[i], largest(finer))
        tangent = largest(finer - coarser) / (tolerance.tangent_rtol * size)
        worst = max(worst, difference / allowed_error(x, n, i, states[i], tolerance), tangent)
    # Richardson extrapolation: an error falls like the number of steps to the power ORDER.
    return worst / ((steps / counts[1]) ** ORDER - (steps / counts[0]) ** ORDER)


def address(method: int, n: int) -> int:
    """That of the controller for a method. Up to four variables, unrolling is worth a compile."""
    if method == SYMPLECTIC:
        return c_function(verified_steps)
    return c_function(adaptive_steps, N=n if n <= 4 else 0)
