"""The private interfaces of numba and llvmlite still do what `kernels/private_api.py` needs."""

import ast
import ctypes
import re
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

import clvlib
from clvlib.kernels import private_api


def describing_the_processor(api):
    assert llvmlite.binding.get_process_triple() in api.cpu_description()


def finding_the_cache(api):
    assert api.cache_folder().is_absolute()


def taking_the_compiler_lock(api):
    with api.COMPILER_LOCK, api.COMPILER_LOCK:  # numba takes it again while it compiles
        pass


def storing_and_loading_machine_code(api):
    def reloaded(entry, options):
        jitted = numba.njit("float64(float64)", **api.NO_RUNTIME, **options)(lambda x: 2 * x)
        (code,) = jitted.overloads.values()
        loaded = api.loads(api.dumps(code))
        return loaded, entry(loaded)

    _code, function = reloaded(api.entry_point, api.NO_C_WRAPPER)
    assert function(3.0) == 6
    _code, address = reloaded(api.c_address, api.NO_PYTHON_WRAPPER)
    assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(3.0) == 6


def compiling_and_loading_apart(api):
    with api.COMPILER_LOCK:
        code = api.compile_apart(lambda x: 2 * x, types.float64(types.float64), api.NO_RUNTIME)
    address, _engine = api.load_apart(code)
    assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(3.0) == 6


def reading_the_settings(api):
    assert "'OPT'" in api.settings() and "THREADS" not in api.settings()


def aligning_the_stack(api):
    function = api.get_or_insert_function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "f")
    api.align_stack(function)
    assert "alignstack(64)" in str(function)


def emitting_code_in_an_intrinsic(api):
    @intrinsic
    def add_up(context, array):
        def emit(context, builder, signature, args):
            data = api.first_element(context, builder, array, args[0])
            total = api.alloca_once_value(builder, ir.DoubleType()(0))
            with api.for_range(builder, ir.IntType(64)(3)) as loop:
                number = builder.load(builder.gep(data, [loop.index]))
                builder.store(builder.fadd(builder.load(total), number), total)
            return builder.load(total)

        return types.float64(array), emit

    assert numba.njit(lambda a: add_up(a))(np.array([1.0, 2.0, 4.0])) == 7


def borrowing_an_array(api):
    numbers = np.array([1.0, 2.0, 4.0])

    @intrinsic
    def every_other(context):
        def emit(context, builder, signature, args):
            words = map(ir.IntType(64), [numbers.ctypes.data, 2, 16])
            return api.borrowed_array(context, builder, signature.return_type, words)

        return types.float64[:](), emit

    assert numba.njit(lambda: every_other()[1])() == 4


@pytest.mark.parametrize(
    "use",
    [
        describing_the_processor,
        finding_the_cache,
        taking_the_compiler_lock,
        storing_and_loading_machine_code,
        compiling_and_loading_apart,
        reading_the_settings,
        aligning_the_stack,
        borrowing_an_array,
        emitting_code_in_an_intrinsic,
    ],
)
def test_a_private_interface_is_unchanged(use):
    try:
        use(private_api)
    except Exception as error:
        pytest.fail(
            f"numba {numba.__version__} or llvmlite {llvmlite.__version__} has changed the private "
            f"interface for {use.__name__.replace('_', ' ')}. Adapt clvlib/kernels/private_api.py "
            f"to it. The error was {error!r}"
        )


def taken_from_numba(source):
    """The names directly under `numba` that this code imports or uses."""
    dotted = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                dotted += [alias.name for alias in names]
            case ast.ImportFrom(module=module, names=names, level=0):
                dotted += [f"{module}.{alias.name}" for alias in names]
            case ast.Attribute(value=ast.Name(id="numba"), attr=name):
                dotted.append(f"numba.{name}")
    return {name.split(".")[1] for name in dotted if name.startswith("numba.")}


def uses_a_private_interface(source):
    public = {
        *numba.__all__,
        "__version__",
        "carray",
        "config",
        "extending",
        "threading_layer",
        "types",
    }
    options_and_methods = (
        r"\b_nrt\b|no_c\w+_wrapper|alignstack|\.(fndesc|nrt|make_array|get_python_api)\b"
    )
    return taken_from_numba(source) - public or re.search(options_and_methods, source)


def test_no_other_file_uses_a_private_interface():
    package = Path(clvlib.__file__).parent
    files = package.rglob("[!.]*.py")
    users = [file for file in files if uses_a_private_interface(file.read_text("utf-8"))]
    assert users == [Path(private_api.__file__)]
