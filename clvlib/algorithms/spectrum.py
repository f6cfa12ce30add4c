"""Lyapunov exponents by the standard method of Benettin et al. (1980)."""

from typing import Any

import numpy as np

from ..systems.base import System
from . import checks
from .cursor import Cursor
from .results import Spectrum
from .run import Run

BATCHES = 20


def lyapunov_spectrum(
    system: System,
    x0: Any,
    duration: float,
    *,
    dt: float | None = None,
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
    with Run(
        system, x0, dt=dt, scheme=scheme, interval=interval, k=k, seed=seed, progress=progress
    ) as run:
        count, skipped = run.count("duration", duration, False), run.count("burn_in", burn_in)
        run.room(skipped + count)
        run.progress.phase("spectrum", skipped + count)
        cursor = Cursor(run)
        cursor.burn_in(skipped)
        cursor = cursor.copy()
        run.forget_losses()

        edges = np.unique([count * i // BATCHES for i in range(BATCHES + 1)])
        marks = np.union1d(edges[1:], np.geomspace(1, count, 300).round().astype(int))
        growth, states = [], []
        for mark in marks:
            cursor.advance(skipped + int(mark) - cursor.index)
            growth.append(cursor.log_growth())
            states.append(cursor.x.copy())
        running = np.array(growth) / (marks * run.interval)[:, None]

        at_edges = np.searchsorted(marks, edges[1:])
        sums = np.diff(np.array(growth)[at_edges], axis=0, prepend=0.0)
        batches = sums / (np.diff(edges) * run.interval)[:, None]
        errors = np.full(run.k, np.inf)
        if count > 1:
            errors = batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
        checks.review(run, (skipped + edges[1:]).tolist(), np.array(states)[at_edges], running[-1])
        order = np.argsort(-running[-1])
        return Spectrum(
            exponents=running[-1, order],
            standard_errors=errors[order],
            times=marks * run.interval,
            running=running[:, order],
            energy_error=checks.energy_error(run),
            warnings=tuple(run.doubts),
            settings=run.settings(duration=count * run.interval, burn_in=skipped * run.interval),
        )
