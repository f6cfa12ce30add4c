"""Orbits alone, and the matrix that carries tangent vectors along them."""

import math
from typing import Any

import numpy as np

from ..diagnostics.energy import energy_error
from ..diagnostics.evidence import Evidence
from ..diagnostics.review import review
from ..engine.cursor import Cursor
from ..engine.memory import require_room
from ..engine.run import Run
from ..errors import InputError, OrbitError
from ..inputs import positive, real, whole
from ..integrators.stepper import Timing
from ..kernels.frames import from_panels, to_panels
from ..results import Orbit
from ..systems.base import System


def orbit(
    system: System,
    x0: Any,
    duration: float,
    *,
    dt: float | None = None,
    scheme: str | None = None,
    interval: float | None = None,
    every: int = 1,
    burn_in: float = 0.0,
    progress: bool | None = None,
) -> Orbit:
    """The orbit without tangent vectors, kept at one point in `every` intervals.

    The arguments are those of `covariant_vectors`, and so is the orbit, bit for bit.
    """
    with Run(
        system, x0, dt=dt, scheme=scheme, interval=interval, progress=progress, orbit_only=True
    ) as run:
        count = run.clock.count("duration", duration, or_zero=False)
        skipped, every = run.clock.count("burn_in", burn_in), whole("every", every)
        points = count // every + 1
        require_room(points * (run.n + 1), "raise `every`")
        run.progress.phase("orbit", skipped + count)
        cursor = Cursor(run)
        cursor.advance(skipped)
        kept = cursor.samples(points, every)
        cursor.advance(count, kept)
        indices = range(skipped, skipped + count + 1, every)
        review(Evidence(run, indices, kept.states))
        times = np.arange(indices.start, indices.stop, indices.step) * run.clock.interval
        return Orbit(times, kept.states, energy_error(run))


def propagator(
    system: System,
    x0: Any,
    duration: float,
    *,
    dt: float | None = None,
    scheme: str | None = None,
    start: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The state after `duration`, and the matrix M that carries tangent vectors there.

    M is the exact derivative of the discrete steps, whose accuracy is not checked. Nothing is
    orthonormalised, so this is for short times. `start` is the time of `x0`, which matters to
    driven systems and matrix sequences; it must be a whole number of steps.

    Returns
    -------
    x : ndarray of shape (N,)
    M : ndarray of shape (N, N)
    """
    duration = positive("duration", duration)
    run = Run(system, x0, dt=dt, scheme=scheme, interval=duration)
    dt, steps = run.clock.dt, run.clock.steps
    first = round(real("start", start) / dt)
    if not math.isclose(first * dt, start, rel_tol=1e-12) or (first < 0 and system.discrete):
        raise InputError(
            f"start must be a whole number of steps, not {start} with steps of {dt:g}: choose "
            "a dt that divides both start and duration"
        )
    system.steps_after(first + steps)
    x, frame = run.stepper.start(run.x0), to_panels(np.eye(run.n))
    most = max(100, 10**7 // run.n**2)  # steps at one go, so that Ctrl-C is heard
    for done in range(0, steps, most):
        timing = Timing(dt, min(most, steps - done), first + done)
        run.stepper.retimed(timing).advance(x, frame, 0)
    x = x[: run.n]
    matrix = from_panels(frame, run.n)
    if not (np.isfinite(x).all() and np.isfinite(matrix).all()):
        raise OrbitError(f"the orbit or its propagator overflows within {duration:g} time units")
    return x, matrix
