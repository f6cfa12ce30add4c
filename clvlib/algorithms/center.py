"""Which exponents are zero: where a declared center lies, and whether it has the declared size.

A vector with exponent zero need not keep its length. In a Jordan block, such as a conserved
momentum makes with its position, shear stretches it like a power of time. But a power gains the
same few e-folds in every doubling of the time, and an exponential gains twice as many as before.
"""

from typing import NamedTuple

import numpy as np

from ..engine import Cursor, looking_ahead

POINTS = 64  # at which the growth is noted in one look ahead
BATCHES = 16  # of those points, whose scatter shows whether a growth is steady
QUIET = 2.5  # e-folds in one look, which shear and changing angles can give
CLEAR = 12.0  # e-folds in one look, which they cannot
STEADY = 4.0  # standard errors, beyond which a growth is not a random walk
SHORTEST_LOOK = 1 / 64  # of max_transient, since a quick transient may hide a slow exponent


class Zeros(NamedTuple):
    """The vectors that were seen to have exponent zero."""

    columns: list[int]
    may_come_later: bool  # all the k exponents are positive, and there are more


def likeliest_center(growth: np.ndarray, size: int) -> slice:
    """The `size` neighbouring columns that have grown or shrunk the least."""
    sums = [(growth[j : j + size] ** 2).sum() for j in range(len(growth) - size + 1)]
    start = int(np.argmin(sums))
    return slice(start, start + size)


def find_zeros(cursor: Cursor, expected: int, age: int, limit: int) -> Zeros | None:
    """Look ahead from a frame that has converged for `age` intervals. None if it stays unclear.

    Each look is twice as long as the last. A small exponent passes for zero in a short one, so
    they go on, up to `limit` intervals, while more than the `expected` number may be zero.
    """
    first_length = max(2 * age, int(SHORTEST_LOOK * limit), POINTS)
    with looking_ahead():
        return _look_until_clear(cursor.copy(), expected, first_length, limit)
    return None


def _look_until_clear(scout: Cursor, expected: int, length: int, limit: int) -> Zeros | None:
    run = scout.run
    while True:
        length = int(min(length, limit, run.clock.intervals_left(scout.index)))
        if length < POINTS:
            return None
        means = _growth_ahead(scout, length // POINTS)
        growth = 2 * (means[BATCHES // 2 :].mean(axis=0) - means[: BATCHES // 2].mean(axis=0))
        error = np.diff(means, axis=0).std(axis=0) * np.sqrt(BATCHES)
        # A small exponent that fluctuates can come back to where it began, but it strays first.
        is_quiet = (np.abs(growth) < QUIET) & (np.ptp(means, axis=0) < 1.5 * QUIET)
        is_clear = np.abs(growth) > np.maximum(CLEAR, STEADY * error)
        is_last = length == limit or run.clock.intervals_left(scout.index) < length
        may_come_later = run.k < run.n and bool(growth[-1] > 0 and is_clear.all())
        if (~is_clear).sum() < expected and (is_last or (is_quiet | is_clear).all()):
            return Zeros(np.flatnonzero(~is_clear).tolist(), may_come_later)
        is_settled = is_quiet.sum() == expected and (is_quiet | (np.abs(growth) > CLEAR)).all()
        if is_settled or (is_last and is_quiet.sum() >= expected):
            return Zeros(np.flatnonzero(is_quiet).tolist(), may_come_later)
        if is_last:
            return None
        length *= 2


def _growth_ahead(scout: Cursor, stride: int) -> np.ndarray:
    """Each vector's growth in e-folds over POINTS strides, as its mean in each batch of them."""
    logarithms = np.empty((POINTS, scout.run.k))
    for row in logarithms:
        scout.advance(stride, counted=False)
        row[:] = scout.log_growth()
    return logarithms.reshape(BATCHES, POINTS // BATCHES, -1).mean(axis=1)
