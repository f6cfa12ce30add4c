"""The matrix that carries tangent vectors along a short stretch of orbit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..diagnostics import Evidence, crosses_a_jump, energy_jumps, pulses_are_too_short
from ..engine import Overflow, Run, blow_up, restartable
from ..errors import InputError, OrbitError
from ..inputs import Floats, positive, real
from ..integrators.choice import SAME_TIME, StepOptions
from ..integrators.stepper import Timing
from ..kernels.frames import from_panels, to_panels
from ..systems.base import System


@restartable
def propagator(
    system: System,
    x0: ArrayLike | None,
    duration: float,
    *,
    dt: float | None = None,
    rtol: float | None = None,
    scheme: str | None = None,
    start: float = 0.0,
) -> tuple[Floats, Floats]:
    """Compute the matrix that carries tangent vectors along a short stretch of orbit.

    The matrix is the exact derivative of the integrator's steps. Nothing is orthonormalised, so use
    it only for short times. The error of fixed steps is not checked.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map`, `TangentModel` or `MatrixSequence`.
    x0 : array_like of shape (N,)
        The state at the time `start`.
    duration : float
        The length of the stretch.
    dt, rtol, scheme : optional
        How the equations are integrated, as in `covariant_vectors`.
    start : float
        The time of `x0`, which matters to driven systems and to sequences of matrices. With fixed
        steps, it must be a whole number of them.

    Returns
    -------
    x : ndarray of shape (N,)
        The state after `duration`.
    M : ndarray of shape (N, N)
        The derivative of `x` with respect to `x0`.

    Examples
    --------
    Over one step of a map, the propagator is the Jacobian.

    >>> import clvlib
    >>> x, M = clvlib.propagator(clvlib.systems.henon_map(), [1, 0], 1)
    >>> M
    array([[-2.8,  1. ],
           [ 0.3,  0. ]])
    """
    duration = positive("duration", duration)
    steps = StepOptions(duration=duration, dt=dt, rtol=rtol, scheme=scheme, interval=duration)
    with Run(system, x0, steps) as run:
        run.clock.count("duration", duration)  # which refuses an endless one
        timing = Timing(run.clock.dt, run.clock.steps, _first_step(run, real("start", start)))
        run.retime(timing)
        stepper = run.stepper
        x = stepper.start(run.x0)
        frame = to_panels(np.eye(run.n))
        stepper.advance(x, frame, 0)
        end = x[: run.n].copy()
        matrix = from_panels(frame, run.n)
        if stepper.is_controlled:
            if not np.isfinite(end).all():
                raise blow_up(run, stepper.time_of_blow_up(x, run.x0, 0) or start)
            run.warn(crosses_a_jump(Evidence(run, [0], end[None])))
        if not (np.isfinite(end).all() and np.isfinite(matrix).all()):
            raise (Overflow if np.isfinite(end).all() else OrbitError)(
                f"the orbit or its propagator overflows within {duration:g} time units"
            )
        if system.length is None:
            run.warn(energy_jumps(run, end[None]))
            run.warn(pulses_are_too_short(run, run.x0, start, start + duration))
            times = start + np.array([0, duration])
            run.warn(run.doubt_along(times, np.array([run.x0, end])))
        return end, matrix


def _first_step(run: Run, start: float) -> float:
    dt, system = run.clock.dt, run.system
    if run.stepper.is_controlled:
        return start / dt
    if start < 0 and system.discrete:
        raise InputError(f"start cannot be negative for a {system.kind}, but it is {start:g}")
    first = round(start / dt)
    if not math.isclose(first * dt, start, rel_tol=SAME_TIME):
        raise InputError(
            f"start must be a whole number of steps, not {start} with steps of {dt:g}: choose "
            "a dt that divides both start and duration"
        )
    system.steps_after(first + run.clock.steps)
    return first
