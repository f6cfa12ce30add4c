"""Numbers that sum up the curves of Delta on one stretch of orbit."""

import numpy as np

from clvlib.plots.curves import FLOOR
from clvlib.results import Convergence


def log_mean(delta: np.ndarray) -> np.ndarray:
    """The thick curve of a figure: the mean over seeds, the first axis, on the log scale."""
    return np.exp(np.log(np.maximum(delta, FLOOR)).mean(axis=0))


def largest_factor(first: np.ndarray, second: np.ndarray, tolerance: float) -> float:
    """How far apart the thick curves of two sets of seeds get, until both are below `tolerance`.

    It is infinite if they never are, so that a run cut short cannot pass for agreement.
    """
    a, b = log_mean(first), log_mean(second)
    higher, lower = np.maximum(a, b), np.minimum(a, b)
    descending = np.minimum.accumulate(higher) >= tolerance
    if descending[-1].any():
        return np.inf
    return float((higher / lower)[descending].max(initial=1))


def stop_mismatch(result: Convergence, tolerance: float) -> float:
    """The difference between the two methods' median stopping times, relative to the earlier."""
    early, late = sorted(
        np.median(result.stopping_times(method, tolerance)) for method in ("direct", "indirect")
    )
    return float(late / early - 1) if np.isfinite(late) else np.inf
