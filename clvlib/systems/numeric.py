"""Flows and maps given as Python functions, plain or jitted."""

import contextlib
import functools
import re
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from ..errors import InputError
from ..inputs import COMPLEX_HINT, whole
from ..integrators.dynamics import Precision
from ..integrators.interpreted import Interpreted
from .arguments import OTHER_ORDER, check_names, names_the_time, remedy, timed
from .base import System
from .differences import SINGLE, choose_steps, coarseness_of, quick_differences, wrong_entry
from .jitted import as_c_function, as_looped

_DOMAIN_ERROR = re.compile("math domain error|expected a (nonnegative|positive|number)")
_WRONG_CALL = TypeError, IndexError, AttributeError, ValueError, numba.TypingError


class FunctionSystem(System):
    """What `Flow.from_function` and `Map.from_function` return."""

    # Defaults for systems that were pickled without them.
    _args: tuple[Any, ...] = ()
    _given_order = ""

    def __init__(
        self,
        kind: str,
        f: Callable[..., Any],
        dim: int,
        jacobian: Callable[..., Any] | None,
        args: Any,
        order: str,
    ) -> None:
        if not callable(f) or not (jacobian is None or callable(jacobian)):
            raise InputError("f, and jacobian if it is given, must be functions")
        if not isinstance(args, tuple | list):
            raise InputError(f"args must be a tuple: write args=({args!r:.40},) for one argument")
        super().__init__(tuple(f"x{i}" for i in range(whole("dim", dim))))
        self.kind, self._f, self._jacobian = kind, f, jacobian
        self._args, self._given_order = tuple(args), order
        self.equations = {"f": getattr(f, "__name__", type(f).__name__)}
        if self._args:
            self.equations["args"] = f"{self._args!r:.1000}"
        self._jitted = is_jitted(f) and (jacobian is None or is_jitted(jacobian))
        if kind == "Flow":
            self.schemes = ("rk4",)
        else:
            self.dt = self.interval = 1.0
        if self.discrete or not self._jitted:
            self.patience = 100_000

    @property
    def _order(self) -> str:
        return self._given_order or ("x" if self.discrete else "t, x")

    def _caller(self, name: str, order: str = "") -> Callable[[float, np.ndarray], np.ndarray]:
        """f or the Jacobian as a function of (t, x) that returns checked doubles."""
        function = timed(
            self._f if name == "f" else self._jacobian, order or self._order, self._args
        )
        shape = (self.dim,) if name == "f" else (self.dim, self.dim)

        def call(t: float, x: np.ndarray) -> np.ndarray:
            try:
                returned = function(t, x.copy())
            except (ArithmeticError, ValueError) as error:
                if isinstance(error, ValueError) and not _DOMAIN_ERROR.match(str(error)):
                    raise
                return np.full(shape, np.nan)  # as NumPy would; the engine reports it with a time
            return _checked(name, returned, shape)

        return call

    def __getstate__(self) -> dict[str, Any]:
        """Machine code cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "_c_function"}

    @functools.cached_property
    def _c_function(self) -> Any:
        # Odd arguments or an odd return type: Python can still call the function.
        with contextlib.suppress(numba.NumbaError, NotImplementedError):
            if self._jitted:
                f = timed(self._f, self._order, self._args)
                jacobian = self._jacobian and timed(self._jacobian, self._order, self._args)
                return as_c_function(f, jacobian, self.dim)
        return None

    def dynamics(self, x0: np.ndarray) -> Interpreted:
        f, near = self._caller("f"), _points_near(x0)
        jacobian = self._caller("jacobian") if self._jacobian else None
        with np.errstate(all="ignore"):
            self._check_calls(x0, near)
            coarseness = coarseness_of(f, near)
            if jacobian:
                steps, doubt = np.zeros(self.dim + 1), ""
                for t, x in zip((0.0, 0.37), near, strict=True):
                    if mistake := wrong_entry(f, jacobian, t, x, coarseness):
                        raise InputError(mistake)
            else:
                steps, doubt = choose_steps(f, x0, coarseness)

        def linearise(t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            here = f(t, x)
            return here, jacobian(t, x) if jacobian else quick_differences(f, t, x, here, steps)

        def doubt_at(t: float, x: np.ndarray) -> str:
            with np.errstate(all="ignore"):
                return wrong_entry(f, jacobian, t, x, coarseness) if jacobian else doubt

        compiled = as_looped(self._c_function, self.dim, steps) if self._c_function else None
        dynamics = Interpreted(self.dim, f, linearise, compiled, doubt_at)
        if coarseness == SINGLE:
            dynamics.precision = Precision(state=1e-6, jacobian=1e-6 if jacobian else 1e-3)
        elif not jacobian:
            dynamics.precision = Precision(jacobian=1e-9)
        return dynamics

    def _check_calls(self, x0: np.ndarray, near: list[np.ndarray]) -> None:
        order = self._order
        for name, function in ("f", self._f), ("jacobian", self._jacobian):
            if function is None:
                continue
            check_names(name, function, order, len(self._args))
            try:
                self._caller(name)(0.0, x0)
            except _WRONG_CALL as error:
                if self._works_swapped(name, near):
                    message = f"{name} fails when called as {name}({order}): {remedy(order)}"
                    raise InputError(f"{message}. It gave: {error}") from error
                if isinstance(error, ValueError):  # our own message, or the user's
                    raise
                raise InputError(
                    f"{name} must take ({order}) and then `args`, where x is an array of length "
                    f"{self.dim}; calling it gave: {error}"
                ) from error
        if order in OTHER_ORDER and not names_the_time(self._f, order):
            f = self._caller("f")
            is_constant = np.array_equal(f(0.37, near[0]), f(0.37, near[1]))
            if is_constant and self._works_swapped("f", near, must_vary=True):
                raise InputError(
                    f"called as f({order}), f does not depend on x: {remedy(order)}. If that is "
                    "meant, name its time argument t"
                )

    def _works_swapped(self, name: str, near: list[np.ndarray], must_vary: bool = False) -> bool:
        if self._order not in OTHER_ORDER:
            return False
        try:
            values = [self._caller(name, OTHER_ORDER[self._order])(0.37, x) for x in near]
        except Exception:  # whatever a call in the wrong order does, it says no
            return False
        return not (must_vary and np.array_equal(values[0], values[1]))


def _points_near(x0: np.ndarray) -> list[np.ndarray]:
    """Look near x0, not at it: a start is often special, with zeros that hide a mistake."""
    rng = np.random.default_rng(0)
    scale = np.where(x0 == 0, np.abs(x0).max() or 1.0, np.abs(x0))
    return [x0 + 0.05 * scale * rng.uniform(0.2, 1, x0.size) for _ in range(2)]


def _checked(name: str, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        value = np.array(returned)
    except ValueError:  # it is ragged
        value = np.empty(0)
    if value.dtype == np.float64 and value.shape == shape:
        return value
    hint = ""
    is_real = value.dtype.kind in "iu" or value.dtype in (np.float64, np.float32)
    if is_real and (value.shape == shape or value.size == shape[0] == 1):
        return value.astype(float, copy=False).reshape(shape)
    if value.dtype.kind == "c":
        hint = f": {COMPLEX_HINT}"
    elif not is_real:
        hint = f", of type {value.dtype}"
    raise InputError(
        f"{name} must return float64 or float32 of shape {shape}, not {returned!r:.80}{hint}"
    )
