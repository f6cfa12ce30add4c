"""The record of one transient."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class History:
    """Delta during a transient: `times` (n,) since its start, and `delta` (n, subspaces).

    Where several principal angles matter at once, this is a little above the paper's Delta: it is
    the root of their summed squared sines.
    """

    times: np.ndarray
    delta: np.ndarray
