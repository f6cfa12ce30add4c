"""The stiff scheme: Lobatto IIIC with four stages, which is implicit, L-stable and of order 6.

It has a stage at each end of the step, so a kink cannot pass unseen. Newton's matrix also gives
the exact derivative of the step. The error is the difference between one step and two half steps.

Long steps damp fast directions at a rate of the scheme's own. Only the leading direction is
controlled, by a probe vector that x carries along. For every vector of the frame, `accept`
reports how far the whole step and the halves disagree about its growth.
"""

import math
from typing import Any

import numpy as np

from ...kernels.compiler import inlined, outlined, specialise
from ...kernels.frames import aligned_zeros, lane_width, normalise, orthogonalise, panel_count
from ...kernels.lanes import fma, integers_at, load, pointer_at, shift, store
from ...kernels.linear_systems import factorise, solve
from .interface import (
    ACCEPT,
    ATTEMPT,
    DIVERGENCE,
    FLOORS,
    SCALARS,
    SECOND_TANGENT_ERROR,
    TANGENT_ERROR,
    Scheme,
)
from .sparse import evaluate, trace

WIDTH = 8  # filled in by `specialise`
STAGES = 4
_ROOT = math.sqrt(5)
A = np.array(
    [
        [1 / 12, -_ROOT / 12, _ROOT / 12, -1 / 12],
        [1 / 12, 1 / 4, (10 - 7 * _ROOT) / 60, _ROOT / 60],
        [1 / 12, (10 + 7 * _ROOT) / 60, 1 / 4, -_ROOT / 60],
        [1 / 12, 5 / 12, 5 / 12, 1 / 12],  # the last stage is the result
    ]
)
FRACTIONS = np.array([0, (5 - _ROOT) / 10, (5 + _ROOT) / 10, 1])
WHOLE, FIRST_HALF, SECOND_HALF = range(3)
DITHER = 1e-40  # of the leading vector; keeps one that is damped to nothing from stopping the QR

# The work array begins with the offsets of its parts.
MATRICES, PANEL, POINTS, SLOPES, ENTRIES, PROBES, COPIES, LENGTHS, FACTOR, NOISE = range(10)
PARTS = 10


@inlined
def _part(context: Any, name: int) -> Any:
    work = pointer_at(context.stiff_work)
    return shift(work, int(work[name]))


@inlined
def _matrix(context: Any, which: int) -> Any:
    m = STAGES * context.n
    return shift(_part(context, MATRICES), which * m * (m + 1))


@outlined
def _linearise_stages(t: float, h: float, matrix: Any, context: Any) -> float:
    """Find the slopes and Newton's matrix at the stages. Returns the divergence's integral."""
    n, m, entries = context.n, STAGES * context.n, _part(context, ENTRIES)
    starts, columns = integers_at(context.starts), integers_at(context.columns)
    for i in range(m * m):
        matrix[i] = 0.0
    divergence = 0.0
    for s in range(STAGES):
        point, slope = shift(_part(context, POINTS), s * n), shift(_part(context, SLOPES), s * n)
        evaluate(t + FRACTIONS[s] * h, point, slope, entries, context)
        divergence += h * A[STAGES - 1, s] * trace(entries, context)
        for r in range(STAGES):
            for i in range(n):
                for e in range(starts[i], starts[i + 1]):
                    matrix[(r * n + i) * m + s * n + columns[e]] = -h * A[r, s] * entries[e]
    for i in range(m):
        matrix[i * m + i] += 1.0
    return divergence


@outlined
def _step(x: Any, y: Any, t: float, h: float, which: int, context: Any) -> float:
    """Move y on by h. Returns the divergence's integral, or NaN if Newton's method fails."""
    n, m, matrix = context.n, STAGES * context.n, _matrix(context, which)
    points, slopes, panel = _part(context, POINTS), _part(context, SLOPES), _part(context, PANEL)
    for i in range(m):
        points[i] = y[i % n]
    for _ in range(8):
        divergence = _linearise_stages(t, h, matrix, context)
        for i in range(m):
            residual = y[i % n] - points[i]
            for s in range(STAGES):
                residual += h * A[i // n, s] * slopes[s * n + i % n]
            for lane in range(WIDTH):
                panel[i * WIDTH + lane] = residual
        factorise(matrix, m)
        solve(matrix, m, panel)
        has_settled = True
        for i in range(m):
            points[i] += panel[i * WIDTH]
            # Far below the step's error, since the tangent map takes its Jacobians from here.
            allowed = 1e-3 * context.rtol * abs(points[i]) + x[n + FLOORS + i % n]
            if not abs(panel[i * WIDTH]) <= allowed:
                has_settled = False
        if has_settled:
            for i in range(n):
                y[i] = points[m - n + i]
            return divergence
    return math.nan


@outlined
def _carry(vectors: Any, which: int, context: Any) -> None:
    """Move a panel of tangent vectors through a step that has been solved."""
    n, m, panel = context.n, STAGES * context.n, _part(context, PANEL)
    for i in range(m):
        store(panel, i * WIDTH, load(vectors, i % n * WIDTH, WIDTH))
    solve(_matrix(context, which), m, panel)
    for i in range(n):
        store(vectors, i * WIDTH, load(panel, (m - n + i) * WIDTH, WIDTH))


@inlined
def _probe_error(x: Any, context: Any) -> float:
    """Also leaves the new probe in the trial, after the scalars."""
    n, whole = context.n, _part(context, PROBES)
    probe, halves = shift(x, 2 * n + FLOORS), shift(whole, n * WIDTH)
    for i in range(n * WIDTH):
        whole[i] = halves[i] = probe[i // WIDTH]
    _carry(whole, WHOLE, context)
    _carry(halves, FIRST_HALF, context)
    _carry(halves, SECOND_HALF, context)
    size = error = 0.0
    for i in range(n):
        size = max(size, abs(halves[i * WIDTH]))
    for i in range(n):
        new = halves[i * WIDTH]
        scale = max(abs(new), min(size, 1.0) * abs(probe[i]), 1e-3 * size)
        error = max(error, abs(new - whole[i * WIDTH]) / scale)
        pointer_at(context.trial)[3 * n + SCALARS + i] = new / size
    return error


def stiff_attempt(x: Any, t: float, h: float, context: Any) -> float:
    n, halves = context.n, pointer_at(context.trial)
    whole, scalars = shift(halves, n), shift(halves, 3 * n)
    for i in range(n):
        halves[i] = whole[i] = x[i]
    divergence = _step(x, whole, t, h, WHOLE, context)
    if math.isfinite(divergence):
        divergence = _step(x, halves, t, h / 2, FIRST_HALF, context)
        divergence += _step(x, halves, t + h / 2, h / 2, SECOND_HALF, context)
    for i in range(n):
        halves[n + i], halves[2 * n + i] = whole[i] - halves[i], 0.0
    if not math.isfinite(divergence):
        halves[0] = math.nan
        return 0.0
    scalars[TANGENT_ERROR], scalars[SECOND_TANGENT_ERROR] = _probe_error(x, context), 0.0
    scalars[DIVERGENCE] = divergence
    return 0.0


def stiff_accept(frame: Any, context: Any) -> float:
    n, k, size = context.n, context.k, context.panels * context.n * WIDTH
    copies, lengths, noise = _part(context, COPIES), _part(context, LENGTHS), _part(context, NOISE)
    for i in range(size):
        copies[i] = frame[i]
    for first in range(0, k, WIDTH):
        _carry(shift(copies, first * n), WHOLE, context)
        _carry(shift(frame, first * n), FIRST_HALF, context)
        _carry(shift(frame, first * n), SECOND_HALF, context)
    leading = 0.0
    for i in range(n if k else 0):
        leading = max(leading, abs(frame[i * WIDTH]))
    for i in range(size):
        copies[size + i] = frame[i]
        frame[i] = fma(DITHER * leading, noise[i], frame[i])

    for copy in range(2):
        orthogonalise(shift(copies, copy * size), n, k, _part(context, FACTOR))
        normalise(shift(copies, copy * size), n, k, shift(lengths, copy * (k + WIDTH)))
    discrepancies = pointer_at(context.discrepancies)
    for j in range(k):
        discrepancy = abs(lengths[j] / lengths[k + WIDTH + j] - 1)
        if not discrepancy <= discrepancies[j]:
            discrepancies[j] = discrepancy if discrepancy < 1 else 1.0
    return 0.0


def compiled(n: int, entries: int, k: int) -> Scheme:
    """For a Jacobian with this many `entries`."""
    m, width = STAGES * n, lane_width(k)
    frame = panel_count(k) * n * width
    sizes = {
        MATRICES: 3 * m * (m + 1),
        PANEL: m * width,
        POINTS: m,
        SLOPES: m,
        ENTRIES: entries,
        PROBES: 2 * n * width,
        COPIES: 2 * frame,
        LENGTHS: 2 * (k + width),
        FACTOR: (k + width) ** 2,
        NOISE: frame,
    }
    offsets = np.cumsum([PARTS, *sizes.values()])
    work = aligned_zeros(offsets[-1])
    work[:PARTS] = offsets[:-1]
    work[offsets[NOISE] :] = np.random.default_rng(0).random(frame) - 0.5
    return Scheme(
        specialise(stiff_attempt, ATTEMPT, width, c=True, WIDTH=width).address,
        specialise(stiff_accept, ACCEPT, width, c=True, WIDTH=width).address,
        work,
    )
