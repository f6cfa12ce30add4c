"""Flows and maps given as Python functions, plain or jitted."""

import contextlib
import copy
import functools
from collections.abc import Callable, Collection
from typing import Any, NoReturn, Self

import numba
import numpy as np
from numba.extending import is_jitted

from ..errors import InputError
from ..inputs import switch
from ..integrators.calls import Call, linearised, through_python
from ..integrators.dynamics import MOST_DENSE, Dynamics, Precision
from ..integrators.interpreted import Interpreted
from ..integrators.matrix_free import MatrixFree
from . import arguments
from .arguments import OTHER_ORDER, check_names, names_the_time, remedy, timed, timed_product
from .base import Restart, System, numbered_names
from .checks import Derivative, directions, finest_delta
from .differences import SINGLE, SMALL, choose_steps, coarseness_of
from .directional import with_differences
from .jitted import as_c_function, frozen
from .reading import MISREAD, Read, Reading
from .recording import Unreadable
from .returns import checked, is_out_of_domain, points_near

# The most variables and terms that are read: by default, and with symbolic=True.
WORTH_READING, READABLE = (64, 2500), (256, 20_000)
_WRONG_CALL = TypeError, IndexError, AttributeError, ValueError, numba.TypingError


class _MachineCode(dict):
    """Copies of a system share it, but it cannot be sent to another process."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _MachineCode, ()


class FunctionSystem(System):
    """What `Flow.from_function` and `Map.from_function` return."""

    # Defaults for systems that were pickled without them.
    _args: tuple[Any, ...] = ()
    _given_order = ""
    _jvp: Callable[..., Any] | None = None
    _symbolic: bool | None = None
    _places: dict[str, int] = {}  # of the parameters, in `args`
    # What one public call has settled: the equations, or why the function is called. The user's own
    # system never has it, since a global or an attribute may change before the next call.
    _settled: Reading | str | None = None

    def __init__(
        self,
        kind: str,
        f: Callable[..., Any],
        dim: int,
        jacobian: Callable[..., Any] | None,
        args: Any,
        order: str,
        jvp: Callable[..., Any] | None = None,
        symbolic: bool | None = None,
    ) -> None:
        functions = [f, *(given for given in (jacobian, jvp) if given is not None)]
        if not all(map(callable, functions)):
            raise InputError("f, and jacobian or jvp if it is given, must be functions")
        if not isinstance(args, tuple | list):
            raise InputError("args must be a tuple: for one argument A, write args=(A,)")
        self._args, self._given_order = tuple(args), order
        self._places = arguments.numbers_among(self._args, f, order)
        parameters = {name: args[place] for name, place in self._places.items()}
        super().__init__(numbered_names("dim", dim), parameters)
        self.kind, self._f, self._jacobian, self._jvp = kind, f, jacobian, jvp
        self._symbolic = None if symbolic is None else switch("symbolic", symbolic)
        self.equations = {"f": getattr(f, "__name__", type(f).__name__)}
        if self._args:
            names = {place: name for name, place in self._places.items()}
            shown = ", ".join(names.get(i) or repr(arg) for i, arg in enumerate(args))
            self.equations["args"] = f"({shown:.1000})"
        self._jitted, self._c_functions = all(map(is_jitted, functions)), _MachineCode()
        if kind == "Flow":
            self.schemes = ("rk4",)
        else:
            self.dt = self.interval = 1.0
            self.patience = 100_000

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_c_functions": _MachineCode()} | state)

    @property
    def _order(self) -> str:
        return self._given_order or ("x" if self.discrete else "t, x")

    def _function(self, name: str) -> Any:
        return {"f": self._f, "jacobian": self._jacobian, "jvp": self._jvp}[name]

    def _timed(self, name: str, order: str = "") -> Any:
        function, bind = self._function(name), timed_product if name == "jvp" else timed
        return bind(function, order or self._order)

    def _arguments(self) -> tuple[Any, ...]:
        """`args`, with the present values of the parameters. A whole number keeps its type."""
        args = list(self._args)
        for name, value in self.parameter_values().items():
            given = args[self._places[name]]
            if value != given:
                is_whole = not isinstance(given, float) and value % 1 == 0 and abs(value) < 2**53
                args[self._places[name]] = int(value) if is_whole else value
        return tuple(args)

    def _caller(self, name: str, order: str = "") -> Callable[..., np.ndarray]:
        """That function, as one of (t, x) or (t, x, V) that returns checked doubles."""
        function, args, is_jvp = self._timed(name, order), self._arguments(), name == "jvp"
        usual = (self.dim,) if name == "f" else (self.dim, self.dim)

        def call(t: float, x: np.ndarray, vectors: Any = None) -> np.ndarray:
            shape = vectors.shape if is_jvp else usual
            try:
                if is_jvp:
                    returned = function(t, x.copy(), vectors, args)
                else:
                    returned = function(t, x.copy(), args)
            except (ArithmeticError, ValueError) as error:
                if not is_out_of_domain(error):
                    raise
                return np.full(shape, np.nan)
            return checked(name, returned, shape)

        return call

    def sample(self, t: float, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._caller("f")(t, x)

    def dynamics(self, x0: np.ndarray) -> Dynamics:
        settled = self._settle(x0) if self._settled is None else self._settled
        if isinstance(settled, Reading):
            return self._read_dynamics(settled)
        with np.errstate(all="ignore"):
            dynamics = self._called_dynamics(x0)
        dynamics.path = f"called, because {settled}"
        if not self._jitted:
            dynamics.path += ". Calls are far faster with numba.njit"
        if arguments.ignores_the_time(self._f, self._order):
            dynamics.is_driven = False
        return dynamics

    def for_scan(self, x0: np.ndarray, varied: Collection[str]) -> Self:
        return self._with(self._settled or self._settle(x0, varied))

    def _with(self, settled: Reading | str) -> Self:
        other = copy.copy(self)
        other._settled = settled
        return other

    def _settle(self, x0: np.ndarray, varied: Collection[str] = ()) -> Reading | str:
        """The equations, for any values of the `varied` parameters; or why there are none."""
        with np.errstate(all="ignore"):
            self._check_calls(x0, points_near(x0))
            try:
                reading = self._reading(varied)
                if not self._read_dynamics(reading).agrees_around(x0):
                    raise Unreadable(MISREAD)
            except Unreadable as reason:
                return self._allowed_to_call(str(reason))
            self._check_derivative(x0, 1.0)
            return reading

    def _reading(self, varied: Collection[str]) -> Reading:
        if self._symbolic is False:
            raise Unreadable("symbolic=False was given")
        most_variables, room = READABLE if self._symbolic else WORTH_READING
        if self._jvp and self.dim > SMALL and not self._symbolic:
            raise Unreadable("it is large and has a jvp")
        if self.dim > most_variables:
            raise Unreadable(f"it has more than {most_variables} variables. A jvp would help")
        args, places = self._arguments(), [*self._places.values()]
        read = functools.partial(Reading, self, self._f, self._order, args, places, room=room)
        # A parameter may be needed as a plain number, as a size is. Whole ones are tried first.
        steady = [place for name, place in self._places.items() if name not in varied]
        whole_ones = [place for place in steady if not isinstance(args[place], float)]
        *earlier, last = dict.fromkeys([(), tuple(whole_ones), tuple(steady)])
        for fixed in earlier:
            with contextlib.suppress(Unreadable):
                return read(fixed)
        return read(last)

    def _allowed_to_call(self, reason: str) -> str:
        if self._symbolic:
            raise InputError(f"symbolic=True, but f cannot be read, because {reason}") from None
        return reason

    def _read_dynamics(self, reading: Reading) -> Read:
        def give_up(reason: str) -> NoReturn:
            raise Restart(self._with(self._allowed_to_call(reason)))

        check = functools.partial(self._mistake, coarseness=1.0)
        return reading.of(self, function=self._caller("f"), give_up=give_up, check_jacobian=check)

    def _called_dynamics(self, x0: np.ndarray) -> Dynamics:
        near = points_near(x0)
        coarseness = coarseness_of(self._caller("f"), near)
        self._check_derivative(x0, coarseness)
        if self.dim > SMALL and self._derivative != "jacobian":
            dynamics, is_sound = self._matrix_free(near[0], coarseness)
            if is_sound or self.dim > MOST_DENSE:
                return dynamics
        return self._dense(x0, coarseness)

    def _check_derivative(self, x0: np.ndarray, coarseness: float) -> None:
        for t, x in zip((0.0, 0.37), points_near(x0), strict=True):
            if mistake := self._mistake(t, x, coarseness):
                raise InputError(mistake)

    def _compiled(self) -> Call | None:
        """Jitted functions as machine code. Of their `args`, numba freezes all but the numbers."""
        if not self._jitted:
            return None
        args, name, places = self._arguments(), self._derivative, [*self._places.values()]
        key = frozen(args)
        if key not in self._c_functions:
            made, functions = None, (self._timed("f"), self._timed(name) if name else None)
            # Odd arguments or an odd return type: Python can still call the function.
            with contextlib.suppress(numba.NumbaError, NotImplementedError):
                made = as_c_function(*functions, name == "jvp", self.dim, args, places)
            self._c_functions.setdefault(key, made)
        mailbox = np.append([args[place] for place in places], np.zeros(self.dim))
        return (made := self._c_functions[key]) and Call(made.address, mailbox, made)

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
        dynamics = MatrixFree(
            self.dim, self._caller("f"), jvp, self._compiled(), coarseness=coarseness
        )
        if not jvp:
            return with_differences(dynamics, x)
        delta = finest_delta(self._times(0.0, x), self.dim)
        state = 1e-6 if coarseness == SINGLE else Precision().state
        dynamics.precision = Precision(state, delta / 100, delta)
        dynamics.check = functools.partial(self._mistake, coarseness=coarseness)
        return dynamics, True

    def _dense(self, x0: np.ndarray, coarseness: float) -> Interpreted:
        f, name, n = self._caller("f"), self._derivative, self.dim
        steps, doubt = (None, "") if name else choose_steps(f, x0, coarseness)

        def doubt_at(t: float, x: np.ndarray) -> str:
            return self._mistake(t, x, coarseness) or doubt

        # Times the identity, a `jvp` gives the matrix, and a `jacobian` need not look at that.
        in_python = through_python(n, n, f, self._caller(name) if name else None)
        call = self._compiled()
        compiled = linearised(call, n, steps) if call else None
        dynamics = Interpreted(n, f, linearised(in_python, n, steps), compiled, doubt_at)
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
