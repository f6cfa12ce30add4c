"""From what a caller says about steps, and what is left unsaid, to a stepper."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kernels.frames import to_panels
from ..dynamics import Dynamics
from ..rates import balancing_units, spectral_radius
from ..stepper import Stepper, Timing
from ..trials.interface import probes
from .controlled import ControlledSteps, Stall
from .fixed import FixedSteps
from .probe import USUAL_STEP, Probe, longest_below, probed, shorter_than

USUAL_STEPS = 10  # in an interval
HOPELESS_STEPS = 1e11
SLOW_RATE = 0.05  # below this, the usual interval wastes over nine tenths of the work
FEWEST_INTERVALS = 20  # in a slow system's run: one for each batch of the standard errors


class Request(NamedTuple):
    """How the caller, or else the system, wants to be stepped. None leaves it to us."""

    scheme: str  # with fixed steps; the first step is found with it
    dt: float | None
    interval: float | None
    rtol: float | None = None  # None for fixed steps
    controlled_scheme: str = "dop853"
    duration: float = 0.0  # of the whole call, where that is known
    every: int = 1
    may_lengthen: bool = False  # the interval, to suit a slow system


class Stepping(NamedTuple):
    stepper: Stepper
    scheme: str
    interval: float
    is_shortened: bool = False  # the motion at x0 was too fast for the usual step
    dynamics: Dynamics | None = None  # for diagnostics that look at the field itself
    is_lengthened: bool = False  # the motion at x0 was very slow


def covering(name: str, length: float, unit: float) -> int:
    """The fewest units that reach `length`, forgiving the rounding in numbers such as 0.1."""
    if length / unit > 1e15:
        raise InputError(f"{name} = {length:g} is more than 1e15 times the step of {unit:g}")
    return math.ceil(length / unit * (1 - 1e-13))


def choose(dynamics: Dynamics, request: Request, k: int, x0: np.ndarray) -> Stepping:
    dt, interval, is_shortened = request.dt, request.interval, False
    jacobian = _jacobian_at(x0, dynamics) if request.rtol else None
    slow_step = _step_of_slow_system(dynamics, request, x0, jacobian)
    dt = slow_step or dt
    if dt is None:
        fixed = FixedSteps(dynamics, request.scheme, probed(dynamics, k), Timing(USUAL_STEP, 1))
        probe = Probe(fixed, x0)
        dt = probe.resolving_step(x0)
        if request.rtol:
            dt = shorter_than(dt, _fastest_time(jacobian))
            dt = _suited_to_duration(dt, probe, dynamics, request, x0)
        # Controlled steps cross a long interval at their own pace.
        is_shortened = dt < USUAL_STEP and not (request.rtol and interval)
    if interval is None:
        interval = float(f"{USUAL_STEPS * dt:.15g}")
    steps = max(1, covering("interval", interval, dt))
    if not math.isclose(steps * dt, interval, rel_tol=1e-12):
        if request.scheme == "map":
            raise InputError(f"interval must be a multiple of {dt:g}, not {interval}")
        dt = interval / steps

    timing, scheme = Timing(dt, steps), request.scheme
    if request.rtol:
        scheme = request.controlled_scheme
        dynamics.units = (
            None if jacobian is None else balancing_units(np.abs(jacobian), 0.01 / interval)
        )
        stepper: Stepper = ControlledSteps(dynamics, scheme, k, timing, request.rtol)
    else:
        stepper = FixedSteps(dynamics, scheme, k, timing)
    return Stepping(stepper, scheme, interval, is_shortened, dynamics, bool(slow_step))


def _step_of_slow_system(
    dynamics: Dynamics, request: Request, x0: np.ndarray, jacobian: np.ndarray | None
) -> float | None:
    """A step in the system's own unit of time, if that is far longer than the usual one.

    A driven system keeps the usual step, since a longer one could miss a short pulse.
    """
    is_free = request.may_lengthen and request.rtol and not (request.dt or request.interval)
    if not is_free or dynamics.is_driven is not False or jacobian is None:
        return None
    speeds = np.abs(dynamics.field(np.zeros(1), x0[None])[0]) / np.maximum(np.abs(x0), 1)
    if not speeds.max() < SLOW_RATE:
        return None
    growth = spectral_radius(np.abs(jacobian))
    if not 0 < growth < SLOW_RATE:
        return None
    longest = USUAL_STEPS * longest_below(0.5 / max(growth, speeds.max()))
    # Standard errors need several intervals, which cost nothing unless Python is called in them.
    fewest = 1 if dynamics.is_interpreted else FEWEST_INTERVALS
    dt = (
        request.duration
        / max(fewest, covering("duration", request.duration, longest))
        / USUAL_STEPS
    )
    return dt if dt > 2 * USUAL_STEP else None


def _jacobian_at(x0: np.ndarray, dynamics: Dynamics) -> np.ndarray | None:
    """None if it is not finite, or too large for its eigenvalues to be worth finding."""
    if dynamics.n > 100 or dynamics.is_matrix_free:
        return None
    jacobian = dynamics.jacobian(0.0, x0)
    return jacobian if np.isfinite(jacobian).all() else None


def _fastest_time(jacobian: np.ndarray | None) -> float:
    """One over the largest rate at x0. Unequal units can hide it from the probe."""
    rate = 0.0 if jacobian is None else spectral_radius(jacobian)
    return 1 / rate if rate else math.inf


def _suited_to_duration(
    dt: float, probe: Probe, dynamics: Dynamics, request: Request, x0: np.ndarray
) -> float:
    """A longer first step, where the usual one makes a call hopeless: it is slow, or stiff."""
    if request.interval:
        # The first step also limits how coarsely the field is sampled, so it is kept if it can be.
        if request.duration / dt <= (1e6 if dynamics.is_interpreted else 1e8):
            return dt
        return probe.longest_step(x0, dt, min(request.interval / 10, request.duration / 1e4))

    def is_hopeless(dt: float) -> bool:
        intervals = request.duration / (USUAL_STEPS * dt)
        if dynamics.is_interpreted:
            return intervals > 1e6
        return intervals / request.every > 1e8 or request.duration / dt > HOPELESS_STEPS

    if not is_hopeless(dt):
        return dt
    fewest_steps = 1e4 if dynamics.is_interpreted else 1e5
    longest = 10.0 ** math.floor(math.log10(request.duration / fewest_steps))
    dt = probe.longest_step(x0, dt, longest)
    while is_hopeless(dt) and longest > 20 * dt:
        if _is_stiff_and_slow(dynamics, request, x0, longest):
            return longest
        longest /= 10
    return dt


def _is_stiff_and_slow(dynamics: Dynamics, request: Request, x0: np.ndarray, dt: float) -> bool:
    """Whether the stiff scheme crosses two such intervals, with a vector that hardly changes."""
    assert request.rtol
    timing = Timing(dt, USUAL_STEPS)
    pilot = ControlledSteps(dynamics, request.controlled_scheme, 1, timing, request.rtol)
    pilot.most_attempts = 5000
    x, frame = pilot.start(x0), to_panels(probes(dynamics.n, 4)[:, :1])
    try:
        for index in range(2):
            frame /= np.abs(frame).max()
            pilot.advance(x, frame, index)
            if not 1e-50 < np.abs(frame).max() < 1e50:
                return False
    except Stall:
        return False
    return pilot.settings().get("scheme") == "lobatto6" and 1e-5 < np.abs(frame).max() < 1e5
