"""The reference integrator: Gragg's midpoint rule, extrapolated to order 10.

It shares nothing with clvlib's schemes. The error is controlled in the state and in every tangent
vector, and the frame is orthonormalised after each step. No step straddles a kink or a jump: it is
cut where it meets the surface, and there the frame goes through the saltation matrix.
"""

import math

import numba
import numpy as np
from numba import types

LEVELS = 5
_VECTOR = types.float64[::1]
_RATES = types.void(types.float64, _VECTOR, _VECTOR, _VECTOR)


def compile_rates(model):
    namespace = {"math": math}
    exec(model.source(), namespace)
    return numba.cfunc(_RATES, error_model="numpy")(namespace["rates"])


class Orbit:
    """A state and a frame, moved on by `advance`."""

    def __init__(self, model, rates, frame, tolerance):
        self._n, self._rates, self._tolerance = model.n, rates, tolerance
        self._normals, self._offsets = model.planes()
        self._y = np.concatenate([model.x0, frame.ravel(), [0.0]])
        self._sides = np.where(self._normals @ model.x0 + self._offsets < 0, -1.0, 1.0)
        self.time, self.steps, self.crossings, self._h = 0.0, 0, 0, 0.0

    @property
    def state(self):
        return self._y[: self._n].copy()

    @property
    def frame(self):
        return self._y[self._n : -1].reshape(self._n, self._n).copy()

    def advance(self, duration, orthonormalise=True):
        """Returns the log growth of each vector, and last the integral of the divergence."""
        growth, end = np.zeros(self._n + 1), self.time + duration
        self._h, steps, crossings = _advance(
            self._rates,
            self._y,
            self._sides,
            self._normals,
            self._offsets,
            self.time,
            end,
            self._h or 1e-6 * duration,
            self._tolerance,
            orthonormalise,
            growth,
        )
        self.time = end
        self.steps += steps
        self.crossings += crossings
        return growth


@numba.njit(error_model="numpy")
def _step(rates, t, y, slope, sides, h, table, work):
    """Leaves the change over h in table[0], and one of order 8 in table[1]."""
    before, now, point, rate = work[0], work[1], work[2], work[3]
    for level in range(LEVELS):
        count = 2 * (level + 1)
        small = h / count
        for i in range(y.size):  # changes lose less to rounding than values would
            before[i], now[i] = 0.0, small * slope[i]
        for j in range(1, count):
            for i in range(y.size):
                point[i] = y[i] + now[i]
            rates(t + j * small, point, sides, rate)
            for i in range(y.size):
                before[i], now[i] = now[i], before[i] + 2 * small * rate[i]
        for i in range(y.size):
            table[level, i] = now[i]
        for row in range(level - 1, -1, -1):
            weight = 1 / (((level + 1) / (row + 1)) ** 2 - 1)
            for i in range(y.size):
                table[row, i] = table[row + 1, i] + weight * (table[row + 1, i] - table[row, i])


@numba.njit(error_model="numpy")
def _error(y, table, n):
    """Relative for the state, as a population may fall to 1e-10, and absolute for the frame."""
    worst = 1e-30
    for i in range(y.size - 1):
        size = max(abs(y[i]), abs(y[i] + table[0, i]), 1e-4 if i < n else 1.0)
        error = abs(table[0, i] - table[1, i]) / size
        if not math.isfinite(error):
            return 1e30
        worst = max(worst, error)
    return worst


@numba.njit
def _along(normal, vector):
    total = 0.0
    for i in range(normal.size):
        total += normal[i] * vector[i]
    return total


@numba.njit
def _crossed(y, change, sides, normals, offsets):
    """A surface that y + change is on the wrong side of, or -1."""
    for j in range(sides.size):
        if sides[j] * (_along(normals[j], y) + offsets[j] + _along(normals[j], change)) < 0:
            return j
    return -1


@numba.njit
def _may_graze(y, slope, end_slope, h, sides, normals, offsets):
    """Whether the orbit turns so near a surface that it may have crossed it twice."""
    for j in range(sides.size):
        height = sides[j] * (_along(normals[j], y) + offsets[j])
        approach = -sides[j] * _along(normals[j], slope)
        if 0 < height < h * approach and sides[j] * _along(normals[j], end_slope) > 0:
            return True
    return False


@numba.njit
def _change_side(rates, t, y, sides, normal, j):
    n, before, after = normal.size, np.empty(y.size), np.empty(y.size)
    rates(t, y, sides, before)
    sides[j] = -sides[j]
    rates(t, y, sides, after)
    if _along(normal, before) * _along(normal, after) <= 0:
        raise ArithmeticError("the orbit slides along a jump")
    for column in range(n):  # at a kink, after equals before and nothing changes
        lead = _along(normal, y[n + column :: n]) / _along(normal, before)
        for i in range(n):
            y[n + i * n + column] += lead * (after[i] - before[i])


@numba.njit
def _orthonormalise(y, n, growth):
    q = y[n:-1].reshape(n, n)
    for j in range(n):
        for earlier in range(j):
            overlap = _along(q[:, earlier], q[:, j])
            for i in range(n):
                q[i, j] -= overlap * q[i, earlier]
        length = math.sqrt(_along(q[:, j], q[:, j]))
        growth[j] += math.log(length)
        for i in range(n):
            q[i, j] /= length


@numba.njit
def _advance(rates, y, sides, normals, offsets, t, end, wish, tolerance, orthonormalise, growth):
    n, steps, crossings = growth.size - 1, 0, 0
    table, work = np.empty((LEVELS, y.size)), np.empty((4, y.size))
    slope, end_slope, change = np.empty(y.size), np.empty(y.size), table[0]
    while t < end:
        if wish < 1e-14 * t:
            raise ArithmeticError("the step has shrunk to nothing")
        h = (t + min(wish, end - t)) - t  # a step that the clock can hold exactly
        rates(t, y, sides, slope)
        _step(rates, t, y, slope, sides, h, table, work)
        steps += 1
        error = _error(y, table, n) / tolerance
        if error > 1 or h < end - t:
            wish = h * min(3.0, max(0.2, 0.8 * error ** (-1 / (2 * LEVELS - 1))))
        if error > 1:
            continue

        surface = _crossed(y, change, sides, normals, offsets)
        if surface >= 0:
            near = 0.0
            for _ in range(40):
                middle = (near + h) / 2
                _step(rates, t, y, slope, sides, middle, table, work)
                found = _crossed(y, change, sides, normals, offsets)
                if found >= 0:
                    h, surface = middle, found
                else:
                    near = middle
            _step(rates, t, y, slope, sides, h, table, work)
            steps += 41
        elif sides.size:
            rates(t + h, y + change, sides, end_slope)
            if _may_graze(y, slope, end_slope, h, sides, normals, offsets):
                wish = h / 2
                continue

        t += h
        for i in range(y.size - 1):
            y[i] += change[i]
        growth[n] += change[-1]
        if surface >= 0:
            _change_side(rates, t, y, sides, normals[surface], surface)
            crossings += 1
        if orthonormalise:
            _orthonormalise(y, n, growth)
    return wish, steps, crossings
