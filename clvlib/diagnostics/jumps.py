"""Jumps of the field or of the energy that the orbit crosses. The equations miss their effect.

Controlled steps become very short at a jump, and note the place. A run with fixed steps is followed
again, in parts, with controlled ones. Bisection then tells a true jump from a kink or a slope.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from ..engine import Run
from ..integrators.controlled import ControlledSteps, Stall
from ..integrators.fixed import UNDERFLOW, StepCheck
from ..integrators.roughness import RoughStep
from ..integrators.stepper import Timing
from ..kernels.frames import NOT_ZERO
from ..systems.base import RTOL
from ..systems.hamiltonian import Hamiltonian
from .evidence import Evidence, spread_over

HALVINGS = 70  # enough to reach two neighbouring floats
RETRACED = 10**6  # steps that are followed again, if the equations are known to have a switch
RETRACED_COMPILED = 4000  # at least, for a jitted function, which may have one
RETRACED_COSTLY = 80  # the same for a plain or a large function
RETRACED_ONE_IN = 200  # steps of a function's long run, so that the check adds little time
LEAST_JUMP = 0.01  # of the change over a step, since bisection leaves far less of a slope
ABOVE_ROUNDING = 100  # rounding errors of the field, which make tiny jumps of their own
LEAST_ENERGY_JUMP = 1e-9  # of the energy, for the same reason
NUDGE = 1e-3  # of a step, over which the slope at its end is taken
UNEXPLAINED = 5  # times what those slopes give; a kink or a resolved switch gives far less
LEAST_FELT = 1e-6  # of a variable's size; a switch that moves it less in a step may be rounding
IN_A_ROW = 16  # steps from each point, so that many points are used
MOST_IN_A_ROW = 256  # if there are few points; each is a call from Python
MOST_NUMBERS = 2**15  # in the states of those steps
LINES = 32  # between points of the orbit, along which the energy is followed
LINE_POINTS = 257  # on each, so that a jump stands out from the slope
MOST_ON_LINES = 2**22  # numbers on all the lines, so that a long chain gets fewer lines or none


def crosses_a_jump(evidence: Evidence) -> str:
    run = evidence.run
    if not run.k or run.system.discrete or run.dynamics.has_switches is False:
        return ""
    stepper = run.stepper if isinstance(run.stepper, ControlledSteps) else _retraced(evidence)
    step = stepper.roughest
    if not (step.roughness[0] and _is_a_jump(run, step)):
        return ""
    return (
        f"the orbit crosses a jump of the field near t = {step.time[0]:.6g}. The tangent map "
        "leaves out what happens there, so the exponents and vectors are wrong: smooth the jump, "
        "for instance with tanh"
    )


def _retraced(evidence: Evidence) -> ControlledSteps:
    """Follow parts of the orbit again: long ones if the equations are known to have a switch."""
    run, indices = evidence.run, evidence.indices
    length = max(1, abs(indices[-1] - indices[0])) * run.clock.steps
    is_costly = run.dynamics.is_interpreted or run.dynamics.is_matrix_free
    least = RETRACED_COSTLY if is_costly else RETRACED_COMPILED
    wanted = RETRACED if run.dynamics.has_switches else max(length // RETRACED_ONE_IN, least)
    starts = sorted(evidence.points(9), key=lambda point: point[0])  # the ends of eight parts
    starts = starts[:-1] or starts
    steps = max(1, min(wanted, length) // len(starts))
    stepper = ControlledSteps(run.dynamics, "dop853", 0, Timing(run.clock.dt, steps), RTOL)
    stepper.most_attempts = 2 * steps + 500  # room to pass a few jumps, but not to slide
    for first, state in starts:
        stepper.context["origin"] = first
        with contextlib.suppress(Stall):  # as on sliding along a jump, which is noted by then
            stepper.advance(stepper.start(state), stepper.empty_frame(), 0)
    return stepper


def _is_a_jump(run: Run, step: RoughStep) -> bool:
    dynamics, t = run.dynamics, float(step.time[0])

    def field(states: np.ndarray) -> np.ndarray:
        return dynamics.field(np.full(len(states), t), states)

    def explained(changes: np.ndarray) -> np.ndarray:
        ends = step.before, step.after
        return np.fmin(*(dynamics.sensitivity(t, x, changes) for x in ends))

    # Rounding makes tiny jumps of its own, of about this size.
    low, high, reach = step.before, step.after, np.maximum(np.abs(step.before), np.abs(run.x0))
    rounding = dynamics.precision.state * explained(reach + 1e-3)  # even for a variable near zero
    f_low, f_high = field(np.array([low, high]))
    rounding += dynamics.precision.state * np.abs(f_low) + NOT_ZERO
    first = np.abs(f_high - f_low)
    i = np.argmax(first / (rounding + explained(np.abs(high - low))))
    last = _rise_after_bisection(lambda states: field(states)[:, i], low[None], high[None])[0]
    return bool(last > max(LEAST_JUMP * first[i], ABOVE_ROUNDING * rounding[i]))


@np.errstate(all="ignore")
def steps_over_a_switch(evidence: Evidence) -> str:
    """A smooth switch that is narrower than a fixed step acts as a jump: no stage sees its slope.

    So the field changes over one step by far more than its slopes at the two ends explain.
    """
    run = evidence.run
    dynamics = run.dynamics
    if not run.k or run.system.discrete or run.stepper.is_controlled or dynamics.is_polynomial:
        return ""
    times, before, after = _some_steps(evidence)
    nudge = NUDGE * (after - before)
    low, above_low, below_high, high = (
        dynamics.field(times, x) for x in (before, before + nudge, after - nudge, after)
    )
    explained = np.maximum(np.abs(above_low - low), np.abs(high - below_high)) / NUDGE
    felt = LEAST_FELT * np.abs([run.x0, *before]).max(axis=0) / run.clock.dt
    least = np.maximum(LEAST_JUMP * np.abs(low).max(axis=0), felt + UNDERFLOW)
    is_hidden = np.abs(high - low) > UNEXPLAINED * explained + least
    if not is_hidden.any():
        return ""
    step, row = np.argwhere(is_hidden)[0]
    return (
        f"a step of dt = {run.clock.dt:g} passes over a steep switch in the equation for "
        f"{run.system.names[row]} near t = {times[step]:.6g}, and misses its slope. The exponents "
        "and vectors are wrong: give rtol in the place of dt, or widen the switch"
    )


def _some_steps(evidence: Evidence) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From many points of the orbit: the times of some steps, and the states at both ends."""
    run = evidence.run
    length = max(1, abs(evidence.indices[-1] - evidence.indices[0])) * run.clock.steps
    is_costly = run.dynamics.is_driven is None or run.dynamics.is_interpreted
    wanted = max(length // RETRACED_ONE_IN, RETRACED_COSTLY) if is_costly else RETRACED_COMPILED
    wanted = min(wanted, RETRACED_COMPILED, length, MOST_NUMBERS // run.n)
    points = evidence.points(2 + wanted // IN_A_ROW)
    firsts, states = map(np.array, zip(*(points[:-1] or points), strict=True))
    steps = max(1, min(wanted // len(firsts), MOST_IN_A_ROW))
    paths = StepCheck(run.stepper, run.x0).paths(states, firsts, run.clock.dt, steps)
    times = np.add.outer(np.arange(steps), firsts).ravel() * run.clock.dt
    return times, paths[:-1].reshape(-1, run.n), paths[1:].reshape(-1, run.n)


def energy_jumps(run: Run, states: np.ndarray) -> str:
    """A step in the potential has no force in Hamilton's equations, so the orbit passes through.

    We follow H along straight lines between points of the orbit, and bisect the steepest parts.
    """
    system = run.system
    if not (isinstance(system, Hamiltonian) and system.may_jump()):
        return ""
    count = min(LINES, MOST_ON_LINES // (LINE_POINTS * run.n))
    if not count:
        return ""
    corners = np.vstack([run.x0, states[spread_over(len(states), count)]])
    lines = np.linspace(corners[:-1], corners[1:], LINE_POINTS, axis=1)
    energies = system.energy(lines)
    changes = np.nan_to_num(np.diff(energies))
    steepest = np.abs(changes - np.median(changes, axis=1, keepdims=True)).argmax(axis=1)
    low, high = (lines[np.arange(len(lines)), steepest + i] for i in (0, 1))
    first = np.abs(system.energy(high) - system.energy(low))
    rounding = LEAST_ENERGY_JUMP * np.abs(energies).max(axis=1)
    if not (_rise_after_bisection(system.energy, low, high) > first / 2 + rounding).any():
        return ""
    return (
        "the orbit passes through a jump of H. Hamilton's equations have no force there, so the "
        "orbit is neither reflected nor slowed, and the result is wrong: smooth the jump, for "
        "instance with tanh"
    )


def _rise_after_bisection(function: Callable, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Keep halving each line from `low` to `high`, toward where `function` changes more."""
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        rises = np.abs(np.diff([function(low), function(middle), function(high)], axis=0))
        is_early = (rises[0] > rises[1])[:, None]
        low, high = np.where(is_early, low, middle), np.where(is_early, middle, high)
    return np.abs(function(high) - function(low))
