"""What a result keeps of its run, so that a later call can go on from there."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkpoint:
    """A file holds the arrays as variables, and the rest as JSON.

    Pickles name this module, so the class must stay here.
    """

    # How the steps were chosen: the `StepOptions` of the first call, and what came of them.
    steps: dict[str, Any]
    timing: list[float]
    # The cursor. Its x has the carry, and its frame is in the `units` of the result's settings.
    index: int
    x: np.ndarray
    frame: np.ndarray
    # What one step does at two points, for a system that its equations do not describe.
    trial_indices: list[int]
    trial_states: np.ndarray
    trial_steps: np.ndarray

    # For a spectrum: what has been summed since the burn-in.
    growth: np.ndarray | None = None
    divergence: float = 0.0

    # For covariant vectors.
    overlap: float = 0.0  # the time from the cursor to the end of the window
    forward_delta: np.ndarray | None = None  # for each dimension, where that transient ended
    center: list[int] | None = None  # its first column, and the one after its last
    tolerance: float = 0.0  # these two as the user gave them
    max_transient: float | None = None
    second_x: np.ndarray | None = None  # the cursor of the second estimate, with error bars
    second_frame: np.ndarray | None = None
