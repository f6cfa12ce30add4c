"""The systems that the survey hands over as Python functions, with no Jacobian."""

import numba
import numpy as np


@numba.njit
def shimizu_morioka(t, state):
    x, y, z = state
    return np.array([y, x * (1 - z) - 0.75 * y, x**2 - 0.45 * z])


def glycolysis(t, state):
    x, y = state
    conversion = (0.08 + x**2) * y
    return [conversion - x, 0.6 - conversion]


def absolute_value_jerk(t, state):
    x, y, z = state
    return np.array([y, z, -0.6 * z - y + abs(x) - 1])


def valve_oscillator(t, state):
    x, v = state
    current = 1.0 if v > 0 else 0.0
    return np.array([v, -0.2 * v - x + current])
