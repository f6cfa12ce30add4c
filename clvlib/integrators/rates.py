"""What a Jacobian says about time scales and units."""

import numpy as np

WORTH_BALANCING = 1e3


def spectral_radius(matrix: np.ndarray) -> float:
    """Zero if the matrix is not finite."""
    return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else 0.0


def balancing_units(sizes: np.ndarray, slowest: float) -> np.ndarray | None:
    """Units in which no variable drives another faster than the system's fastest rate.

    `sizes` are magnitudes of the Jacobian's entries, and that rate counts as at least `slowest`.
    The units are powers of two, so using them rounds nothing. None means that 1 will do for all.
    """
    if sizes.max() < WORTH_BALANCING * max(slowest, sizes.diagonal().max()):
        return None
    # The odd factor keeps a round Jacobian away from a tie, which LAPACK's rounding would decide.
    rate, units = 1.07 * max(slowest, spectral_radius(sizes)), np.ones(len(sizes))
    for _ in range(len(sizes)):
        units = np.maximum(units, (sizes * units).max(axis=1) / rate)
    return np.ldexp(0.5, np.frexp(units)[1]) if units.max() >= WORTH_BALANCING else None
