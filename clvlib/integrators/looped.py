"""Fixed steps as loops, for systems whose size is known only at run time.

Such a system supplies the kernel helper `linearise(t, x, n, parameters, f, jacobian)`, where
`parameters` is an address. It writes the right side into `f`, and the Jacobian in one of three
forms:

- `DENSE`: all n * n entries, row by row.
- `MATRIX_FREE`: as a `Linearisation` does, which must then be the parameters.
- `BY_ROWS`: up to 2 n numbers of its own choice. Two more helpers read them:
  `product_row(jacobian, n, i, panel)` is row i of the Jacobian times a panel of vectors, and
  `trace(jacobian, n)` is its trace.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.compiler import inlined, specialise
from ..kernels.frames import copy_numbers, lane_width, panel_count
from ..kernels.lanes import call_c, fma, load, pointer_at, shift, store, zeros
from .dynamics import Code, Dynamics, Linearisation
from .stepper import ADVANCE, DONE
from .structs import unpack

DENSE, MATRIX_FREE, BY_ROWS = range(3)

# Filled in by `specialise`.
WIDTH, FORM = 8, DENSE
linearise: Any = None
product_row: Any = None
trace: Any = None


def iterate(x: Any, frame: Any, index: int, context: Any) -> float:
    """Steps of a map, whose Jacobian is dense or matrix-free."""
    n, work = context.n, pointer_at(context.work)
    first = int(context.origin) + index * context.steps
    f, jacobian = shift(work, n * WIDTH), shift(work, n * WIDTH + n)
    for step in range(first, first + context.steps):
        linearise(float(step), x, n, context.parameters, f, jacobian)
        copy_numbers(f, x, n)
        if FORM == MATRIX_FREE:
            _multiply_frame(jacobian, frame, context)
        else:
            for p in range(context.panels):
                panel = shift(frame, p * n * WIDTH)
                _dense_product(jacobian, n, panel, work)
                for i in range(n):
                    store(panel, i * WIDTH, load(work, i * WIDTH, WIDTH))
    return DONE


def rk4(x: Any, frame: Any, index: int, context: Any) -> float:
    """Runge-Kutta steps: the four stages of the state, and then those of the vectors.

    The vectors go one panel at a time, which stays in the cache. In a matrix-free system they go
    all at once, since a user's function multiplies many vectors faster than a few at a time.
    """
    n, parameters, steps, dt = context.n, context.parameters, context.steps, context.dt
    first, work = context.origin + index * steps, pointer_at(context.work)
    together = max(context.panels, 1) if FORM == MATRIX_FREE else 1
    rows, stride = together * n, n * n if FORM == DENSE else 2 * n + 1
    size = rows * WIDTH
    total, odd, even = work, shift(work, size), shift(work, 2 * size)
    f, y, kept = shift(work, 3 * size), shift(work, 3 * size + n), shift(work, 3 * size + 2 * n)
    for step in range(steps):
        for i in range(n):
            y[i], total[i] = x[i], 0.0
        for stage in range(4):
            t = (first + step) * dt + (0.0, 0.5, 0.5, 1.0)[stage] * dt
            linearise(t, y, n, parameters, f, shift(kept, stage * stride))
            h, weight = (0.5, 0.5, 1.0, 0.0)[stage] * dt, (1.0, 2.0, 2.0, 1.0)[stage]
            for i in range(n):
                y[i], total[i] = fma(h, f[i], x[i]), fma(weight, f[i], total[i])
        for i in range(n):
            x[i] = fma(dt / 6, total[i], x[i])
        if FORM != MATRIX_FREE:
            context.divergence += dt * trace(kept, n)

        for group in range(context.panels // together):
            vectors = shift(frame, group * size)
            operand = _operand(kept, vectors, odd, size, context)
            for i in range(rows):
                slope = product_row(kept, n, i, operand)
                store(total, i * WIDTH, slope)
                store(odd, i * WIDTH, fma(dt / 2, slope, load(vectors, i * WIDTH, WIDTH)))
            for stage in range(1, 3):
                source, target = (odd, even) if stage == 1 else (even, odd)
                operand = _operand(shift(kept, stage * stride), source, target, size, context)
                for i in range(rows):
                    slope = product_row(shift(kept, stage * stride), n, i, operand)
                    row = load(vectors, i * WIDTH, WIDTH)
                    store(total, i * WIDTH, fma(2.0, slope, load(total, i * WIDTH, WIDTH)))
                    store(target, i * WIDTH, fma(stage * dt / 2, slope, row))
            operand = _operand(shift(kept, 3 * stride), odd, even, size, context)
            for i in range(rows):
                slope = product_row(shift(kept, 3 * stride), n, i, operand)
                slope = slope + load(total, i * WIDTH, WIDTH)
                store(vectors, i * WIDTH, fma(dt / 6, slope, load(vectors, i * WIDTH, WIDTH)))
    return DONE


@inlined
def _operand(jacobian: Any, vectors: Any, spare: Any, size: int, context: Any) -> Any:
    """What `product_row` reads: the vectors, or their whole product, which is put in `spare`."""
    if FORM == BY_ROWS:
        return vectors
    if FORM == DENSE:
        _dense_product(jacobian, context.n, vectors, spare)
    else:
        copy_numbers(vectors, spare, size)
        _multiply_frame(jacobian, spare, context)
    return spare


@inlined
def _stored_row(jacobian: Any, n: int, i: int, product: Any) -> Any:
    return load(product, i * WIDTH, WIDTH)


@inlined
def _multiply_frame(jacobian: Any, frame: Any, context: Any) -> None:
    linearisation = unpack(context.parameters, Linearisation)
    call_c(linearisation.multiply, (jacobian, linearisation.data, frame, context.k, WIDTH))


@inlined
def _dense_product(matrix: Any, n: int, panel: Any, product: Any) -> None:
    """Three rows at a time, so that no sum has to wait for its own last term."""
    for top in range(0, n, 3):
        middle, bottom = min(top + 1, n - 1), min(top + 2, n - 1)
        top_sum = middle_sum = bottom_sum = zeros(WIDTH)
        for j in range(n):
            row = load(panel, j * WIDTH, WIDTH)
            top_sum = fma(matrix[top * n + j], row, top_sum)
            middle_sum = fma(matrix[middle * n + j], row, middle_sum)
            bottom_sum = fma(matrix[bottom * n + j], row, bottom_sum)
        store(product, top * WIDTH, top_sum)
        store(product, middle * WIDTH, middle_sum)
        store(product, bottom * WIDTH, bottom_sum)


@inlined
def _dense_trace(matrix: Any, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += matrix[i * n + i]
    return total


@dataclass
class Looped(Dynamics):
    """For controlled steps, a flow must also override `linearisation`."""

    n: int
    parameters: np.ndarray
    linearise: Any
    form: int = DENSE
    product_row: Any = _stored_row
    trace: Any = _dense_trace

    def equal_steps(self, scheme: str, k: int) -> Code:
        n, width = self.n, lane_width(k)
        loop, stages = (iterate, 1) if scheme == "map" else (rk4, 4)
        key = self.linearise.__module__, self.linearise.__name__, self.form, width
        helpers = {name: getattr(self, name) for name in ("linearise", "product_row", "trace")}
        compiled = specialise(loop, ADVANCE, key, c=True, WIDTH=width, FORM=self.form, **helpers)
        rows = n * max(panel_count(k), 1) if self.form == MATRIX_FREE else n
        stride = n * n if self.form == DENSE else 2 * n + 1
        return Code(compiled.address, self.parameters, 3 * rows * width + 2 * n + stages * stride)
