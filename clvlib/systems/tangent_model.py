"""A model that brings its own stepper, for the state and for its tangent vectors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import positive
from ..integrators.dynamics import Code, Derivative, Dynamics, Precision, pointwise, spread_over
from ..integrators.probing import mark_as_users, nan_if_undefined, probing
from ..integrators.repeatability import not_repeatable
from ..integrators.stepper import Timing
from ..kernels.frames import from_panels, to_panels
from .arguments import checked, is_out_of_domain
from .base import MAP_PATIENCE, System, numbered_names
from .derivative_check import require_right
from .differences import directions, finest_delta, is_single_precision, points_inside

GROSS = 100  # a tangent is refused if its error is this many times the one that earns a warning


class TangentModel(System):
    """A model with a stepper of its own, for the state and for its tangent vectors.

    Use it for a partial differential equation, a delay, frozen noise, or another library's model.

    Parameters
    ----------
    step : callable
        ``step(t, x, V)`` returns the state, of shape (N,), and the tangent vectors, of shape
        (N, k), one `dt` later. It must accept any number k of columns, and it may overwrite its
        arguments. Parts of the orbit are computed twice, so the new state must depend only on t and
        x. The library checks this, and also that the vectors move by the derivative of the step.
    dim : int
        The dimension N of the state.
    dt : float, default 1.0
        The time that one step spans. Durations and exponents are in the same unit of time. The
        vectors are orthonormalised after every step, unless a call gives a longer `interval`.

    Examples
    --------
    The logistic map at r = 2.5 has a stable fixed point, where its slope is -1/2.

    >>> import clvlib
    >>> def step(t, x, V):
    ...     return 2.5 * x * (1 - x), (2.5 - 5 * x) * V
    >>> logistic = clvlib.TangentModel(step, dim=1)
    >>> clvlib.lyapunov_spectrum(logistic, 0.3, 100, burn_in=50).exponents.round(4).tolist()
    [-0.6931]
    """

    __module__ = "clvlib"

    kind = "TangentModel"
    patience = MAP_PATIENCE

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
        except Exception as error:
            if is_out_of_domain(error):
                return np.full(self.dim, np.nan), np.full(shape, np.nan)
            mark_as_users(error)
            raise
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise InputError(f"step must return the pair (x, V), not {returned!r:.80}")
        state = checked("step, as its x,", returned[0], (self.dim,))
        return state, checked("step, as its V,", returned[1], shape)

    def _state_after(self, t: float, x: np.ndarray) -> np.ndarray:
        return self._checked_step(t, x.copy(), np.ones((self.dim, 1)))[0]

    @np.errstate(all="ignore")
    def sample(self, t: float, x: np.ndarray) -> np.ndarray:
        dt = self.dt or 1.0
        return self._state_after(max(0, round(t / dt) - 1) * dt, x)  # a step that the orbit took

    @np.errstate(all="ignore")
    def dynamics(self, x0: np.ndarray) -> Dynamics:
        try:
            self._checked_step(0.0, x0.copy(), directions(self.dim))
        except (TypeError, IndexError) as error:
            raise InputError(
                f"step must take (t, x, V), where x has length {self.dim} and V has that many "
                f"rows and any number of columns; calling it gave: {error}"
            ) from error
        return _OwnSteps(self, x0)


class _OwnSteps(Dynamics):
    is_interpreted = is_matrix_free = True

    def __init__(self, model: TangentModel, x0: np.ndarray) -> None:
        self.n = model.dim
        self._step = model._checked_step
        self._state_after = model._state_after
        near = points_inside(self._state_after, x0)
        self._require_repeatable(0.0, near[0])
        self._is_single = is_single_precision(self._state_after, near)
        (tangent,) = self.derivatives()
        gross = tangent._replace(slack=1 if self._is_single else GROSS)
        require_right(gross, np.array([0.0, model.dt or 1.0]), np.array(near), model.names)
        self.precision = Precision(
            delta=finest_delta(partial(self.jacobian_times, 0.0, near[0]), self.n)
        )

    def jacobian_times(self, t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return self._step(t, x.copy(), vectors.copy())[1]

    def derivatives(self) -> list[Derivative]:
        values = pointwise(nan_if_undefined(self._state_after, (self.n,)))
        name = "the tangent of step"
        advice = "The vectors must move by the derivative of the step itself"
        return [
            Derivative(
                name, values, self.products, advice, is_single=self._is_single, is_a_step=True
            )
        ]

    def _require_repeatable(self, t: float, x: np.ndarray) -> None:
        vectors = directions(self.n)
        first, other, again = (
            self._step(t, x.copy(), v.copy()) for v in (vectors, 1e3 * vectors[::-1], vectors)
        )
        if not all(map(_are_same, first, again)):
            raise not_repeatable("step", t)
        if not _are_same(first[0], other[0]):
            raise InputError(
                "the state that step returns depends on V, so two estimates would follow different "
                "orbits. If its steps are adaptive, let the state alone choose them"
            )

    @np.errstate(all="ignore")
    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        for i in spread_over(len(times)).tolist():
            with probing():  # from the last point, a step goes beyond the run
                self._require_repeatable(float(times[i]), states[i])

    def equal_steps(self, scheme: str, k: int) -> Code:

        def steps(x: np.ndarray, frame: np.ndarray, timing: Timing) -> None:
            state, first = x.copy(), round(timing.origin)
            vectors = from_panels(frame, k) if k else np.ones((self.n, 1))
            for i in range(first, first + timing.steps):
                state, vectors = self._step(i * timing.dt, state, vectors)
                if not np.isfinite(state).all():
                    break
            x[:], frame[:] = state, to_panels(vectors[:, :k])

        return Code(0, np.empty(0), python=steps)


def _are_same(a: np.ndarray, b: np.ndarray) -> bool:
    return np.array_equal(a, b, equal_nan=True)
