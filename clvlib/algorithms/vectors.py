"""The public call `covariant_vectors`: its arguments, its doubts and its result.

The algorithm itself is in `ginelli`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..diagnostics.energy import energy_error
from ..diagnostics.evidence import Evidence
from ..diagnostics.resolution import tails_are_lost
from ..diagnostics.review import review
from ..diagnostics.transients import stopped_at_a_tangency, twins_agreed_too_soon, zero_pair_differs
from ..engine.cursor import Cursor
from ..engine.memory import budget, require_room
from ..engine.run import Run, restartable
from ..engine.units import balanced, to_users_units
from ..errors import InputError
from ..inputs import switch, whole
from ..results import CovariantVectors, History
from ..systems.base import Steps, System
from .error_bars import second_opinion
from .ginelli import Outcome, Window, four_phases
from .periodic_start import fell_off_a_cycle
from .section import Section
from .transients import Options, Transients


@restartable
def covariant_vectors(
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
    k: int | None = None,
    burn_in: float = 0.0,
    tolerance: float = 1e-12,
    forward_transient: float | None = None,
    backward_transient: float | None = None,
    max_transient: float | None = None,
    multiplicities: Sequence[int] | None = None,
    center_correction: bool = True,
    at_x0: bool = False,
    error_bars: bool = False,
    seed: int | None = 0,
    memory: float | str | None = None,
    progress: bool | None = None,
) -> CovariantVectors:
    """The covariant Lyapunov vectors along a window of an orbit.

    Parameters
    ----------
    system : Hamiltonian, Flow, Map, TangentModel or MatrixSequence
    x0 : array of shape (N,)
        The state at time 0. The window opens after `burn_in` and the forward transient.
    duration : float
        The length of the window. Like every length here, it is rounded up to whole intervals.
    dt : float, optional
        A fixed step, whose error is not controlled. It is shortened until it divides `interval`.
        The systems of the catalogue have one of their own, which `rtol` overrides.
    rtol : float, optional
        With no `dt`, the relative error allowed in each step of the orbit and of its tangent
        vectors; by default 1e-9.
    scheme : str, optional
        One of `system.schemes`, which have fixed steps, or "dop853" or the stiff "lobatto6", which
        have controlled ones. By default it is chosen, and `settings` says which was used.
    interval : float, optional
        The time between orthonormalisations: by default the system's own, or else ten times `dt`.
        With no `dt` it is 0.1, or less if the motion at `x0` is fast.
    every : int
        Keep one point in this many intervals.
    section : dict, optional
        In place of `every`, keep the points where an expression in the variables and `t` rises
        through a value, such as `{"x": 0}` or `{"sin(a)": 0}`. For flows and Hamiltonians.
    k : int, optional
        Compute only the first k vectors.
    burn_in : float
        Time to discard first, to reach an attractor.
    tolerance : float
        Each transient stops when two independent estimates agree to this Delta. It is raised to
        what a noisy derivative allows, such as 1e-8 for the differences of a large system.
    forward_transient, backward_transient : float, optional
        A fixed length, in place of the automatic stop.
    max_transient : float, optional
        Where waiting ends: by default after 4e6 steps, or 1e5 for a map or a plain function. With
        no `dt`, a step here means a tenth of the default interval, and the default is doubled
        for a transient that has won over half of its digits by then.
    multiplicities : sequence of int, optional
        The dimensions of the subspaces, by falling exponent. If omitted they are found, and
        neighbours that have not separated by `max_transient` are merged with a warning.
    center_correction : bool
        Orthonormalise inside every subspace of dimension 2 or more, at each backward step.
    at_x0 : bool
        Open the window exactly at `x0`, by running the forward transient over the past of the
        orbit. For Hamiltonians only.
    error_bars : bool
        Fill the result's `errors` from a second, independent estimate, at about twice the cost.
        The twins of each transient then start at different times, which makes a false stop far
        rarer and the wait about half as long again.
    seed : int or None
        For the random frames. None draws a fresh one, which `settings` records.
    memory : float or str, optional
        The budget for working storage, in bytes or as text like "2 GB"; by default 512 MiB, or a
        quarter of the free memory if that is less. It changes the time taken, and not one bit of
        the result.
    progress : bool, optional
        Show a bar: by default on long runs in a terminal or a live notebook.

    Returns
    -------
    CovariantVectors

    Raises
    ------
    ConvergenceError
        If the given `multiplicities`, or the gap after vector k, do not converge.
    OrbitError
        If the orbit blows up, or its Jacobian is singular, or it never crosses the `section`.
    """
    steps = Steps(dt, rtol, scheme, interval, duration, every)
    with Run(system, x0, steps, k=k, seed=seed, progress=progress) as run:
        clock = run.clock
        length = clock.count("duration", duration, or_zero=False)
        skipped = clock.count("burn_in", burn_in)
        plane = None if section is None else Section(run, section, every, duration)
        window = Window(
            length, whole("every", every), budget(memory), plane.search if plane else None
        )
        options = Options(
            forward=clock.optional_count("forward_transient", forward_transient),
            backward=clock.optional_count("backward_transient", backward_transient),
            corrected=switch("center_correction", center_correction),
            at_x0=switch("at_x0", at_x0),
            staggered=switch("error_bars", error_bars),
        )
        if options.at_x0:
            _require_a_past(system, skipped)
        points = 0 if plane else length // window.every + 1  # a section counts its own
        numbers = (run.n + 1) * (run.k + 1) + (run.k if options.staggered else 0)  # at each point
        require_room(points * numbers, "raise `every` or lower `k`")
        spare = clock.room(skipped + length + (options.forward or 0) + (options.backward or 0))
        options.forward_room = spare / 2 if options.backward is None else spare
        transients = Transients(run, options, multiplicities, tolerance, max_transient)

        cursor = Cursor(run)
        run.progress.phase("burn-in", skipped)
        cursor.burn_in(skipped)
        outcome = four_phases(balanced(cursor), window, transients)
        return _result(outcome, window, transients, skipped, plane)


def _require_a_past(system: System, skipped: int) -> None:
    if not system.reversible:
        raise InputError(
            f"at_x0 needs the past of the orbit, which is not available for a {system.kind}: "
            "leave it out, and the window opens after the forward transient"
        )
    if skipped:
        raise InputError("at_x0 opens the window at x0, so it cannot go with burn_in")


def _result(
    outcome: Outcome, window: Window, transients: Transients, skipped: int, plane: Section | None
) -> CovariantVectors:
    run, splitting, options = transients.run, transients.splitting, transients.options
    kept, interval = outcome.kept, run.clock.interval
    forward = outcome.forward_delta
    forward = History(forward.times, splitting.at_boundaries(forward.delta))
    backward = outcome.backward_delta
    exponents = outcome.end.log_growth() / (window.length * interval)

    if j := splitting.zero_pair:
        run.doubt(zero_pair_differs(exponents[j - 1 : j + 1], window.length, run.clock))
    lengths = (forward, options.forward), (backward, options.backward)
    stopped = [history for history, length in lengths if length is None]
    tolerance = transients.tolerance
    too_soon = twins_agreed_too_soon(kept.frames, splitting.boundaries, stopped, tolerance)
    for phase, length, i in ("forward", options.forward, 0), ("backward", options.backward, -1):
        if length is None and not too_soon:
            run.doubt(stopped_at_a_tangency(phase, kept.frames[i], splitting.boundaries, tolerance))
    run.doubt(too_soon)
    for columns in splitting.subspaces:
        exponents[columns] = np.sort(exponents[columns])[::-1]
    evidence = Evidence(
        run, kept.points(), kept.states, exponents, window.length * interval, outcome.end.divergence
    )
    # The vectors can be held to more than their transients promised only if those converged well.
    if max(forward.delta[-1].max(), backward.delta[-1].max()) < 1e-6:
        evidence.vectors, evidence.subspaces = kept.frames, splitting.subspaces
    review(evidence)
    blocks = splitting.subspaces if options.corrected else [slice(j, j + 1) for j in range(run.k)]
    run.doubt(tails_are_lost(run, kept.frames))
    run.doubt(fell_off_a_cycle(outcome.end))
    vectors, states, rates = kept.frames, kept.states, outcome.growth_rates
    to_users_units(run, kept, rates, blocks)
    errors = second_opinion(outcome, window, transients) if options.staggered else None
    if plane:
        vectors, rates = plane.carry(states, vectors, rates, blocks)
        times, states = plane.found.times, plane.found.states
        errors = None if errors is None else errors[plane.slots]
    else:
        times = np.arange(kept.origin, kept.origin + window.length + 1, window.every, dtype=float)
        times *= interval

    return CovariantVectors(
        times=times,
        states=states,
        vectors=vectors,
        exponents=exponents,
        multiplicities=splitting.multiplicities,
        forward_transient=float(forward.times[-1]),
        backward_transient=float(backward.times[-1]),
        growth_rates=rates,
        errors=errors,
        forward_delta=forward,
        backward_delta=backward,
        energy_error=energy_error(run),
        warnings=tuple(run.doubts),
        settings=run.settings(
            duration=window.length * interval,
            every=window.every,
            **({"section": {plane.name: plane.value}} if plane else {}),
            burn_in=skipped * interval,
            tolerance=tolerance,
            forward_transient=None if options.forward is None else options.forward * interval,
            backward_transient=None if options.backward is None else options.backward * interval,
            max_transient=transients.limit * interval,
            multiplicities=list(splitting.multiplicities) if splitting.given else None,
            center_correction=options.corrected,
            at_x0=options.at_x0,
            error_bars=options.staggered,
        ),
    )
