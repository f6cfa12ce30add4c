"""Why the forward pass could not cross an interval, and what to do about it."""

import numpy as np

from ..errors import OrbitError
from ..integrators.stepper import Stepper, Timing
from ..kernels.forward_pass import Scratch
from ..kernels.frames import TINY, to_panels
from .run import Run


class FrameError(OrbitError):
    """The tangent vectors have failed, while the orbit goes on."""


def explain(run: Run, stepper: Stepper, index: int, scratch: Scratch) -> OrbitError:
    time = _time_of_blow_up(run, stepper, index)
    if time is None:
        return _frame_error(run, stepper.timing, index, scratch)
    message = (
        f"the orbit blows up near t = {time:.6g}: it escapes to infinity or leaves the domain of "
        "its equations. Check x0 and the parameters"
    )
    if not run.system.discrete:
        message += "; if it should stay bounded, try a smaller dt"
    return OrbitError(message)


def _time_of_blow_up(run: Run, stepper: Stepper, index: int) -> float | None:
    if run.system.length is not None:  # a sequence of matrices has no state
        return None
    dt, steps, _ = stepper.timing
    single = stepper.retimed(Timing(dt, 1))
    x, frame = single.start(run.strain.latest_state), to_panels(np.zeros((run.n, run.k)))
    # Tangent vectors may overflow a little before the orbit does, so look some way ahead.
    for step in range(index * steps, (index + 1) * steps + 200):
        single.advance(x, frame, step)
        if not np.isfinite(x[: run.n]).all():
            return (step + 1) * dt
    return None


def _frame_error(run: Run, timing: Timing, index: int, scratch: Scratch) -> FrameError:
    start, end = (i * timing.steps * timing.dt for i in (index, index + 1))
    when = f"between t = {start:.12g} and {end:.12g}"
    shorten = ", or the interval is too long for double precision" if timing.steps > 1 else ""
    skip = "If that is a special point, skip it with burn_in"
    collapsed = np.flatnonzero(scratch.lengths[: run.k] <= TINY)
    if not collapsed.size or not np.isfinite(scratch.squares_before[: run.k]).all():
        return FrameError(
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
