"""Tangent propagators that another program has computed."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import positive
from ..integrators.dynamics import Dynamics
from ..integrators.interpreted import Interpreted
from ..integrators.looped import Looped
from ..kernels.compiler import inlined
from .base import System


@inlined
def _next_matrix(t: float, x: Any, n: int, matrices: Any, f: Any, linear: Any) -> None:
    for i in range(n):
        f[i] = x[i]
    for i in range(n * n):
        linear[i] = matrices[int(t) * n * n + i]


class MatrixSequence(System):
    """A sequence of matrices, each of which carries tangent vectors from one time to the next.

    There is no state: pass None for `x0`. The sequence has to cover both transients as well as
    the window, so the forward transient may use at most half of what the window leaves over.

    Parameters
    ----------
    matrices : array of shape (length, N, N)
        May be memory-mapped; it is never copied whole.
    interval : float
        The time that each matrix spans.
    """

    kind = "MatrixSequence"
    unroll_up_to = 0

    def __init__(self, matrices: Any, interval: float = 1.0) -> None:
        try:
            self.matrices = np.asarray(matrices)
        except ValueError:
            raise InputError("the matrices must all have the same shape") from None
        shape, dtype = self.matrices.shape, self.matrices.dtype
        if len(shape) != 3 or shape[1] != shape[2] or 0 in shape or dtype.kind not in "fiu":
            raise InputError(f"matrices must be real, of shape (length, N, N), not {dtype} {shape}")
        super().__init__(tuple(f"x{i}" for i in range(shape[1])))
        self.length = shape[0]
        self.dt = self.interval = positive("interval", interval)

    def state(self, x0: Any) -> np.ndarray:
        return np.zeros(self.dim) if x0 is None else super().state(x0)

    def dynamics(self, x0: np.ndarray) -> Dynamics:
        matrices = self.matrices
        if matrices.dtype == np.float64 and matrices.flags.c_contiguous and matrices.flags.aligned:
            return Looped(self.dim, matrices.reshape(-1), _next_matrix)
        return Interpreted(self.dim, lambda t, x: x, lambda t, x: (x, matrices[int(t)]))
