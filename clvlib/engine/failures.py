"""Why the forward pass could not cross an interval, and what to do about it."""

import numpy as np

from ..errors import OrbitError
from ..integrators.dynamics import Dynamics
from ..integrators.stepper import Stepper, Timing
from ..kernels.forward_pass import Scratch
from ..kernels.frames import TINY
from .run import Overflow, Run

LINEAR_HINT = (
    ". The system is linear, so every orbit has the same exponents and vectors: start at x0 = 0, "
    "which cannot escape"
)


class FrameError(OrbitError):
    """The tangent vectors have failed, while the orbit goes on."""


class FrameOverflow(FrameError, Overflow):
    """They have failed by growing."""


def explain(run: Run, stepper: Stepper, x: np.ndarray, index: int, scratch: Scratch) -> OrbitError:
    """For the interval `index`, which ended in `x`."""
    time = None
    if run.dynamics:
        run.dynamics.confirm(np.array([index * run.clock.interval]), run.strain.latest_state[None])
    if run.system.length is None:  # a sequence of matrices has no state
        time = stepper.time_of_blow_up(x, run.strain.latest_state, index)
    return _frame_error(run, stepper.timing, index, scratch) if time is None else blow_up(run, time)


def blow_up(run: Run, time: float) -> OrbitError:
    message = (
        f"the orbit blows up near t = {time:.6g}: it escapes to infinity, meets a singularity or "
        "leaves the domain of its equations. Check x0 and the parameters"
    )
    if not run.system.discrete and run.stepper.rtol is None:
        message += "; if it should stay bounded, try a smaller dt, or none"
    if is_linear(run.dynamics):
        message += LINEAR_HINT
    return OrbitError(message)


def is_linear(dynamics: Dynamics | None) -> bool:
    """Whether the right side of a sum of two states is the sum of their right sides."""
    if dynamics is None:
        return False
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, dynamics.n)) * [[1], [1e6]]  # near and far
    try:
        first, second, both = dynamics.field(np.full(3, 0.37), np.array([a, b, a + b]))
    except Exception:  # it has no right side, or these states are outside its domain
        return False
    return np.abs(first + second - both).max() < 1e-12 * np.abs(both).max()


def _frame_error(run: Run, timing: Timing, index: int, scratch: Scratch) -> FrameError:
    start, end = (i * timing.steps * timing.dt for i in (index, index + 1))
    when = f"between t = {start:.12g} and {end:.12g}"
    shorten = ", or the interval is too long for double precision" if timing.steps > 1 else ""
    skip = "If that is a special point, skip it with burn_in"
    collapsed = np.flatnonzero(scratch.lengths[: run.k] <= TINY)
    if not collapsed.size or not np.isfinite(scratch.squares_before[: run.k]).all():
        return FrameOverflow(
            f"the tangent vectors grow beyond {1 / TINY:g} {when}: the Jacobian is huge or not "
            f"finite there{shorten}. {skip}; otherwise look for 0/0 or an exp that overflows"
        )
    j = collapsed[0]
    message = (
        f"tangent vector {j + 1} shrinks below {TINY:g} {when}: the Jacobian is singular "
        f"there{shorten}. {skip}"
    )
    if j > 0:
        message += f"; otherwise ask for k={j} vectors"
    return FrameError(message)
