"""The stiff scheme: Lobatto IIIC with four stages, which is implicit, L-stable and of order 6.

It has a stage at each end of the step, so a kink cannot pass unseen. Newton's matrix also gives
the exact derivative of the step. The error is the difference between one step and two half steps.

Long steps damp fast directions at a rate of the scheme's own. Only the leading direction is
controlled, by a probe vector that x carries along. For every vector of the frame, `accept`
reports how far the whole step and the halves disagree about its growth.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels import frames
from ..kernels.compiler import Pointer, c_function, inlined, outlined
from ..kernels.frames import aligned_zeros, copy_numbers, normalise, orthogonalise
from ..kernels.lanes import fma, load, shift, store
from .dynamics import Linearisation, evaluate, trace
from .step_control import FLOORS, EmbeddedPair, Tolerance, TrialStep
from .structs import Doubles, pack, unpack

WIDTH = 8  # filled in by `c_function`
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
MOST_ITERATIONS = 8  # of Newton's method; after that, a shorter step is cheaper
SETTLED = 1e-3  # times rtol. The tangent map takes its Jacobians from Newton's result.


class _Newton(NamedTuple):
    """What solving one step needs."""

    n: int
    linearisation: Linearisation
    rtol: float
    matrices: Doubles  # Newton's, as LU factors with pivots: for the whole step and the two halves
    panel: Doubles  # of right sides, with a row for each variable at each stage
    points: Doubles  # the state at each stage
    slopes: Doubles
    entries: Doubles  # of the Jacobian at one stage


class _Work(NamedTuple):
    k: int
    frame_size: int
    newton: _Newton
    trial: TrialStep
    discrepancies: Doubles  # for each vector, the worst so far
    probes: Doubles  # two panels: the probe after the whole step, and after the halves
    copies: Doubles  # the same for the frame
    lengths: Doubles  # of the vectors of these two, after Gram-Schmidt
    factor: Doubles  # their R, which is not used
    noise: Doubles  # a frame of it


def pair(
    linearisation: Linearisation, tolerance: Tolerance, discrepancies: np.ndarray
) -> EmbeddedPair:
    """For a frame that has a vector for each of the `discrepancies`."""
    n, k = tolerance.units.size, discrepancies.size
    m, width, trial = STAGES * n, frames.lane_width(k), TrialStep(*np.zeros((5, n + 1)))
    size = frames.panel_count(k) * n * width
    arrays = map(aligned_zeros, (3 * m * (m + 1), m * width, m, m, linearisation.size))
    newton = _Newton(n, linearisation, tolerance.rtol, *arrays)
    arrays = map(aligned_zeros, (2 * n * width, 2 * size, 2 * (k + width), (k + width) ** 2, size))
    work = _Work(k, size, newton, trial, discrepancies, *arrays)
    work.noise[:] = np.random.default_rng(0).random(size) - 0.5
    attempt, accept = c_function(stiff_attempt, WIDTH=width), c_function(stiff_accept, WIDTH=width)
    return EmbeddedPair(attempt, accept, pack(work), trial)


def stiff_attempt(x: Pointer, t: float, h: float, data: int) -> float:
    work = unpack(data, _Work)
    newton, trial = work.newton, work.trial
    n, halves, whole = newton.n, trial.state, trial.error
    for i in range(n):
        halves[i] = whole[i] = x[i]
    divergence = _step(newton, x, whole, t, h, WHOLE)
    if math.isfinite(divergence):
        divergence = _step(newton, x, halves, t, h / 2, FIRST_HALF)
        divergence += _step(newton, x, halves, t + h / 2, h / 2, SECOND_HALF)
    for i in range(n):
        trial.error[i] = whole[i] - halves[i]
    if math.isfinite(divergence):
        trial.tangent_errors[0], trial.divergence[0] = _probe_error(work, x), divergence
    else:
        trial.state[0] = math.nan
    return 0.0


def stiff_accept(x: Pointer, frame: Pointer, data: int) -> float:
    work = unpack(data, _Work)
    n, k, size, copies, lengths = work.newton.n, work.k, work.frame_size, work.copies, work.lengths
    halves = shift(work.probes, n * WIDTH)
    probe_size = _first_lane_size(halves, n)
    for i in range(n):
        x[2 * n + FLOORS + i] = halves[i * WIDTH] / probe_size

    copy_numbers(frame, copies, size)
    for first in range(0, k, WIDTH):
        _carry(work.newton, shift(copies, first * n), shift(frame, first * n))
    leading = _first_lane_size(frame, n if k else 0)
    for i in range(size):
        copies[size + i] = frame[i]
        frame[i] = fma(DITHER * leading, work.noise[i], frame[i])

    for copy in range(2):
        orthogonalise(shift(copies, copy * size), n, k, work.factor)
        normalise(shift(copies, copy * size), n, k, shift(lengths, copy * (k + WIDTH)))
    for j in range(k):
        discrepancy = abs(lengths[j] / lengths[k + WIDTH + j] - 1)
        if not discrepancy <= work.discrepancies[j]:
            work.discrepancies[j] = discrepancy if discrepancy < 1 else 1.0
    return 0.0


@outlined
def _step(newton: _Newton, x: Any, y: Any, t: float, h: float, which: int) -> float:
    """Move y on by h. Returns the divergence's integral, or NaN if Newton's method fails."""
    n, m, points, panel = newton.n, STAGES * newton.n, newton.points, newton.panel
    matrix = shift(newton.matrices, which * m * (m + 1))
    for i in range(m):
        points[i] = y[i % n]
    for _ in range(MOST_ITERATIONS):
        divergence = _linearise_stages(newton, t, h, matrix)
        for i in range(m):
            residual = y[i % n] - points[i]
            for s in range(STAGES):
                residual += h * A[i // n, s] * newton.slopes[s * n + i % n]
            for lane in range(WIDTH):
                panel[i * WIDTH + lane] = residual
        _factorise(matrix, m)
        _solve(matrix, m, panel)
        has_settled = True
        for i in range(m):
            points[i] += panel[i * WIDTH]
            allowed = SETTLED * newton.rtol * abs(points[i]) + x[n + FLOORS + i % n]
            has_settled &= abs(panel[i * WIDTH]) <= allowed
        if has_settled:
            copy_numbers(shift(points, m - n), y, n)
            return divergence
    return math.nan


@inlined
def _linearise_stages(newton: _Newton, t: float, h: float, matrix: Any) -> float:
    """Find the slopes and Newton's matrix at the stages. Returns the divergence's integral."""
    n, m, linearisation, entries = newton.n, STAGES * newton.n, newton.linearisation, newton.entries
    for i in range(m * m):
        matrix[i] = 0.0
    divergence = 0.0
    for s in range(STAGES):
        point, slope = shift(newton.points, s * n), shift(newton.slopes, s * n)
        evaluate(linearisation, t + FRACTIONS[s] * h, point, slope, entries)
        divergence += h * A[STAGES - 1, s] * trace(linearisation, n, entries)
        for r in range(STAGES):
            for i in range(n):
                row = shift(matrix, (r * n + i) * m + s * n)
                for entry in range(linearisation.starts[i], linearisation.starts[i + 1]):
                    row[linearisation.columns[entry]] -= h * A[r, s] * entries[entry]
    for i in range(m):
        matrix[i * m + i] += 1.0
    return divergence


@outlined
def _carry(newton: _Newton, whole: Any, halves: Any) -> None:
    """Move one panel of tangent vectors through the whole step, and another through its halves."""
    n, m, panel = newton.n, STAGES * newton.n, newton.panel
    for which in WHOLE, FIRST_HALF, SECOND_HALF:
        vectors = whole if which == WHOLE else halves
        for i in range(m):
            store(panel, i * WIDTH, load(vectors, i % n * WIDTH, WIDTH))
        _solve(shift(newton.matrices, which * m * (m + 1)), m, panel)
        copy_numbers(shift(panel, (m - n) * WIDTH), vectors, n * WIDTH)


@inlined
def _probe_error(work: _Work, x: Any) -> float:
    """How far the whole step and the halves disagree about the probe that x carries."""
    n, whole = work.newton.n, work.probes
    probe, halves = shift(x, 2 * n + FLOORS), shift(whole, n * WIDTH)
    for i in range(n * WIDTH):
        whole[i] = halves[i] = probe[i // WIDTH]
    _carry(work.newton, whole, halves)
    size, error = _first_lane_size(halves, n), 0.0
    for i in range(n):
        new = halves[i * WIDTH]
        scale = max(abs(new), min(size, 1.0) * abs(probe[i]), 1e-3 * size)  # never zero
        error = max(error, abs(new - whole[i * WIDTH]) / scale)
    return error


@inlined
def _first_lane_size(panel: Any, n: int) -> float:
    size = 0.0
    for i in range(n):
        size = max(size, abs(panel[i * WIDTH]))
    return size


@outlined
def _factorise(matrix: Any, m: int) -> None:
    """Replace an m-by-m matrix by its LU factors. The m numbers after it receive the pivots.

    This is Gaussian elimination. The rounding of LAPACK's would depend on the processor.
    """
    pivots = shift(matrix, m * m)
    for j in range(m):
        best = j
        for i in range(j + 1, m):
            if abs(matrix[i * m + j]) > abs(matrix[best * m + j]):
                best = i
        pivots[j] = best
        row, other = shift(matrix, j * m), shift(matrix, best * m)
        for column in range(m):
            row[column], other[column] = other[column], row[column]
        for i in range(j + 1, m):
            other = shift(matrix, i * m)
            ratio = other[j] = other[j] / row[j]
            if ratio:
                for column in range(j + 1, m):
                    other[column] = fma(-ratio, row[column], other[column])


@inlined
def _less_known_part(factors: Any, m: int, panel: Any, i: int, start: int, stop: int) -> Any:
    row = load(panel, i * WIDTH, WIDTH)
    for j in range(start, stop):
        row = fma(-factors[i * m + j], load(panel, j * WIDTH, WIDTH), row)
    return row


@outlined
def _solve(factors: Any, m: int, panel: Any) -> None:
    """Replace a panel of right sides by the solutions."""
    for i in range(m):
        other = int(factors[m * m + i])
        row = load(panel, other * WIDTH, WIDTH)
        store(panel, other * WIDTH, load(panel, i * WIDTH, WIDTH))
        store(panel, i * WIDTH, row)
    for i in range(m):
        store(panel, i * WIDTH, _less_known_part(factors, m, panel, i, 0, i))
    for i in range(m - 1, -1, -1):
        row = _less_known_part(factors, m, panel, i, i + 1, m)
        store(panel, i * WIDTH, row / factors[i * m + i])
