"""How well a Hamiltonian's energy was kept."""

from typing import NamedTuple

import numpy as np

from ..engine.run import Run
from ..systems.hamiltonian import Hamiltonian
from .evidence import spread_over


class _Drift(NamedTuple):
    energy: float  # at x0
    scale: float  # of its terms
    error: float  # the largest so far


def _drift(run: Run) -> _Drift | None:
    system = run.system
    if not (isinstance(system, Hamiltonian) and system.conservative):
        return None
    energy, scale = system.energy_and_scale(run.x0)
    error = float(np.abs(run.stepper.energy_range() - energy).max())
    return _Drift(energy, scale, error)


def energy_error(run: Run) -> float | None:
    """The largest error so far, relative to the energy at x0, or absolute if that is zero."""
    if (drift := _drift(run)) is None:
        return None
    is_zero = abs(drift.energy) <= 1e-14 * drift.scale
    return drift.error if is_zero else drift.error / abs(drift.energy)


def energy_has_moved(run: Run) -> str:
    drift = _drift(run)
    if drift is None or not drift.scale or drift.error <= 1e-3 * drift.scale:
        return ""
    moved = f"the energy moved by {drift.error:.1e} from {drift.energy:.6g}"
    return f"{moved}: {run.remedy}, unless the orbit escapes"


def energy_jumps(run: Run, states: np.ndarray) -> str:
    """A step in the potential has no force in Hamilton's equations, so the orbit passes through.

    H is followed along straight lines between points of the orbit, and its steepest part is halved.
    """
    system = run.system
    if not (isinstance(system, Hamiltonian) and system.may_jump()):
        return ""
    corners = np.vstack([run.x0, states[spread_over(len(states), 32)]])
    lines = np.linspace(corners[:-1], corners[1:], 257, axis=1)
    energies = system.energy(lines)
    changes = np.nan_to_num(np.diff(energies))
    steepest = np.abs(changes - np.median(changes, axis=1, keepdims=True)).argmax(axis=1)
    low, high = (lines[np.arange(len(lines)), steepest + i] for i in (0, 1))
    first = np.abs(system.energy(high) - system.energy(low))
    for _ in range(40):
        middle = (low + high) / 2
        rises = np.abs(np.diff(system.energy([low, middle, high]), axis=0))
        is_early = (rises[0] > rises[1])[:, None]
        low, high = np.where(is_early, low, middle), np.where(is_early, middle, high)
    last = np.abs(system.energy(high) - system.energy(low))
    rounding = 1e-9 * np.abs(energies).max(axis=1)
    if not (last > first / 2 + rounding).any():
        return ""
    return (
        "the orbit passes through a jump of H. Hamilton's equations have no force there, so the "
        "orbit is neither reflected nor slowed, and the result is wrong: smooth the jump, for "
        "instance with tanh"
    )
