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
from ..inputs import is_exactly_whole, switch
from ..integrators.callbacks import (
    Callback,
    array_kind,
    is_passed_by_address,
    jitted_callback,
    jitted_data,
)
from ..integrators.called import Called
from ..integrators.dynamics import (
    ANY_TIME,
    Derivative,
    Dynamics,
    Precision,
    pointwise,
    times_matrix,
)
from ..integrators.probing import mark_as_users, nan_if_undefined, probing
from ..integrators.repeatability import require_repeatable
from . import arguments, differences
from .advice import numba_compiles, once_for
from .arguments import OTHER_ORDER, checked, is_out_of_domain, names_the_time, remedy, timed
from .base import MAP_PATIENCE, Restart, System, numbered_names
from .derivative_check import require_right
from .differences import MARGIN, SINGLE_NOISE, directions, points_inside, points_near
from .reading import MISREAD, Read, Reading
from .recording import TooLong
from .slopes import SMALL
from .sums import Sum
from .symbol_arrays import Unreadable

# The most variables and terms that are read.
WORTH_READING = 64, 2500  # by default; more would take longer to compile than to call
READABLE = 256, 20_000  # with symbolic=True
JUST_BELOW = 1 - 1e-15  # a few rounding errors
_WRONG_CALL = TypeError, IndexError, AttributeError, ValueError, numba.NumbaError


class _MachineCode(dict):
    """Copies of a system share it, but it cannot be sent to another process."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _MachineCode, ()


# numba frees no machine code, so systems that differ only in numbers and arrays share theirs.
_SHARED_CODE = _MachineCode()
_PLAIN = str, bool, int, float, type(None)


def _frozen(args: Any) -> Any:
    """What tells one system's frozen arguments apart: their types, and the contents of arrays."""
    if isinstance(args, tuple):
        return tuple(map(_frozen, args))
    return hash(args.tobytes()) if isinstance(args, np.ndarray) else type(args)


def _typed_like(given: Any, value: float) -> Any:
    """A new value for an argument. A whole number keeps its type."""
    if value == given:
        return given
    return int(value) if not isinstance(given, float) and is_exactly_whole(value) else value


class FunctionSystem(System):
    """What `Flow.from_function` and `Map.from_function` return."""

    # Defaults for systems that were pickled without them.
    _args: tuple[Any, ...] = ()
    _jvp: Callable[..., Any] | None = None
    _symbolic: bool | None = None
    _places: dict[str, int] = {}  # of the parameters, in `args`
    # What one public call has settled: the equations, or why the function is called. The user's own
    # system never has it, since a global or an attribute may change before the next call.
    _settled: Reading | str | None = None

    def __init__(
        self, f: Any, dim: int, jacobian: Any, jvp: Any, args: Any, order: str, symbolic: Any
    ) -> None:
        functions = [f, *(given for given in (jacobian, jvp) if given is not None)]
        if not all(map(callable, functions)):
            raise InputError("f, and jacobian or jvp if it is given, must be functions")
        if not isinstance(args, tuple | list):
            raise InputError("args must be a tuple: for one argument A, write args=(A,)")
        self._args, self._order = tuple(args), order
        self._places = arguments.numbers_among(self._args, f, order)
        parameters = {name: args[place] for name, place in self._places.items()}
        super().__init__(numbered_names("dim", dim), parameters)
        self._f, self._jacobian, self._jvp = f, jacobian, jvp
        self._symbolic = None if symbolic is None else switch("symbolic", symbolic)
        self.equations = {"f": getattr(f, "__name__", type(f).__name__)}
        if self._args:
            names = {place: name for name, place in self._places.items()}
            shown = ", ".join(names.get(i) or repr(arg) for i, arg in enumerate(args))
            self.equations["args"] = f"({shown:.1000})"
        self._jitted, self._c_functions = all(map(is_jitted, functions)), _MachineCode()
        if order == "x":  # only a map's function has no time
            self.kind, self.patience = "Map", MAP_PATIENCE
            self.dt = self.interval = 1.0
        else:
            self.kind, self.schemes = "Flow", ("rk4",)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_c_functions": _MachineCode()} | state)
        released = state.get("_given_order", "x" if self.discrete else "t, x")
        vars(self).setdefault("_order", released)

    @property
    def _derivative(self) -> str:
        """The name of the one that is used, if any."""
        if self._jvp and (self.dim > SMALL or not self._jacobian):
            return "jvp"
        return "jacobian" if self._jacobian else ""

    def _function(self, name: str) -> Any:
        return {"f": self._f, "jacobian": self._jacobian, "jvp": self._jvp}[name]

    def _arguments(self) -> tuple[Any, ...]:
        """`args`, with the present values of the parameters."""
        args = list(self._args)
        for name, value in self.parameter_values().items():
            place = self._places[name]
            args[place] = _typed_like(args[place], value)
        return tuple(args)

    def _caller(self, name: str, order: str = "") -> Callable[..., np.ndarray]:
        """That function, as one of (t, x, V) that returns checked doubles. Only a jvp needs V."""
        function = timed(self._function(name), order or self._order)
        args = self._arguments()
        usual = (self.dim,) if name == "f" else (self.dim, self.dim)
        is_jvp = name == "jvp"
        has_time = not self.discrete

        def call(t: float, x: np.ndarray, vectors: Any = None, may_retry: bool = has_time) -> Any:
            shape = vectors.shape if is_jvp else usual
            try:
                return checked(
                    name, function(t, x.copy(), (vectors, *args) if is_jvp else args), shape
                )
            except Exception as error:
                if is_out_of_domain(error):
                    return np.full(shape, np.nan)
                if may_retry and t:  # rounding may have put the last step past the end of a table
                    with probing():
                        return call(t * JUST_BELOW, x, vectors, may_retry=False)
                mark_as_users(error)
                raise

        return call

    @np.errstate(all="ignore")
    def sample(self, t: float, x: np.ndarray) -> np.ndarray:
        return nan_if_undefined(self._caller("f"), (self.dim,))(t, x)

    @np.errstate(all="ignore")
    def _samples(self, times: np.ndarray, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The same at many points, each with a row of `values` for the parameters."""
        function = timed(self._f, self._order)
        columns = [[arg] * len(states) for arg in self._args]
        for place, column in zip(self._places.values(), values.T.tolist(), strict=True):
            columns[place] = [_typed_like(self._args[place], value) for value in column]
        found = np.full(states.shape, np.nan)
        for i, (t, x, *args) in enumerate(
            zip(times.tolist(), states.copy(), *columns, strict=True)
        ):
            try:  # noqa: SIM105, since `suppress` would cost as much as the function
                found[i] = function(t, x, args)
            except Exception:
                pass
        return found

    @np.errstate(all="ignore")
    def dynamics(self, x0: np.ndarray) -> Dynamics:
        settled = self._settle(x0) if self._settled is None else self._settled
        if isinstance(settled, Reading):
            return self._read_dynamics(settled)
        dynamics = self._called_dynamics(x0)
        dynamics.path = f"called, because {settled}"
        if arguments.ignores_the_time(self._f, self._order):
            dynamics.is_driven = False
        return dynamics

    def for_scan(self, x0: np.ndarray, varied: Collection[str]) -> Self:
        return self._with(self._settled or self._settle(x0, varied))

    def _with(self, settled: Reading | str) -> Self:
        other = copy.copy(self)
        other._settled = settled
        return other

    @np.errstate(all="ignore")
    def _settle(self, x0: np.ndarray, varied: Collection[str] = ()) -> Reading | str:
        """The equations, for any values of the `varied` parameters; or why there are none."""
        self._check_calls(x0)
        try:
            reading = self._closest_reading(x0, varied)
            if not self._read_dynamics(reading).agrees_around(x0):
                raise Unreadable(MISREAD)
        except Unreadable as reason:
            return self._allowed_to_call(str(reason)) + self._advice(x0, reason)
        self._check_supplied(x0, is_single=False)
        return reading

    def _closest_reading(self, x0: np.ndarray, varied: Collection[str]) -> Reading:
        """The one in which `sum` rounds as it does in the function."""
        if self._symbolic is False:
            raise Unreadable("symbolic=False was given")
        if self._jvp and self.dim > SMALL and not self._symbolic:
            raise Unreadable("it is large and has a jvp")
        limits = READABLE if self._symbolic else WORTH_READING
        adder = Sum(compensates=False)
        plain = self._reading(varied, limits, adder)
        if not adder.is_in_doubt or self._jitted:
            return plain
        if not (inexact := self._read_dynamics(plain).count_inexact(x0)):
            return plain
        other = self._reading(varied, limits, Sum(compensates=True))
        return other if self._read_dynamics(other).count_inexact(x0) < inexact else plain

    def _reading(self, varied: Collection[str], limits: tuple[int, int], adder: Sum) -> Reading:
        most_variables, room = limits
        if self.dim > most_variables:
            raise TooLong(f"it has more than {most_variables} variables")
        args = self._arguments()
        read = functools.partial(
            Reading, self, self._f, self._order, args, [*self._places.values()]
        )
        # A parameter may be needed as a plain number, as a size is. Whole ones are tried first.
        steady = [place for name, place in self._places.items() if name not in varied]
        whole_ones = [place for place in steady if not isinstance(args[place], float)]
        *earlier, last = dict.fromkeys([(), tuple(whole_ones), tuple(steady)])
        for fixed in earlier:
            with contextlib.suppress(Unreadable):
                return read(fixed, room, adder)
        return read(last, room, adder)

    def _advice(self, x0: np.ndarray, obstacle: Unreadable) -> str:
        """Sentences to follow the reason why the function is called."""

        def is_readable() -> bool:
            with contextlib.suppress(Unreadable):
                reading = self._reading((), READABLE, Sum(compensates=False))
                return self._read_dynamics(reading).agrees_around(x0)
            return False

        if self._symbolic is not None:  # the user has chosen
            return ""
        if isinstance(obstacle, TooLong) and once_for(self._f, self.dim, is_readable):
            return ". Pass symbolic=True to have it read"
        if self.dim > WORTH_READING[0]:  # its time is mostly spent inside NumPy
            return "" if self._jvp else ". A jvp makes calls cheaper"
        given = {"t, x": (0.0, x0), "x, t": (x0, 0.0), "x": (x0,)}[self._order]
        for name in filter(None, ("f", self._derivative)):
            function = self._function(name)
            vectors = (directions(self.dim),) if name == "jvp" else ()
            if not (
                is_jitted(function) or numba_compiles(function, (*given, *vectors, *self._args))
            ):
                return ""
        return "" if self._jitted else ". Calls are far faster with numba.njit"

    def _allowed_to_call(self, reason: str) -> str:
        if self._symbolic:
            raise InputError(f"symbolic=True, but f cannot be read, because {reason}") from None
        return reason

    def _read_dynamics(self, reading: Reading) -> Read:
        def give_up(reason: str) -> NoReturn:
            raise Restart(self._with(self._allowed_to_call(reason)))

        supplied = self._supplied(is_single=False)
        return reading.of(self, function=self._samples, give_up=give_up, supplied=supplied)

    def _called_dynamics(self, x0: np.ndarray) -> Called:
        f = self._caller("f")
        name = self._derivative
        near = points_inside(f, x0)
        require_repeatable(f, np.array([0.0, 0.0, ANY_TIME]), np.array([x0, *near]))
        is_single = differences.is_single_precision(f, near)
        self._check_supplied(x0, is_single)
        # Times the identity, a `jvp` gives the matrix, and a `jacobian` need not look at that.
        jvp = self._caller(name) if name else None
        called = Called(self.dim, f, jvp, self._compiled(), self.dim > SMALL and name != "jacobian")
        called.is_single = is_single
        if not jvp:
            return differences.with_differences(called, x0, is_single)
        called.supplied = self._supplied(is_single)
        if is_single:
            called.precision = Precision(SINGLE_NOISE, SINGLE_NOISE)
        if called.is_matrix_free:
            delta = differences.finest_delta(functools.partial(jvp, 0.0, near[0]), self.dim)
            called.precision = Precision(called.precision.state, delta / MARGIN, delta)
        return called

    def _compiled(self) -> Callback | None:
        """Jitted functions as machine code."""
        if not self._jitted:
            return None
        args, name, places = self._arguments(), self._derivative, [*self._places.values()]
        functions = self._f, self._function(name or "f")
        known = _SHARED_CODE
        kinds: list[Any] = []
        for place, arg in enumerate(args):
            if is_passed_by_address(arg):
                kinds.append(array_kind(arg))
            elif place in places:
                kinds.append(type(arg))
            elif type(arg) in _PLAIN:
                kinds.append(repr(arg))
            else:
                kinds.append(_frozen(arg))
                known = self._c_functions
        key = *functions, name, self._order, self.dim, *kinds
        if key not in known:
            f, derivative = (timed(function, self._order) for function in functions)
            made = None
            # If the arguments or the return type are unusual, Python can still call the function.
            with contextlib.suppress(numba.NumbaError, NotImplementedError):
                made = jitted_callback(f, derivative, name == "jvp", self.dim, args, places)
            known.setdefault(key, made)
        data, arrays = jitted_data(self.dim, args, places)
        return (made := known[key]) and Callback(made.address, data, (made, arrays))

    def _supplied(self, is_single: bool) -> Derivative | None:
        """The user's own derivative, if there is one."""
        if not (name := self._derivative):
            return None
        call = self._caller(name)

        def product(t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
            if name == "jvp":
                return call(t, x, vectors.copy())
            return times_matrix(call(t, x), vectors)

        values = pointwise(nan_if_undefined(self._caller("f"), (self.dim,)))
        advice = f"Correct {name}, or leave it out"
        return Derivative(name, values, pointwise(product), advice, is_single=is_single)

    def _check_supplied(self, x0: np.ndarray, is_single: bool) -> None:
        if supplied := self._supplied(is_single):
            near = np.array(points_inside(self._caller("f"), x0))
            require_right(supplied, np.array([0.0, ANY_TIME]), near, self.names)

    def _check_calls(self, x0: np.ndarray) -> None:
        """Refuse functions that do not take their arguments in the order that we pass them."""
        order, near = self._order, points_near(x0)
        for name in filter(None, ("f", self._derivative)):
            arguments.check_names(name, self._function(name), order, len(self._args))
            slots = f"{order}, V" if name == "jvp" else order
            try:
                self._caller(name, order)(0.0, x0, directions(self.dim))
            except _WRONG_CALL as error:
                if self._works_swapped(name, near):
                    message = f"{name} fails when called as {name}({slots}): {remedy(order)}"
                    raise InputError(f"{message}. It gave: {error}") from error
                if isinstance(error, InputError if name == "jvp" else ValueError):
                    raise  # our own message, or the user's
                if isinstance(error, numba.NumbaError):
                    message = f"numba cannot compile {name}: remove njit, or correct this"
                    raise InputError(f"{message}. {error}") from error
                matrix = ", and V has any number of columns" if name == "jvp" else ""
                raise InputError(
                    f"{name} must take ({slots}) and then `args`, where x is an array of length "
                    f"{self.dim}{matrix}; calling it gave: {error}"
                ) from error
        if order in OTHER_ORDER and not names_the_time(self._f, order):
            f = self.sample
            is_constant = np.array_equal(f(ANY_TIME, near[0]), f(ANY_TIME, near[1]))
            if is_constant and self._works_swapped("f", near, must_vary=True):
                raise InputError(
                    f"called as f({order}), f does not depend on x: {remedy(order)}. If that is "
                    "meant, name its time argument t"
                )

    def _works_swapped(self, name: str, near: list[np.ndarray], must_vary: bool = False) -> bool:
        if self._order not in OTHER_ORDER:
            return False
        try:
            swapped = self._caller(name, OTHER_ORDER[self._order])
            values = [swapped(ANY_TIME, x, directions(self.dim)) for x in near]
        except Exception:  # whatever a call in the wrong order does, it says no
            return False
        return not (must_vary and np.array_equal(values[0], values[1]))
