"""From what a caller says about steps, and what is left unsaid, to a stepper."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..dynamics import Dynamics
from ..stepper import Stepper, Timing
from .fixed import FixedSteps
from .probe import USUAL_STEP, Probe


class Request(NamedTuple):
    """How the caller, or else the system, wants to be stepped. None leaves it to us."""

    scheme: str
    dt: float | None
    interval: float | None


class Stepping(NamedTuple):
    stepper: Stepper
    scheme: str
    interval: float
    is_shortened: bool = False  # the motion at x0 was too fast for the usual step


def covering(name: str, length: float, unit: float) -> int:
    """The fewest units that reach `length`, forgiving the rounding in numbers such as 0.1."""
    if length / unit > 1e15:
        raise InputError(f"{name} = {length:g} is more than 1e15 times the step of {unit:g}")
    return math.ceil(length / unit * (1 - 1e-13))


def choose(dynamics: Dynamics, request: Request, k: int, x0: np.ndarray) -> Stepping:
    scheme, dt, interval = request
    if dt is None:
        probe = Probe(FixedSteps(dynamics, scheme, max(k, 1), Timing(USUAL_STEP, 1)))
        dt = probe.resolving_step(x0)
    is_shortened = request.dt is None and dt < USUAL_STEP
    if interval is None:
        interval = float(f"{10 * dt:.15g}")
    steps = max(1, covering("interval", interval, dt))
    if not math.isclose(steps * dt, interval, rel_tol=1e-12):
        if scheme == "map":
            raise InputError(f"interval must be a multiple of {dt:g}, not {interval}")
        dt = interval / steps
    stepper = FixedSteps(dynamics, scheme, k, Timing(dt, steps))
    return Stepping(stepper, scheme, interval, is_shortened)
