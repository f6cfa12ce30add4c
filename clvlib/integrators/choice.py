"""From what a caller says about the steps, and what is left unsaid, to a stepper."""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.frames import to_panels
from .balancing import LEAST_GROWTH, balancing_units, spectral_radius
from .controlled import PAIRS, ControlledSteps, Stall
from .dynamics import Dynamics
from .fixed import FixedSteps, StepCheck
from .probing import probing
from .step_control import probes
from .stepper import Stepper, Timing

USUAL_STEP = 0.01  # suits a system whose rates are about 1
USUAL_STEPS = 10  # in an interval, so that the QR step is a small part of the work
# The round steps that may replace the usual one, from the nearest to the farthest.
SHORTER = [float(f"{d}e-{e}") for e in range(2, 19) for d in (1, 0.5, 0.2)]
LONGER = [float(f"{d}e{e}") for e in range(-2, 30) for d in (2, 5, 10)]

HOPELESS_STEPS = 1e11  # hours of work, even in machine code
HOPELESS_INTERVALS = 1e8  # gigabytes of result, if a point is kept in each
HOPELESS_IN_PYTHON = 1e6  # intervals; many minutes of work, if each step calls Python
FEWEST_STEPS = 1e5  # that a lengthened step leaves in a run; these cost next to nothing
FEWEST_COSTLY_STEPS = 1e4  # the same, if each step calls Python

SLOW_RATE = 0.05  # below this, the usual interval wastes over nine tenths of the work
FEWEST_INTERVALS = 20  # in a slow system's run: one for each batch of the standard errors
MOST_FOR_EIGENVALUES = 100  # the dimension above which they cost more than they save
SAME_TIME = 1e-12  # the relative difference between two times that rounding explains

WORTH_A_PILOT = 20  # the least gain in the step that repays a trial of the stiff scheme
PILOT_ATTEMPTS = 5000  # in an interval, after which that trial has failed
# It also fails if its vector changes by these factors: in the first interval, which may have a
# fast start, and in the second.
PILOT_CHANGES = 1e50, 1e5


@dataclass(frozen=True, kw_only=True)
class StepOptions:
    """The arguments of a public call that bear on its steps. None leaves the choice to us."""

    duration: float
    dt: float | None = None
    rtol: float | None = None
    scheme: str | None = None
    interval: float | None = None
    every: int = 1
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
    """The `options` are checked: they have an `rtol` only if the steps are to be controlled."""
    scheme = options.scheme or default_scheme
    jacobian = _jacobian_at(x0, dynamics) if options.rtol else None
    slow_step = None if jacobian is None else _step_if_slow(dynamics, options, x0, jacobian)
    dt = slow_step or options.dt
    is_shortened = False
    if dt is None:
        fixed_scheme = default_scheme if scheme in PAIRS else scheme
        check = StepCheck(FixedSteps(dynamics, fixed_scheme, max(k, 1), Timing(1, 1)), x0)
        dt = _first_step(check, jacobian)
        if options.rtol:
            dt = _suited_to_duration(dt, check, options, Pilot(scheme, options.rtol))
        sets_own_pace = options.rtol and options.interval  # as controlled steps do in an interval
        is_shortened = dt < USUAL_STEP and not sets_own_pace

    interval = options.interval or float(f"{USUAL_STEPS * dt:.15g}")
    timing = _dividing(interval, dt, scheme)
    if jacobian is not None:
        dynamics.units = balancing_units(np.abs(jacobian), LEAST_GROWTH / interval)
    stepper: Stepper
    if options.rtol:
        stepper = ControlledSteps(dynamics, scheme, k, timing, options.rtol)
    else:
        stepper = FixedSteps(dynamics, scheme, k, timing)
    return Choice(stepper, interval, is_shortened, is_lengthened=bool(slow_step))


def _dividing(interval: float, dt: float, scheme: str) -> Timing:
    """Equal steps that fill the interval, and are no longer than dt."""
    steps = max(1, covering("interval", interval, dt))
    if math.isclose(steps * dt, interval, rel_tol=SAME_TIME):
        return Timing(dt, steps)
    if scheme == "map":
        raise InputError(f"interval must be a multiple of {dt:g}, not {interval}")
    return Timing(interval / steps, steps)


def _jacobian_at(x0: np.ndarray, dynamics: Dynamics) -> np.ndarray | None:
    """None if it is not finite, or too large for its eigenvalues to be worth finding."""
    if dynamics.n > MOST_FOR_EIGENVALUES or dynamics.is_matrix_free:
        return None
    jacobian = dynamics.jacobian(0.0, x0)
    return jacobian if np.isfinite(jacobian).all() else None


def _first_step(check: StepCheck, jacobian: np.ndarray | None) -> float:
    """The usual step, or the longest shorter one that resolves the motion at x0."""
    dt = next((step for step in SHORTER if check.resolves_x0(step)), USUAL_STEP)
    rate = 0.0 if jacobian is None else spectral_radius(jacobian)
    if rate and dt >= 1 / rate:  # unequal units have hidden the fastest rate from the check
        return next((step for step in SHORTER if step < 1 / rate), dt)
    return dt


def _step_if_slow(
    dynamics: Dynamics, options: StepOptions, x0: np.ndarray, jacobian: np.ndarray
) -> float | None:
    """A step in the system's own unit of time, if that is far longer than the usual one."""
    if options.keeps_points or options.dt or options.interval:
        return None
    if dynamics.is_driven is not False:  # a longer step could miss a short pulse
        return None
    field = dynamics.field(np.zeros(1), x0[None])[0]
    speed = (np.abs(field) / np.maximum(np.abs(x0), 1)).max()
    if not speed < SLOW_RATE:
        return None
    growth = spectral_radius(np.abs(jacobian))
    if not 0 < growth < SLOW_RATE:
        return None
    longest_step = max(step for step in LONGER if step < 0.5 / max(growth, speed))
    # Standard errors need several intervals, which cost nothing unless Python is called in them.
    fewest = 1 if dynamics.is_interpreted else FEWEST_INTERVALS
    intervals = max(fewest, covering("duration", options.duration, USUAL_STEPS * longest_step))
    dt = options.duration / intervals / USUAL_STEPS
    return dt if dt > 2 * USUAL_STEP else None


class Pilot(NamedTuple):
    """A trial of long controlled steps."""

    scheme: str
    rtol: float

    def is_stiff_and_slow(self, dynamics: Dynamics, x0: np.ndarray, dt: float) -> bool:
        """Whether the stiff scheme crosses two intervals, with a vector that hardly changes."""
        stepper = ControlledSteps(dynamics, self.scheme, 1, Timing(dt, USUAL_STEPS), self.rtol)
        stepper.most_attempts = PILOT_ATTEMPTS
        x = stepper.start(x0)
        frame = to_panels(probes(dynamics.n, 4)[:, :1])
        with contextlib.suppress(Stall), probing():
            for index, most in enumerate(PILOT_CHANGES):
                frame /= np.abs(frame).max()
                stepper.advance(x, frame, index)
                if not 1 / most < np.abs(frame).max() < most:
                    return False
            return stepper.settings().get("scheme") == "lobatto6"
        return False


def _suited_to_duration(dt: float, check: StepCheck, options: StepOptions, pilot: Pilot) -> float:
    """A longer first step, where the usual one makes a call hopeless: it is slow, or stiff."""
    duration = options.duration
    in_python = check.dynamics.is_interpreted

    def is_hopeless(dt: float) -> bool:
        intervals = duration / (USUAL_STEPS * dt)
        if in_python:
            return intervals > HOPELESS_IN_PYTHON
        return intervals / options.every > HOPELESS_INTERVALS or duration / dt > HOPELESS_STEPS

    if options.interval:
        # The first step also limits how coarsely the field is sampled, so it is kept if it can be.
        most_steps = HOPELESS_IN_PYTHON if in_python else HOPELESS_INTERVALS
        if duration / dt <= most_steps:
            return dt
        longest = min(options.interval / USUAL_STEPS, duration / FEWEST_COSTLY_STEPS)
        return _longest_resolving(check, dt, longest)
    if not is_hopeless(dt):
        return dt
    fewest_steps = FEWEST_COSTLY_STEPS if in_python else FEWEST_STEPS
    longest = 10.0 ** math.floor(math.log10(duration / fewest_steps))
    dt = _longest_resolving(check, dt, longest)
    while is_hopeless(dt) and longest > WORTH_A_PILOT * dt:
        if pilot.is_stiff_and_slow(check.dynamics, check.x0, longest):
            return longest
        longest /= 10
    return dt


def _longest_resolving(check: StepCheck, dt: float, limit: float) -> float:
    """Lengthen dt, up to `limit`, for as long as it resolves the motion at x0."""
    if dt < USUAL_STEP:  # it had to be shortened
        return dt
    for longer in LONGER:
        if longer > limit or not check.resolves_x0(longer):
            break
        dt = longer
    return dt
