"""A model that brings its own stepper, for the state and for its tangent vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import positive
from ..integrators.dynamics import Code, Dynamics, Precision
from ..kernels.frames import from_panels, lane_width
from .base import System, numbered_names
from .checks import Derivative, directions, finest_delta
from .differences import coarseness_of
from .returns import checked, is_out_of_domain, points_near

Step = Callable[[float, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
GROSS = 100  # times the error that earns a warning


class TangentModel(System):
    """Any stepper of your own: for a PDE, a delay, frozen noise, or another library's model.

    Parameters
    ----------
    step : function
        `step(t, x, V)` returns the state and the (N, k) tangent vectors one `dt` later. It must
        take any number of columns, and may overwrite its arguments. Stretches of orbit are
        replayed, so its state must depend on t and x alone. That is checked, and so is that the
        vectors move by the derivative of the step.
    dim : int
        The dimension N.
    dt : float
        The time that a step spans. Lengths and exponents are in the same unit of time. The vectors
        are orthonormalised after every step, unless a call gives a longer `interval`.

    Examples
    --------
    >>> logistic = TangentModel(lambda t, x, V: (4 * x * (1 - x), (4 - 8 * x) * V), dim=1)
    """

    kind = "TangentModel"
    patience = 100_000

    def __init__(self, step: Callable[..., Any], dim: int, dt: float = 1.0) -> None:
        if not callable(step):
            raise InputError(f"step must be a function step(t, x, V), not {step!r:.80}")
        super().__init__(numbered_names("dim", dim))
        self.step, self.equations = step, {"step": getattr(step, "__name__", type(step).__name__)}
        self.dt = self.interval = positive("dt", dt)

    def _checked_step(self, t: float, x: np.ndarray, vectors: np.ndarray) -> Any:
        shape = vectors.shape
        try:
            returned = self.step(t, x, vectors)
        except (ArithmeticError, ValueError) as error:
            if not is_out_of_domain(error):
                raise
            return np.full(self.dim, np.nan), np.full(shape, np.nan)
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise InputError(f"step must return the pair (x, V), not {returned!r:.80}")
        state = checked("step, as its x,", returned[0], (self.dim,))
        return state, checked("step, as its V,", returned[1], shape)

    def sample(self, t: float, x: np.ndarray) -> np.ndarray:
        dt = self.dt or 1.0
        t = max(0, round(t / dt) - 1) * dt  # the start of a step that the orbit has taken
        with np.errstate(all="ignore"):
            return self._checked_step(t, x.copy(), np.ones((self.dim, 1)))[0]

    def dynamics(self, x0: np.ndarray) -> Dynamics:
        with np.errstate(all="ignore"):
            try:
                self._checked_step(0.0, x0.copy(), directions(self.dim))
            except (TypeError, IndexError) as error:
                raise InputError(
                    f"step must take (t, x, V), where x has length {self.dim} and V has that many "
                    f"rows and any number of columns; calling it gave: {error}"
                ) from error
            return _OwnSteps(self._checked_step, x0, self.dt or 1.0)


class _OwnSteps(Dynamics):
    is_interpreted = is_matrix_free = True

    def __init__(self, step: Step, x0: np.ndarray, dt: float) -> None:
        self.n, self.parameters, self._step = x0.size, np.empty(0), step
        near = points_near(x0)
        self._require_repeatable(0.0, near[0])
        self._coarseness = coarseness_of(self._state_after, near)
        for t, x in zip((0.0, dt), near, strict=True):
            if mistake := self._derivative(t, x, GROSS if self._coarseness == 1 else 1).mistake():
                raise InputError(mistake)
        self.precision = Precision(delta=finest_delta(self._derivative(0.0, near[0]).times, self.n))

    def _state_after(self, t: float, x: np.ndarray) -> np.ndarray:
        return self._step(t, x.copy(), np.ones((self.n, 1)))[0]

    def _derivative(self, t: float, x: np.ndarray, slack: float = 1) -> Derivative:
        return Derivative(
            "the tangent of step",
            lambda y: self._state_after(t, y),
            lambda vectors: self._step(t, x.copy(), vectors.copy())[1],
            x,
            self._coarseness,
            slack,
            is_a_step=True,
        )

    def _require_repeatable(self, t: float, x: np.ndarray) -> None:
        vectors = directions(self.n)
        first, other, again = (
            self._step(t, x.copy(), v.copy()) for v in (vectors, 1e3 * vectors[::-1], vectors)
        )
        if not all(map(_are_same, first, again)):
            raise InputError(
                f"step is not repeatable: two calls at t = {t:g} with the same x and V gave "
                "different results. Keep all of its memory in x, and draw any noise from a "
                "generator that is seeded by t"
            )
        if not _are_same(first[0], other[0]):
            raise InputError(
                "the state that step returns depends on V, so two estimates would follow different "
                "orbits. If its steps are adaptive, let the state alone choose them"
            )

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        with np.errstate(all="ignore"):
            self._require_repeatable(t, x)
        return self._derivative(t, x).mistake()

    def equal_steps(self, scheme: str, k: int) -> Code:
        width = lane_width(k)

        def steps(x: np.ndarray, frame: np.ndarray, first: float, count: int, dt: float) -> float:
            state = x.copy()
            vectors = from_panels(frame, k) if k else np.ones((self.n, 1))
            for i in range(round(first), round(first) + count):
                state, vectors = self._step(i * dt, state, vectors)
                if not np.isfinite(state).all():
                    break
            x[:] = state
            for panel, j in zip(frame, range(0, k, width), strict=True):
                panel[:, : k - j] = vectors[:, j : j + width]
            return 0.0

        return Code(python=steps)


def _are_same(a: np.ndarray, b: np.ndarray) -> bool:
    return np.array_equal(a, b, equal_nan=True)
