"""A copy of a user's function that can run on symbols.

Whatever the function reaches outside itself is replaced when it is first used: NumPy and `math` by
versions that take symbols, helper functions by copies, and data by copies that must stay unchanged.
Anything else that could have a hidden state, such as a random generator, ends the reading. An
attribute or a property of an object counts as a constant, and `reading` checks that by comparing
the equations with the function.
"""

import dis
import enum
import functools
import inspect
import itertools
import numbers
import operator
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, GenericAlias, MethodType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from .replacements import REPLACEMENTS, of_library
from .symbol_arrays import MOST_ENTRIES, Recorded, Unreadable, as_objects

HIDDEN_STATE = "it changes something outside itself. Keep all of its memory in x"
_PLAIN_DATA = numbers.Number, np.generic, str, range, slice, enum.Enum, np.dtype, np.ufunc
_PLAIN_CLASSES = Exception, np.generic, np.ndarray, np.errstate, np.finfo, np.dtype


class StandIns:
    """Calling it gives the stand-in for any object."""

    def __init__(self, adder: Callable[..., Any]) -> None:
        # The original is kept, to keep its id.
        self._made: dict[int, tuple[Any, Any]] = {id(sum): (sum, adder)}
        self._containers: list[tuple[Any, list[Any]]] = []

    def __call__(self, value: Any) -> Any:
        if id(value) in REPLACEMENTS:
            return REPLACEMENTS[id(value)]
        is_annotation = type(value).__module__ == "typing" or isinstance(value, GenericAlias)
        is_plain_class = isinstance(value, type) and issubclass(value, _PLAIN_CLASSES)
        if is_plain_class or isinstance(value, (Recorded, *_PLAIN_DATA)) or is_annotation:
            return value
        if id(value) not in self._made:
            self._made[id(value)] = value, self._replacement(value)
        return self._made[id(value)][1]

    def require_unchanged(self) -> None:
        for container, before in self._containers:
            now = _contents(container)
            if len(now) != len(before) or not all(map(operator.is_, now, before)):
                raise Unreadable(HIDDEN_STATE)

    def _replacement(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.dtype != object:
            view = value.view()
            view.flags.writeable = False
            return as_objects(view)
        if type(value) in (list, dict) or isinstance(value, tuple):
            return self._container(value)
        if isinstance(value, MethodType):
            return functools.partial(self(value.__func__), self(value.__self__))
        if type(value) is functools.partial:
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if is_jitted(value):
            return self(value.py_func)
        if (made := of_library(value)) is not None:
            return made
        return self._copy(value) if isinstance(value, FunctionType) else _Guard(value, self)

    def _container(self, value: Any) -> Any:
        if len(value) > MOST_ENTRIES:
            raise Unreadable("it uses a very long list, tuple or dict")
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(self, value))
        is_list = isinstance(value, list)
        made = [*map(self, value)] if is_list else {k: self(v) for k, v in value.items()}
        self._containers.append((made, _contents(made)))
        return made

    def _copy(self, function: FunctionType) -> FunctionType:
        code, cells = function.__code__, [CellType() for _ in function.__closure__ or ()]
        if obstacle := _obstacle(code, code.co_freevars):
            raise Unreadable(*obstacle)
        made = FunctionType(code, _Globals(function, self), closure=tuple(cells))
        self._made[id(function)] = function, made  # its closure may hold the function itself
        made.__defaults__ = self(function.__defaults__)
        made.__kwdefaults__ = self(function.__kwdefaults__)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self(original.cell_contents)
        return made


def _contents(container: Any) -> list[Any]:
    return [*container, *container.values()] if isinstance(container, dict) else [*container]


@functools.lru_cache(maxsize=256)
def _obstacle(code: CodeType, outer_names: tuple[str, ...]) -> tuple[str, CodeType, Any] | None:
    """Any statement that symbols would not see the effect of: the reason, the code and the line."""
    instructions = list(dis.get_instructions(code))
    for this, following in itertools.pairwise(instructions):
        line = following.positions and following.positions.lineno
        is_outer = this.opname == "STORE_DEREF" and this.argval in outer_names
        if is_outer or this.opname in ("STORE_GLOBAL", "STORE_ATTR"):
            return HIDDEN_STATE, code, this.positions and this.positions.lineno
        if this.opname == "PUSH_EXC_INFO" and following.opname != "WITH_EXCEPT_START":
            return "it handles exceptions. Test the condition with `if`", code, line
    inner = (_obstacle(c, outer_names) for c in code.co_consts if isinstance(c, CodeType))
    return next(filter(None, inner), None)


class _Globals(dict):
    def __init__(self, function: Any, stand_in: StandIns) -> None:
        def imported(name: str, _: Any, *others: Any) -> Any:
            return stand_in(__import__(name, function.__globals__, *others))

        super().__init__(__builtins__={"__import__": imported})
        self._function, self._stand_in = function, stand_in

    def __missing__(self, name: str) -> Any:
        own = self._function.__globals__
        return self._stand_in(own[name] if name in own else self._function.__builtins__[name])


class _Guard:
    """Stands for a module or any other object. Only its attributes can be used."""

    __slots__ = "__original", "__stand_in"

    def __init__(self, original: Any, stand_in: StandIns) -> None:
        self.__original, self.__stand_in = original, stand_in

    def __getattr__(self, name: str) -> Any:
        """A value that varies from one look to the next fails the comparison with the function."""
        if name.startswith("__"):
            raise AttributeError(name)
        return self.__stand_in(getattr(self.__original, name))

    def __call__(self, *args: Any, **options: Any) -> Any:
        method = inspect.getattr_static(type(self.__original), "__call__", None)
        if not isinstance(method, FunctionType):
            self.__refuse()
        return self.__stand_in(method)(self, *args, **options)

    def __refuse(self, *args: Any) -> Any:
        name = getattr(self.__original, "__name__", type(self.__original).__name__)
        raise Unreadable(f"it uses {name}, which is neither arithmetic nor a Python function")

    __bool__ = __eq__ = __ne__ = __getitem__ = __len__ = __matmul__ = __mul__ = __refuse
