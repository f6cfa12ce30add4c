"""Compile a kernel for given constants, through a disk cache that cannot go stale.

A kernel is a plain function whose module has placeholder constants, such as a dimension. It is
copied with the constants filled in and named after a hash of all that shapes its machine code.
Each cache file therefore holds one version of one function, and processes that race to write it
write the same thing. The files are ours and not numba's, because numba would load damaged machine
code without noticing.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ..errors import ClvError

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}  # no raising, no allocating
_HELPER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Every file that can shape machine code.
_SOURCES = "kernels/*.py", "integrators/**/*.py", "systems/*.py", "algorithms/center_correction.py"
_C_ONLY: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": False}
_PYTHON_ONLY: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
_compiled: dict[str, Any] = {}


def inlined(function: F) -> F:
    """Mark a helper of a kernel. It sees the same constants, and is compiled into its caller."""
    function.helper_options = _HELPER | {"forceinline": True}  # type: ignore[attr-defined]
    return function


def outlined(function: F) -> F:
    """Mark a helper that is too long to be worth a copy at each of its calls."""
    function.helper_options = _HELPER  # type: ignore[attr-defined]
    return function


def _environment() -> str:
    package = Path(__file__).parent.parent
    files = sorted(file for pattern in _SOURCES for file in package.glob(pattern))
    files = [file for file in files if not file.name.startswith(".")]  # macOS leaves ._name.py
    sources = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return f"{sources} {sys.version} {numba.__version__} {llvmlite.__version__}"


_ENVIRONMENT = _environment()  # read on import, so that it describes the code that is running


@functools.cache
def _cpu() -> str:
    return str(cpu_target.target_context.codegen().magic_tuple())


def _cache_name(key: str) -> str:
    """It changes with the key, and with the source that is running."""
    return hashlib.sha256(f"{key} {_ENVIRONMENT}".encode()).hexdigest()[:24]


@functools.cache
def _cache_folder() -> Path:
    """Where numba would keep our kernels. A RuntimeError means that there is no such place."""
    return Path(FunctionCache(_cache_name).cache_path)


def read_cache(kind: str, key: str) -> bytes | None:
    """What `write_cache` stored, or None if it is missing or damaged."""
    with contextlib.suppress(OSError, RuntimeError):
        stored = (_cache_folder() / f"{kind}_{_cache_name(key)}").read_bytes()
        checksum, _, content = stored.partition(b"\n")
        if checksum == _checksum(content):
            return content
    return None


def write_cache(kind: str, key: str, content: bytes) -> None:
    """Store the content, if there is anywhere to write."""
    with contextlib.suppress(OSError, RuntimeError):
        path = _cache_folder() / f"{kind}_{_cache_name(key)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")  # another process may be reading
        try:
            draft.write_bytes(_checksum(content) + b"\n" + content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def register_width() -> int:
    """How many doubles a vector register of the target holds."""
    return 8 if "+avx512f" in _cpu() else 4


def _copy(
    function: Any, constants: dict[str, Any], suffix: str, helpers: dict[Any, Any]
) -> FunctionType:
    """`helpers` collects those that are copied on the way, so that each is compiled once."""
    namespace = function.__globals__ | constants
    for name in function.__code__.co_names:
        helper = namespace.get(name)
        if isinstance(helper, FunctionType) and hasattr(helper, "helper_options"):
            if helper not in helpers:
                jit = numba.njit(**_OPTIONS, **helper.helper_options)
                helpers[helper] = jit(_copy(helper, constants, suffix, helpers))
            namespace[name] = helpers[helper]
    copy = FunctionType(function.__code__, namespace, f"{function.__name__}_{suffix}")
    copy.__qualname__ = copy.__name__
    return copy


class CFunction(NamedTuple):
    address: int
    owner: Any  # of the machine code


def specialise(function: Any, signature: Any, key: object, *, c: bool, **constants: Any) -> Any:
    """`function`, compiled with `constants` in place of its globals. `key` must identify them.

    With `c`, the result has the `address` of a C function. Otherwise Python can call it, with
    contiguous arrays: they are not checked, since typing named tuples costs more than a short pass.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise ClvError("clvlib's kernels exist only as machine code: unset NUMBA_DISABLE_JIT")
    name = f"{function.__module__}.{function.__qualname__} {key}"
    if name not in _compiled:
        with global_compiler_lock:
            if name not in _compiled:  # another thread may have come first
                _compiled[name] = _load_or_compile(function, signature, name, c, constants)
    return _compiled[name] if c else _compiled[name].entry_point


def _load_or_compile(function: Any, signature: Any, name: str, c: bool, constants: Any) -> Any:
    key = f"{name} {_cpu()}"
    if stored := read_cache("kernel", key):
        # This does not start numba's compiler, which would take a third of a short script's time.
        result = CompileResult._rebuild(cpu_target.target_context, *pickle.loads(stored))
    else:
        jit = numba.njit(signature, **_OPTIONS, **(_C_ONLY if c else _PYTHON_ONLY))
        result = jit(_copy(function, constants, _cache_name(key), {})).overloads[signature.args]
        if not result.library.has_dynamic_globals:  # their addresses hold only in this process
            write_cache("kernel", key, serialize.dumps(result._reduce()))
    if not c:
        return result
    wrapper = result.fndesc.llvm_cfunc_wrapper_name
    return CFunction(result.library.get_pointer_to_function(wrapper), result)
