"""Dynamics that call a user's function at every stage, with its derivative or with differences.

A small system gets the whole Jacobian. A large one is matrix-free: its Jacobian is only ever
applied to the tangent vectors, so that nothing of size N by N is made.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..kernels.compiler import c_function, inlined
from ..kernels.frames import aligned_zeros, from_panels, lane_width, to_panels
from . import called_jacobian as kernels
from .callbacks import Callback, Field, Jvp, through_python
from .called_jacobian import Differences
from .dynamics import Code, Derivative, Dynamics, Linearisation, Precision, evaluate, pointwise
from .looped import DENSE, MATRIX_FREE, Looped
from .probing import nan_if_undefined
from .repeatability import require_repeatable
from .structs import call_from_python, pack, unpack

ROUGH = 100  # times the error of an exact derivative, is allowed in finite differences


@dataclasses.dataclass
class Called(Dynamics):
    """`f(t, x)` is the right side. Either `jvp(t, x, V)` or `differences` give its derivative.

    If the same functions exist as machine code, `compiled` calls that.
    """

    n: int
    f: Field
    jvp: Jvp | None = None
    compiled: Callback | None = None
    is_matrix_free: bool = False
    differences: Differences = Differences(np.empty(0), 0.0, 0.0)
    precision: Precision = Precision()
    is_single: bool = False  # f computes in float32
    supplied: Derivative | None = None  # the user's own, as the check sees it
    reason_to_doubt: Callable[[np.ndarray, np.ndarray], str] | None = None  # of the differences

    def __post_init__(self) -> None:
        self.is_interpreted, self.has_differences = not self.compiled, not self.jvp

    def in_python(self) -> Self:
        return dataclasses.replace(self, compiled=None) if self.compiled else self

    def linearisation(self, k: int | None = None) -> Linearisation:
        n = self.n
        is_whole = k is None or not self.is_matrix_free
        columns = n if is_whole else k or 1
        callback = self.compiled or through_python(n, columns, self.f, self.jvp)
        matrix = np.empty(n * columns if self.jvp and not is_whole else 0)
        setup = kernels.Setup(
            n, callback, bool(self.jvp), self.differences, matrix, *aligned_zeros(5, n)
        )
        if is_whole:
            rows = [np.arange(n)] * n
            return Linearisation.sparse(c_function(kernels.whole_jacobian), pack(setup), rows)
        note, multiply = c_function(kernels.note_point), c_function(kernels.multiply)
        no_entries = np.zeros(n + 1, np.int64)
        return Linearisation(note, pack(setup), 2 * n + 1, no_entries, no_entries, multiply)

    def equal_steps(self, scheme: str, k: int) -> Code:
        form = MATRIX_FREE if self.is_matrix_free else DENSE
        # Earlier releases stepped a small plain function in NumPy, and its orbit keeps those bits.
        data, is_fused = pack(self.linearisation(k)), self.is_matrix_free or not self.is_interpreted
        return Looped(self.n, data, _linearise, form, is_fused=is_fused).equal_steps(scheme, k)

    def jacobian_times(self, t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        if not self.is_matrix_free:
            return super().jacobian_times(t, x, vectors)
        k, frame = vectors.shape[1], to_panels(vectors)
        linearisation = self.in_python().linearisation(k)
        _, point = linearisation.at(t, x)
        call_from_python(linearisation.multiply, point, linearisation.data, frame, k, lane_width(k))
        return from_panels(frame, k)

    def sensitivity(self, t: float, x: np.ndarray, changes: np.ndarray) -> np.ndarray:
        if not self.is_matrix_free:
            return super().sensitivity(t, x, changes)
        weights = np.random.default_rng(0).uniform(-2, 2, (self.n, 4))
        return np.abs(self.jacobian_times(t, x, changes[:, None] * weights)).max(axis=1)

    def derivatives(self) -> list[Derivative]:
        if self.supplied:
            return [self.supplied]
        values = pointwise(nan_if_undefined(self.f, (self.n,)))
        name = "the library's own estimate"
        advice = "The result cannot be trusted: supply a Jacobian"
        return [
            Derivative(name, values, self.products, advice, is_single=self.is_single, slack=ROUGH)
        ]

    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        require_repeatable(self.f, times, states)

    def doubt(self, times: np.ndarray, states: np.ndarray) -> str:
        return self.reason_to_doubt(times, states) if self.reason_to_doubt else ""

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([self.f(t, x) for t, x in zip(times, states, strict=True)])


@inlined
def _linearise(t: float, x: Any, n: int, data: int, f: Any, jacobian: Any) -> None:
    evaluate(unpack(data, Linearisation), t, x, f, jacobian)
