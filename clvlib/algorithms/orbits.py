"""Orbits alone, and the matrix that carries tangent vectors along them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..diagnostics.energy import energy_error, energy_jumps
from ..diagnostics.evidence import Evidence
from ..diagnostics.jumps import crosses_a_jump
from ..diagnostics.review import review
from ..diagnostics.step_size import pulses_are_too_short
from ..engine.cursor import Cursor
from ..engine.failures import blow_up
from ..engine.memory import require_room
from ..engine.run import Overflow, Run, restartable
from ..errors import InputError, OrbitError
from ..inputs import positive, real, whole
from ..integrators.stepper import Timing
from ..kernels.frames import from_panels, to_panels
from ..results import Orbit
from ..systems.base import Steps, System
from .section import Section


@restartable
def orbit(
    system: System,
    x0: Any,
    duration: float,
    *,
    dt: float | None = None,
    rtol: float | None = None,
    scheme: str | None = None,
    interval: float | None = None,
    every: int = 1,
    section: Mapping[str, float] | None = None,
    burn_in: float = 0.0,
    progress: bool | None = None,
) -> Orbit:
    """The orbit alone, kept at one point in `every` intervals, or on a `section`.

    The arguments are those of `covariant_vectors`, and so is the orbit, bit for bit.
    """
    steps = Steps(dt, rtol, scheme, interval, duration, every)
    with Run(system, x0, steps, progress=progress, orbit_only=True) as run:
        count = run.clock.count("duration", duration, or_zero=False)
        skipped, every = run.clock.count("burn_in", burn_in), whole("every", every)
        plane = None if section is None else Section(run, section, every, duration)
        points, interval = count // every + 1, run.clock.interval
        require_room(0 if plane else points * (run.n + 1), "raise `every`")
        run.progress.phase("orbit", skipped + count)
        cursor = Cursor(run)
        cursor.advance(skipped)
        options: dict[str, Any] = {"every": every, "burn_in": skipped * interval}
        if plane:
            plane.search(cursor, count)
            run.progress.phase("orbit", count)
            cursor.advance(count)  # the search keeps no record of the energy or the scheme
            times, states = plane.found.times, plane.found.states
            # The checks step on from each point, for which the nearest whole interval will do.
            review(Evidence(run, plane.found.indices.tolist(), states))
            options["section"] = {plane.name: plane.value}
        else:
            kept = cursor.samples(points, every)
            cursor.advance(count, kept)
            times, states = np.arange(skipped, skipped + count + 1, every) * interval, kept.states
            review(Evidence(run, kept.points(), states))
        settings = run.settings(duration=count * interval, **options)
        return Orbit(times, states, energy_error(run), tuple(run.doubts), settings)


@restartable
def propagator(
    system: System,
    x0: Any,
    duration: float,
    *,
    dt: float | None = None,
    rtol: float | None = None,
    scheme: str | None = None,
    start: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The state after `duration`, and the matrix M that carries tangent vectors there.

    M is the exact derivative of the discrete steps. With no `dt` their error is controlled, as in
    `covariant_vectors`; that of fixed steps is not checked. Nothing is orthonormalised, so this is
    for short times. `start` is the time of `x0`, which matters to driven systems and matrix
    sequences. With fixed steps it must be a whole number of them.

    Returns
    -------
    x : ndarray of shape (N,)
    M : ndarray of shape (N, N)
    """
    duration = positive("duration", duration)
    with Run(system, x0, Steps(dt, rtol, scheme, interval=duration, duration=duration)) as run:
        timing = Timing(run.clock.dt, run.clock.steps, _first_step(run, real("start", start)))
        stepper = run.stepper = run.stepper.retimed(timing)
        x, frame = stepper.start(run.x0), to_panels(np.eye(run.n))
        stepper.advance(x, frame, 0)
        end, matrix = x[: run.n].copy(), from_panels(frame, run.n)
        if stepper.rtol:
            if not np.isfinite(end).all():
                raise blow_up(run, stepper.time_of_blow_up(x, run.x0, 0) or start)
            evidence = Evidence(run, [0], end[None])
            run.doubt(crosses_a_jump(evidence))
        if not (np.isfinite(end).all() and np.isfinite(matrix).all()):
            raise (Overflow if np.isfinite(end).all() else OrbitError)(
                f"the orbit or its propagator overflows within {duration:g} time units"
            )
        if run.dynamics and system.length is None:
            run.doubt(energy_jumps(run, end[None]))
            run.doubt(pulses_are_too_short(run, run.x0, start, start + duration))
            run.dynamics.confirm(np.array([start], dtype=float), run.x0[None])
            run.doubt(run.dynamics.doubt_at(start + duration, end))
        return end, matrix


def _first_step(run: Run, start: float) -> float:
    dt, system = run.clock.dt, run.system
    if run.stepper.rtol:
        return start / dt
    first = round(start / dt)
    if not math.isclose(first * dt, start, rel_tol=1e-12) or (first < 0 and system.discrete):
        raise InputError(
            f"start must be a whole number of steps, not {start} with steps of {dt:g}: choose "
            "a dt that divides both start and duration"
        )
    system.steps_after(first + run.clock.steps)
    return first
