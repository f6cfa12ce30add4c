"""Compile a kernel for given constants, through a disk cache that cannot go stale.

A kernel is a plain function whose module has placeholder constants, such as a dimension. It is
copied with the constants filled in, and named after a hash of all that shapes its machine code.
Each cache file therefore holds one version of one function, and processes that race to write it
write the same thing. We write these files ourselves, because numba would load damaged machine code
without noticing.
"""

import contextlib
import hashlib
import sys
import uuid
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar

import llvmlite
import numba

from ..errors import ClvError
from . import private_api
from .private_api import NO_C_WRAPPER, NO_PYTHON_WRAPPER, NO_RUNTIME, cache_folder, cpu_description

F = TypeVar("F")
# Every file that can shape machine code. A test checks that none is missing.
_SOURCES = [f"{folder}/**/*.py" for folder in ("kernels", "integrators", "systems", "extras")]
_SOURCES += ["geometry/stacks.py", "algorithms/center_correction.py"]
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | NO_RUNTIME  # no raising, and no allocating
_compiled: dict[str, Any] = {}  # what callers get, and the machine code, which must stay alive


def inlined(function: F) -> F:
    """Mark a helper of a kernel. It sees the same constants, and is compiled into its caller."""
    function.is_inlined = True  # type: ignore[attr-defined]
    return function


def outlined(function: F) -> F:
    """Mark a helper that is too long to be worth a copy at each of its calls."""
    function.is_inlined = False  # type: ignore[attr-defined]
    return function


def specialise(function: Any, signature: Any, key: object, *, c: bool, **constants: Any) -> Any:
    """`function`, compiled with `constants` in place of its globals. `key` must identify them.

    With `c`, the result has the `address` of a C function. Otherwise Python can call it, with
    contiguous arrays. They are not checked, since typing named tuples costs more than a short pass.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise ClvError("clvlib's kernels exist only as machine code: unset NUMBA_DISABLE_JIT")
    name = f"{function.__module__}.{function.__qualname__} {key} {cpu_description()}"
    if name not in _compiled:
        with private_api.COMPILER_LOCK:
            if name not in _compiled:  # another thread may have come first
                code = _load_or_compile(function, signature, name, c, constants)
                entry = private_api.entry_point(code, c)
                _compiled[name] = SimpleNamespace(address=entry) if c else entry, code
    return _compiled[name][0]


def _load_or_compile(function: Any, signature: Any, name: str, c: bool, constants: Any) -> Any:
    if stored := read_cache("kernel", name):
        return private_api.loads(stored)
    options = NO_PYTHON_WRAPPER if c else NO_C_WRAPPER | {"nogil": True}
    copy = _copy(function, constants, _cache_name(name), {})
    code = numba.njit(signature, **_OPTIONS, **options)(copy).overloads[signature.args]
    if content := private_api.dumps(code):
        write_cache("kernel", name, content)
    return code


def _copy(function: Any, constants: dict[str, Any], suffix: str, helpers: dict[Any, Any]) -> Any:
    """`helpers` collects those that are copied on the way, so that each is compiled once."""
    namespace = function.__globals__ | constants
    for name in function.__code__.co_names:
        helper = namespace.get(name)
        if isinstance(helper, FunctionType) and hasattr(helper, "is_inlined"):
            if helper not in helpers:
                options = _OPTIONS | NO_PYTHON_WRAPPER | NO_C_WRAPPER
                jit = numba.njit(forceinline=helper.is_inlined, **options)
                helpers[helper] = jit(_copy(helper, constants, suffix, helpers))
            namespace[name] = helpers[helper]
    copy = FunctionType(function.__code__, namespace, f"{function.__name__}_{suffix}")
    copy.__qualname__ = copy.__name__
    return copy


def register_width() -> int:
    """How many doubles a vector register of the processor holds."""
    return 8 if "+avx512f" in cpu_description() else 4


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _environment() -> str:
    files = sorted(file for pattern in _SOURCES for file in Path(__file__).parents[1].glob(pattern))
    # macOS leaves files such as ._name.py beside the real ones.
    sources = b"".join(file.read_bytes() for file in files if not file.name.startswith("."))
    return f"{_digest(sources)} {sys.version} {numba.__version__} {llvmlite.__version__}"


_ENVIRONMENT = _environment()  # read on import, so that it describes the code that is running


def _cache_name(key: str) -> str:
    """It changes with the key, and with the source that is running."""
    return _digest(f"{key} {_ENVIRONMENT}".encode())[:24]


def read_cache(kind: str, key: str) -> bytes | None:
    """What `write_cache` stored, or None if it is missing or damaged."""
    with contextlib.suppress(OSError, RuntimeError):
        stored = (cache_folder() / f"{kind}_{_cache_name(key)}").read_bytes()
        checksum, _, content = stored.partition(b"\n")
        if checksum == _digest(content).encode():
            return content
    return None


def write_cache(kind: str, key: str, content: bytes) -> None:
    """Store the content, if there is anywhere to write."""
    with contextlib.suppress(OSError, RuntimeError):
        path = cache_folder() / f"{kind}_{_cache_name(key)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")  # another process may be reading
        try:
            draft.write_bytes(_digest(content).encode() + b"\n" + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
