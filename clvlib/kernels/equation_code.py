"""The machine code of one system's equations, which is freed when nothing can call it any more.

There is no end to the equations that a process may meet, and numba never frees what it compiles.
So each of these functions is compiled apart from numba's own, and is loaded apart too. Its address
owns it: keep the `CodeAddress` itself, and not only its value, for as long as it may be called.
"""

import collections
import functools
from collections.abc import Callable, Hashable
from typing import Any, Self

from numba import types

from . import private_api
from .cache import cache_name, read_cache, write_cache
from .compiler import OPTIONS, full_label, signature_of, with_constants
from .lanes import intrinsic
from .tracing import DOUBLE

MOST_RECENT = 64  # functions that stay loaded although nothing holds them; a system has a few

# It takes an LLVM builder and some arguments, writes instructions, and may return a double.
Emitter = Callable[..., Any]


class CodeAddress(int):
    """The address of a C function. The machine code lives as long as this object does."""

    _engine: object

    def __new__(cls, object_code: bytes) -> Self:
        address, engine = private_api.load_apart(object_code)
        self = super().__new__(cls, address)
        self._engine = engine
        return self


_recent: collections.OrderedDict[Hashable, CodeAddress] = collections.OrderedDict()
_emitters: dict[str, Emitter] = {}  # of the kernel that is being compiled, under numba's lock


def equation_function(kernel: Any, key: Hashable, **emitters: Emitter) -> CodeAddress:
    """`kernel` as a C function, in which `emitters` write some of the functions that it calls.

    `key` must identify the emitters. Each of those functions takes its arguments as one tuple.
    """
    name = kernel, key
    try:
        _recent.move_to_end(name)
        return _recent[name]
    except KeyError:
        pass
    with private_api.COMPILER_LOCK:
        if name not in _recent:  # another thread may have come first
            _recent[name] = CodeAddress(_object_code(kernel, key, emitters))
        if len(_recent) > MOST_RECENT:
            del _recent[next(other for other in list(_recent) if other != name)]
        return _recent[name]


def _object_code(kernel: Any, key: Hashable, emitters: dict[str, Emitter]) -> bytes:
    label = full_label(f"{kernel.__module__} {kernel.__name__} {key}")
    if stored := read_cache("kernel", label):
        return stored
    copy = with_constants(kernel, {name: _emitted(name) for name in emitters}, cache_name(label))
    _emitters.update(emitters)
    try:
        object_code = private_api.compile_apart(copy, signature_of(kernel), OPTIONS)
    finally:
        _emitters.clear()
    write_cache("kernel", label, object_code)
    return object_code


@functools.cache
def _emitted(name: str) -> Any:
    """numba keeps every intrinsic and all that it refers to, so one serves all the equations."""

    @intrinsic
    def function(context: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            operands = [builder.extract_value(given[0], i) for i in range(len(arguments))]
            return _emitters[name](builder, *operands) or DOUBLE(0.0)

        return types.float64(arguments), emit

    return function
