"""Compile the steps of a system given by equations, with the state and tangents in registers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..kernels.compiler import Pointer
from ..kernels.equation_code import Emitter, equation_function
from ..kernels.frames import lane_width
from ..kernels.lanes import pointer_at
from ..kernels.private_api import alloca_once_value, for_range
from ..kernels.tracing import DOUBLE, Value, address, read, repeat, write
from .dynamics import Code, Dynamics, Linearisation
from .schemes import SCHEMES, Equations
from .stepper import DONE, Context

# Filled in by `Traced.compile`. Each takes its arguments as one tuple.
traced: Any = None
energy_at: Any = None


def advance(x: Pointer, frame: Pointer, index: int, context: Context) -> float:
    first, parameters = context.origin + index * context.steps, pointer_at(context.parameters)
    steps, dt = float(context.steps), context.dt
    context.divergence += traced((x, frame, context.panels, first, steps, dt, parameters))
    energy = energy_at((x, parameters))
    context.lowest_energy = min(context.lowest_energy, energy)
    context.highest_energy = max(context.highest_energy, energy)
    return DONE


def measure_energy(x: Pointer, parameters: Pointer) -> float:
    return energy_at((x, parameters))


def linearise(t: float, x: Pointer, parameters: int, f: Pointer, entries: Pointer) -> float:
    return traced((t, x, pointer_at(parameters), f, entries))


def take_steps(
    scheme: str, equations: Equations, start: list[Value], first: Value, steps: Value, h: Value
) -> list[Value]:
    """Emit a loop over the steps. `start` holds the sum of the divergence so far, and then z."""

    def one_step(turn: Value, values: list[Value]) -> tuple[Value, list[Any]]:
        (divergence, *z), t = values, (first + turn) * h
        if len(z) > equations.n and equations.divergence:
            divergence += equations.divergence(t, z)
        return steps - 1 - turn, [divergence, *SCHEMES[scheme].step(equations, t, z, h)]

    return repeat(one_step, start)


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
    # At (t, x), the argument of each function that may be a smooth switch, such as tanh.
    arguments: Callable[[list[Any], Any, list[Any]], list[Any]] | None = None
    is_polynomial: bool = False
    has_switches: bool | None = None
    is_driven: bool | None = None

    has_equations = True

    @property
    def identity(self) -> tuple[str, int, int]:
        return self.key, self.n, self.parameters.size

    def compile(self, kernel: Any, key: Any = (), **emitters: Emitter) -> int:
        """The address of `kernel` as a C function, in which `emitters` replace some functions.

        The code may be freed once the object that is returned is gone.
        """
        return equation_function(kernel, (self.identity, key), **emitters)

    def equal_steps(self, scheme: str, k: int) -> Code:
        key = scheme, lane_width(k) if k else 0
        steps = partial(self._emit_steps, *key)
        code = self.compile(advance, key, traced=steps, energy_at=self._emit_energy)
        return Code(code, self.parameters)

    def energy_address(self) -> int:
        """That of the C function energy(x, parameters), or 0 if there is no energy."""
        return self.compile(measure_energy, energy_at=self._emit_energy) if self.energy else 0

    def linearisation(self, k: int | None = None) -> Linearisation:
        code = self.compile(linearise, traced=self._emit_linearisation)
        return Linearisation.sparse(code, self.parameters, self.columns)

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            sides = self.equations(list(self.parameters)).field(times, list(states.T))
        return np.array([np.full(len(states), side, float) for side in sides]).T

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.n, self.n))
        with np.errstate(all="ignore"):
            for i, row in enumerate(self.entries(list(self.parameters), np.float64(t), list(x))):
                matrix[i, list(row)] = list(row.values())
        return matrix

    def products(self, times: np.ndarray, states: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        found = np.zeros((self.n, vectors.shape[1], len(times)))
        with np.errstate(all="ignore"):
            for i, row in enumerate(self.entries(list(self.parameters), times, list(states.T))):
                for j, entry in row.items():
                    used = np.flatnonzero(vectors[j])  # so that a NaN stays in its column
                    found[i, used] += vectors[j, used, None] * entry
        return found.transpose(2, 0, 1)

    def _emit_energy(self, builder: Any, x: Any, parameters: Any) -> Any:
        """Zero for a system that has none."""
        x, constants = read(builder, x, self.n), read(builder, parameters, self.parameters.size)
        return x[0].align([self.energy(constants, x) if self.energy else 0.0])[0]

    def _emit_linearisation(self, builder: Any, *arguments: Any) -> None:
        t, x, parameters, f, entries = arguments
        t, x = Value(builder, t), read(builder, x, self.n)
        constants = read(builder, parameters, self.parameters.size)
        write(builder, f, self.equations(constants).field(t, x))
        rows = self.entries(constants, t, x)
        write(builder, entries, [entry for row in rows for entry in row.values()])

    def _emit_steps(self, scheme: str, width: int, builder: Any, *arguments: Any) -> Any:
        """A loop over the step, which returns the integrated divergence.

        A `width` of 0 means the state alone.
        """
        x, frame, panels, *numbers, parameters = arguments
        first, steps, h, zero = (Value(builder, number) for number in [*numbers, DOUBLE(0.0)])
        equations = self.equations(read(builder, parameters, self.parameters.size))
        n, start = self.n, read(builder, x, self.n)
        total = alloca_once_value(builder, DOUBLE(0))

        # Every panel retraces the orbit. That is nearly free, since the orbit alone leaves the
        # processor waiting, and it saves storing the stages.
        with for_range(builder, panels if width else panels.type(1)) as loop:
            panel = address(builder, frame, builder.mul(loop.index, panels.type(n * width)))
            rows = read(builder, panel, n, width) if width else []
            divergence, *end = take_steps(scheme, equations, [zero, *start, *rows], first, steps, h)
            write(builder, x, end[:n])
            write(builder, panel, end[n:], width)
            write(builder, total, [divergence * h])
        return builder.load(total)
