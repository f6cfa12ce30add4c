"""The step size controller of the symplectic schemes, whose steps must stay equal.

It is compiled, and is called as `advance(x, frame, index, context)`, which `stepper.py` describes.
`controlled.py` builds what it reads, and `step_control.py` describes the carry.
"""

import math
from typing import Any, NamedTuple

from ..kernels.compiler import Pointer, inlined
from ..kernels.frames import copy_numbers
from ..kernels.lanes import call_c, largest, load, record_at, shift
from .step_control import (
    ELAPSED,
    EXPLICIT,
    LARGEST_QUOTA,
    METHOD,
    PROBES,
    STEP,
    Observers,
    Tolerance,
    allowed_error,
    log_step,
    note_energy,
    take_state,
)
from .stepper import CONTEXT_TYPE, DONE, UNFINISHED, Context
from .structs import Address, Doubles, Object, unpack

LEG = 10  # steps of the initial size in a leg, which is the stretch that one test covers
MOST_STEPS = 64 * LEG  # in a leg; beyond that, adaptive steps are far cheaper
FEWEST_STEPS = 4  # in a leg, so that a quarter as many is still a step
ORDER = 4  # of every symplectic scheme, at least


class EqualSteps(NamedTuple):
    function: int
    context: Address
    stepper: Object  # keeps alive what the context points to


class Verifier(NamedTuple):
    frame_steps: EqualSteps  # with the frame
    probe_steps: EqualSteps  # with a panel of probes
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
    verifier = unpack(context.work, Verifier)
    observers = verifier.observers
    n = context.n
    carry = shift(x, n)
    legs = math.ceil(context.steps / LEG)
    start = (context.origin + index * context.steps) * context.dt
    leg = context.steps * context.dt / legs
    steps = max(FEWEST_STEPS, round(abs(leg) / carry[STEP]))
    first = round(carry[ELAPSED] / abs(leg))
    for i in range(first, min(legs, first + LARGEST_QUOTA)):
        t = start + i * leg
        carry[ELAPSED] = i * abs(leg)
        while not _leg_error(verifier, x, n, t, leg, steps) <= verifier.slack:
            steps += steps // 2
            if steps > MOST_STEPS:
                carry[METHOD] = EXPLICIT
                return UNFINISHED
        carry[STEP] = abs(leg) / steps
        verifier.most_steps[0] = max(verifier.most_steps[0], steps * legs)
        h = leg / steps
        at_once = 1 if observers.log_room else steps
        for done in range(0, steps, at_once):
            if observers.log_room:
                log_step(observers, x, n, index, carry[ELAPSED] + done * h, h)
            timing = h, at_once, t * steps / leg + done
            _take(verifier.frame_steps, x, frame, timing)
        take_state(x, n, x, verifier.tolerance)
        if i == legs - 1:
            carry[ELAPSED] = 0.0
            note_energy(observers, x, context)
            return DONE
    carry[ELAPSED] += abs(leg)
    return UNFINISHED


@inlined
def _take(steps: EqualSteps, x: Any, frame: Any, timing: Any) -> None:
    context = record_at(steps.context, CONTEXT_TYPE)
    context.dt, context.steps, context.origin = timing
    call_c(steps.function, (x, frame, 0, steps.context))


@inlined
def _leg_error(verifier: Verifier, x: Any, n: int, t: float, leg: float, steps: int) -> float:
    """The error that a leg in this many steps would make, over the tolerance."""
    states = verifier.states
    probes = verifier.probes
    tolerance = verifier.tolerance
    counts = (steps + 1) // 2, (steps + 3) // 4
    for run in range(2):
        state = shift(states, run * n)
        panel = shift(probes, (run + 1) * n * PROBES)
        copy_numbers(x, state, n)
        copy_numbers(probes, panel, n * PROBES)
        timing = leg / counts[run], counts[run], t * counts[run] / leg
        _take(verifier.probe_steps, state, panel, timing)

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
