"""Flows and maps given as Python functions, plain or jitted."""

import contextlib
import functools
import re
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from ..errors import InputError
from ..inputs import whole
from ..integrators.interpreted import Interpreted
from ..integrators.looped import Looped
from ..kernels.compiler import inlined
from ..kernels.lanes import POINTER, call_c, shift
from .base import System
from .differences import choose_steps, differences, wrong_entry

_DOMAIN_ERROR = re.compile("math domain error|expected a (nonnegative|positive|number)")


@inlined
def _call_back(t: float, x: Any, n: int, parameters: Any, f: Any, linear: Any) -> None:
    """`parameters` holds the address of the user's function, then the difference steps."""
    call_c(int(parameters[0]), (t, x, shift(parameters, 1), f, linear))


def _as_c_function(f: Any, jacobian: Any, n: int, takes_time: bool) -> Any:
    """Jitted functions behind the interface that `looped` asks for."""

    def adapted(function: Any, size: int) -> Any:
        timed = function if takes_time else numba.njit(lambda t, x: function(x))
        return numba.njit(lambda t, x: np.asarray(timed(t, x.copy())).copy().reshape(size))

    value, slopes = adapted(f, n), adapted(jacobian, n * n) if jacobian else None
    differenced = numba.njit(differences, error_model="numpy", inline="always")
    if slopes:
        matrix = numba.njit(lambda t, x, here, steps: slopes(t, x))
    else:
        matrix = numba.njit(lambda t, x, here, steps: differenced(value, t, x, here, steps).ravel())

    @numba.njit
    def fill(t: float, x: Any, steps: Any, out: Any, linear: Any) -> None:
        here = value(t, numba.carray(x, n))
        entries = matrix(t, numba.carray(x, n), here, numba.carray(steps, n))
        for i in range(n * n):
            out[i % n], linear[i] = here[i % n], entries[i]

    def linearise(t: float, x: Any, steps: Any, out: Any, linear: Any) -> float:
        try:
            fill(t, x, steps, out, linear)
        except Exception:  # stop the orbit; the step is then repeated in Python, which raises
            out[0] = np.nan
        return 0.0

    return numba.cfunc(types.float64(types.float64, *[POINTER] * 4))(linearise)


class FunctionSystem(System):
    """What `Flow.from_function` and `Map.from_function` return."""

    def __init__(
        self, kind: str, f: Callable[..., Any], dim: int, jacobian: Callable[..., Any] | None
    ) -> None:
        if not callable(f) or not (jacobian is None or callable(jacobian)):
            raise InputError("f, and jacobian if it is given, must be functions")
        super().__init__(tuple(f"x{i}" for i in range(whole("dim", dim))))
        self.kind, self._f, self._jacobian = kind, f, jacobian
        self.equations = {"f": getattr(f, "__name__", type(f).__name__)}
        self._jitted = is_jitted(f) and (jacobian is None or is_jitted(jacobian))
        if kind == "Flow":
            self.schemes = ("rk4",)
        else:
            self.dt = self.interval = 1.0
        if self.discrete or not self._jitted:
            self.patience = 100_000

    def _call(self, name: str, shape: tuple[int, ...], t: float, x: np.ndarray) -> np.ndarray:
        function: Any = self._f if name == "f" else self._jacobian
        try:
            returned = function(x.copy()) if self.discrete else function(t, x.copy())
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, ValueError) and not _DOMAIN_ERROR.match(str(error)):
                raise
            return np.full(shape, np.nan)  # as NumPy would; the engine reports it with a time
        with contextlib.suppress(ValueError):
            value = np.array(returned)
            is_real = value.dtype.kind in "iu" or value.dtype == np.float64
            if is_real and (value.shape == shape or value.size * x.size == 1):
                return value.reshape(shape)
        raise InputError(f"{name} must return real doubles of shape {shape}, not {returned!r:.80}")

    def _value(self, t: float, x: np.ndarray) -> np.ndarray:
        return self._call("f", (self.dim,), t, x)

    def _matrix(self, t: float, x: np.ndarray) -> np.ndarray:
        return self._call("jacobian", (self.dim, self.dim), t, x)

    def __getstate__(self) -> dict[str, Any]:
        """Machine code cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "_c_function"}

    @functools.cached_property
    def _c_function(self) -> Any:
        with contextlib.suppress(numba.TypingError):  # an odd return type: Python can call it
            if self._jitted:
                return _as_c_function(self._f, self._jacobian, self.dim, not self.discrete)
        return None

    def dynamics(self, x0: np.ndarray) -> Interpreted:
        with np.errstate(all="ignore"):
            self._check(x0)
            steps = np.zeros(self.dim) if self._jacobian else choose_steps(self._value, x0)

        def linearise(t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            here = self._value(t, x)
            if self._jacobian:
                return here, self._matrix(t, x)
            return here, differences(self._value, t, x, here, steps)

        if not self._c_function:
            return Interpreted(self.dim, linearise)
        parameters = np.append(float(self._c_function.address), steps)
        return Interpreted(self.dim, linearise, Looped(self.dim, parameters, _call_back))

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        with np.errstate(all="ignore"):
            return wrong_entry(self._value, self._matrix, t, x) if self._jacobian else ""

    def _check(self, x0: np.ndarray) -> None:
        """Look near x0, not at it: a start is often special, with zeros that hide a mistake."""
        rng = np.random.default_rng(0)
        scale = np.where(x0 == 0, np.abs(x0).max() or 1.0, np.abs(x0))
        try:
            self._value(0.0, x0)
            for t in 0.0, 0.37:
                if mistake := self.doubt_at(t, x0 + 0.05 * scale * rng.uniform(0.2, 1, self.dim)):
                    raise InputError(mistake)
        except (TypeError, IndexError, numba.TypingError) as error:
            raise InputError(
                f"the functions must take {'(x)' if self.discrete else '(t, x)'}, where x is an "
                f"array of length {self.dim}; calling them gave: {error}"
            ) from error
