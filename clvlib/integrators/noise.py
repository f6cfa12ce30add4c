"""How noisy a function is: whether it computes in single precision, or cancels its own digits."""

import math

import numpy as np

ORDER = 5
POINTS = 13


def noise(values: np.ndarray) -> np.ndarray:
    """The scatter of each column about a smooth curve, from rows at equally spaced points."""
    differences = np.diff(values, ORDER, axis=0)
    return np.sqrt((differences**2).mean(axis=0) / math.comb(2 * ORDER, ORDER))
