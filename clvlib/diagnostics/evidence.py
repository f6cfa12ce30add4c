"""What the checks are shown of a finished run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine import Run
from ..integrators.dynamics import spread_over

FEWEST_POINTS = 8  # that can show whether an orbit keeps moving
MOVED = 1e-3  # a relative distance that rounding cannot explain


@dataclass
class Evidence:
    run: Run
    indices: Sequence[int]  # some points of the orbit, in intervals since x0
    states: np.ndarray  # at those points
    exponents: np.ndarray | None = None
    duration: float = 0.0  # over which those were measured
    divergence: float = 0.0  # of a flow, integrated over that time
    before_last: np.ndarray | None = None  # the state one interval before the last, if known
    # Converged vectors at the points, and groups of their columns, one of which holds the field.
    vectors: np.ndarray | None = None
    subspaces: Sequence[slice] = ()

    def times(self, positions: np.ndarray) -> np.ndarray:
        return np.array([self.indices[i] for i in positions.tolist()]) * self.run.clock.interval

    def points(self, wanted: int = 8) -> list[tuple[int, np.ndarray]]:
        """A few of the states, each with the number of steps that lead to it."""
        chosen = spread_over(len(self.states), wanted).tolist()
        return [(self.indices[i] * self.run.clock.steps, self.states[i]) for i in chosen]
