"""Checks that the steps resolve the motion, and that double precision resolves the vectors."""

import numpy as np

from ..engine import Run, suitable_units
from ..integrators.fixed import MOST_CHECKED, StepCheck
from ..integrators.stepper import Batch, Timings
from ..systems.differences import points_near
from .evidence import Evidence, spread_over

STEP_ERROR = 0.01  # the largest relative error of an ordinary step that gives no warning
INTERVAL_ERROR = 0.1  # the same for the worst interval, which is rare
MOST_CANCELLATION = 1e13  # in Gram-Schmidt; it leaves three digits
FEWEST_TIMES = 2**11  # at which the forcing is tried
STEPS_PER_TIME = 20  # for each of those in a long run, so that they add little work
PULSE = 20  # times the spread around it, is how far a pulse stands out
LEAST_PULSE = 1e-9  # its relative height and width; a smaller one could be rounding
SAME_MOTION = 1e-4  # the relative difference from finer steps, if the steps have felt a pulse
LOST_SHARE = 0.1  # of the first vector's components; a few are near zero in any vector


def step_is_too_long(evidence: Evidence) -> str:
    """Try finer steps at ordinary points, and over the interval that distorted the frame most."""
    run = evidence.run
    if run.system.discrete or run.stepper.is_controlled:
        return ""
    dt, steps, extremes = run.clock.dt, run.clock.steps, run.extremes
    check = StepCheck(run.stepper, run.x0)
    firsts, states = map(np.array, zip(*evidence.points(), strict=True))
    if run.dynamics.is_driven is None:  # a function may have no value after the end of the run
        firsts = np.minimum(firsts, max(0, firsts.max() - 2))
    errors = check.step_errors(states, firsts, dt, STEP_ERROR) / STEP_ERROR
    excesses = list(zip(errors.tolist(), firsts.tolist(), strict=True))
    if extremes.distortion[0]:
        step = int(extremes.worst_index[0]) * steps
        error = check.tangent_error(extremes.worst_state, step, min(steps, MOST_CHECKED), dt)
        excesses.append((error / INTERVAL_ERROR, step))
    excess, step = max(excesses)
    if excess <= 1:
        return ""
    return (
        f"dt = {dt:g} does not resolve the motion near t = {step * dt:.6g}, where finer steps give "
        "another answer. Reduce dt, give rtol in its place, or look for a singularity there"
    )


def pulses_are_too_short(run: Run, state: np.ndarray, start: float, end: float) -> str:
    """Steps see the forcing only at their stages, and can pass over a pulse between two of those.

    Equations are cheap to evaluate, so we look at many times for a value that stands out.
    """
    dynamics, dt = run.dynamics, run.clock.dt
    if not dynamics.is_driven or run.system.discrete:
        return ""
    most = FEWEST_TIMES + 2**17 // run.n  # a megabyte of states
    count = int(np.clip((end - start) / dt / STEPS_PER_TIME, FEWEST_TIMES, most))
    times = np.random.default_rng(0).uniform(start, end, count)
    beside = points_near(state)[0]  # the forcing may multiply a zero

    def stands_out(times: np.ndarray, width: float) -> np.ndarray:
        states = np.broadcast_to(beside, (len(times), run.n))
        offsets = width * np.array([0, -1.7, -1, 1, 2.3])  # uneven, so that no period fits them
        here, *around = (dynamics.field(times + offset, states) for offset in offsets)
        spread = np.ptp(around, axis=0) + LEAST_PULSE * np.abs(here)
        return times[(np.abs(here - around[0]) > PULSE * spread).any(axis=1)]

    width, pulses = dt / 2, stands_out(times, dt / 2)
    if not pulses.size:
        return ""
    while stands_out(pulses, width).size and width > LEAST_PULSE * dt:
        width /= 2
    if run.stepper.is_controlled and _is_noticed(run, beside, pulses[0], width):
        return ""
    remedy = f"Reduce dt to {width / 10:.0e}"
    if run.stepper.is_controlled:  # `propagator` has no interval
        remedy = f"Give dt={width / 10:.0e} and no rtol, or give interval={width:.0e}"
    return (
        f"the forcing has a pulse near t = {pulses[0]:.6g} that is shorter than a step of {dt:g}. "
        f"The steps can miss such pulses, and the result is then wrong. {remedy}"
    )


def _is_noticed(run: Run, state: np.ndarray, time: float, width: float) -> bool:
    """Controlled steps can feel the tails of a smooth pulse. Cross it from many starting times.

    Each crossing is ten steps long, and has the pulse at another place near its middle.
    """
    dt, parts = run.clock.dt, np.ceil(run.clock.dt / width)
    if parts > MOST_CHECKED:
        return False
    batch, origins = Batch(run.stepper, run.x0), time / dt - np.linspace(3, 7, 29)
    starts = np.tile(state, (len(origins), 1))
    usual = batch(starts, Timings(dt, 10, origins))
    fine = batch(starts, Timings(dt / parts, 10 * parts, origins * parts))
    change = np.abs(fine - state) + STEP_ERROR * np.abs(state)
    return bool((np.abs(usual - fine) <= SAME_MOTION * change).all())


def _cancelled(run: Run) -> np.ndarray:
    """For each vector, whether it had next to nothing left after Gram-Schmidt."""
    cancellation = np.sqrt(run.extremes.cancellation)
    if (cancellation > MOST_CANCELLATION).any() and not (run.units.size or run.system.discrete):
        # A small variable that is taken from a large one's vector has lost nothing.
        units = suitable_units(run, run.extremes.worst_state, int(run.extremes.worst_index[0]))
        if units is not None:
            cancellation /= units.max()
    return cancellation > MOST_CANCELLATION


def unresolved_vectors(run: Run, volume_is_exact: bool = False) -> str:
    """Cancellation only threatens a loss. If the frame's volume came out right, there was none."""
    is_bad = run.stepper.unresolved() | (not volume_is_exact and _cancelled(run))
    if not is_bad.any():
        return ""
    good = int(is_bad.argmax())
    fewer = f", or ask for k={good}" if good else ""
    if run.stepper.unresolved().any():
        return (
            f"the system is stiff, and its steps are too long to resolve vector {good + 1}, so "
            "that exponent and those after it are unreliable: shorten interval to about ten times "
            f"the fastest decay time{fewer}"
        )
    cause = "shorten interval" if run.clock.steps > 1 else "the Jacobian is singular or nearly so"
    return (
        f"vector {good + 1} of the frame lost almost all its digits between two "
        f"orthonormalisations, so its exponent and those after it are unreliable: {cause}{fewer}"
    )


def exponents_outrun_the_step(evidence: Evidence) -> str:
    """A scheme that is stable at any step damps the fastest directions at a rate of its own."""
    exponents, limit = evidence.exponents, evidence.run.system.fastest_decay
    if exponents is None or exponents.min() >= -limit:
        return ""
    return (
        f"this step does not resolve exponents below {-limit:g}, so those are unreliable: ask for "
        f"k={max(1, (exponents >= -limit).sum())}, or make the system with a shorter dt"
    )


def tails_are_lost(run: Run, vectors: np.ndarray) -> str:
    """A difference along a vector cannot see a component far below the largest."""
    if not (run.dynamics.is_matrix_free and run.dynamics.has_differences):
        return ""
    sizes = np.abs(vectors[spread_over(len(vectors))])
    is_lost = sizes < 0.1 * run.dynamics.precision.jacobian * sizes.max(axis=1, keepdims=True)
    if is_lost[..., 0].mean() < LOST_SHARE:
        return ""
    return (
        "the vectors are so localised that finite differences lose their tails. A tail can grow "
        "into the peak, so the vectors may be wrong: supply a jvp"
    )
