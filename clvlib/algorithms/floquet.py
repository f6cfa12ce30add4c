"""The public call `floquet_vectors`: the covariant vectors of a periodic orbit."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..diagnostics.evidence import Evidence, spread_over
from ..diagnostics.jumps import crosses_a_jump
from ..engine.memory import require_room
from ..engine.run import Run, restartable
from ..errors import ConvergenceError, InputError
from ..inputs import positive, require, whole
from ..results import FloquetVectors, History
from ..systems.base import Steps, System
from ..systems.hamiltonian import Hamiltonian
from .periodic_schur import Mode, modes
from .shooting import Loop, Shooting

RTOL = 1e-12
MOST_SQUEEZE = 1e3  # of one direction against another, by one matrix
MOST_MATRICES = 200_000


@restartable
def floquet_vectors(
    system: System, x0: Any, period: float, *, rtol: float | None = None, points: int = 200
) -> FloquetVectors:
    """Close the periodic orbit near `x0`, and find its vectors over one period.

    Parameters
    ----------
    system : Hamiltonian, Flow, Map or TangentModel
    x0 : array of shape (N,)
        A guess at a point of the orbit, at time 0. A Hamiltonian's orbit keeps its energy.
    period : float
        A guess, if the system is a flow that does not depend on time. Otherwise it is exact: a
        number of steps, or a multiple of the forcing's period.
    rtol : float, optional
        For the steps of a flow, which are always controlled here; by default 1e-12.
    points : int
        The parts into which a flow's period is divided. A map keeps every step.

    Returns
    -------
    FloquetVectors

    Raises
    ------
    ConvergenceError
        If the orbit will not close, or shrinks to an equilibrium.
    """
    require("system", system, System)
    if system.length is not None:
        raise InputError("a MatrixSequence has no orbit to close")
    period, points = positive("period", period), whole("points", points)
    steps = Steps(None, RTOL if rtol is None else rtol, "dop853", period, period)
    if system.discrete:
        points = _whole_steps(period, system.dt or 1.0)
        steps = Steps(None, None, None, period, period)
    require_room(6 * points * system.dim**2, "all N vectors are needed at each point")

    with Run(system, x0, steps) as run:
        assert run.dynamics
        shooting = Shooting(run, has_free_period=not (system.discrete or _is_driven(run, period)))
        accuracy = max(run.stepper.rtol or 1e-15, run.dynamics.precision.state / 10)
        loop = shooting.close(period, wanted=1e3 * accuracy)
        times = np.linspace(0, loop.period, points + 1)
        states, matrices, kept = _propagators(shooting, loop, times)
        if (
            shooting.has_free_period
            and np.abs(np.ptp(states, axis=0) / shooting.sizes).max() < 1e-6
        ):
            raise ConvergenceError(
                f"the orbit will not close: it shrinks to the equilibrium {states[0]}. For that "
                "point's own vectors, pass it to covariant_vectors"
            )
        error = max(accuracy, run.dynamics.precision.jacobian, loop.gap) * np.sqrt(len(matrices))
        found = modes(matrices, error)
        _review(shooting, times, states, matrices, found)
        return _result(run, loop, times, states, kept, found)


def _whole_steps(period: float, dt: float) -> int:
    if not np.isclose(round(period / dt) * dt, period, rtol=1e-12, atol=0):
        raise InputError(f"period must be a whole number of steps of {dt:g}, not {period:g}")
    return round(period / dt)


def _is_driven(run: Run, period: float) -> bool:
    """If the field depends on time, it must repeat after `period`."""
    assert run.dynamics
    times = period * np.random.default_rng(0).random(64)
    states = np.tile(run.x0 + 0.0137 * (np.abs(run.x0) + (run.x0 == 0)), (len(times), 1))
    now, later = (np.nan_to_num(run.dynamics.field(t, states)) for t in (times, times + period))
    swing, miss = np.ptp([*now, *later], axis=0), np.abs(now - later).max(axis=0)
    if (miss > 1e-9 * swing + 10 * run.dynamics.precision.state * np.abs(now).max(axis=0)).any():
        raise InputError(
            f"the field depends on time, and does not repeat after period = {period!r}: give a "
            "multiple of the forcing's period, with all its digits"
        )
    return bool(swing.any())


def _propagators(
    shooting: Shooting, loop: Loop, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The states at `times`, matrices that lead through them, and how many come before each.

    A matrix that squeezes hard has lost digits of its small directions, so its time is halved.
    """
    run, states, matrices, kept = shooting.run, [loop.states[0]], [], [0]
    nodes = loop.fractions * loop.period
    for start, end in pairwise(times):
        state, ends = states[-1], [end]
        while ends:
            new, matrix = shooting.leg(state, start, ends[-1])
            if not run.system.discrete and _squeezes(shooting.scaled(matrix)):
                ends.append((start + ends[-1]) / 2)
            else:
                state, start = new, ends.pop()
                matrices.append(matrix)
            if len(ends) > 40 or len(matrices) > MOST_MATRICES:
                raise ConvergenceError(
                    f"the orbit closes, with period {loop.period:.12g}, but it is too stiff for "
                    f"its multipliers to be resolved in {MOST_MATRICES} pieces"
                )
        # Errors grow along an unstable orbit, so take it up again from each point of the loop.
        node = int(np.searchsorted(nodes, end * (1 + 1e-12), side="right")) - 1
        if nodes[node] > times[len(states) - 1] * (1 + 1e-12):
            state = loop.states[node % len(loop.states)]
            if end - nodes[node] > 1e-12 * end:
                state = shooting.leg(state, nodes[node], end)[0]
        states.append(state)
        kept.append(len(matrices))
    return np.array(states), np.array(matrices), np.array(kept)


def _squeezes(matrix: np.ndarray) -> bool:
    if not np.isfinite(matrix).all():
        return True
    values = np.linalg.svd(matrix, compute_uv=False)
    return bool(max(1.0, values[0]) > MOST_SQUEEZE * values[-1])


def _review(
    shooting: Shooting,
    times: np.ndarray,
    states: np.ndarray,
    matrices: np.ndarray,
    found: list[Mode],
) -> None:
    run, dynamics = shooting.run, shooting.run.dynamics
    assert dynamics
    if not run.system.discrete:
        run.stepper.advance(run.stepper.start(states[0]), run.stepper.empty_frame(), 0)
        run.doubt(crosses_a_jump(Evidence(run, [0], states[:1])))
    doubts = (dynamics.doubt_at(times[i], states[i]) for i in spread_over(len(times)))
    run.doubt(next(filter(None, doubts), ""))

    small, large = sorted([np.abs(run.x0).max(), np.abs(states).max()])
    if np.abs(shooting.difference(states[0], run.x0)).max() > 0.5 * large and small > 1e-9 * large:
        run.doubt(f"the orbit that closed, through {states[0]}, is far from x0")
    rows = matrices / (np.abs(matrices).max(axis=2, keepdims=True) + 1e-300)
    if np.linalg.svd(rows, compute_uv=False).min() < 1e-10 and run.system.discrete:
        run.doubt(
            "the Jacobian is singular or nearly so on this orbit, so the last multipliers cannot "
            "be told from 0, and their exponents and vectors are unreliable"
        )
    if shooting.has_free_period:
        miss = min(np.abs(mode.logarithms + np.log(mode.phases)).min() for mode in found)
        if miss > max(1e-6, 1e4 * dynamics.precision.jacobian, 1e3 * (run.stepper.rtol or 0)):
            run.doubt(
                f"one multiplier of a flow's cycle must be 1, but the nearest is off by "
                f"{miss:.0e}, and the others may be no better: lower rtol, and look for a jump"
            )
    is_steady = shooting.has_free_period or (run.system.discrete and not dynamics.is_driven)
    if is_steady and (turns := _turns(shooting, times, states)) > 1:
        run.doubt(
            f"the orbit already closes after {times[-1] / turns:.12g}, so the multipliers are "
            f"those of {turns} turns"
        )


def _turns(shooting: Shooting, times: np.ndarray, states: np.ndarray) -> int:
    """How many times the orbit goes round in its period."""
    is_map, parts = shooting.run.system.discrete, len(times) - 1
    for turns in range(parts if is_map else 12, 1, -1):
        state, is_kept = states[parts // turns], parts % turns == 0
        if not (is_kept or is_map):
            state = shooting.leg(state, times[parts // turns], times[-1] / turns)[0]
        miss = np.abs(shooting.difference(state, states[0]) / shooting.sizes).max()
        if miss < 1e-7 and (is_kept or not is_map):
            return turns
    return 1


def _result(
    run: Run, loop: Loop, times: np.ndarray, states: np.ndarray, kept: np.ndarray, found: list[Mode]
) -> FloquetVectors:
    logarithms = np.concatenate([mode.logarithms for mode in found])
    growth = np.concatenate([mode.growth for mode in found], axis=1)
    vectors = np.concatenate([mode.bases[kept] for mode in found], axis=2)
    vectors *= np.sign(vectors[0, np.abs(vectors[0]).argmax(axis=0), np.arange(run.n)])
    with np.errstate(over="ignore", invalid="ignore"):
        multipliers = np.exp(logarithms) * np.concatenate([mode.phases for mode in found])
    energy_error = None
    if isinstance(run.system, Hamiltonian) and run.system.conservative:
        energy = float(run.system.energy(run.x0))
        energy_error = float(np.abs(run.system.energy(states) - energy).max() / (abs(energy) or 1))
    no_transient = History(np.zeros(1), np.zeros((1, len(found))))
    return FloquetVectors(
        times=times,
        states=states,
        vectors=vectors,
        exponents=logarithms / loop.period,
        multiplicities=tuple(len(mode.phases) for mode in found),
        forward_transient=0.0,
        backward_transient=0.0,
        growth_rates=np.add.reduceat(growth, kept[:-1]) / np.diff(times)[:, None],
        forward_delta=no_transient,
        backward_delta=no_transient,
        period=float(loop.period),
        multipliers=multipliers,
        energy_error=energy_error,
        warnings=tuple(run.doubts),
        settings=run.settings(duration=float(loop.period), interval=float(times[1]), gap=loop.gap),
    )
