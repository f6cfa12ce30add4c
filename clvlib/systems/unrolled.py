"""Compile the step of a system given by equations, with the state and tangents in registers."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..kernels.compiler import specialise
from ..kernels.lanes import ADVANCE, POINTER
from ..kernels.tracing import DOUBLE, Value, address, repeat

Step = Callable[[list[Any], Any, list[Any], Any], list[Any]]  # (parameters, t, z, h) -> z
Energy = Callable[[list[Any], list[Any]], Any]  # (parameters, x) -> energy

take_steps: Any = None  # filled in by `specialise`


def advance(
    x: Any, frame: Any, n: int, panels: int, first: int, steps: int, dt: float,
    parameters: Any, work: Any,
) -> float:  # fmt: skip
    return take_steps(x, frame, panels, first, steps, dt, parameters)


def compile_step(
    step: Step, energy: Energy, n: int, n_parameters: int, width: int, key: str
) -> Any:
    """`step` in a loop, as a C function. `width` is that of a panel; 0 means the state alone."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, frame, panels, first, steps, dt, parameters = args

        def read(places: list[Any]) -> list[Value]:
            return [Value(builder, builder.load(place, align=8)) for place in places]

        state = [address(builder, x, i) for i in range(n)]
        constants = read([address(builder, parameters, i) for i in range(n_parameters)])
        first, steps = (Value(builder, builder.sitofp(i, DOUBLE)) for i in (first, steps))
        h, start = Value(builder, dt), read(state)

        def one_step(turn: Value, z: list[Value]) -> tuple[Value, list[Any]]:
            return steps - 1 - turn, step(constants, (first + turn) * h, z, h)

        # Every panel retraces the orbit. That is nearly free, since the orbit alone leaves the
        # processor waiting, and it saves storing the stages.
        with cgutils.for_range(builder, panels if width else panels.type(1)) as loop:
            panel = address(builder, frame, builder.mul(loop.index, panels.type(n * width)))
            rows = [address(builder, panel, i * width, width) for i in range(n if width else 0)]
            end = repeat(one_step, start + read(rows))
            for value, place in zip(end, state + rows, strict=True):
                builder.store(value.llvm, place, align=8)
        return h.align([energy(constants, read(state))])[0]

    @intrinsic
    def traced(context: Any, x: Any, w: Any, b: Any, i: Any, m: Any, h: Any, p: Any) -> Any:
        return types.float64(POINTER, POINTER, *[types.int64] * 3, types.float64, POINTER), emit

    return specialise(advance, ADVANCE, (key, n, n_parameters, width), c=True, take_steps=traced)
