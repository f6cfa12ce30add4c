"""Fixed Runge-Kutta steps, explicit or implicit, as loops over a sparse `Linearisation`.

They give a chain the schemes that are not splittings. The stages are found by sweeping over them
until they settle, which takes one sweep if the scheme is explicit. The state settles first and
alone, so that the orbit does not depend on the vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler import Pointer, c_function, inlined, outlined
from ..kernels.frames import NOT_ZERO, lane_width
from ..kernels.lanes import call_c, fma, pointer_at, shift
from .dynamics import Code, Dynamics, Linearisation, evaluate
from .schemes import GAUSS_A, GAUSS_B, MOST_ITERATIONS, SETTLED
from .stepper import DONE, Context
from .structs import Doubles, pack, unpack

# A row of weights for each stage, and then one for the result.
TABLEAUS = {
    "gauss6": np.array([*GAUSS_A, GAUSS_B]),
    "rk4": np.array([[0, 0, 0, 0], [3, 0, 0, 0], [0, 3, 0, 0], [0, 0, 6, 0], [1, 2, 2, 1]]) / 6,
}


class _Setup(NamedTuple):
    linearisation: Linearisation
    energy: int  # the C function energy(x, data), with the data of the linearisation; or 0
    stages: int
    weights: Doubles
    fractions: Doubles  # of the step, at which the stages lie
    is_implicit: int
    width: int  # of a panel
    jacobians: Doubles  # at each stage


def equal_steps(dynamics: Dynamics, scheme: str, k: int) -> Code:
    weights = TABLEAUS[scheme]
    stages = len(weights) - 1
    linearisation = dynamics.linearisation()
    setup = _Setup(
        linearisation=linearisation,
        energy=dynamics.energy_address(),
        stages=stages,
        weights=weights,
        fractions=np.array([math.fsum(row) for row in weights]),
        is_implicit=bool(np.triu(weights).any()),
        width=lane_width(k),
        jacobians=np.empty((stages, linearisation.size)),
    )
    return Code(c_function(advance), pack(setup), (stages + 2) * dynamics.n * setup.width)


def advance(x: Pointer, frame: Pointer, index: int, context: Context) -> float:
    setup = unpack(context.parameters, _Setup)
    first = context.origin + index * context.steps
    for step in range(context.steps):
        t = (first + step) * context.dt
        _step(setup, x, 1, t, context)
        for panel in range(context.panels):
            _step(setup, shift(frame, panel * context.n * setup.width), setup.width, t, context)
    if setup.energy:
        energy = call_c(setup.energy, (x, setup.linearisation.data))
        context.lowest_energy = min(context.lowest_energy, energy)
        context.highest_energy = max(context.highest_energy, energy)
    return DONE


@outlined
def _step(setup: _Setup, z: Any, width: int, t: float, context: Any) -> None:
    """One step of the state, whose `width` is 1, or of a panel. NaN if the stages diverge."""
    h = context.dt
    count = context.n * width
    moved = pointer_at(context.work)
    slope = shift(moved, count)
    slopes = shift(slope, count)  # at each stage
    for i in range(setup.stages * count):
        slopes[i] = 0.0

    previous = math.inf
    for _ in range(int(MOST_ITERATIONS)):
        change = size = 0.0
        for stage in range(setup.stages):
            _move(setup, stage, z, h, slopes, count, moved)
            jacobian = shift(setup.jacobians, stage * setup.linearisation.size)
            if width == 1:
                time = t + setup.fractions[stage] * h
                evaluate(setup.linearisation, time, moved, slope, jacobian)
            else:
                _multiply(setup.linearisation, jacobian, moved, context.n, width, slope)
            for i in range(count):
                change = max(change, abs(h * (slope[i] - slopes[stage * count + i])))
                size = max(size, abs(moved[i]))
                slopes[stage * count + i] = slope[i]
        has_settled = change == 0 or previous <= change <= SETTLED * size + NOT_ZERO
        if has_settled or not setup.is_implicit:
            _move(setup, setup.stages, z, h, slopes, count, z)
            return
        previous = change
    z[0] = math.nan


@outlined
def _move(setup: _Setup, row: int, z: Any, h: float, slopes: Any, count: int, moved: Any) -> None:
    """To the stage, or the result, that this row of the tableau gives."""
    weights = shift(setup.weights, row * setup.stages)
    for i in range(count):
        mean = 0.0
        for stage in range(setup.stages):
            mean = fma(weights[stage], slopes[stage * count + i], mean)
        moved[i] = fma(h, mean, z[i])


@inlined
def _multiply(
    linearisation: Linearisation, jacobian: Any, panel: Any, n: int, width: int, product: Any
) -> None:
    for i in range(n):
        for lane in range(width):
            total = 0.0
            for entry in range(linearisation.starts[i], linearisation.starts[i + 1]):
                value = panel[linearisation.columns[entry] * width + lane]
                total = fma(jacobian[entry], value, total)
            product[i * width + lane] = total
