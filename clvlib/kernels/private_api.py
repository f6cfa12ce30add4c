"""Every use of numba and llvmlite that their manuals do not promise to keep.

A new version of either may change these. `tests/kernels/test_private_api.py` then says which one,
and it also checks that no other file of the library uses them.
"""

import functools
import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core import cgutils, compiler_lock, config, serialize
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCPUCodegen
from numba.core.compiler import CompileResult, Flags, compile_extra
from numba.core.registry import cpu_target

# Options of `numba.njit`. Without numba's runtime, a kernel counts no references to its arrays.
NO_RUNTIME: dict[str, Any] = {"_nrt": False}
NO_PYTHON_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}
NO_C_WRAPPER: dict[str, Any] = {"no_cfunc_wrapper": True}
_NO_PYTHON: dict[str, Any] = {"nopython": True}

# Settings of numba that leave machine code as it is. Any other may shape it, even a future one.
_HARMLESS = re.compile("CACHE|COLOR|CUDA|DUMP|HELP|THREAD|TRACEBACK|WARN")

COMPILER_LOCK = compiler_lock.global_compiler_lock
for_range = cgutils.for_range
alloca_once_value = cgutils.alloca_once_value
get_or_insert_function = cgutils.get_or_insert_function


@functools.cache
def cpu_description() -> str:
    """The name and features of the processor for which numba compiles."""
    return str(cpu_target.target_context.codegen().magic_tuple())


def settings() -> str:
    """Those of numba's present settings that may shape machine code, such as NUMBA_OPT."""
    config.reload_config()  # as numba does before it compiles
    plain = {n: v for n, v in vars(config).items() if isinstance(v, int | str) and n.isupper()}
    return str(sorted(item for item in plain.items() if not _HARMLESS.search(item[0])))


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


class _TidyCodegen(JITCPUCodegen):
    """llvmlite 0.50 never frees a pass manager, which would cost a megabyte for each function."""

    def __init__(self) -> None:
        self._made: list[Any] = []
        super().__init__("clvlib")

    def _module_pass_manager(self, *args: Any, **options: Any) -> Any:
        self._made.append(super()._module_pass_manager(*args, **options))
        return self._made[-1]

    def _function_pass_manager(self, *args: Any, **options: Any) -> Any:
        self._made.append(super()._function_pass_manager(*args, **options))
        return self._made[-1]

    def free_pass_managers(self) -> None:
        while self._made:
            match self._made.pop():  # an older numba makes no pairs, and frees what it makes
                case (binding.NewPassManager() as manager, _) if not manager.closed:
                    binding.NewPassManager._dispose(manager)
                    manager.detach()  # so that it is not freed twice


def compile_apart(function: Any, signature: Any, options: dict[str, Any]) -> bytes:
    """The name and the object code of a C function. numba's own engine does not get to keep it."""
    usual = cpu_target.target_context
    usual.refresh()  # which starts numba's runtime, in the engine that lasts
    codegen = _TidyCodegen()
    context = usual.subtarget(_internal_codegen=codegen)
    flags = cpu_target.options.parse_as_flags(Flags(), options | NO_PYTHON_WRAPPER | _NO_PYTHON)
    flags.no_compile = True  # or numba would list the function for other code to call
    kinds = signature.args, signature.return_type
    compiled = compile_extra(cpu_target.typing_context, context, function, *kinds, flags, {})
    name = compiled.fndesc.llvm_cfunc_wrapper_name
    compiled.library.finalize()
    codegen.free_pass_managers()
    return name.encode() + b"\n" + compiled.library._get_compiled_object()


def load_apart(object_code: bytes) -> tuple[int, object]:
    """The address of what `compile_apart` made, and an engine. Dropping that frees the code."""
    name, _, content = object_code.partition(b"\n")
    engine = JITCPUCodegen("clvlib")._engine._ee
    engine.add_object_file(binding.ObjectFileRef.from_data(content))
    engine.finalize_object()
    return engine.get_function_address(name.decode()), engine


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


def borrowed_array(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Inside an intrinsic, the array whose address, shape and strides are the next `words`."""
    from numba.np.arrayobj import populate_array  # a slow import, which only compiling needs

    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [next(words) for _ in range(kind.ndim)]
    size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    populate_array(array, data, shape, strides, size, meminfo=None)
    return array._getvalue()
