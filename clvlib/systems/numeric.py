"""Flows and maps given as Python functions, plain or jitted."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from ..errors import InputError
from ..inputs import whole
from ..integrators.dynamics import MOST_DENSE, Dynamics, Precision
from ..integrators.interpreted import Interpreted
from ..integrators.matrix_free import MatrixFree
from .arguments import OTHER_ORDER, check_names, names_the_time, remedy, timed, timed_product
from .base import System
from .checks import Derivative, directions, finest_delta
from .differences import SINGLE, SMALL, choose_steps, coarseness_of, quick_differences
from .directional import with_differences
from .jitted import as_c_function, as_c_function_of_jvp, as_c_products, as_looped
from .returns import checked, is_out_of_domain, points_near

_WRONG_CALL = TypeError, IndexError, AttributeError, ValueError, numba.TypingError


class FunctionSystem(System):
    """What `Flow.from_function` and `Map.from_function` return."""

    # Defaults for systems that were pickled without them.
    _args: tuple[Any, ...] = ()
    _given_order = ""
    _jvp: Callable[..., Any] | None = None

    def __init__(
        self,
        kind: str,
        f: Callable[..., Any],
        dim: int,
        jacobian: Callable[..., Any] | None,
        args: Any,
        order: str,
        jvp: Callable[..., Any] | None = None,
    ) -> None:
        functions = [f, *(given for given in (jacobian, jvp) if given is not None)]
        if not all(map(callable, functions)):
            raise InputError("f, and jacobian or jvp if it is given, must be functions")
        if not isinstance(args, tuple | list):
            raise InputError("args must be a tuple: for one argument A, write args=(A,)")
        super().__init__(tuple(f"x{i}" for i in range(whole("dim", dim))))
        self.kind, self._f, self._jacobian, self._jvp = kind, f, jacobian, jvp
        self._args, self._given_order = tuple(args), order
        self.equations = {"f": getattr(f, "__name__", type(f).__name__)}
        if self._args:
            self.equations["args"] = f"{self._args!r:.1000}"
        self._jitted = all(map(is_jitted, functions))
        if kind == "Flow":
            self.schemes = ("rk4",)
        else:
            self.dt = self.interval = 1.0
        if self.discrete or not self._jitted:
            self.patience = 100_000

    @property
    def _order(self) -> str:
        return self._given_order or ("x" if self.discrete else "t, x")

    def _function(self, name: str) -> Any:
        return {"f": self._f, "jacobian": self._jacobian, "jvp": self._jvp}[name]

    def _timed(self, name: str, order: str = "") -> Any:
        function, bind = self._function(name), timed_product if name == "jvp" else timed
        return function and bind(function, order or self._order, self._args)

    def _caller(self, name: str, order: str = "") -> Callable[..., np.ndarray]:
        """That function, as one of (t, x) or (t, x, V) that returns checked doubles."""
        function = self._timed(name, order)
        usual = (self.dim,) if name == "f" else (self.dim, self.dim)

        def call(t: float, x: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
            shape = vectors[0].shape if vectors else usual
            try:
                returned = function(t, x.copy(), *vectors)
            except (ArithmeticError, ValueError) as error:
                if not is_out_of_domain(error):
                    raise
                return np.full(shape, np.nan)
            return checked(name, returned, shape)

        return call

    def sample(self, t: float, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._caller("f")(t, x)

    def __getstate__(self) -> dict[str, Any]:
        """Machine code cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "_c_functions"}

    @functools.cached_property
    def _c_functions(self) -> dict[Any, Any]:
        return {}

    def _compiled(self, compile_: Callable[..., Any], derivative: Any) -> Any:
        if compile_ not in self._c_functions:
            made = None
            # Odd arguments or an odd return type: Python can still call the function.
            with contextlib.suppress(numba.NumbaError, NotImplementedError):
                if self._jitted:
                    made = compile_(self._timed("f"), derivative, self.dim)
            self._c_functions.setdefault(compile_, made)
        return self._c_functions[compile_]

    def dynamics(self, x0: np.ndarray) -> Dynamics:
        f, near = self._caller("f"), points_near(x0)
        with np.errstate(all="ignore"):
            self._check_calls(x0, near)
            coarseness = coarseness_of(f, near)
            for t, x in zip((0.0, 0.37), near, strict=True):
                if mistake := self._mistake(t, x, coarseness):
                    raise InputError(mistake)
            if self.dim > SMALL and self._derivative != "jacobian":
                dynamics, is_sound = self._matrix_free(near[0], coarseness)
                if is_sound or self.dim > MOST_DENSE:
                    return dynamics
            return self._dense(x0, coarseness)

    @property
    def _derivative(self) -> str:
        """The name of the one that is used, if any."""
        if self._jvp and (self.dim > SMALL or not self._jacobian):
            return "jvp"
        return "jacobian" if self._jacobian else ""

    def _times(self, t: float, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The supplied derivative at x, as a function of vectors."""
        call = self._caller(self._derivative)
        if self._derivative == "jvp":
            return lambda vectors: call(t, x, vectors.copy())
        matrix = call(t, x)
        # The identity is spared, since a product would spread one NaN over its row.
        return lambda vectors: matrix if vectors.shape == matrix.shape else matrix @ vectors

    def _mistake(self, t: float, x: np.ndarray, coarseness: float) -> str:
        if not self._derivative:
            return ""
        f = functools.partial(self._caller("f"), t)
        with np.errstate(all="ignore"):
            return Derivative(self._derivative, f, self._times(t, x), x, coarseness).mistake()

    def _matrix_free(self, x: np.ndarray, coarseness: float) -> tuple[MatrixFree, bool]:
        """Also says whether its derivative is sound near x."""
        jvp = self._caller("jvp") if self._jvp else None
        dynamics = MatrixFree(self.dim, self._caller("f"), jvp, coarseness=coarseness)
        if c_function := self._compiled(as_c_products, self._timed("jvp")):
            dynamics = dataclasses.replace(dynamics, compiled=c_function.address)
        if not jvp:
            return with_differences(dynamics, x)
        delta = finest_delta(self._times(0.0, x), self.dim)
        state = 1e-6 if coarseness == SINGLE else Precision().state
        dynamics.precision = Precision(state, delta / 100, delta)
        dynamics.check = functools.partial(self._mistake, coarseness=coarseness)
        return dynamics, True

    def _dense(self, x0: np.ndarray, coarseness: float) -> Interpreted:
        f, name, n = self._caller("f"), self._derivative, self.dim
        steps, doubt = (np.zeros(n + 1), "") if name else choose_steps(f, x0, coarseness)
        supplied = self._caller(name) if name else None

        def linearise(t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            here = f(t, x)
            if supplied is None:
                return here, quick_differences(f, t, x, here, steps)
            return here, supplied(t, x, np.eye(n)) if name == "jvp" else supplied(t, x)

        def doubt_at(t: float, x: np.ndarray) -> str:
            return self._mistake(t, x, coarseness) or doubt

        if name == "jvp":
            c_function = self._compiled(as_c_function_of_jvp, self._timed("jvp"))
        else:
            c_function = self._compiled(as_c_function, self._timed("jacobian"))
        compiled = as_looped(c_function, n, steps) if c_function else None
        dynamics = Interpreted(n, f, linearise, compiled, doubt_at)
        if coarseness == SINGLE:
            dynamics.precision = Precision(state=1e-6, jacobian=1e-6 if name else 1e-3)
        elif not name:
            dynamics.precision = Precision(jacobian=1e-9)
        return dynamics

    def _check_calls(self, x0: np.ndarray, near: list[np.ndarray]) -> None:
        order = self._order
        for name in filter(None, ("f", self._derivative)):
            check_names(name, self._function(name), order, len(self._args))
            slots = f"{order}, V" if name == "jvp" else order
            try:
                self._try(name, order, 0.0, x0)
            except _WRONG_CALL as error:
                if self._works_swapped(name, near):
                    message = f"{name} fails when called as {name}({slots}): {remedy(order)}"
                    raise InputError(f"{message}. It gave: {error}") from error
                if isinstance(error, InputError if name == "jvp" else ValueError):
                    raise  # our own message, or the user's
                matrix = ", and V has any number of columns" if name == "jvp" else ""
                raise InputError(
                    f"{name} must take ({slots}) and then `args`, where x is an array of length "
                    f"{self.dim}{matrix}; calling it gave: {error}"
                ) from error
        if order in OTHER_ORDER and not names_the_time(self._f, order):
            f = self._caller("f")
            is_constant = np.array_equal(f(0.37, near[0]), f(0.37, near[1]))
            if is_constant and self._works_swapped("f", near, must_vary=True):
                raise InputError(
                    f"called as f({order}), f does not depend on x: {remedy(order)}. If that is "
                    "meant, name its time argument t"
                )

    def _try(self, name: str, order: str, t: float, x: np.ndarray) -> np.ndarray:
        vectors = [directions(self.dim)] if name == "jvp" else []
        return self._caller(name, order)(t, x, *vectors)

    def _works_swapped(self, name: str, near: list[np.ndarray], must_vary: bool = False) -> bool:
        if self._order not in OTHER_ORDER:
            return False
        try:
            values = [self._try(name, OTHER_ORDER[self._order], 0.37, x) for x in near]
        except Exception:  # whatever a call in the wrong order does, it says no
            return False
        return not (must_vary and np.array_equal(values[0], values[1]))
