"""From what a caller says about the steps, and what is left unsaid, to a stepper."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.frames import to_panels
from .controlled import PAIRS, ControlledSteps, Stall
from .dynamics import Dynamics
from .fixed import FixedSteps, StepCheck
from .step_control import probes
from .stepper import Stepper, Timing

USUAL_STEP, USUAL_STEPS = 0.01, 10  # the usual interval is 0.1
# The round steps that may replace the usual one, from the nearest to the farthest.
SHORTER = [float(f"{d}e-{e}") for e in range(2, 19) for d in (1, 0.5, 0.2)]
LONGER = [float(f"{d}e{e}") for e in range(-2, 30) for d in (2, 5, 10)]
HOPELESS_STEPS = 1e11  # hours of work, even in machine code
HOPELESS_INTERVALS, HOPELESS_IN_PYTHON = 1e8, 1e6
SLOW_RATE = 0.05  # below this, the usual interval wastes over nine tenths of the work
FEWEST_INTERVALS = 20  # in a slow system's run: one for each batch of the standard errors
MOST_FOR_EIGENVALUES = 100  # the dimension above which they cost more than they save
WORTH_BALANCING = 1e3  # the least ratio of two units for which variables are scaled
LEAST_GROWTH = 0.01  # e-folds in an interval; a slower rate would ask for needlessly large units
SAME_TIME = 1e-12  # the relative difference between two times that rounding explains
# A lengthened step leaves at least so many in a run. Steps that call Python cost more.
FEWEST_STEPS, FEWEST_COSTLY_STEPS = 1e5, 1e4
# A trial of the stiff scheme fails after so many attempts in an interval, or if its vector changes
# by these factors: in the first interval, which may have a fast start, and in the second.
PILOT_ATTEMPTS, PILOT_CHANGES = 5000, (1e50, 1e5)


class StepOptions(NamedTuple):
    """The arguments of a public call that bear on its steps. None leaves the choice to us."""

    dt: Any
    rtol: Any
    scheme: Any
    interval: Any
    duration: Any = 1.0
    every: Any = 1
    keeps_points: bool = True  # so the usual interval is kept, however slow the system is


class Choice(NamedTuple):
    """A stepper, and what was decided on the way to it."""

    stepper: Stepper
    interval: float
    is_shortened: bool  # the motion at x0 was too fast for the usual step
    is_lengthened: bool  # the motion at x0 was very slow


def covering(name: str, length: float, unit: float) -> int:
    """The fewest units that reach `length`, forgiving the rounding in numbers such as 0.1."""
    if length / unit > 1e15:  # a double could no longer count them
        raise InputError(f"{name} = {length:g} is more than 1e15 times the step of {unit:g}")
    return math.ceil(length / unit * (1 - 1e-13))


def choose(
    dynamics: Dynamics, options: StepOptions, default_scheme: str, k: int, x0: np.ndarray
) -> Choice:
    """The `options` are checked: they name a scheme, and have an `rtol` only to control steps."""
    dt, rtol, scheme, interval = options[:4]
    jacobian, is_shortened = _jacobian_at(x0, dynamics) if rtol else None, False
    slow_step = None if jacobian is None else _step_if_slow(dynamics, options, x0, jacobian)
    dt = slow_step or dt
    if dt is None:
        fixed_scheme = default_scheme if scheme in PAIRS else scheme
        check = StepCheck(FixedSteps(dynamics, fixed_scheme, max(k, 1), Timing(1, 1)), x0)
        dt = next((step for step in SHORTER if check.resolves_x0(step)), USUAL_STEP)
        if jacobian is not None and (rate := _spectral_radius(jacobian)) and dt >= 1 / rate:
            # Unequal units have hidden the fastest rate from the check.
            dt = next((step for step in SHORTER if step < 1 / rate), dt)
        if rtol:
            dt = _suited_to_duration(dt, check, options)
        # Controlled steps cross a long interval at their own pace.
        is_shortened = dt < USUAL_STEP and not (rtol and interval)
    if interval is None:
        interval = float(f"{USUAL_STEPS * dt:.15g}")
    steps = max(1, covering("interval", interval, dt))
    if not math.isclose(steps * dt, interval, rel_tol=SAME_TIME):
        if scheme == "map":
            raise InputError(f"interval must be a multiple of {dt:g}, not {interval}")
        dt = interval / steps

    if jacobian is not None:
        dynamics.units = balancing_units(np.abs(jacobian), LEAST_GROWTH / interval)
    given = dynamics, scheme, k, Timing(dt, steps)
    stepper = ControlledSteps(*given, rtol) if rtol else FixedSteps(*given)
    return Choice(stepper, interval, is_shortened, bool(slow_step))


def _jacobian_at(x0: np.ndarray, dynamics: Dynamics) -> np.ndarray | None:
    """None if it is not finite, or too large for its eigenvalues to be worth finding."""
    if dynamics.n > MOST_FOR_EIGENVALUES or dynamics.is_matrix_free:
        return None
    jacobian = dynamics.jacobian(0.0, x0)
    return jacobian if np.isfinite(jacobian).all() else None


def _step_if_slow(
    dynamics: Dynamics, options: StepOptions, x0: np.ndarray, jacobian: np.ndarray
) -> float | None:
    """A step in the system's own unit of time, if that is far longer than the usual one.

    A driven system keeps the usual step, since a longer one could miss a short pulse.
    """
    if options.keeps_points or options.dt or options.interval or dynamics.is_driven is not False:
        return None
    speed = (np.abs(dynamics.field(np.zeros(1), x0[None])[0]) / np.maximum(np.abs(x0), 1)).max()
    if not (speed < SLOW_RATE and 0 < (growth := _spectral_radius(np.abs(jacobian))) < SLOW_RATE):
        return None
    longest = USUAL_STEPS * max(step for step in LONGER if step < 0.5 / max(growth, speed))
    # Standard errors need several intervals, which cost nothing unless Python is called in them.
    fewest = 1 if dynamics.is_interpreted else FEWEST_INTERVALS
    intervals = max(fewest, covering("duration", options.duration, longest))
    dt = options.duration / intervals / USUAL_STEPS
    return dt if dt > 2 * USUAL_STEP else None


def _suited_to_duration(dt: float, check: StepCheck, options: StepOptions) -> float:
    """A longer first step, where the usual one makes a call hopeless: it is slow, or stiff."""
    duration, in_python = options.duration, check.dynamics.is_interpreted

    def longest_resolving(dt: float, limit: float) -> float:
        for longer in LONGER if dt >= USUAL_STEP else []:
            if longer > limit or not check.resolves_x0(longer):
                break
            dt = longer
        return dt

    def is_hopeless(dt: float) -> bool:
        intervals = duration / (USUAL_STEPS * dt)
        if in_python:
            return intervals > HOPELESS_IN_PYTHON
        return intervals / options.every > HOPELESS_INTERVALS or duration / dt > HOPELESS_STEPS

    if options.interval:
        # The first step also limits how coarsely the field is sampled, so it is kept if it can be.
        if duration / dt <= (HOPELESS_IN_PYTHON if in_python else HOPELESS_INTERVALS):
            return dt
        longest = min(options.interval / USUAL_STEPS, duration / FEWEST_COSTLY_STEPS)
        return longest_resolving(dt, longest)
    if not is_hopeless(dt):
        return dt
    fewest_steps = FEWEST_COSTLY_STEPS if in_python else FEWEST_STEPS
    longest = 10.0 ** math.floor(math.log10(duration / fewest_steps))
    dt = longest_resolving(dt, longest)
    while is_hopeless(dt) and longest > 20 * dt:  # a smaller gain is not worth a trial
        if _is_stiff_and_slow(check.dynamics, options, check.x0, longest):
            return longest
        longest /= 10
    return dt


def _is_stiff_and_slow(dynamics: Dynamics, options: StepOptions, x0: np.ndarray, dt: float) -> bool:
    """Whether the stiff scheme crosses two such intervals, with a vector that hardly changes."""
    pilot = ControlledSteps(dynamics, options.scheme, 1, Timing(dt, USUAL_STEPS), options.rtol)
    pilot.most_attempts = PILOT_ATTEMPTS
    x, frame = pilot.start(x0), to_panels(probes(dynamics.n, 4)[:, :1])
    try:
        for index, most in enumerate(PILOT_CHANGES):
            frame /= np.abs(frame).max()
            pilot.advance(x, frame, index)
            if not 1 / most < np.abs(frame).max() < most:
                return False
    except Stall:
        return False
    return pilot.settings().get("scheme") == "lobatto6"


def _spectral_radius(matrix: np.ndarray) -> float:
    """Zero if the matrix is not finite."""
    return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else 0.0


def enlarged_units(least: np.ndarray, couplings: np.ndarray, slowest: float) -> np.ndarray:
    """The smallest units in which no variable drives another faster than the fastest rate.

    `couplings` are magnitudes of the Jacobian's entries, and that rate is at least `slowest`.
    """
    # The odd factor keeps a round Jacobian away from a tie, which LAPACK's rounding would decide.
    rate, units = 1.07 * max(slowest, _spectral_radius(couplings)), least
    for _ in range(len(couplings)):
        units = np.maximum(units, (couplings * units).max(axis=1) / rate)
    return units


def balancing_units(couplings: np.ndarray, slowest: float) -> np.ndarray | None:
    """Such units as powers of two, which round nothing. None means that 1 will do for all."""
    if couplings.max() < WORTH_BALANCING * max(slowest, couplings.diagonal().max()):
        return None
    units = enlarged_units(np.ones(len(couplings)), couplings, slowest)
    return np.ldexp(0.5, np.frexp(units)[1]) if units.max() >= WORTH_BALANCING else None
