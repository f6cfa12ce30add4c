"""Lyapunov exponents by the standard method of Benettin et al. (1980)."""

import contextlib
import copy
import functools

import numpy as np
from numpy.typing import ArrayLike

from ..diagnostics import FEWEST_POINTS, Evidence, common_fields, review, spread_over
from ..engine import Cursor, FrameError, Run, balanced
from ..integrators.choice import StepOptions
from ..integrators.controlled import Stall
from ..kernels.records import NO_FRAMES, Samples
from ..results import Spectrum
from ..systems.base import Restart, System
from .continuation import checkpoint_of, continuable, resumed_cursor, start_of, with_checkpoint

BATCHES = 20  # whose scatter gives the standard errors
MARKS = 300  # times at which the running exponents are noted
MOST_MARKS = 1000  # that a run keeps when it goes on many times
MOST_FRAME_SIZE = 2000  # numbers in a frame, up to which it is cheap to keep one at every mark
LOSES_SIX_DIGITS = 1e12  # as a squared cancellation in Gram-Schmidt
# These two are in e-folds, with a wide margin for the wandering of finite-time exponents.
CLEARLY_NEGATIVE = 1000  # the decay that shows an exponent to be negative
CONVERGED = 200  # the gain of one vector on the next, after which the columns before it are settled


@continuable(Spectrum)
def lyapunov_spectrum(
    system: System,
    x0: ArrayLike | Spectrum | None,
    duration: float,
    *,
    dt: float | None = None,
    rtol: float | None = None,
    scheme: str | None = None,
    interval: float | None = None,
    k: int | None = None,
    burn_in: float = 0.0,
    seed: int | None = 0,
    progress: bool | None = None,
) -> Spectrum:
    """Compute the Lyapunov exponents of an orbit.

    The memory that this needs does not grow with the duration.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map`, `TangentModel` or `MatrixSequence`.
    x0 : array_like of shape (N,), or Spectrum
        The state at time 0. Or an earlier result of the same system: the run then goes on with the
        same options, and the result is that of the whole run so far.
    duration : float
        The time over which the exponents are averaged, rounded up to whole intervals. After an
        earlier result, it is the time that is added.
    dt, rtol, scheme, interval : optional
        How the equations are integrated, as in `covariant_vectors`.
    k : int, optional
        Compute only the first k exponents. By default all N are computed.
    burn_in : float
        The time that is discarded first. In it the orbit reaches its attractor, and the tangent
        vectors align. Without it, the exponents have an extra error of order 1 / duration.
    seed : int or None
        The seed of the random starting vectors. With None a new one is drawn and recorded.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs in a terminal or a notebook show one.

    Returns
    -------
    Spectrum
        The `exponents` (k,) and their `standard_errors` (k,).

    Examples
    --------
    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> clvlib.lyapunov_spectrum(henon, [0, 0], 1e6, burn_in=100).exponents.round(2)
    array([ 0.42, -1.62])
    """
    steps = StepOptions(
        duration=duration, dt=dt, rtol=rtol, scheme=scheme, interval=interval, keeps_points=False
    )
    earlier = x0 if isinstance(x0, Spectrum) else None
    start, steps = start_of(x0, steps)
    with Run(system, start, steps, k=k, seed=seed, progress=progress) as run:
        if earlier:
            spectrum, end = _go_on(run, earlier, duration)
        else:
            spectrum, end = follow_spectrum(run, duration, burn_in)
        trial = end.index - 1, run.extremes.latest_state
        sums = {"growth": end.growth(), "divergence": end.divergence}
        return with_checkpoint(spectrum, end, steps, trial, earlier, **sums)


def follow_spectrum(run: Run, duration: float, burn_in: float) -> tuple[Spectrum, Cursor]:
    """The spectrum, and the end of its orbit."""
    if not run.clock.is_lengthened:
        return _follow_spectrum(run, duration, burn_in)
    # A system that is slow at x0 may not stay so.
    with contextlib.suppress(FrameError, Stall):
        found = _follow_spectrum(run, duration, burn_in)
        if not run.warnings:
            return found
    system = copy.copy(run.system)
    system.may_be_slow = False
    raise Restart(system)


def _follow_spectrum(run: Run, duration: float, burn_in: float) -> tuple[Spectrum, Cursor]:
    count = run.clock.count("duration", duration, or_zero=False)
    skipped = run.clock.count("burn_in", burn_in)
    run.clock.intervals_left(skipped + count)
    run.progress.phase("spectrum", skipped + count)
    cursor = Cursor(run)
    if run.stepper.is_controlled:
        cursor = balanced(cursor)
    if skipped:
        cursor.burn_in(skipped)
        cursor = cursor.copy()  # growth counts from here
    if _needs_new_units(cursor):
        cursor = balanced(cursor)
    run.clear_records()
    return spectrum_along(cursor, count, reviewed=True), cursor


def _go_on(run: Run, earlier: Spectrum, duration: float) -> tuple[Spectrum, Cursor]:
    """The spectrum of the whole run, and the end of its orbit."""
    checkpoint = checkpoint_of(earlier)
    assert checkpoint.growth is not None
    interval = run.clock.interval
    count = run.clock.count("duration", duration, or_zero=False)
    cursor = resumed_cursor(run, earlier)
    cursor.count_from(checkpoint.growth, checkpoint.divergence)
    run.clock.intervals_left(cursor.index + count)
    run.progress.phase("spectrum", count)

    old_marks = np.rint(earlier.times / interval).astype(np.int64)
    done = int(old_marks[-1])
    skipped = cursor.index - done
    ranks = np.argsort(np.argsort(-cursor.log_growth() / (done * interval)))  # undo the sorting
    old_growth = earlier.running[:, ranks] * earlier.times[:, None]

    # The ends of this piece's own batches are noted, since later pieces may need them.
    wanted, _ = _marks(done + count)
    new_marks = np.union1d(wanted[wanted > done], done + np.array(batch_ends(count)))
    new_growth, kept = _follow(cursor, skipped + new_marks)
    review(_evidence(cursor, kept, new_growth, (done + count) * interval))

    marks = np.concatenate([old_marks, new_marks])
    growth = np.concatenate([old_growth, new_growth])
    if len(marks) > MOST_MARKS:
        evenly = np.linspace(1, marks[-1], MOST_MARKS - len(wanted))
        rows = _nearest(marks, np.concatenate([wanted, evenly]))
        marks = marks[rows]
        growth = growth[rows]
    edges = _nearest(marks, np.array(batch_ends(done + count)))
    return _spectrum(run, marks, growth, edges, skipped), cursor


def _nearest(marks: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The positions of the marks that are nearest to those wanted, in order and without repeats."""
    return np.unique(np.searchsorted((marks[:-1] + marks[1:]) / 2, wanted))


def _needs_new_units(cursor: Cursor) -> bool:
    """After the burn-in. Fixed steps keep the faster, given units unless these lose digits."""
    if cursor.stepper.is_controlled:
        return cursor.index > 0  # the attractor may be far from x0
    cursor.run.extremes.forget()
    cursor.copy().advance(1, counted=False)
    return cursor.run.extremes.cancellation.max() > LOSES_SIX_DIGITS


def spectrum_along(cursor: Cursor, count: int, reviewed: bool) -> Spectrum:
    """Move a newly placed cursor on by `count` intervals. If `reviewed`, run the checks too."""
    run = cursor.run
    skipped = cursor.index
    marks, edges = _marks(count)
    growth, kept = _follow(cursor, skipped + marks)
    if reviewed:
        review(_evidence(cursor, kept, growth, count * run.clock.interval))
    return _spectrum(run, marks, growth, edges, skipped)


def _spectrum(
    run: Run, marks: np.ndarray, growth: np.ndarray, edges: np.ndarray, skipped: int
) -> Spectrum:
    """From the growth up to each mark. The marks at the positions `edges` end a batch."""
    interval = run.clock.interval
    times = marks * interval
    running = growth / times[:, None]
    errors = standard_errors(growth[edges], times[edges])
    order = np.argsort(-running[-1])
    return Spectrum(
        exponents=running[-1, order],
        standard_errors=errors[order],
        times=times,
        running=running[:, order],
        **common_fields(run, duration=float(times[-1]), burn_in=skipped * interval),
    )


def batch_ends(count: int) -> list[int]:
    return sorted({count * i // BATCHES for i in range(1, BATCHES + 1)} - {0})


@functools.lru_cache(maxsize=16)
def _marks(count: int) -> tuple[np.ndarray, np.ndarray]:
    """After how many intervals the growth is noted, and which of those end a batch."""
    ends = batch_ends(count)
    marks = np.union1d(ends, np.geomspace(1, count, MARKS).round().astype(np.int64))
    return marks, np.searchsorted(marks, ends)


def _follow(cursor: Cursor, indices: np.ndarray) -> tuple[np.ndarray, Samples]:
    """The logarithm of each vector's growth up to these points, and samples for the checks.

    A large system goes point by point, and keeps only a few states.
    """
    run = cursor.run
    if run.n * run.k <= MOST_FRAME_SIZE:
        kept = cursor.samples_at(indices)._replace(growth=np.empty((len(indices), 2, run.k)))
        cursor.advance(int(indices[-1]) - cursor.index, kept)
        return np.log(kept.growth[:, 0]) + kept.growth[:, 1], kept
    chosen = indices[spread_over(len(indices))]
    growth = []
    states = []
    for index in indices:
        cursor.advance(int(index) - cursor.index)
        growth.append(cursor.log_growth())
        if index in chosen:
            states.append(cursor.state)
    return np.array(growth), Samples(0, 1, np.array(states), NO_FRAMES, chosen)


def _evidence(end: Cursor, kept: Samples, growth: np.ndarray, duration: float) -> Evidence:
    """There are no covariant vectors here, but the field must lie in the leading columns of Q.

    Those are the columns before the first clearly negative exponent, once they have converged.
    """
    run = end.run
    exponents = growth[-1] / duration
    evidence = Evidence(
        run, kept.indices.tolist(), kept.states, exponents, duration, end.divergence
    )
    if len(kept.indices) >= FEWEST_POINTS:  # in a shorter run, even the last interval matters
        evidence.before_last = run.extremes.latest_state.copy()
    j = (exponents * duration < -CLEARLY_NEGATIVE).argmax()  # or 0, if there is none
    if not (kept.frames.size and j):
        return evidence
    converged = growth[:, j - 1] - growth[:, j] > CONVERGED
    if converged.sum() < FEWEST_POINTS:
        return evidence
    evidence.indices = kept.indices[converged].tolist()
    evidence.states = kept.states[converged]
    evidence.vectors = kept.frames[converged]
    evidence.subspaces = [slice(0, j)]
    return evidence


def standard_errors(growth: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From the growth up to the end of each batch, in the first axis, and the times of those."""
    if len(ends) == 1:
        return np.full(growth.shape[1:], np.inf)
    rates = np.diff(growth, axis=0, prepend=0).T / np.diff(ends, prepend=0)
    return rates.std(axis=-1, ddof=1).T / np.sqrt(len(ends))
