"""Every use of numba and llvmlite that their manuals do not promise to keep.

A new version of either may change these. `tests/kernels/test_private_api.py` then says which one,
and it also checks that no other file of the library uses them.
"""

import functools
import pickle
from pathlib import Path
from typing import Any

from numba.core import cgutils, compiler_lock, serialize
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

# Options of `numba.njit`. Without numba's runtime, a kernel counts no references to its arrays.
NO_RUNTIME: dict[str, Any] = {"_nrt": False}
NO_PYTHON_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}
NO_C_WRAPPER: dict[str, Any] = {"no_cfunc_wrapper": True}

COMPILER_LOCK = compiler_lock.global_compiler_lock
for_range = cgutils.for_range
alloca_once_value = cgutils.alloca_once_value
get_or_insert_function = cgutils.get_or_insert_function


@functools.cache
def cpu_description() -> str:
    """The name and features of the processor for which numba compiles."""
    return str(cpu_target.target_context.codegen().magic_tuple())


@functools.cache
def cache_folder() -> Path:
    """Where numba would cache a function of this folder. Without such a place, a RuntimeError."""
    return Path(FunctionCache(align_stack).cache_path)


def dumps(compiled: Any) -> bytes | None:
    """The machine code, or None if it holds addresses that are valid only in this process."""
    return None if compiled.library.has_dynamic_globals else serialize.dumps(compiled._reduce())


def loads(stored: bytes) -> Any:
    """This does not start numba's compiler, which would take a third of a short script's time."""
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(stored))


def entry_point(compiled: Any) -> Any:
    """A Python function that does not check the types of its arguments."""
    return compiled.entry_point


def c_address(compiled: Any) -> int:
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name)


def align_stack(function: Any) -> None:
    """Keep the registers that an LLVM function spills from lying across two cache lines."""
    function.attributes.alignstack = 64
    function.attributes.add("nounwind")  # llvmlite would not print the alignment alone


def first_element(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """The pointer to the data of an array, inside an intrinsic."""
    return context.make_array(kind)(context, builder, array).data
