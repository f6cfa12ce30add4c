"""The result of `orbit`."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Orbit:
    """`times` (n,), `states` (n, N), and the `energy_error` as in `CovariantVectors`."""

    times: np.ndarray
    states: np.ndarray
    energy_error: float | None
