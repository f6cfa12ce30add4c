"""Numbers that sum up the curves of Delta on one segment of orbit."""

from dataclasses import replace

import numpy as np

from ...plots.curves import FLOOR
from ...results import Convergence


def at(result: Convergence, chosen: np.ndarray) -> Convergence:
    """Keep only some of the times of an experiment.

    Parameters
    ----------
    result : Convergence
        The experiment.
    chosen : ndarray of bool, shape (T,)
        True for each time to keep.

    Returns
    -------
    Convergence
        The same experiment at those times.

    Examples
    --------
    >>> import clvlib
    >>> from clvlib.running import curves
    >>> system = clvlib.systems.henon_heiles()
    >>> result = clvlib.forward_convergence(system, system.x0, range(10), n_seeds=1)
    >>> len(curves.at(result, result.times < 3).times)
    3
    """
    return replace(
        result,
        times=result.times[chosen],
        states=result.states[chosen],
        direct=None if result.direct is None else result.direct[:, chosen],
        indirect=result.indirect[:, chosen],
        vectors=result.vectors[:, chosen],
    )


def from_paper(direction: str, times: np.ndarray, simulations: list, sizes: tuple) -> Convergence:
    """Put simulations by `clvlib.paper` of a Hamiltonian system in the form that `plots` draws.

    Parameters
    ----------
    direction : {"forward", "backward"}
        The transient that was simulated.
    times : ndarray, shape (T,)
        The times.
    simulations : list
        For each simulation, Δ by the direct and by the indirect method. Both have the shape (T, m),
        for m subspaces.
    sizes : tuple of int
        The dimensions of the m subspaces.

    Returns
    -------
    Convergence
        An experiment that holds only these curves.

    Examples
    --------
    >>> import numpy as np
    >>> from clvlib.running import curves
    >>> delta = np.ones((10, 3))
    >>> curves.from_paper("forward", np.arange(10), [(delta, delta)], (1, 2, 1)).direct.shape
    (1, 10, 3)
    """
    direct, indirect = np.swapaxes(simulations, 0, 1)
    unknown = np.empty(0)
    settings = {"system": "Hamiltonian", "variables": range(sum(sizes))}
    return Convergence(
        direction, times, direct, indirect, sizes, unknown, unknown, unknown, None, settings
    )


def log_mean(delta: np.ndarray) -> np.ndarray:
    """Return the geometric mean over the simulations, which is the thick curve of a figure.

    Parameters
    ----------
    delta : ndarray, shape (n, ...)
        The curves of n simulations. Values below 1e-16 count as 1e-16.

    Returns
    -------
    ndarray, shape (...)
        The geometric mean over the first axis.

    Examples
    --------
    >>> import numpy as np
    >>> from clvlib.running import curves
    >>> print(f"{curves.log_mean(np.array([1e-2, 1e-6])):.0e}")
    1e-04
    """
    return np.exp(np.log(np.maximum(delta, FLOOR)).mean(axis=0))


def largest_factor(first: np.ndarray, second: np.ndarray, tolerance: float) -> float:
    """Measure how far apart the geometric means of two sets of curves get as they fall.

    Parameters
    ----------
    first, second : ndarray, shape (n, T) or (n, T, m)
        The curves of n simulations at T times.
    tolerance : float
        The comparison ends when both means are below this.

    Returns
    -------
    float
        The largest ratio of the higher mean to the lower. It is infinite if they are never both
        below `tolerance`, so that a run that is too short cannot pass for agreement.

    Examples
    --------
    >>> import numpy as np
    >>> from clvlib.running import curves
    >>> delta = np.array([[1, 1e-6, 1e-14]])
    >>> round(curves.largest_factor(delta, 3 * delta, 1e-12), 6)
    3.0
    """
    a, b = log_mean(first), log_mean(second)
    higher, lower = np.maximum(a, b), np.minimum(a, b)
    descending = np.minimum.accumulate(higher) >= tolerance
    if descending[-1].any():
        return np.inf
    return float((higher / lower)[descending].max(initial=1))


def stop_mismatch(result: Convergence, tolerance: float) -> float:
    """Compare the median stopping times of the direct and the indirect method.

    Parameters
    ----------
    result : Convergence
        An experiment that was run with ``t_inf``.
    tolerance : float
        The value of Δ at which a transient stops.

    Returns
    -------
    float
        The difference of the two times, relative to the earlier. It is infinite if a method
        never stops.

    Examples
    --------
    >>> import clvlib
    >>> from clvlib.running import curves
    >>> system = clvlib.systems.henon_heiles()
    >>> result = clvlib.forward_convergence(system, system.x0, range(900), t_inf=1000, n_seeds=5)
    >>> curves.stop_mismatch(result, 1e-8) < 0.2
    True
    """
    early, late = sorted(
        np.median(result.stopping_times(method, tolerance)) for method in ("direct", "indirect")
    )
    return float(late / early - 1) if np.isfinite(late) else np.inf
