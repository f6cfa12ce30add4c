"""Compiled steps for systems whose size is known only at run time.

Such a system supplies these functions:

- `linearise(t, x, n, parameters, f, linear)` writes the right side into `f`, and into `linear`
  whatever describes the Jacobian at x: all of it, or much less for a sparse system;
- `jacobian_row(linear, n, i, panel)` returns row i of the Jacobian times a panel of vectors;
- `trace(linear, n)` returns its trace.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.compiler import inlined, specialise
from ..kernels.frames import lane_width
from ..kernels.lanes import fma, load, pointer_at, shift, store, zeros
from .dynamics import Code, Dynamics
from .linearisation import Linearisation
from .stepper import ADVANCE, DONE

# Filled in by `specialise`.
WIDTH, DENSE = 8, True
linearise: Any = None
jacobian_row: Any = None
trace: Any = None


@inlined
def dense_row(linear: Any, n: int, i: int, panel: Any) -> Any:
    total = zeros(WIDTH)
    for j in range(n):
        total = fma(linear[i * n + j], load(panel, j * WIDTH, WIDTH), total)
    return total


@inlined
def dense_trace(linear: Any, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += linear[i * n + i]
    return total


def iterate(x: Any, frame: Any, index: int, context: Any) -> float:
    """Steps of a map."""
    n, panels, steps = context.n, context.panels, context.steps
    parameters, work = pointer_at(context.parameters), pointer_at(context.work)
    first = int(context.origin) + index * steps
    f, linear = shift(work, n * WIDTH), shift(work, n * WIDTH + n)
    for step in range(first, first + steps):
        linearise(float(step), x, n, parameters, f, linear)
        for i in range(n):
            x[i] = f[i]
        for p in range(panels):
            panel = shift(frame, p * n * WIDTH)
            for i in range(n):
                store(work, i * WIDTH, jacobian_row(linear, n, i, panel))
            for i in range(n):
                store(panel, i * WIDTH, load(work, i * WIDTH, WIDTH))
    return DONE


def rk4(x: Any, frame: Any, index: int, context: Any) -> float:
    """Runge-Kutta steps: the four stages of the state, then those of one panel at a time."""
    n, panels, steps, dt = context.n, context.panels, context.steps, context.dt
    parameters, work = pointer_at(context.parameters), pointer_at(context.work)
    first = context.origin + index * steps
    size, stride = n * WIDTH, n * n if DENSE else n
    total, odd, even = work, shift(work, size), shift(work, 2 * size)
    f, y, linear = shift(work, 3 * size), shift(work, 3 * size + n), shift(work, 3 * size + 2 * n)
    for step in range(steps):
        for i in range(n):
            y[i], total[i] = x[i], 0.0
        for stage in range(4):
            t = (first + step) * dt + (0.0, 0.5, 0.5, 1.0)[stage] * dt
            linearise(t, y, n, parameters, f, shift(linear, stage * stride))
            h, weight = (0.5, 0.5, 1.0, 0.0)[stage] * dt, (1.0, 2.0, 2.0, 1.0)[stage]
            for i in range(n):
                y[i], total[i] = fma(h, f[i], x[i]), fma(weight, f[i], total[i])
        for i in range(n):
            x[i] = fma(dt / 6, total[i], x[i])
        context.divergence += dt * trace(linear, n)

        for p in range(panels):
            panel = shift(frame, p * size)
            for i in range(n):
                slope = jacobian_row(linear, n, i, panel)
                store(total, i * WIDTH, slope)
                store(odd, i * WIDTH, fma(dt / 2, slope, load(panel, i * WIDTH, WIDTH)))
            for stage in range(1, 3):
                source, target = (odd, even) if stage == 1 else (even, odd)
                for i in range(n):
                    slope = jacobian_row(shift(linear, stage * stride), n, i, source)
                    row = load(panel, i * WIDTH, WIDTH)
                    store(total, i * WIDTH, fma(2.0, slope, load(total, i * WIDTH, WIDTH)))
                    store(target, i * WIDTH, fma(stage * dt / 2, slope, row))
            for i in range(n):
                slope = jacobian_row(shift(linear, 3 * stride), n, i, odd)
                slope = slope + load(total, i * WIDTH, WIDTH)
                store(panel, i * WIDTH, fma(dt / 6, slope, load(panel, i * WIDTH, WIDTH)))
    return DONE


@dataclass
class Looped(Dynamics):
    """A flow must also say how to make its `Linearisation`."""

    n: int
    parameters: np.ndarray
    linearise: Any
    jacobian_row: Any = dense_row
    trace: Any = dense_trace
    make_linearisation: Callable[[], Linearisation] | None = None

    def linearisation(self) -> Linearisation:
        assert self.make_linearisation
        return self.make_linearisation()

    def equal_steps(self, scheme: str, k: int) -> Code:
        n, width, dense = self.n, lane_width(k), self.jacobian_row is dense_row
        loop, stages = (iterate, 1) if scheme == "map" else (rk4, 4)
        compiled = specialise(
            loop,
            ADVANCE,
            (self.linearise.__qualname__, self.jacobian_row.__qualname__, width),
            c=True,
            WIDTH=width,
            DENSE=dense,
            linearise=self.linearise,
            jacobian_row=self.jacobian_row,
            trace=self.trace,
        )
        linear_size = n * n if dense else n
        return Code(compiled.address, work_size=3 * n * width + 2 * n + stages * linear_size)
