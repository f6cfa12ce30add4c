"""Units in which no variable drives another much faster than the system moves."""

import numpy as np

WORTH_BALANCING = 1e3  # the least ratio of two units for which variables are scaled
LEAST_GROWTH = 0.01  # e-folds in an interval; a slower rate would ask for needlessly large units
OFF_A_TIE = 1.07  # keeps a round Jacobian away from a tie, which LAPACK's rounding would decide


def spectral_radius(matrix: np.ndarray) -> float:
    """Zero if the matrix is not finite."""
    return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else 0.0


def enlarged_units(least: np.ndarray, couplings: np.ndarray, slowest: float) -> np.ndarray:
    """The smallest units in which no variable drives another faster than the fastest rate.

    `couplings` are magnitudes of the Jacobian's entries, and that rate is at least `slowest`.
    """
    rate = OFF_A_TIE * max(slowest, spectral_radius(couplings))
    units = least
    for _ in range(len(couplings)):
        units = np.maximum(units, (couplings * units).max(axis=1) / rate)
    return units


def balancing_units(couplings: np.ndarray, slowest: float) -> np.ndarray | None:
    """Such units as powers of two, which round nothing. None means that 1 will do for all."""
    if couplings.max() < WORTH_BALANCING * max(slowest, couplings.diagonal().max()):
        return None
    units = enlarged_units(np.ones(len(couplings)), couplings, slowest)
    return np.ldexp(0.5, np.frexp(units)[1]) if units.max() >= WORTH_BALANCING else None
