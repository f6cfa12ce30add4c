"""The public calls that can use an extra. They load it only when an argument asks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .algorithms.continuation import checkpoint_of, continuable, start_of
from .algorithms.ginelli import Window, four_phases
from .algorithms.subspaces import Subspaces
from .algorithms.transients import Transients
from .algorithms.vectors import checked_vectors, ready_to_go_on, settled_twins
from .diagnostics import Evidence, common_fields, review
from .engine import Cursor, Run, balanced, memory_budget, require_memory, restartable
from .errors import InputError
from .inputs import positive, switch
from .integrators.choice import StepOptions
from .results import CovariantVectors, Orbit, Spectrum, storage
from .systems.base import System

if TYPE_CHECKING:
    from .extras.scans import Scan


@continuable(CovariantVectors)
def covariant_vectors(
    system: System,
    x0: ArrayLike | CovariantVectors | None,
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
    center: int | None = None,
    center_correction: bool = True,
    at_x0: bool = False,
    error_bars: bool = False,
    seed: int | None = 0,
    memory: float | str | None = None,
    progress: bool | None = None,
) -> CovariantVectors:
    """Compute the covariant Lyapunov vectors along a stretch of an orbit.

    This is Ginelli's algorithm. The stretch is called the window. Before it comes a forward
    transient, and after it a backward transient. Each transient follows two random estimates, and
    stops when the distance Delta between them is below `tolerance`.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map`, `TangentModel` or `MatrixSequence`.
    x0 : array_like of shape (N,), or CovariantVectors
        The state at time 0. The window opens after `burn_in` and the forward transient. Or an
        earlier result of the same system: the run then goes on from the end of that window, on the
        same orbit and with no forward transient. The options that are not given are inherited.
    duration : float
        The length of the window. Like every length here, it is rounded up to whole intervals.
    dt : float, optional
        A fixed step size, whose error is not controlled. It is reduced until it divides `interval`.
        The systems of the catalogue have a `dt` of their own, which `rtol` overrides.
    rtol : float, optional
        The relative error allowed in each step of the orbit and of its tangent vectors, if there
        is no `dt`. The default is 1e-9.
    scheme : str, optional
        The integration scheme. Those in `system.schemes` have fixed steps. "dop853", and
        "lobatto6" for stiff systems, have controlled steps. By default the scheme is chosen, and
        the result's `settings` name it.
    interval : float, optional
        The time between two orthonormalisations. The default is the system's own, or else ten
        times `dt`. With no `dt` it is 0.1, or less if the motion at `x0` is fast.
    every : int
        Keep one point in this many intervals.
    section : dict, optional
        Keep the points where an expression in the variables and `t` rises through a value, such as
        ``{"x": 0}`` or ``{"sin(a)": 0}``. This replaces `every`, for flows and Hamiltonians.
    k : int, optional
        Compute only the first k vectors. By default all N are computed.
    burn_in : float
        The time that is discarded first, so that the orbit can reach its attractor.
    tolerance : float
        The Delta at which each transient stops. It is raised if the derivative is too noisy for
        it, for example to 1e-8 for the finite differences of a large system.
    forward_transient, backward_transient : float, optional
        A fixed length for that transient, in place of the automatic stop.
    max_transient : float, optional
        The longest that a transient may last. The default is 4e6 steps, or 1e5 for a map or for a
        Python function that has to be called. With no `dt`, a step here means a tenth of the
        default interval. The default is doubled if Delta has by then fallen exponentially to the
        square root of `tolerance`.
    multiplicities : sequence of int, optional
        The dimensions of the subspaces, in order of decreasing exponent. By default they are found.
        Vectors that have not separated by `max_transient` then share a subspace, with a warning.
    center : int, optional
        The number of zero exponents. Their vectors share a subspace, and nothing waits for them to
        separate. The library finds where they lie, and warns if it sees another number of them.
        By default it is what the system knows, such as 2 for a Hamiltonian that keeps its energy.
    center_correction : bool
        Whether to orthonormalise the vectors inside every subspace of dimension 2 or more, at each
        backward step. This keeps the center subspace accurate.
    at_x0 : bool
        Open the window exactly at `x0`, by running the forward transient over the past of the
        orbit. This is for Hamiltonians only. The last bit of `x0` can decide most digits of its
        vectors: `error_bars` then measures that, and warns if it is the limit.
    error_bars : bool
        Fill the result's `errors` from a second, independent estimate. This about doubles the cost.
        The two estimates of each transient then start at different times, which makes a false stop
        much rarer, and the transient about 50% longer.
    seed : int or None
        The seed of the random starting vectors. With None a new one is drawn and recorded.
    memory : float or str, optional
        The budget for working storage, in bytes or as text like "2 GB". The default is 512 MiB, or
        a quarter of the free memory if that is less. It changes the run time, but not the result.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs in a terminal or a notebook show one.

    Returns
    -------
    CovariantVectors
        The `times` (n,), `states` (n, N) and `vectors` (n, N, k) at n points, and the `exponents`.

    Raises
    ------
    ConvergenceError
        If the given `multiplicities`, or the gap after vector k, do not converge.
    OrbitError
        If the orbit blows up, or its Jacobian is singular, or it never crosses the `section`.

    Examples
    --------
    The two zero exponents of a Hamiltonian orbit share a plane, the center subspace.

    >>> import clvlib
    >>> system = clvlib.systems.henon_heiles()
    >>> result = clvlib.covariant_vectors(system, system.x0, 100)
    >>> result.multiplicities
    (1, 2, 1)
    >>> result.vectors.shape
    (101, 4, 4)

    A later call can go on from there.

    >>> later = clvlib.covariant_vectors(system, result, 100)
    >>> print(later.times[0] == result.times[-1])
    True
    """
    steps = StepOptions(
        duration=duration, dt=dt, rtol=rtol, scheme=scheme, interval=interval, every=every
    )
    earlier = x0 if isinstance(x0, CovariantVectors) else None
    start, steps = start_of(x0, steps)
    with Run(system, start, steps, k=k, seed=seed, progress=progress) as run:
        if earlier:
            duration = positive("duration", duration) + checkpoint_of(earlier).overlap
        window = _window(run, duration, every, section)
        budget = memory_budget(memory)
        skipped = run.clock.count("burn_in", burn_in)
        kind = Transients
        numbers = (run.n + 1) * (run.k + 1)  # at each point of the result
        if error_bars := switch("error_bars", error_bars):
            from .extras.error_bars import StaggeredTransients, second_estimate

            kind = StaggeredTransients
            numbers += run.k
        require_memory(window.points * numbers, "raise `every` or lower `k`")
        if at_x0 := switch("at_x0", at_x0):
            _require_a_past(system, skipped)
        subspaces = Subspaces(run, multiplicities, center)
        settled = settled_twins(run, earlier, subspaces) if earlier else None
        transients = kind(
            run,
            subspaces,
            forward_length=_length(run, "forward_transient", forward_transient),
            backward_length=_length(run, "backward_transient", backward_transient),
            tolerance=positive("tolerance", tolerance),
            max_transient=max_transient,
            corrected=switch("center_correction", center_correction),
            at_x0=at_x0,
            settled=settled,
        )

        cursor = settled.cursor if settled else _after_burn_in(run, skipped)
        estimate = four_phases(cursor, window, transients, budget)
        burn_in = skipped * run.clock.interval
        result = checked_vectors(estimate, burn_in=burn_in, error_bars=error_bars)
        second = None
        if error_bars:
            errors, second = second_estimate(estimate, budget)
            result = replace(result, errors=errors, warnings=run.warnings)
        result = window.carry(result, transients.orthonormal_blocks())
        return ready_to_go_on(result, estimate, second, steps, earlier, float(tolerance))


@restartable
def orbit(
    system: System,
    x0: ArrayLike | None,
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
    """Compute an orbit without tangent vectors.

    With the same arguments, it is the orbit of `covariant_vectors`, bit for bit.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map`, `TangentModel` or `MatrixSequence`.
    x0 : array_like of shape (N,)
        The state at time 0.
    duration : float
        The length of the orbit, rounded up to whole intervals.
    dt, rtol, scheme, interval : optional
        How the equations are integrated, as in `covariant_vectors`.
    every : int
        Keep one point in this many intervals.
    section : dict, optional
        Keep the points where an expression rises through a value, such as ``{"x": 0}``.
    burn_in : float
        The time that is discarded first, so that the orbit can reach its attractor.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs in a terminal or a notebook show one.

    Returns
    -------
    Orbit
        The `times` (n,) and the `states` (n, N).

    Examples
    --------
    >>> import clvlib
    >>> clvlib.orbit(clvlib.systems.henon_map(), [0, 0], 2).states
    array([[ 0. ,  0. ],
           [ 1. ,  0. ],
           [-0.4,  0.3]])
    """
    steps = StepOptions(
        duration=duration, dt=dt, rtol=rtol, scheme=scheme, interval=interval, every=every
    )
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


def load(path: str | PathLike[str]) -> "CovariantVectors | Spectrum | Scan":
    """Read a result that its `save` method wrote.

    Nothing in the file is executed, and a damaged file is refused.

    Parameters
    ----------
    path : str or path
        The NetCDF file.

    Returns
    -------
    CovariantVectors, FloquetVectors, Scan or Spectrum
        The result, of the class that was saved.

    Examples
    --------
    >>> import tempfile
    >>> import clvlib
    >>> result = clvlib.lyapunov_spectrum(clvlib.systems.henon_map(), [0, 0], 1000)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/henon.nc")
    ...     again = clvlib.load(f"{folder}/henon.nc")
    >>> print(again.exponents == result.exponents)
    [ True  True]
    """
    from .extras.floquet import FloquetVectors
    from .extras.scans import Scan

    return storage.read(path, [CovariantVectors, FloquetVectors, Scan, Spectrum])


def _window(run: Run, duration: float, every: int, section: Mapping[str, float] | None) -> Window:
    if section is None:
        return Window(run, duration, every)
    from .extras.sections import Section

    return Section(run, duration, every, section)


def _after_burn_in(run: Run, skipped: int) -> Cursor:
    cursor = Cursor(run)
    run.progress.phase("burn-in", skipped)
    cursor.burn_in(skipped)
    return balanced(cursor)


def _length(run: Run, name: str, time: float | None) -> int | None:
    return None if time is None else run.clock.count(name, time)


def _require_a_past(system: System, skipped: int) -> None:
    if not system.reversible:
        raise InputError(
            f"at_x0 needs the past of the orbit, which is not available for a {system.kind}: "
            "leave it out, and the window opens after the forward transient"
        )
    if skipped:
        raise InputError("at_x0 opens the window at x0, so it cannot go with burn_in")
