"""Tangent propagators that another program has computed."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs import positive
from ..integrators.called import Called
from ..integrators.dynamics import Dynamics
from ..integrators.looped import Looped
from ..kernels.compiler import inlined
from ..kernels.frames import copy_numbers
from ..kernels.lanes import pointer_at, shift
from .base import System


@inlined
def _next_matrix(t: float, x: Any, n: int, matrices: int, f: Any, jacobian: Any) -> None:
    copy_numbers(x, f, n)
    copy_numbers(shift(pointer_at(matrices), int(t) * n * n), jacobian, n * n)


class MatrixSequence(System):
    """A sequence of matrices, each of which carries tangent vectors one interval forward.

    Use it for propagators that another program has computed. There is no state, so pass None for
    `x0`. The sequence must cover both transients as well as the window. The forward transient may
    use at most half of the matrices that the window leaves over.

    Parameters
    ----------
    matrices : array_like of shape (length, N, N)
        The real matrices, in the order of time. The array may be memory-mapped. It is never copied
        as a whole.
    interval : float, default 1.0
        The time that each matrix spans.

    Examples
    --------
    >>> import numpy as np
    >>> import clvlib
    >>> sequence = clvlib.MatrixSequence(np.tile([[2.0, 1.0], [0.0, 0.5]], (200, 1, 1)))
    >>> spectrum = clvlib.lyapunov_spectrum(sequence, None, 100, burn_in=50)
    >>> np.exp(spectrum.exponents).round(6).tolist()
    [2.0, 0.5]
    """

    __module__ = "clvlib"

    kind = "MatrixSequence"
    unroll_up_to = 0

    def __init__(self, matrices: ArrayLike, interval: float = 1.0) -> None:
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

    def state(self, x0: ArrayLike | None) -> np.ndarray:
        return np.zeros(self.dim) if x0 is None else super().state(x0)

    def dynamics(self, x0: np.ndarray) -> Dynamics:
        matrices = self.matrices
        if matrices.dtype == np.float64 and matrices.flags.c_contiguous and matrices.flags.aligned:
            return Looped(self.dim, matrices.reshape(-1), _next_matrix)
        return Called(self.dim, lambda t, x: x, lambda t, x, identity: matrices[int(t)])
