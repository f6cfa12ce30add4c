"""Numbers that sum up the curves of Delta on one segment of orbit."""

from dataclasses import replace

import numpy as np

from clvlib.plots.curves import FLOOR
from clvlib.results import Convergence


def at(result: Convergence, chosen: np.ndarray) -> Convergence:
    """The same experiment, at only those of its times for which `chosen` is true."""
    return replace(
        result,
        times=result.times[chosen],
        states=result.states[chosen],
        direct=None if result.direct is None else result.direct[:, chosen],
        indirect=result.indirect[:, chosen],
        vectors=result.vectors[:, chosen],
    )


def from_paper(direction: str, times: np.ndarray, simulations: list, sizes: tuple) -> Convergence:
    """Simulations by `clvlib.paper` of a Hamiltonian system, in the form that `plots` draws."""
    direct, indirect = np.swapaxes(simulations, 0, 1)
    unknown = np.empty(0)
    settings = {"system": "Hamiltonian", "variables": range(sum(sizes))}
    return Convergence(
        direction, times, direct, indirect, sizes, unknown, unknown, unknown, None, settings
    )


def log_mean(delta: np.ndarray) -> np.ndarray:
    """The thick curve of a figure: the geometric mean over the first axis."""
    return np.exp(np.log(np.maximum(delta, FLOOR)).mean(axis=0))


def largest_factor(first: np.ndarray, second: np.ndarray, tolerance: float) -> float:
    """How far apart the thick curves of two ensembles get, until both are below `tolerance`.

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
