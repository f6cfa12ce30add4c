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
from ..kernels.tracing import DOUBLE, Value, address, read, repeat, write
from .dynamics import Code, Dynamics
from .linearisation import LINEARISE, Linearisation, pattern
from .schemes import SCHEMES
from .schemes.operands import Equations
from .stepper import ADVANCE, DONE

# Filled in by `specialise`.
take_steps: Any = None
energy_at: Any = None
evaluate: Any = None
HAS_ENERGY = False

_addresses: dict[Any, int] = {}


def advance(x: Any, frame: Any, index: int, context: Any) -> float:
    first, parameters = context.origin + index * context.steps, pointer_at(context.parameters)
    steps, dt = context.steps, context.dt
    context.divergence += take_steps(x, frame, context.panels, first, steps, dt, parameters)
    if HAS_ENERGY:
        energy = energy_at(x, parameters)
        context.lowest_energy = min(context.lowest_energy, energy)
        context.highest_energy = max(context.highest_energy, energy)
    return DONE


def measure_energy(x: Any, parameters: Any) -> float:
    return energy_at(x, parameters)


def linearise(t: float, x: Any, parameters: Any, f: Any, entries: Any) -> float:
    return evaluate(t, x, parameters, f, entries)


@dataclass
class Traced(Dynamics):
    """Equations that can be evaluated on traced values, and on arrays. `key` must identify them.

    The first argument of each function is the list of parameters.
    """

    n: int
    parameters: np.ndarray
    key: str
    equations: Callable[[list[Any]], Equations]
    entries: Callable[[list[Any], Any, list[Any]], list[dict[int, Any]]]  # Jacobian rows at (t, x)
    columns: list[list[int]]  # the keys of those rows
    energy: Callable[[list[Any], list[Any]], Any] | None = None  # at x
    is_polynomial: bool = False
    has_switches: bool | None = None
    is_driven: bool | None = None

    @property
    def identity(self) -> tuple[str, int, int]:
        return self.key, self.n, self.parameters.size

    def equal_steps(self, scheme: str, k: int) -> Code:
        width = lane_width(k) if k else 0
        key = self.identity, scheme, width
        if key not in _addresses:  # making the intrinsics costs as much as a short run
            _addresses[key] = specialise(
                advance,
                ADVANCE,
                key,
                c=True,
                HAS_ENERGY=self.energy is not None,
                take_steps=self._steps(scheme, width),
                energy_at=self._energy(),
            ).address
        return Code(_addresses[key])

    def energy_address(self) -> int:
        """That of the C function energy(x, parameters), or 0 if there is no energy."""
        if self.energy is None:
            return 0
        signature, energy = types.float64(POINTER, POINTER), self._energy()
        return specialise(
            measure_energy, signature, self.identity, c=True, energy_at=energy
        ).address

    def linearisation(self) -> Linearisation:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            t, x = Value(builder, args[0]), read(builder, args[1], self.n)
            constants = read(builder, args[2], self.parameters.size)
            write(builder, args[3], self.equations(constants).field(t, x))
            rows = self.entries(constants, t, x)
            write(builder, args[4], [entry for row in rows for entry in row.values()])
            return DOUBLE(0.0)

        @intrinsic
        def traced(context: Any, t: Any, x: Any, parameters: Any, f: Any, entries: Any) -> Any:
            return LINEARISE, emit

        compiled = specialise(linearise, LINEARISE, self.identity, c=True, evaluate=traced)
        return Linearisation(compiled.address, self.parameters, *pattern(self.columns))

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            sides = self.equations(list(self.parameters)).field(times, list(states.T))
        field = np.empty((self.n, len(states)))
        for row, side in zip(field, sides, strict=True):
            row[:] = side
        return field.T

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.n, self.n))
        with np.errstate(all="ignore"):
            for i, row in enumerate(self.entries(list(self.parameters), np.float64(t), list(x))):
                matrix[i, list(row)] = list(row.values())
        return matrix

    def _energy(self) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x, constants = (
                read(builder, args[0], self.n),
                read(builder, args[1], self.parameters.size),
            )
            return x[0].align([self.energy(constants, x) if self.energy else 0.0])[0]

        @intrinsic
        def traced(context: Any, x: Any, parameters: Any) -> Any:
            return types.float64(POINTER, POINTER), emit

        return traced

    def _steps(self, scheme: str, width: int) -> Any:
        """An intrinsic that loops over the step, and returns the integrated divergence.

        A `width` of 0 means the state alone.
        """
        n, step = self.n, SCHEMES[scheme]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x, frame, panels, first, steps, dt, parameters = args
            equations = self.equations(read(builder, parameters, self.parameters.size))
            start, first, h = read(builder, x, n), Value(builder, first), Value(builder, dt)
            steps = Value(builder, builder.sitofp(steps, DOUBLE))
            zero, total = Value(builder, DOUBLE(0.0)), cgutils.alloca_once_value(builder, DOUBLE(0))

            def one_step(turn: Value, values: list[Value]) -> tuple[Value, list[Any]]:
                (divergence, *z), t = values, (first + turn) * h
                if width and equations.divergence:
                    divergence += equations.divergence(t, z)
                return steps - 1 - turn, [divergence, *step(equations, t, z, h)]

            # Every panel retraces the orbit. That is nearly free, since the orbit alone leaves
            # the processor waiting, and it saves storing the stages.
            with cgutils.for_range(builder, panels if width else panels.type(1)) as loop:
                panel = address(builder, frame, builder.mul(loop.index, panels.type(n * width)))
                rows = read(builder, panel, n, width) if width else []
                divergence, *end = repeat(one_step, [zero, *start, *rows])
                write(builder, x, end[:n])
                write(builder, panel, end[n:], width)
                write(builder, total, [divergence * h])
            return builder.load(total)

        @intrinsic
        def traced(context: Any, x: Any, w: Any, b: Any, i: Any, m: Any, h: Any, p: Any) -> Any:
            whole, real = types.int64, types.float64
            return real(POINTER, POINTER, whole, real, whole, real, POINTER), emit

        return traced
