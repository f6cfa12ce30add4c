"""Recognise the two zero exponents of a flow that conserves something, without being told.

Twins cannot tell equal exponents from close ones, except by waiting in vain. But suppose that
vectors j and j + 1 have separated from all the others, and that their plane holds the field. One
of the two exponents is then zero, so the other is the rate at which the plane's area grows. With a
conserved quantity that area only fluctuates, and a short run shows its trend to be nil.
"""

import numpy as np

from ..diagnostics.field import steady_field
from ..engine.cursor import Cursor
from ..geometry.principal_angles import distance

POINTS, BATCHES = 256, 16
CLEAR_GROWTH = 12.0  # e-folds of the area, beyond any fluctuation


def is_zero_pair(cursor: Cursor, j: int, resolution: float, limit: int) -> bool:
    """Whether exponents j and j + 1, counted from 1, are zero to within `resolution`.

    A copy of `cursor` looks ahead, by at most `limit` intervals.
    """
    run, scout, stride = cursor.run, cursor.copy(), 1
    if run.dynamics is None or run.dynamics.is_driven:
        return False
    while POINTS * stride <= limit:
        times, states, areas = np.empty(POINTS), np.empty((POINTS, run.n)), np.empty(POINTS)
        for i in range(POINTS):
            scout.advance(stride, counted=False)
            times[i], states[i] = scout.index * run.clock.interval, scout.state
            areas[i] = scout.log_growth()[j - 1 : j + 1].sum()
            if abs(areas[i]) > CLEAR_GROWTH:
                return False
        field = steady_field(run, times, states)
        if field is None or not _plane_holds(scout.matrix(), j, field[-1]):
            return False
        speeds = np.log(np.abs(field).max(axis=1))
        if all(_has_no_trend(times, values, resolution) for values in (areas, speeds)):
            return True
        stride *= 2
    return False


def _plane_holds(frame: np.ndarray, j: int, field: np.ndarray) -> bool:
    """Whether the field lies in the span of the first j + 1 columns, and not of the first j - 1."""
    is_inside = distance(frame[:, : j + 1], field[:, None]) < 1e-4
    return bool(is_inside and (j == 1 or distance(frame[:, : j - 1], field[:, None]) > 1e-4))


def _has_no_trend(times: np.ndarray, values: np.ndarray, resolution: float) -> bool:
    """Whether a straight line through the means of batches is flat, and known to be."""
    t, y = (a.reshape(BATCHES, -1).mean(axis=1) - a.mean() for a in (times, values))
    slope = (t * y).sum() / (t * t).sum()
    error = np.sqrt(((y - slope * t) ** 2).sum() / (BATCHES - 2) / (t * t).sum())
    is_flat = abs(slope) < 3 * error + 1e-3 * resolution
    return bool(is_flat and abs(slope) + 3 * error < resolution)
