"""Compile a kernel for given constants, or load it from the disk cache.

A kernel is a plain function whose module has placeholder constants, such as a dimension. It is
copied with the constants filled in, and named after a hash of all that shapes its machine code.
What is compiled here is never freed, so a constant may take only a few values. Code that is made
for a user's equations belongs to `equation_code`.

A kernel's annotations are its signature, so they must be among those that `numba_type` knows.
"""

import functools
from types import FunctionType
from typing import Annotated, Any, TypeVar

import numba
import numpy as np
from numba import types

from ..errors import ClvError
from . import private_api
from .cache import cache_name, read_cache, write_cache
from .private_api import NO_C_WRAPPER, NO_PYTHON_WRAPPER, NO_RUNTIME, cpu_description

F = TypeVar("F")
OPTIONS: dict[str, Any] = {"error_model": "numpy"} | NO_RUNTIME  # no raising, and no allocating
_FIRST_SETTINGS = private_api.settings()  # numba applies some only once, when it starts
_compiled: dict[str, Any] = {}  # what callers get, and the machine code, which must stay alive

# Annotations for kernels. The arrays must be contiguous.
Pointer = Annotated[Any, types.CPointer(types.float64)]
Indices = Annotated[np.ndarray, types.int64[::1]]
Vector = Annotated[np.ndarray, types.float64[::1]]
Matrix = Annotated[np.ndarray, types.float64[:, ::1]]
Stack = Annotated[np.ndarray, types.float64[:, :, ::1]]


def numba_type(annotation: Any) -> Any:
    """The numba type of int, float, None, an `Annotated` type, or a named tuple of these."""
    if hasattr(annotation, "_fields"):
        fields = map(numba_type, annotation.__annotations__.values())
        return types.BaseTuple.from_types([*fields], annotation)
    plain = {int: types.int64, float: types.float64, None: types.void}
    return plain[annotation] if annotation in plain else annotation.__metadata__[0]


def signature_of(kernel: Any) -> Any:
    *arguments, result = map(numba_type, kernel.__annotations__.values())
    return result(*arguments)


def inlined(function: F) -> F:
    """Mark a helper of a kernel. It sees the same constants, and is compiled into its caller."""
    function.is_inlined = True  # type: ignore[attr-defined]
    return function


def outlined(function: F) -> F:
    """Mark a helper that is too long to be worth a copy at each of its calls."""
    function.is_inlined = False  # type: ignore[attr-defined]
    return function


def specialise(function: Any, calls_python: bool = False, **constants: Any) -> Any:
    """`function` for Python to call, compiled with `constants` in place of its globals.

    A constant that is neither a number nor a helper must be the same in every call. The arguments
    of the kernel are not checked, since typing named tuples costs more than a short pass. It
    releases the interpreter's lock, unless it `calls_python`.
    """
    options = NO_C_WRAPPER | {"nogil": not calls_python}
    kernel = _once(private_api.entry_point, function, (), options, constants)
    return functools.partial(_passing_on_exceptions, kernel) if calls_python else kernel


def c_function(function: Any, key: Any = (), **constants: Any) -> int:
    """The same for other kernels to call: the address of a C function.

    `key` must identify any other constants that vary.
    """
    return _once(private_api.c_address, function, key, NO_PYTHON_WRAPPER, constants)


def _passing_on_exceptions(kernel: Any, *args: Any) -> Any:
    """If a callback has left an exception behind, Python makes it the cause of a SystemError."""
    try:
        return kernel(*args)
    except SystemError as error:
        exception = error.__cause__ or error
    raise exception


def _once(handle: Any, function: Any, key: object, options: Any, constants: dict[str, Any]) -> Any:
    """What `handle` makes of the machine code. It is compiled or loaded once in a process."""
    numbers = {name: value for name, value in constants.items() if np.isscalar(value)}
    functions = [function, *(f for f in constants.values() if isinstance(f, FunctionType))]
    label = f"{[(f.__module__, f.__name__) for f in functions]} {numbers} {key} {options}"
    if label not in _compiled:
        with private_api.COMPILER_LOCK:
            if label not in _compiled:  # another thread may have come first
                code = _load_or_compile(function, label, options, constants)
                _compiled[label] = handle(code), code
    return _compiled[label][0]


def full_label(label: str) -> str:
    """With the processor, and with the settings of numba that may shape machine code."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise ClvError("clvlib's kernels exist only as machine code: unset NUMBA_DISABLE_JIT")
    return f"{label} {cpu_description()} {_FIRST_SETTINGS} {private_api.settings()}"


def _load_or_compile(function: Any, label: str, options: Any, constants: dict[str, Any]) -> Any:
    label = full_label(label)
    if stored := read_cache("kernel", label):
        return private_api.loads(stored)
    copy = with_constants(function, constants, cache_name(label))
    signature = signature_of(function)
    code = numba.njit(signature, **OPTIONS, **options)(copy).overloads[signature.args]
    if content := private_api.dumps(code):
        write_cache("kernel", label, content)
    return code


def with_constants(function: Any, constants: dict[str, Any], suffix: str) -> Any:
    """A copy of a kernel and of its helpers, which sees these globals and has this in its name."""
    return _copy(function, constants, suffix, {})


def _copy(function: Any, constants: dict[str, Any], suffix: str, helpers: dict[Any, Any]) -> Any:
    """`helpers` collects those that are copied on the way, so that each is compiled once."""
    namespace = function.__globals__ | constants
    for name in function.__code__.co_names:
        helper = namespace.get(name)
        if isinstance(helper, FunctionType) and hasattr(helper, "is_inlined"):
            if helper not in helpers:
                options = OPTIONS | NO_PYTHON_WRAPPER | NO_C_WRAPPER
                jit = numba.njit(forceinline=helper.is_inlined, **options)
                helpers[helper] = jit(_copy(helper, constants, suffix, helpers))
            namespace[name] = helpers[helper]
    copy = FunctionType(function.__code__, namespace, f"{function.__name__}_{suffix}")
    copy.__qualname__ = copy.__name__
    return copy


def register_width() -> int:
    """How many doubles a vector register of the processor holds."""
    return 8 if "+avx512f" in cpu_description() else 4
