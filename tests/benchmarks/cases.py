"""The problems that every code is given. Both environments import this."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


def henon_heiles(z: np.ndarray) -> np.ndarray:
    x, y, px, py = z
    return np.array([px, py, -x - 2 * x * y, -y - x * x + y * y])


def henon_heiles_energy(states: np.ndarray) -> np.ndarray:
    x, y, px, py = states.T
    return (px**2 + py**2 + x**2 + y**2) / 2 + x**2 * y - y**3 / 3


def lorenz63(z: np.ndarray) -> np.ndarray:
    return np.array([10 * (z[1] - z[0]), z[0] * (28 - z[2]) - z[1], z[0] * z[1] - 8 / 3 * z[2]])


def lorenz96(x: np.ndarray) -> np.ndarray:
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


def henon_map(z: np.ndarray) -> np.ndarray:
    return np.array([1 - 1.4 * z[0] ** 2 + z[1], 0.3 * z[0]])


@dataclass
class Case:
    field: Callable[[np.ndarray], np.ndarray]  # named as in clvlib's catalogue
    x0: np.ndarray
    duration: float
    interval: float
    dt: float | None = None  # None for a map
    scheme: str | None = None


PAPER_START = np.array([0, 0.54, 0, -0.06])
PAPER_START[2] = np.sqrt(2 * (1 / 6 - henon_heiles_energy(PAPER_START)))
CASES = {
    "symplectic": Case(henon_heiles, PAPER_START, 5e4, 1, 0.025, "aba864"),
    "rk4": Case(henon_heiles, PAPER_START, 5e4, 1, 0.025, "aba864"),  # the peer uses RK4
    "accurate": Case(henon_heiles, PAPER_START, 1e6, 1, 0.25, "srkn14a"),
    "lorenz63": Case(lorenz63, np.array([-5.8, -8.5, 19.0]), 2e4, 0.1, 0.01),
    "controlled": Case(lorenz63, np.array([-5.8, -8.5, 19.0]), 2e4, 0.1, 0.01),  # dt is not passed
    "lorenz96": Case(lorenz96, 8 + np.sin(np.arange(40.0) ** 2), 1e3, 0.1, 0.01),
    "henon_map": Case(henon_map, np.array([0.1, 0.1]), 2e6, 1),
}
