"""The same scheme in loops, for functions and for large systems. One code serves them all.

An attempt keeps the Jacobian of each stage, so the frame follows with no more calls of the field.
The tangent error is that of four probe vectors, which start afresh at every step.
A matrix-free system keeps each stage's point instead, and has one probe.
"""

from typing import Any

import numpy as np

from ...kernels.compiler import inlined, specialise
from ...kernels.frames import aligned_zeros, lane_width
from ...kernels.lanes import fma, largest, load, pointer, pointer_at, shift, store, zeros
from .dop853 import tableau
from .interface import (
    ACCEPT,
    ATTEMPT,
    DIVERGENCE,
    SECOND_TANGENT_ERROR,
    TANGENT_ERROR,
    Scheme,
    probes,
    unit_of,
)
from .sparse import entry_count, evaluate, jacobian_times, trace
from .through_products import IN_PLACE_OF_SPARSE

STAGES = 12
RESULT, ERROR, SECOND_ERROR = 12, 13, 14  # rows of WEIGHTS, after one for each stage
# Filled in by `specialise`.
WIDTH = 8
WEIGHTS: Any = None
FRACTIONS: Any = None


@inlined
def _parts(context: Any) -> tuple[Any, Any, Any, Any, Any, Any]:
    """Of the work array: probes, a panel's stage and slopes, h, the state's slopes, Jacobians."""
    work, size = pointer_at(context.work), context.n * WIDTH
    h = shift(work, (2 + STAGES) * size)
    jacobians = shift(h, 1 + STAGES * context.n)
    return work, shift(work, size), shift(work, 2 * size), h, shift(h, 1), jacobians


@inlined
def _mixed(row: int, slopes: Any, n: int, i: int) -> float:
    total = 0.0
    for stage in range(min(row, STAGES)):
        total = fma(pointer(WEIGHTS)[row * STAGES + stage], slopes[stage * n + i], total)
    return total


@inlined
def _mixed_row(row: int, slopes: Any, n: int, i: int) -> Any:
    total = zeros(WIDTH)
    for stage in range(min(row, STAGES)):
        slope = load(slopes, (stage * n + i) * WIDTH, WIDTH)
        total = fma(pointer(WEIGHTS)[row * STAGES + stage], slope, total)
    return total


@inlined
def _find_panel_slopes(panel: Any, count: int, context: Any) -> None:
    n, (_, moved, slopes, h, _, jacobians) = context.n, _parts(context)
    for stage in range(STAGES):
        for i in range(n):
            row = fma(h[0], _mixed_row(stage, slopes, n, i), load(panel, i * WIDTH, WIDTH))
            store(moved, i * WIDTH, row)
        jacobian = shift(jacobians, stage * entry_count(context))
        jacobian_times(jacobian, moved, shift(slopes, stage * n * WIDTH), count, context)


def looped_attempt(x: Any, t: float, h: float, context: Any) -> float:
    n, trial = context.n, pointer_at(context.trial)
    probe_panel, _, panel_slopes, kept_h, slopes, jacobians = _parts(context)
    kept_h[0], divergence = h, 0.0
    for stage in range(STAGES):
        for i in range(n):
            trial[i] = fma(h, _mixed(stage, slopes, n, i), x[i])
        jacobian = shift(jacobians, stage * entry_count(context))
        evaluate(t + FRACTIONS[stage] * h, trial, shift(slopes, stage * n), jacobian, context)
        divergence += WEIGHTS[RESULT, stage] * trace(jacobian, context)

    _find_panel_slopes(probe_panel, 1, context)
    error = second_error = 0.0
    for i in range(n):
        trial[i] = fma(h, _mixed(RESULT, slopes, n, i), x[i])
        trial[n + i] = h * _mixed(ERROR, slopes, n, i)
        trial[2 * n + i] = h * _mixed(SECOND_ERROR, slopes, n, i)
        # A row is large where its variable has large units, and then its errors may be too.
        change = abs(h) * largest(_mixed_row(RESULT, panel_slopes, n, i))
        scale = abs(h) / max(unit_of(trial, n, i), change)
        error = max(error, scale * largest(_mixed_row(ERROR, panel_slopes, n, i)))
        second = scale * largest(_mixed_row(SECOND_ERROR, panel_slopes, n, i))
        second_error = max(second_error, second)
    scalars = shift(trial, 3 * n)
    scalars[TANGENT_ERROR], scalars[SECOND_TANGENT_ERROR] = error, second_error
    scalars[DIVERGENCE] = h * divergence
    return 0.0


def looped_accept(frame: Any, context: Any) -> float:
    n, (_, _, slopes, h, _, _) = context.n, _parts(context)
    for p in range(context.panels):
        panel = shift(frame, p * n * WIDTH)
        _find_panel_slopes(panel, min(WIDTH, context.k - p * WIDTH), context)
        for i in range(n):
            row = fma(h[0], _mixed_row(RESULT, slopes, n, i), load(panel, i * WIDTH, WIDTH))
            store(panel, i * WIDTH, row)
    return 0.0


def compiled(n: int, entries: int, k: int, is_matrix_free: bool) -> Scheme:
    """For a Jacobian with this many `entries`."""
    table, width = tableau(), lane_width(k)
    weights = np.vstack([table.a, table.b, table.error, table.second_error])
    constants = {"WIDTH": width, "WEIGHTS": weights, "FRACTIONS": np.array(table.c)}
    if is_matrix_free:
        constants |= IN_PLACE_OF_SPARSE
    key = width, is_matrix_free
    work = aligned_zeros((2 + STAGES) * n * width + 1 + STAGES * (n + entries))
    work[: n * width] = probes(n, width).ravel()
    return Scheme(
        specialise(looped_attempt, ATTEMPT, key, c=True, **constants).address,
        specialise(looped_accept, ACCEPT, key, c=True, **constants).address,
        work,
    )
