"""Judge a number that the paper took from one orbit, on an ensemble of orbits."""

from collections.abc import Callable

import numpy as np
from numba import njit

from . import verdicts

# The range of 40 values holds one more with a chance of 39/41, just over 95%. The number is fixed
# because the compiler then runs the orbits side by side, which is over three times as fast.
ORBITS = 40
ORDINARY = 0.025  # The share of orbits that must give a result, as for the stopping times.


def draws(hits: np.ndarray) -> str:
    """Say how many orbits give the paper's result, and whether that makes it an ordinary one.

    Parameters
    ----------
    hits : ndarray of bool, shape (n,)
        True for each orbit that gives the result.

    Returns
    -------
    str
        A sentence. The result is ordinary if the share of such orbits is at least 2.5%, with
        95% confidence.

    Examples
    --------
    >>> import numpy as np
    >>> from clvlib.running import ensembles
    >>> print(ensembles.draws(np.arange(40) % 2 == 0))
    20 of 40 orbits give the paper's result, so it is ordinary
    """
    answers = {True: "is ordinary", False: "is unusual", None: "may or may not be ordinary"}
    answer = answers[verdicts.share(hits).within(low=ORDINARY)]
    return f"{hits.sum()} of {len(hits)} orbits give the paper's result, so it {answer}"


# Tuples stay in the processor's registers, where slices of an array would not.
@njit
def _two_positions(x: np.ndarray, k: int) -> tuple[float, float]:
    return x[0, k], x[1, k]


@njit
def _three_positions(x: np.ndarray, k: int) -> tuple[float, float, float]:
    return x[0, k], x[1, k], x[2, k]


def largest_energy_errors(
    system: Callable, scheme: tuple[np.ndarray, np.ndarray], starts: np.ndarray, dt: float, end: int
) -> np.ndarray:
    """Follow 40 orbits side by side, and return the largest error in the energy of each.

    Parameters
    ----------
    system : callable
        A system with two or three degrees of freedom, written as in `clvlib.paper`.
    scheme : tuple of ndarray
        The lengths of the drifts and of the kicks. With those of `clvlib.paper`, the orbits are the
        same as that module's.
    starts : ndarray, shape (40, N)
        The initial states.
    dt : float
        The step size.
    end : int
        The last time. The energy is measured at every whole time.

    Returns
    -------
    ndarray, shape (40,)
        The largest relative error of each orbit.

    Examples
    --------
    >>> import numpy as np
    >>> from clvlib import paper
    >>> from clvlib.running import ensembles
    >>> starts = np.outer(np.linspace(0.5, 1, 40), [0, 0.1, 0.4, 0])
    >>> scheme = paper.DRIFTS, paper.KICKS
    >>> errors = ensembles.largest_energy_errors(paper.henon_heiles, scheme, starts, 0.025, 10)
    >>> print(errors.max() < 1e-9)
    True
    """
    drifts, kicks = scheme  # The loop is twice as fast with these as constants.
    misfit = "There must be 40 starts, each with two or three degrees of freedom."
    if starts.shape not in ((ORBITS, 4), (ORBITS, 6)):
        raise ValueError(misfit)
    freedoms = starts.shape[1] // 2
    if len(system(starts[0, :freedoms])[0]) != freedoms:
        raise ValueError(misfit)
    positions = _two_positions if freedoms == 2 else _three_positions

    @njit(error_model="numpy")
    def follow(system: Callable, starts: np.ndarray, dt: float, end: int) -> np.ndarray:
        w = system(positions(starts.T, 0))[0]
        n, steps = len(w), round(1 / dt)
        x, first, worst = np.empty((2 * n, ORBITS)), np.zeros(ORBITS), np.zeros(ORBITS)
        for k in range(ORBITS):
            for i in range(2 * n):
                x[i, k] = starts[k, i]
        for t in range(end + 1):
            for k in range(ORBITS):
                energy = system(positions(x, k))[1]
                for i in range(n):
                    energy += w[i] * x[n + i, k] ** 2 / 2
                if t == 0:
                    first[k] = energy
                worst[k] = max(worst[k], abs(energy / first[k] - 1))
            for _ in range(steps):
                for stage in range(len(drifts)):
                    a, b = drifts[stage] * (1 / steps), kicks[stage] * (1 / steps)
                    for k in range(ORBITS):
                        for i in range(n):
                            x[i, k] += a * w[i] * x[n + i, k]
                        gradient = system(positions(x, k))[2]
                        for i in range(n):
                            x[n + i, k] -= b * gradient[i]
        return worst

    return follow(system, starts, dt, end)
