"""The public calls that can use an extra. They load it only when an argument asks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from .algorithms.ginelli import Window, four_phases
from .algorithms.subspaces import Subspaces
from .algorithms.transients import Transients
from .algorithms.vectors import checked_vectors
from .diagnostics import Evidence, common_fields, review
from .engine import Cursor, Run, balanced, memory_budget, require_memory, restartable
from .errors import InputError
from .inputs import positive, switch
from .results import CovariantVectors, Orbit, Spectrum, storage
from .systems.base import Steps, System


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
        window, budget = _window(run, duration, every, section), memory_budget(memory)
        skipped, kind = run.clock.count("burn_in", burn_in), Transients
        numbers = (run.n + 1) * (run.k + 1)  # at each point of the result
        if error_bars := switch("error_bars", error_bars):
            from .extras.error_bars import StaggeredTransients, second_estimate

            kind, numbers = StaggeredTransients, numbers + run.k
        require_memory(window.points * numbers, "raise `every` or lower `k`")
        if at_x0 := switch("at_x0", at_x0):
            _require_a_past(system, skipped)
        transients = kind(
            run,
            Subspaces(run, multiplicities),
            forward_length=_length(run, "forward_transient", forward_transient),
            backward_length=_length(run, "backward_transient", backward_transient),
            tolerance=positive("tolerance", tolerance),
            max_transient=max_transient,
            corrected=switch("center_correction", center_correction),
            at_x0=at_x0,
        )

        cursor = Cursor(run)
        run.progress.phase("burn-in", skipped)
        cursor.burn_in(skipped)
        estimate = four_phases(balanced(cursor), window, transients, budget)
        burn_in = skipped * run.clock.interval
        result = checked_vectors(
            estimate, window, transients, burn_in=burn_in, error_bars=error_bars
        )
        if error_bars:
            result = replace(result, errors=second_estimate(estimate, window, transients, budget))
        if section is not None:
            result = window.carry(result, transients.orthonormal_blocks())
        return result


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
        window = _window(run, duration, every, section)
        skipped = run.clock.count("burn_in", burn_in)
        require_memory(window.points * (run.n + 1), "raise `every`")
        run.progress.phase("orbit", skipped + window.length)
        cursor = Cursor(run)
        cursor.advance(skipped)
        kept, times = window.follow_orbit(cursor)
        review(Evidence(run, kept.points(), kept.states))
        fields = common_fields(run, **window.settings, burn_in=skipped * run.clock.interval)
        return Orbit(times, kept.states, **fields)


def load(path: str | PathLike[str]) -> Any:
    """Read a result that its `save` method wrote. Nothing in the file is executed."""
    from .extras.floquet import FloquetVectors
    from .extras.scans import Scan

    return storage.read(path, [CovariantVectors, FloquetVectors, Scan, Spectrum])


def _window(run: Run, duration: Any, every: Any, section: Any) -> Any:
    if section is None:
        return Window(run, duration, every)
    from .extras.sections import Section

    return Section(run, duration, every, section)


def _length(run: Run, name: str, time: Any) -> int | None:
    return None if time is None else run.clock.count(name, time)


def _require_a_past(system: System, skipped: int) -> None:
    if not system.reversible:
        raise InputError(
            f"at_x0 needs the past of the orbit, which is not available for a {system.kind}: "
            "leave it out, and the window opens after the forward transient"
        )
    if skipped:
        raise InputError("at_x0 opens the window at x0, so it cannot go with burn_in")
