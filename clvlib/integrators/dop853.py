"""Dormand and Prince's explicit embedded pair of order 8, in two forms.

For a small system of equations the step is traced into registers, with the identity as its tangent
matrix. The result is the step's own propagator, so the error is known in every direction, and one
product moves the frame. For the Lorenz system this is five times as fast as the other form.

Any other system is stepped by loops over its `Linearisation`. An attempt keeps the Jacobian of each
stage, so the frame follows with no more calls of the field. The tangent error is that of four probe
vectors, which start afresh at every step. A matrix-free system has only one, since each is costly.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from ..kernels import tracing
from ..kernels.compiler import Pointer, c_function, inlined
from ..kernels.frames import aligned_zeros, lane_width, panel_count
from ..kernels.lanes import call_c, fma, largest, load, pointer, shift, store, zeros
from ..kernels.tracing import DOUBLE, Value, read, write
from .dynamics import Dynamics, Linearisation, evaluate, trace
from .looped import multiply_dense
from .schemes import Equations, moved
from .step_control import EmbeddedPair, Tolerance, TrialStep, probes
from .structs import Doubles, pack, unpack
from .unrolled import Traced

STAGES = 12
RESULT, ERROR, SECOND_ERROR = 12, 13, 14  # rows of the tableau, after one for each stage
MOST_TRACED = 7  # variables; a row of the propagator and its variable fill one register
LONGEST_TRACED = 6000  # characters in the key; twelve copies of more would compile too slowly

# Filled in by `c_function`.
N = 0
WIDTH = 8
ROW = 8  # the width of the propagator's panel
WEIGHTS: Any = None
FRACTIONS: Any = None
traced: Any = None


def _tableau() -> tuple[np.ndarray, np.ndarray]:
    """The weights, and the fraction of the step at which each stage lies.

    The two errors are the differences from schemes of the orders 5 and 3.
    """
    from scipy.integrate import DOP853

    weights = np.vstack([DOP853.A, DOP853.B, DOP853.E5[:STAGES], DOP853.E3[:STAGES]])
    return weights, np.array(DOP853.C)


def pair(dynamics: Dynamics, tolerance: Tolerance, k: int) -> EmbeddedPair:
    """The form that suits these dynamics, for a frame of k vectors."""
    n, width, trial = dynamics.n, lane_width(k), TrialStep(*np.zeros((5, dynamics.n + 1)))
    if isinstance(dynamics, Traced) and n <= MOST_TRACED and len(dynamics.key) <= LONGEST_TRACED:
        attempt = dynamics.compile(traced_attempt, traced=partial(_emit_step, dynamics))
        accept = c_function(multiply_frame, N=n, WIDTH=width, ROW=lane_width(n + 1))
        work = aligned_zeros(2, n, 8)
        step = _TracedStep(panel_count(k), dynamics.parameters, tolerance.units, trial, *work)
        return EmbeddedPair(attempt, accept, pack(step), trial)

    weights, fractions = _tableau()
    attempt = c_function(looped_attempt, WIDTH=width, WEIGHTS=weights, FRACTIONS=fractions)
    accept = c_function(looped_accept, WIDTH=width, WEIGHTS=weights)
    linearisation = dynamics.linearisation(min(k, width))
    panels = aligned_zeros(2 + STAGES, n, width)
    panels[0] = probes(n, width, 1) if dynamics.is_matrix_free else probes(n, width)
    kept = np.zeros(1), np.zeros((STAGES, n)), np.zeros((STAGES, linearisation.size))
    stages = _Stages(n, k, linearisation, tolerance.units, trial, *kept, *panels[:3])
    return EmbeddedPair(attempt, accept, pack(stages), trial)


class _TracedStep(NamedTuple):
    panels: int  # in the frame
    parameters: Doubles
    units: Doubles
    trial: TrialStep
    propagator: Doubles  # row i has the variable i in its first lane, and then its derivatives
    product: Doubles


def traced_attempt(x: Pointer, t: float, h: float, data: int) -> float:
    step = unpack(data, _TracedStep)
    return traced((x, t, h, step.parameters, step.units, step.propagator, step.trial))


def multiply_frame(x: Pointer, frame: Pointer, data: int) -> float:
    step = unpack(data, _TracedStep)
    multiply_dense(shift(step.propagator, 1), ROW, N, frame, step.panels, step.product)
    return 0.0


def _emit_step(dynamics: Traced, builder: Any, *arguments: Any) -> None:
    x, t, h, parameters, units, propagator, trial = arguments
    n, width, t, h = dynamics.n, lane_width(dynamics.n + 1), Value(builder, t), Value(builder, h)
    equations = dynamics.equations(read(builder, parameters, dynamics.parameters.size))
    kind = ir.VectorType(DOUBLE, width)
    identity = [ir.Constant(kind, row.tolist()) for row in np.eye(n, width, 1)]
    pairs = zip(identity, read(builder, x, n), strict=True)
    z = [*(Value(builder, row).with_first_lane(value) for row, value in pairs), 0.0]

    slope, *errors = _traced_step(_in_lanes(equations), t, z, h)
    *rows, divergence = moved(z, h, slope)
    write(builder, propagator, rows, width)
    # A row is large where its variable has large units, and then its errors may be too.
    scales = [
        h / row.with_first_lane(unit).largest()
        for row, unit in zip(rows, read(builder, units, n), strict=True)
    ]
    state_errors = [[h * row.first_lane() for row in error[:n]] for error in errors]
    tangent_errors = [_relative_error(error[:n], scales) for error in errors]
    parts = [row.first_lane() for row in rows], *state_errors, tangent_errors, [divergence]
    for place, values in enumerate(parts):  # in the order of a `TrialStep`
        write(builder, builder.extract_value(trial, place), values)


def _combined(weights: np.ndarray, slopes: list[list[Any]]) -> list[Any]:
    terms = [(float(w), slope) for w, slope in zip(weights, slopes, strict=False) if w]
    total = [terms[0][0] * value for value in terms[0][1]]
    for weight, slope in terms[1:]:
        total = moved(total, weight, slope)
    return total


def _traced_step(equations: Equations, t: Any, z: list[Any], h: Any) -> list[list[Any]]:
    """The mean slope over the step, and two estimates of its error."""
    weights, fractions = _tableau()
    slopes = [equations.field(t, z)]
    for row, fraction in zip(weights[1:STAGES], fractions[1:], strict=True):
        # The newest slope comes last and alone, since the processor is waiting for it.
        *older, newest = slopes
        stage = moved(z, h, _combined(row, older)) if older else z
        stage = moved(stage, float(row[len(older)]) * h, newest)
        slopes.append(equations.field(tracing.fma(float(fraction), h, t), stage))
    mean = _combined(weights[RESULT], slopes)
    third_order = _combined(weights[RESULT] - weights[SECOND_ERROR], slopes)
    return [mean, _combined(weights[ERROR], slopes), moved(mean, -1.0, third_order)]


def _in_lanes(equations: Equations) -> Equations:
    """The equations for z = [row 1, ..., row n, the integral of the divergence].

    A row has a variable in its first lane and the propagator in the others, so that one
    instruction serves both when the stages are combined. That is most of the work.
    """

    def field(t: Any, z: list[Any]) -> list[Any]:
        rows, n = z[:-1], equations.n
        x = [row.first_lane() for row in rows]
        slopes = equations.field(t, x + rows)
        tangents = [Value(z[0].builder, z[0].align([z[0], slope])[1]) for slope in slopes[n:]]
        joined = [row.with_first_lane(f) for row, f in zip(tangents, slopes[:n], strict=True)]
        return [*joined, equations.divergence(t, x) if equations.divergence else 0.0]

    return Equations(equations.n, field)


def _relative_error(errors: list[Any], scales: list[Value]) -> Value:
    """The largest tangent error in such rows, with each row multiplied by its scale."""
    rows = [scale.call("fabs", scale * e) for e, scale in zip(errors, scales, strict=True)]
    return reduce(Value.at_least, rows).with_first_lane(0.0).largest()


class _Stages(NamedTuple):
    """The data of the looped form."""

    n: int
    k: int
    linearisation: Linearisation
    units: Doubles
    trial: TrialStep
    h: Doubles  # one number: the step that was tried last
    slopes: Doubles  # of the state, at each stage
    jacobians: Doubles  # at each stage
    probes: Doubles  # a panel
    moved: Doubles  # a panel, at one stage
    panel_slopes: Doubles  # of a panel, at each stage


def looped_attempt(x: Pointer, t: float, h: float, data: int) -> float:
    stages = unpack(data, _Stages)
    n, trial, slopes, linearisation = stages.n, stages.trial, stages.slopes, stages.linearisation
    stages.h[0], divergence = h, 0.0
    for stage in range(STAGES):
        for i in range(n):
            trial.state[i] = fma(h, _mixed(stage, slopes, n, i), x[i])
        slope = shift(slopes, stage * n)
        jacobian = shift(stages.jacobians, stage * linearisation.size)
        evaluate(linearisation, t + FRACTIONS[stage] * h, trial.state, slope, jacobian)
        divergence += WEIGHTS[RESULT, stage] * trace(linearisation, n, jacobian)

    _find_panel_slopes(stages, stages.probes, 1)
    error = second_error = 0.0
    for i in range(n):
        trial.state[i] = fma(h, _mixed(RESULT, slopes, n, i), x[i])
        trial.error[i] = h * _mixed(ERROR, slopes, n, i)
        trial.second_error[i] = h * _mixed(SECOND_ERROR, slopes, n, i)
        # A row is large where its variable has large units, and then its errors may be too.
        scale = abs(h) / max(stages.units[i], abs(h) * largest(_mixed_row(RESULT, stages, i)))
        error = max(error, scale * largest(_mixed_row(ERROR, stages, i)))
        second_error = max(second_error, scale * largest(_mixed_row(SECOND_ERROR, stages, i)))
    trial.tangent_errors[0], trial.tangent_errors[1] = error, second_error
    trial.divergence[0] = h * divergence
    return 0.0


def looped_accept(x: Pointer, frame: Pointer, data: int) -> float:
    stages = unpack(data, _Stages)
    for first in range(0, stages.k, WIDTH):
        panel = shift(frame, first * stages.n)
        _find_panel_slopes(stages, panel, min(WIDTH, stages.k - first))
        _move_panel(stages, panel, RESULT, panel)
    return 0.0


@inlined
def _find_panel_slopes(stages: _Stages, panel: Any, count: int) -> None:
    """A matrix-free Jacobian multiplies only the first `count` vectors. Any others must be zero."""
    n, linearisation = stages.n, stages.linearisation
    for stage in range(STAGES):
        jacobian = shift(stages.jacobians, stage * linearisation.size)
        slope = shift(stages.panel_slopes, stage * n * WIDTH)
        if linearisation.multiply:
            _move_panel(stages, panel, stage, slope)
            call_c(linearisation.multiply, (jacobian, linearisation.data, slope, count, WIDTH))
            continue
        _move_panel(stages, panel, stage, stages.moved)
        for i in range(n):
            total = zeros(WIDTH)
            for entry in range(linearisation.starts[i], linearisation.starts[i + 1]):
                row = load(stages.moved, linearisation.columns[entry] * WIDTH, WIDTH)
                total = fma(jacobian[entry], row, total)
            store(slope, i * WIDTH, total)


@inlined
def _move_panel(stages: _Stages, panel: Any, row: int, moved: Any) -> None:
    """To the stage, or the result, that this row of the tableau gives."""
    h = stages.h[0]
    for i in range(stages.n):
        store(moved, i * WIDTH, fma(h, _mixed_row(row, stages, i), load(panel, i * WIDTH, WIDTH)))


@inlined
def _mixed(row: int, slopes: Any, n: int, i: int) -> float:
    """The slopes of variable i, weighted by one row of the tableau."""
    total = 0.0
    for stage in range(min(row, STAGES)):
        total = fma(pointer(WEIGHTS)[row * STAGES + stage], slopes[stage * n + i], total)
    return total


@inlined
def _mixed_row(row: int, stages: _Stages, i: int) -> Any:
    """The same for a panel."""
    total = zeros(WIDTH)
    for stage in range(min(row, STAGES)):
        slope = load(stages.panel_slopes, (stage * stages.n + i) * WIDTH, WIDTH)
        total = fma(pointer(WEIGHTS)[row * STAGES + stage], slope, total)
    return total
