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

from ..kernels.compiler import Pointer, c_function, inlined
from ..kernels.frames import copy_numbers, lane_width, panel_count
from ..kernels.lanes import call_c, fma, load, pointer_at, shift, store, zeros
from .dynamics import Code, Dynamics, Linearisation
from .stepper import DONE, Context
from .structs import unpack

DENSE, MATRIX_FREE, BY_ROWS = range(3)
FRACTIONS = 0.0, 0.5, 0.5, 1.0, 0.0  # of a step of RK4, at which its stages lie; the last is unused
WEIGHTS = 1.0, 2.0, 2.0, 1.0  # of the stages, in sixths

# Filled in by `c_function`.
WIDTH = 8
FORM = DENSE
IS_FUSED = True
linearise: Any = None
product_row: Any = None
trace: Any = None


def iterate(x: Pointer, frame: Pointer, index: int, context: Context) -> float:
    """Steps of a map, whose Jacobian is dense or matrix-free."""
    n = context.n
    work = pointer_at(context.work)
    first = int(context.origin) + index * context.steps
    f = shift(work, n * WIDTH)
    jacobian = shift(f, n)
    for step in range(first, first + context.steps):
        linearise(float(step), x, n, context.parameters, f, jacobian)
        copy_numbers(f, x, n)
        if FORM == MATRIX_FREE:
            _multiply_matrix_free(jacobian, frame, context)
        else:
            multiply_dense(jacobian, n, n, frame, context.panels, work)
    return DONE


def rk4(x: Pointer, frame: Pointer, index: int, context: Context) -> float:
    """Runge-Kutta steps: the four stages of the state, and then those of the vectors.

    The vectors go one panel at a time, which stays in the cache. In a matrix-free system they go
    all at once, since a user's function multiplies many vectors faster than a few at a time.
    """
    n = context.n
    together = max(context.panels, 1) if FORM == MATRIX_FREE else 1
    rows = together * n
    work = pointer_at(context.work)
    jacobians = shift(work, 3 * rows * WIDTH + 2 * n)  # one for each stage
    first = context.origin + index * context.steps
    for step in range(context.steps):
        _step_state(x, (first + step) * context.dt, jacobians, work, context)
        if FORM != MATRIX_FREE:
            context.divergence += context.dt * trace(jacobians, n)
        for group in range(context.panels // together):
            _step_vectors(shift(frame, group * rows * WIDTH), rows, jacobians, work, context)
    return DONE


@inlined
def _of_stage(jacobians: Any, stage: int, n: int) -> Any:
    return shift(jacobians, stage * (n * n if FORM == DENSE else 2 * n + 1))


@inlined
def _step_state(x: Any, t: float, jacobians: Any, work: Any, context: Any) -> None:
    """One step of the state, which leaves the Jacobian of each stage behind."""
    n = context.n
    dt = context.dt
    total = work  # the weighted sum of the slopes
    f = shift(work, n)
    y = shift(work, 2 * n)
    for i in range(n):
        y[i] = x[i]
        total[i] = 0.0
    for stage in range(4):
        jacobian = _of_stage(jacobians, stage, n)
        linearise(t + FRACTIONS[stage] * dt, y, n, context.parameters, f, jacobian)
        h = FRACTIONS[stage + 1] * dt
        for i in range(n):
            y[i] = fma(h, f[i], x[i]) if IS_FUSED else h * f[i] + x[i]
            total[i] = fma(WEIGHTS[stage], f[i], total[i])
    for i in range(n):
        x[i] = fma(dt / 6, total[i], x[i]) if IS_FUSED else dt / 6 * total[i] + x[i]


@inlined
def _step_vectors(vectors: Any, rows: int, jacobians: Any, work: Any, context: Any) -> None:
    """The same step of some rows of panels. Each stage reads one buffer and writes the other."""
    n = context.n
    dt = context.dt
    total = work
    source = vectors
    for stage in range(4):
        jacobian = _of_stage(jacobians, stage, n)
        target = shift(work, (1 + stage % 2) * rows * WIDTH)
        operand = _operand(jacobian, source, target, rows, stage, context)
        for i in range(rows):
            slope = product_row(jacobian, n, i, operand)
            row = load(vectors, i * WIDTH, WIDTH)
            so_far = load(total, i * WIDTH, WIDTH)
            if stage < 3:
                store(total, i * WIDTH, fma(2.0, slope, so_far) if stage else slope)
                store(target, i * WIDTH, fma(FRACTIONS[stage + 1] * dt, slope, row))
            else:
                store(vectors, i * WIDTH, fma(dt / 6, slope + so_far, row))
        source = target


@inlined
def _operand(jacobian: Any, source: Any, spare: Any, rows: int, stage: int, context: Any) -> Any:
    """What `product_row` reads: the vectors themselves, or else their finished product."""
    if FORM == BY_ROWS:
        return source
    if FORM == DENSE:
        _dense_product(jacobian, context.n, context.n, source, spare)
        return spare
    if stage == 0:  # the product is taken in place, and these are the vectors themselves
        copy_numbers(source, spare, rows * WIDTH)
        source = spare
    _multiply_matrix_free(jacobian, source, context)
    return source


@inlined
def _stored_row(jacobian: Any, n: int, i: int, product: Any) -> Any:
    return load(product, i * WIDTH, WIDTH)


@inlined
def _multiply_matrix_free(jacobian: Any, frame: Any, context: Any) -> None:
    linearisation = unpack(context.parameters, Linearisation)
    call_c(linearisation.multiply, (jacobian, linearisation.data, frame, context.k, WIDTH))


@inlined
def multiply_dense(matrix: Any, stride: int, n: int, frame: Any, panels: int, spare: Any) -> None:
    """Replace a frame by its product with a matrix, whose rows are `stride` numbers apart."""
    for p in range(panels):
        panel = shift(frame, p * n * WIDTH)
        _dense_product(matrix, stride, n, panel, spare)
        for i in range(n):
            store(panel, i * WIDTH, load(spare, i * WIDTH, WIDTH))


@inlined
def _dense_product(matrix: Any, stride: int, n: int, panel: Any, product: Any) -> None:
    """Three rows at a time, so that no sum has to wait for its own last term."""
    for top in range(0, n, 3):
        middle, bottom = min(top + 1, n - 1), min(top + 2, n - 1)
        top_sum = middle_sum = bottom_sum = zeros(WIDTH)
        for j in range(n):
            row = load(panel, j * WIDTH, WIDTH)
            top_sum = fma(matrix[top * stride + j], row, top_sum)
            middle_sum = fma(matrix[middle * stride + j], row, middle_sum)
            bottom_sum = fma(matrix[bottom * stride + j], row, bottom_sum)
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
    is_fused: bool = True  # RK4 moves the state with one rounding, and not with NumPy's two

    def equal_steps(self, scheme: str, k: int) -> Code:
        n = self.n
        width = lane_width(k)
        loop, stages = (iterate, 1) if scheme == "map" else (rk4, 4)
        constants = {"WIDTH": width, "FORM": self.form, "IS_FUSED": self.is_fused or stages == 1}
        helpers = {name: getattr(self, name) for name in ("linearise", "product_row", "trace")}
        rows = n * max(panel_count(k), 1) if self.form == MATRIX_FREE else n
        stride = n * n if self.form == DENSE else 2 * n + 1
        spare = n * width + n if scheme == "map" else 3 * rows * width + 2 * n
        address = c_function(loop, **constants, **helpers)
        return Code(address, self.parameters, spare + stages * stride)
