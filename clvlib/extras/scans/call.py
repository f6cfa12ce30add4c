"""The public call `scan`."""

import warnings
from collections.abc import Mapping
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from ...diagnostics import spread_over
from ...engine import Progress, Run, hint_if_linear, limits, require_memory, restartable
from ...errors import AccuracyWarning, InputError, OrbitError
from ...inputs import positive, whole
from ...integrators.choice import StepOptions
from ...systems.base import System, require_system
from .lanes import fits_in_lanes
from .orbits import Orbits, with_values
from .result import Scan, Spectra, Status
from .task import Task
from .workers import ChunkSizes, Workers

MOST_TRIED = 64  # orbits that fail to start, after which the mistake is taken to be in the call
LANES = 16  # orbits that fill the widest pair of registers
MOST_IN_LANES = 8192  # orbits in a chunk, whose table then stays in the processor's cache
MOST_ALONE = 256  # orbits in a chunk that are followed one by one, in case the next are slower
FIRST_UPDATES = 50_000_000  # of single numbers, in the first chunk: some 20 ms in lanes


@restartable
def scan(
    system: System,
    x0: ArrayLike | None,
    duration: float,
    *,
    parameters: Mapping[str, ArrayLike] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    dt: float | None = None,
    rtol: float | None = None,
    scheme: str | None = None,
    interval: float | None = None,
    k: int | None = None,
    burn_in: float = 0.0,
    seed: int | None = 0,
    progress: bool | None = None,
) -> Scan:
    """Compute the Lyapunov spectra of many orbits, on all cores.

    Each orbit is the one that `lyapunov_spectrum` would follow. An orbit that escapes, fails or
    gets a warning has its own `status`, and does not disturb the others. Small systems of equations
    with a fixed step are several times faster here, because the processor advances many at once.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map` or `TangentModel`.
    x0 : array_like of shape (..., N)
        One state at time 0, or an array of them.
    duration : float
        The time over which the exponents are averaged.
    parameters : dict, optional
        An array of values for some of the system's parameters. For a function, these are the
        numbers in its `args`. The arrays and the leading axes of `x0` broadcast against each other,
        so ``{"a": a[:, None], "b": b}`` is a grid.
    jobs : int, optional
        The number of cores to use. By default all are used.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    dt, rtol, scheme, interval : optional
        How the equations are integrated, as in `covariant_vectors`.
    k : int, optional
        Compute only the first k exponents. By default all N are computed.
    burn_in : float
        The time that is discarded first, so that the orbit can reach its attractor.
    seed : int or None
        The seed of the random starting vectors. With None a new one is drawn and recorded.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs in a terminal or a notebook show one.

    Returns
    -------
    Scan
        The `exponents` (..., k) and the `status` (...) of every orbit.

    Examples
    --------
    The Hénon map has a stable cycle at a = 1, and is chaotic at a = 1.4.

    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.scan(henon, [0, 0], 1e6, parameters={"a": [1.0, 1.4]})
    >>> result.exponents[:, 0].round(2)
    array([-0.16,  0.42])
    """
    require_system(system)
    orbits = Orbits(system, x0, parameters)
    jobs = limits.cores() if jobs is None else whole("jobs", jobs)
    steps = StepOptions(
        duration=duration, dt=dt, rtol=rtol, scheme=scheme, interval=interval, keeps_points=False
    )
    burn_in = positive("burn_in", burn_in, or_zero=True)
    first = _first_run(system, orbits, steps, k, seed)
    system = first.system
    has_one_step = bool(steps.dt or system.dt) and not first.stepper.is_controlled
    refusal = None
    skipped = count = 0
    try:
        skipped = first.clock.count("burn_in", burn_in)
        count = first.clock.count("duration", duration, or_zero=False)
    except InputError as error:
        if has_one_step:
            raise
        refusal = error  # another orbit may take longer steps
    first.clock.intervals_left(skipped + count)
    require_memory(orbits.count * (2 * first.k + first.n + 5), "scan fewer orbits, or lower `k`")

    in_lanes = fits_in_lanes(first, steps)
    task = Task(
        system=system,
        steps=steps,
        k=first.k,
        burn_in=burn_in,
        seed=first.random.seed,
        in_lanes=in_lanes,
    )
    found = Spectra.empty(orbits.count, first.n, first.k)
    sizes = ChunkSizes(1, 1, MOST_ALONE)
    if in_lanes:
        updates = (skipped + count) * first.clock.steps * first.n * (first.k + 1)  # in one orbit
        sizes = ChunkSizes(LANES, FIRST_UPDATES // updates, MOST_IN_LANES)
    workers = Workers(task, jobs, scheduler, task.is_thread_safe(first.dynamics))
    with closing(workers), closing(Progress(progress)) as bar:
        bar.phase("scan", orbits.count, unit="orbits")
        for start, part in workers.results(orbits, sizes):
            found.place(start, part)
            bar.update(len(part.status))

    if refusal and (found.status == Status.FAILED).all():
        raise refusal
    summary = _summary(found, orbits.shape, _hint_for_escapes(found, orbits, system))
    for text in summary:
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    lengths: dict[str, float | None]
    lengths = {"duration": count * first.clock.interval, "burn_in": skipped * first.clock.interval}
    if orbits.count > 1 and not has_one_step:  # the first does not speak for the others
        lengths = dict.fromkeys([*lengths, "dt", "interval"])
    settings = first.settings(**lengths | found.settings)
    for name, given in ("duration", duration), ("burn_in", burn_in):
        if settings[name] is None:
            settings[name] = float(given)
    settings.pop("x0")
    for name in orbits.varied:
        del settings["parameters"][name]
    return Scan(
        exponents=found.exponents.reshape(*orbits.shape, first.k),
        standard_errors=found.standard_errors.reshape(*orbits.shape, first.k),
        final_states=found.final_states.reshape(*orbits.shape, first.n),
        status=Status.names(found.status).reshape(orbits.shape),
        x0=orbits.starts,
        parameters=orbits.varied,
        warnings=summary,
        settings=settings,
    )


def _first_run(
    system: System, orbits: Orbits, steps: StepOptions, k: int | None, seed: int | None
) -> Run:
    """That of an orbit which can start. If none can, the user sees why before the work begins."""
    errors = []
    for i in spread_over(orbits.count, MOST_TRIED).tolist():
        starts, values = orbits.chunk(i, i + 1)
        try:
            shared = with_values(system, values[0]).for_scan(starts[0], orbits.varied)
            return Run(shared, starts[0], steps, k=k, seed=seed)
        except (InputError, OrbitError) as error:
            errors.append(error)
    raise errors[0]


def _hint_for_escapes(found: Spectra, orbits: Orbits, system: System) -> str:
    i = int(np.argmax(found.status == Status.ESCAPED))
    if found.status[i] != Status.ESCAPED:
        return ""
    starts, values = orbits.chunk(i, i + 1)
    return hint_if_linear(with_values(system, values[0]).dynamics(starts[0]))


def _summary(found: Spectra, shape: tuple[int, ...], hint: str) -> tuple[str, ...]:
    """One warning, or none."""
    counts = np.bincount(found.status, minlength=len(Status))
    kinds = Status.ESCAPED, Status.FAILED, Status.DOUBTED
    parts = [f"{counts[kind]} {kind.name.lower()}" for kind in kinds if counts[kind]]
    if not parts:
        return ()
    text = f"of {len(found.status)} orbits, {' and '.join(parts)}: see `status`{hint}"
    for status, (i, reason) in sorted(found.reasons.items()):
        place = [int(index) for index in np.unravel_index(i, shape or (1,))]
        text += f". The first that {'has a warning' if status == Status.DOUBTED else 'failed'}"
        text += f" is at {place}: {reason}"
    return (text,)
