"""Judge a number that the paper took from one orbit, on an ensemble of orbits."""

from collections.abc import Callable

import numpy as np
from numba import njit

from clvlib.running.in_notebook import verdicts

# The range of 40 values holds one more with a chance of 39/41, just over 95%. The number is fixed
# because the compiler then runs the orbits side by side, which is over three times as fast.
ORBITS = 40
ORDINARY = 0.025  # the share of orbits that must give a result, as for the stopping times


def draws(hits: np.ndarray) -> str:
    """Say how many orbits give the paper's result, and whether that makes it an ordinary one."""
    answers = {True: "is ordinary", False: "is unusual", None: "may or may not be ordinary"}
    answer = answers[verdicts.share(hits).within(low=ORDINARY)]
    return f"{hits.sum()} of {len(hits)} orbits give the paper's result, so it {answer}"


def largest_energy_errors(
    system: Callable, scheme: tuple[np.ndarray, np.ndarray], starts: np.ndarray, dt: float, end: int
) -> np.ndarray:
    """For each start, the largest relative error at the whole times up to `end`.

    `system` is written as in `paper.py`, and has two or three degrees of freedom. `scheme` holds
    the lengths of the drifts and kicks. With those of `paper.py`, the orbits are its orbits.
    """
    drifts, kicks = scheme  # closed over, since the loop is twice as fast with constants

    @njit(error_model="numpy")
    def follow(system: Callable, starts: np.ndarray, dt: float, end: int) -> np.ndarray:
        w = system(starts[0])[0]
        n, steps = len(w), round(1 / dt)
        if n not in (2, 3) or starts.shape != (ORBITS, 2 * n):
            raise ValueError("There must be 40 starts, each with two or three degrees of freedom.")
        x, first, worst = np.empty((2 * n, ORBITS)), np.zeros(ORBITS), np.zeros(ORBITS)
        for k in range(ORBITS):
            for i in range(2 * n):
                x[i, k] = starts[k, i]
        for t in range(end + 1):
            for k in range(ORBITS):
                energy = system((x[0, k], x[1, k], x[2, k]))[1]  # it reads only positions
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
                        gradient = system((x[0, k], x[1, k], x[2, k]))[2]
                        for i in range(n):
                            x[n + i, k] -= b * gradient[i]
        return worst

    return follow(system, starts, dt, end)
