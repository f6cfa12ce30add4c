"""Dormand and Prince's explicit scheme of order 8, for small systems given by equations.

The step is traced into registers, with the identity as its tangent matrix. The result is the
step's own propagator, so the error is known in every direction, and one product moves the frame.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...kernels.compiler import specialise
from ...kernels.frames import aligned_zeros, lane_width
from ...kernels.lanes import POINTER, fma, load, pointer_at, shift, store
from ...kernels.tracing import DOUBLE, Value, address, read, write
from ...kernels.tracing import fma as traced_fma
from ..schemes.operands import Equations, moved
from ..unrolled import Traced
from .interface import ACCEPT, ATTEMPT, SCALARS, Scheme

# Filled in by `specialise`.
N, WIDTH, ROW = 0, 8, 8  # ROW is the width of the propagator's panel
try_step: Any = None


class Tableau(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    error: np.ndarray  # the difference from a scheme of order 5
    second_error: np.ndarray  # and from one of order 3


def tableau() -> Tableau:
    from scipy.integrate import DOP853

    return Tableau(DOP853.A, DOP853.B, DOP853.C, DOP853.E5[:12], DOP853.E3[:12])


def suits(dynamics: Traced) -> bool:
    """Twelve copies of long equations would take too long to compile."""
    return dynamics.n <= 7 and len(dynamics.key) <= 6000


def _combined(weights: np.ndarray, slopes: list[list[Any]]) -> list[Any]:
    terms = [(float(w), slope) for w, slope in zip(weights, slopes, strict=False) if w]
    total = [terms[0][0] * value for value in terms[0][1]]
    for weight, slope in terms[1:]:
        total = moved(total, weight, slope)
    return total


def dop853(equations: Equations, t: Any, z: list[Any], h: Any) -> list[list[Any]]:
    """The mean slope over the step, and two estimates of its error."""
    table = tableau()
    slopes = [equations.field(t, z)]
    for row, fraction in zip(table.a[1:], table.c[1:], strict=True):
        # The newest slope comes last and alone, since the processor is waiting for it.
        *older, newest = slopes
        stage = moved(z, h, _combined(row, older)) if older else z
        stage = moved(stage, float(row[len(older)]) * h, newest)
        slopes.append(equations.field(traced_fma(float(fraction), h, t), stage))
    mean, third_order = (_combined(b, slopes) for b in (table.b, table.b - table.second_error))
    return [mean, _combined(table.error, slopes), moved(mean, -1.0, third_order)]


def _packed(equations: Equations) -> Equations:
    """The equations for z = [row 1, ..., row n, the integral of the divergence].

    A row has a variable in its first lane and the propagator in the others, so that one
    instruction serves both when the stages are combined. That is most of the work.
    """

    def field(t: Any, z: list[Any]) -> list[Any]:
        rows, n = z[:-1], equations.n
        x = [row.first_lane() for row in rows]
        slopes = equations.field(t, x + rows)
        tangents = [Value(z[0].builder, z[0].align([z[0], slope])[1]) for slope in slopes[n:]]
        packed = [row.with_first_lane(f) for row, f in zip(tangents, slopes[:n], strict=True)]
        return [*packed, equations.divergence(t, x) if equations.divergence else 0.0]

    return Equations(equations.n, field)


def _relative_error(errors: list[Any], scales: list[Value]) -> Value:
    """The largest tangent error in packed rows, with each row multiplied by its scale."""
    worst, *others = (
        scale.call("fabs", scale * e) for e, scale in zip(errors, scales, strict=True)
    )
    for other in others:
        worst = worst.at_least(other)
    return worst.with_first_lane(0.0).spread_maximum().first_lane()


def _traced_attempt(dynamics: Traced) -> Any:
    n, width = dynamics.n, lane_width(dynamics.n + 1)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, t, h, parameters, trial, propagator = args
        t, h = Value(builder, t), Value(builder, h)
        equations = dynamics.equations(read(builder, parameters, dynamics.parameters.size))
        kind = ir.VectorType(DOUBLE, width)
        identity = [ir.Constant(kind, row.tolist()) for row in np.eye(n, width, 1)]
        pairs = zip(identity, read(builder, x, n), strict=True)
        z = [*(Value(builder, row).with_first_lane(value) for row, value in pairs), 0.0]

        slope, error, second = dop853(_packed(equations), t, z, h)
        *rows, divergence = moved(z, h, slope)
        write(builder, propagator, rows, width)
        write(builder, trial, [row.first_lane() for row in rows])
        state_errors = [h * e.first_lane() for e in error[:n] + second[:n]]
        # A row is large where its variable has large units, and then its errors may be too.
        units = read(builder, address(builder, trial, 4 * n + SCALARS), n)
        scales = [
            h / row.call("fabs", row).with_first_lane(unit).spread_maximum()
            for row, unit in zip(rows, units, strict=True)
        ]
        tangent_errors = [_relative_error(e[:n], scales) for e in (error, second)]
        write(builder, address(builder, trial, n), [*state_errors, *tangent_errors, divergence])
        return DOUBLE(0.0)

    @intrinsic
    def traced(context: Any, x: Any, t: Any, h: Any, p: Any, trial: Any, propagator: Any) -> Any:
        real = types.float64
        return real(POINTER, real, real, POINTER, POINTER, POINTER), emit

    return traced


def attempt(x: Any, t: float, h: float, context: Any) -> float:
    parameters, trial = pointer_at(context.parameters), pointer_at(context.trial)
    return try_step(x, t, h, parameters, trial, pointer_at(context.work))


def multiply_frame(frame: Any, context: Any) -> float:
    propagator = pointer_at(context.work)
    product = shift(propagator, 8 * N)
    for p in range(context.panels):
        panel = shift(frame, p * N * WIDTH)
        for i in range(N):
            row = propagator[i * ROW + 1] * load(panel, 0, WIDTH)
            for j in range(1, N):
                row = fma(propagator[i * ROW + 1 + j], load(panel, j * WIDTH, WIDTH), row)
            store(product, i * WIDTH, row)
        for i in range(N):
            store(panel, i * WIDTH, load(product, i * WIDTH, WIDTH))
    return 0.0


def compiled(dynamics: Traced, k: int) -> Scheme:
    traced = _traced_attempt(dynamics)
    sizes = {"N": dynamics.n, "WIDTH": lane_width(k), "ROW": lane_width(dynamics.n + 1)}
    return Scheme(
        specialise(attempt, ATTEMPT, dynamics.identity, c=True, try_step=traced).address,
        specialise(multiply_frame, ACCEPT, sizes, c=True, **sizes).address,
        aligned_zeros(16 * dynamics.n),
    )
