"""Equal symplectic steps whose length is verified all along the orbit.

An interval is cut into legs of about ten of the first steps. Before a leg is taken, the state and
some probe vectors cross it in a half and in a quarter as many steps, and their difference tells
what error the real steps will make. If that is too large, the steps are shortened for good. A
step that went up and down would make the energy drift.
"""

import math
from typing import Any

import numba

from ...kernels.compiler import inlined, specialise
from ...kernels.lanes import call_c, largest, load, pointer_at, record_at, shift
from ..stepper import CONTEXT, DONE, UNFINISHED
from ..trials.interface import (
    CONTROLLED_ADVANCE,
    ELAPSED,
    EXPLICIT,
    RUNG,
    STEP,
    allowed_error,
    unit_of,
)
from .adaptive import log_step, note_energy, take_state

LEG = 10
MOST_STEPS = 64 * LEG  # in a leg; beyond that, adaptive steps are far cheaper
ORDER = 4  # at least
PROBES = 4
INNER = numba.from_dtype(CONTEXT)


def verified_steps(x: Any, frame: Any, index: int, context: Any) -> float:
    n, carry = context.n, shift(x, context.n)
    start, legs = (
        (context.origin + index * context.steps) * context.dt,
        math.ceil(context.steps / LEG),
    )
    leg = context.steps * context.dt / legs
    steps = max(4, round(abs(leg) / carry[STEP]))
    first = round(carry[ELAPSED] / abs(leg))
    for i in range(first, min(legs, first + 100 * context.budget)):
        t, carry[ELAPSED] = start + i * leg, i * abs(leg)
        while not _error(x, t, leg, steps, context) <= context.slack:
            steps += steps // 2
            if steps > MOST_STEPS:
                carry[RUNG] = EXPLICIT
                return UNFINISHED
        carry[STEP], context.most_steps = abs(leg) / steps, max(context.most_steps, steps * legs)
        at_once, h = 1 if context.log_room else steps, leg / steps
        for done in range(0, steps, at_once):
            if context.log_room:
                log_step(x, index, carry[ELAPSED] + done * h, h, context)
            origin = t * steps / leg + done
            _take(context.frame_steps, x, frame, context.panels, origin, h, at_once, context)
        take_state(x, x, n, context)
        if i == legs - 1:
            carry[ELAPSED] = 0.0
            note_energy(x, context)
            return DONE
    carry[ELAPSED] += abs(leg)
    return UNFINISHED  # so that Ctrl-C is heard


@inlined
def _take(
    code: int, x: Any, frame: Any, panels: int, origin: float, h: float, steps: int, context: Any
) -> None:
    inner = record_at(context.inner, INNER)
    inner.panels, inner.steps, inner.dt, inner.origin = panels, steps, h, origin
    call_c(code, (x, frame, 0, context.inner))


@inlined
def _error(x: Any, t: float, leg: float, steps: int, context: Any) -> float:
    """What a leg in this many steps would make, over what is allowed."""
    n, states, probes = context.n, pointer_at(context.trial), pointer_at(context.probes)
    counts = (steps + 1) // 2, (steps + 3) // 4
    for run in range(2):
        state, panel = shift(states, run * n), shift(probes, (run + 1) * n * PROBES)
        for i in range(n):
            state[i] = x[i]
        for i in range(n * PROBES):
            panel[i] = probes[i]
        count = counts[run]
        _take(context.probe_steps, state, panel, 1, t * count / leg, leg / count, count, context)

    worst = 0.0
    for i in range(n):
        difference = abs(states[i] - states[n + i])
        if not math.isfinite(difference):
            return math.inf
        finer = load(probes, (n + i) * PROBES, PROBES)
        coarser = load(probes, (2 * n + i) * PROBES, PROBES)
        size = max(unit_of(states, n, i), largest(finer))
        tangent = largest(finer - coarser) / (context.tangent_rtol * size)
        worst = max(worst, difference / allowed_error(x, n, i, states[i], context), tangent)
    return worst / ((steps / counts[1]) ** ORDER - (steps / counts[0]) ** ORDER)


def address() -> int:
    return specialise(verified_steps, CONTROLLED_ADVANCE, (), c=True).address
