"""Orbits alone, and the matrix that carries tangent vectors along them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, OrbitError
from ..inputs import positive, real, whole
from ..kernels.frames import from_panels, to_panels
from ..systems.base import System
from . import checks
from .cursor import Cursor, Samples
from .memory import require_room
from .run import Run


@dataclass(frozen=True, eq=False)
class Orbit:
    """`times` (n,), `states` (n, N), and the `energy_error` as in `CovariantVectors`."""

    times: np.ndarray
    states: np.ndarray
    energy_error: float | None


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
        system, x0, dt=dt, scheme=scheme, interval=interval, k=None, seed=0, progress=progress,
        orbit_only=True,
    ) as run:  # fmt: skip
        count, skipped = run.count("duration", duration, False), run.count("burn_in", burn_in)
        points = count // whole("every", every) + 1
        require_room(points * (run.n + 1), "raise `every`")
        run.progress.phase("orbit", skipped + count)
        cursor = Cursor(run)
        cursor.advance(skipped)
        kept = Samples(cursor, points, int(every))
        cursor.advance(count, kept)
        indices = range(skipped, skipped + count + 1, kept.every)
        checks.review(run, indices, kept.states)
        times = np.arange(indices.start, indices.stop, indices.step) * run.interval
        return Orbit(times, kept.states, checks.energy_error(run))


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
    run = Run(system, x0, dt=dt, scheme=scheme, interval=duration, k=None, seed=0, progress=False)
    first = round(real("start", start) / run.dt)
    if not math.isclose(first * run.dt, start, rel_tol=1e-12) or (first < 0 and system.discrete):
        raise InputError(
            f"start must be a whole number of steps, not {start} with steps of {run.dt:g}: choose "
            "a dt that divides both start and duration"
        )
    system.steps_after(first + run.steps)
    x, frame = run.x0, to_panels(np.eye(run.n))
    for begin, end in run.progress.slices(first, first + run.steps):
        run.stepper(x, frame, begin, end - begin, run.dt)
    matrix = from_panels(frame, run.n)
    if not (np.isfinite(x).all() and np.isfinite(matrix).all()):
        raise OrbitError(f"the orbit or its propagator overflows within {duration:g} time units")
    return x, matrix
