"""Compile the step of a system given by equations, with the state and tangents in registers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..kernels.compiler import specialise
from ..kernels.frames import lane_width
from ..kernels.lanes import POINTER, pointer_at
from ..kernels.tracing import DOUBLE, Value, address, repeat
from .dynamics import Code
from .schemes import SCHEMES
from .schemes.operands import Equations
from .stepper import ADVANCE

# Filled in by `specialise`.
HAS_ENERGY = False
take_steps: Any = None


def advance(x: Any, frame: Any, index: int, context: Any) -> float:
    first, parameters = context.origin + index * context.steps, pointer_at(context.parameters)
    energy = take_steps(x, frame, context.panels, first, context.steps, context.dt, parameters)
    if HAS_ENERGY:
        context.lowest_energy = min(context.lowest_energy, energy)
        context.highest_energy = max(context.highest_energy, energy)
    return 0.0


@dataclass
class Traced:
    """Equations that can be evaluated on traced values. `key` must identify them."""

    n: int
    parameters: np.ndarray
    key: str
    equations: Callable[[list[Any]], Equations]  # for given parameters
    energy: Callable[[list[Any], list[Any]], Any] | None = None  # (parameters, x) -> energy

    def equal_steps(self, scheme: str, k: int) -> Code:
        width = lane_width(k) if k else 0
        compiled = specialise(
            advance,
            ADVANCE,
            (self.key, scheme, self.n, self.parameters.size, width),
            c=True,
            HAS_ENERGY=self.energy is not None,
            take_steps=self._steps(scheme, width),
        )
        return Code(compiled.address)

    def _steps(self, scheme: str, width: int) -> Any:
        """An intrinsic that loops over the step. A `width` of 0 means the state alone."""
        n, step = self.n, SCHEMES[scheme]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x, frame, panels, first, steps, dt, parameters = args

            def read(places: list[Any]) -> list[Value]:
                return [Value(builder, builder.load(place, align=8)) for place in places]

            state = [address(builder, x, i) for i in range(n)]
            constants = read([address(builder, parameters, i) for i in range(self.parameters.size)])
            equations, start = self.equations(constants), read(state)
            first, h = Value(builder, first), Value(builder, dt)
            steps = Value(builder, builder.sitofp(steps, DOUBLE))

            def one_step(turn: Value, z: list[Value]) -> tuple[Value, list[Any]]:
                return steps - 1 - turn, step(equations, (first + turn) * h, z, h)

            # Every panel retraces the orbit. That is nearly free, since the orbit alone leaves
            # the processor waiting, and it saves storing the stages.
            with cgutils.for_range(builder, panels if width else panels.type(1)) as loop:
                panel = address(builder, frame, builder.mul(loop.index, panels.type(n * width)))
                rows = [address(builder, panel, i * width, width) for i in range(n if width else 0)]
                end = repeat(one_step, start + read(rows))
                for value, place in zip(end, state + rows, strict=True):
                    builder.store(value.llvm, place, align=8)
            return h.align([self.energy(constants, read(state)) if self.energy else 0.0])[0]

        @intrinsic
        def traced(context: Any, x: Any, w: Any, b: Any, i: Any, m: Any, h: Any, p: Any) -> Any:
            whole, real = types.int64, types.float64
            return real(POINTER, POINTER, whole, real, whole, real, POINTER), emit

        return traced
