"""Time one code on an FPUT ring, in that code's environment, and print the result as JSON.

python chain_contenders.py CODE SITES K DURATION
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from measuring import best_seconds, seconds

DT = 0.02  # the catalogue's
STEPS = 50  # between two QR steps, as in the catalogue
TOLERANCE = 1e-9  # heyoka's
OUR_STEPS = {"scheme": "srkn14a", "dt": 0.05}  # whose energy error is below that of heyoka
ENERGY_DURATION = 30  # over which the energy error is measured, at every time unit

# A code gives two functions of the duration: the timed call, and the energy error.
Contender = tuple[Callable[[int], Any], Callable[[int], float]]


def start(n: int) -> np.ndarray:
    """At rest in position, with an energy of about 1/2 for each site."""
    return np.append(np.zeros(n), np.random.default_rng(0).normal(size=n))


def energy_error(states: np.ndarray) -> float:
    q, p = np.split(states, 2, axis=1)
    r = np.roll(q, -1, axis=1) - q
    energies = (p**2 / 2 + r**2 / 2 + r**4 / 4).sum(axis=1)
    return np.abs(energies / energies[0] - 1).max()


def ours(n: int, k: int) -> Contender:
    import clvlib

    ring = clvlib.systems.fput_chain(n)
    return (
        lambda duration: clvlib.lyapunov_spectrum(ring, start(n), duration, k=k, **OUR_STEPS),
        lambda duration: energy_error(clvlib.orbit(ring, start(n), duration, **OUR_STEPS).states),
    )


def with_pynamicalsys(n: int, k: int) -> Contender:
    """It takes the Hessians only as dense matrices."""
    import numba
    import pynamicalsys

    @numba.njit
    def slope(q: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        r = np.roll(q, -1) - q
        tension = r + r**3
        return np.roll(tension, 1) - tension

    @numba.njit
    def curvature(q: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(q), len(q)))
        for i in range(len(q)):
            stiffness = 1 + 3 * (q[i] - q[i - 1]) ** 2
            matrix[i, i] += stiffness
            matrix[i - 1, i - 1] += stiffness
            matrix[i, i - 1] = matrix[i - 1, i] = -stiffness
        return matrix

    system = pynamicalsys.HamiltonianSystem(
        grad_T=numba.njit(lambda p, parameters: p),
        grad_V=slope,
        hess_T=numba.njit(lambda p, parameters: np.eye(len(p))),
        hess_V=curvature,
        degrees_of_freedom=n,
        parameters=[0.0],
    )
    system.integrator("svy4", time_step=DT)
    q, p = np.split(start(n), 2)
    return (
        lambda duration: system.lyapunov(q, p, duration, num_exponents=k, qr_interval=STEPS),
        lambda duration: energy_error(system.trajectory(q, p, duration)[::STEPS, 1:]),
    )


def with_heyoka(n: int, k: int) -> Contender:
    """The orbit and k tangent vectors, written out as equations, with no QR.

    Without `compact_mode`, even 128 sites with one vector compile for more than a minute.
    """
    import heyoka

    q, p, *rows = ([heyoka.expression(f"x{j}_{i}") for i in range(n)] for j in range(2 * k + 2))
    r = [q[(i + 1) % n] - q[i] for i in range(n)]
    squares = [bond * bond for bond in r]
    pulls = [[bond * (1 + square) for bond, square in zip(r, squares, strict=True)]]
    for u in rows[::2]:
        pulls.append([(1 + 3 * squares[i]) * (u[(i + 1) % n] - u[i]) for i in range(n)])
    equations = []
    for u, v, pull in zip([q, *rows[::2]], [p, *rows[1::2]], pulls, strict=True):
        equations += [(u[i], v[i]) for i in range(n)]
        equations += [(v[i], pull[i] - pull[i - 1]) for i in range(n)]
    vectors = np.random.default_rng(1).normal(size=2 * n * k) / np.sqrt(2 * n)
    z0 = np.append(start(n), vectors)
    integrator = heyoka.taylor_adaptive(equations, z0, tol=TOLERANCE, compact_mode=True)

    def states(duration: int, leg: int) -> np.ndarray:
        integrator.state[:] = z0
        found = [start(n)]
        for _ in range(duration // leg):
            integrator.state[2 * n :] = vectors  # before they swamp the state
            integrator.propagate_for(float(leg))
            found.append(integrator.state[: 2 * n].copy())
        return np.array(found)

    return lambda duration: states(duration, 10), lambda duration: energy_error(states(duration, 1))


CODES = {"clvlib": ours, "pynamicalsys": with_pynamicalsys, "heyoka": with_heyoka}


def measure(code: str, n: int, k: int, duration: int) -> dict[str, float]:
    began = time.process_time()
    call, error = CODES[code](n, k)
    call(1)
    setup = time.process_time() - began
    best = seconds(lambda: call(duration), time.process_time)
    if best < 1:
        best = min(best, *best_seconds(lambda: call(duration), rounds=2, clock=time.process_time))
    return {"setup": setup, "time": best / duration / n, "energy": error(ENERGY_DURATION)}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], *map(int, sys.argv[2:]))))
