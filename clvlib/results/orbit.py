"""The result of `orbit`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Orbit:
    """`times` (n,) and `states` (n, N). The rest is as in `CovariantVectors`."""

    times: np.ndarray
    states: np.ndarray
    energy_error: float | None
    warnings: tuple[str, ...] = field(default=(), repr=False)
    settings: dict[str, Any] | None = field(default=None, repr=False)
