"""Lyapunov exponents by the standard method of Benettin et al. (1980)."""

from typing import Any

import numpy as np

from ..diagnostics.energy import energy_error
from ..diagnostics.evidence import Evidence
from ..diagnostics.review import review
from ..engine.cursor import Cursor
from ..engine.run import Run
from ..engine.units import balanced
from ..results import Spectrum
from ..systems.base import Steps, System

BATCHES = 20
# In e-folds, each with a wide margin for the wandering of finite-time exponents.
CLEARLY_NEGATIVE, CONVERGED = 1000, 200


def lyapunov_spectrum(
    system: System,
    x0: Any,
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
    """The Lyapunov exponents of an orbit, in constant memory.

    The arguments are those of `covariant_vectors`. The frame turns toward the filtration during
    `burn_in`; without one, the exponents carry an extra error of order 1 / duration.

    Returns
    -------
    Spectrum
    """
    steps = Steps(dt, rtol, scheme, interval, duration)
    with Run(system, x0, steps, k=k, seed=seed, progress=progress) as run:
        count = run.clock.count("duration", duration, or_zero=False)
        skipped, interval = run.clock.count("burn_in", burn_in), run.clock.interval
        run.clock.room(skipped + count)
        run.progress.phase("spectrum", skipped + count)
        cursor = Cursor(run)
        cursor.burn_in(skipped)
        cursor = balanced(cursor).copy()  # growth counts from here
        run.forget_troubles()

        edges = np.unique([count * i // BATCHES for i in range(BATCHES + 1)])
        marks = np.union1d(edges[1:], np.geomspace(1, count, 300).round().astype(int))
        growth, states = np.empty((len(marks), run.k)), np.empty((len(marks), run.n))
        frames = np.empty((len(marks), run.n, run.k)) if run.n * run.k <= 2000 else None
        for i, mark in enumerate(marks):
            cursor.advance(skipped + int(mark) - cursor.index)
            growth[i], states[i] = cursor.log_growth(), cursor.state
            if frames is not None:
                frames[i] = cursor.matrix()
        running = growth / (marks * interval)[:, None]

        at_edges = np.searchsorted(marks, edges[1:])
        errors = _standard_errors(growth[at_edges], np.diff(edges) * interval)
        review(_evidence(cursor, skipped + marks, states, frames, running[-1], count * interval))
        order = np.argsort(-running[-1])
        return Spectrum(
            exponents=running[-1, order],
            standard_errors=errors[order],
            times=marks * interval,
            running=running[:, order],
            energy_error=energy_error(run),
            warnings=tuple(run.doubts),
            settings=run.settings(duration=count * interval, burn_in=skipped * interval),
        )


def _evidence(
    end: Cursor,
    indices: np.ndarray,
    states: np.ndarray,
    frames: np.ndarray | None,
    exponents: np.ndarray,
    duration: float,
) -> Evidence:
    """There are no covariant vectors here, but the field must lie in the leading columns of Q.

    Those are the columns before the first clearly negative exponent, once they have converged.
    """
    run = end.run
    times = indices * run.clock.interval
    evidence = Evidence(run, indices.tolist(), states, exponents, duration, end.divergence)
    negative = np.flatnonzero(exponents * duration < -CLEARLY_NEGATIVE)
    if frames is None or not negative.size or negative[0] == 0:
        return evidence
    j = negative[0]
    converged = (exponents[j - 1] - exponents[j]) * times > CONVERGED
    if converged.sum() < 8:
        return evidence
    evidence.indices, evidence.states = indices[converged].tolist(), states[converged]
    evidence.vectors, evidence.subspaces = frames[converged], [slice(0, j)]
    return evidence


def _standard_errors(growth: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """From the growth up to the end of each batch, and the lengths of the batches."""
    if len(lengths) == 1:
        return np.full(growth.shape[1], np.inf)
    batches = np.diff(growth, axis=0, prepend=0.0) / lengths[:, None]
    return batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
