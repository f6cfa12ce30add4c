"""Reasons to doubt a result that Delta cannot see, because both estimates share them."""

from collections.abc import Sequence

import numpy as np

from ..kernels.frames import to_panels
from ..systems.hamiltonian import Hamiltonian
from .run import Run, step_error

MOST_CANCELLATION = 1e13  # leaves three digits


def is_at_rest(run: Run, x: np.ndarray, index: int) -> bool:
    """Whether a step leaves x where it is, to within rounding."""
    moved = x.copy()
    run.stepper(moved, to_panels(np.zeros((run.n, run.k))), index * run.steps, 1, run.dt)
    return bool(np.abs(moved - x).max() <= 4e-16 * np.abs(x).max())


def digits_lost(run: Run) -> str:
    """A description of the loss, if a vector had next to nothing left after Gram-Schmidt."""
    bad = np.flatnonzero(run.losses > MOST_CANCELLATION**2)
    if not bad.size:
        return ""
    cause = "shorten interval" if run.steps > 1 else "the Jacobian is singular or nearly so"
    return (
        f"vector {bad[0] + 1} of the frame lost almost all its digits between two "
        f"orthonormalisations, so its exponent and those after it are unreliable: {cause}, or "
        f"ask for k={bad[0]}"
    )


def energy_error(run: Run) -> float | None:
    """The largest error so far, relative to the energy at x0, or absolute if that is zero."""
    system = run.system
    if not (isinstance(system, Hamiltonian) and system.conservative):
        return None
    energy, scale = float(system.energy(run.x0)), system.energy_scale(run.x0)
    error = float(np.abs(run.energies - energy).max())
    if scale and not error <= 1e-3 * scale:
        run.doubts.append(
            f"the energy moved by {error:.1e} from {energy:.6g}: reduce dt, unless the orbit "
            "escapes"
        )
    return error / abs(energy) if abs(energy) > 1e-14 * scale else error


def review(
    run: Run, indices: Sequence[int], states: np.ndarray, exponents: np.ndarray | None = None
) -> None:
    """Add to the doubts of a finished run, given some of the points that it went through."""
    if lost := digits_lost(run):
        run.doubts.append(lost)
    if run.system.length is not None:
        return
    if run.k and not run.system.discrete:
        picks = np.unique(np.linspace(0, len(states) - 1, 8).astype(int))
        errors = [
            step_error(run.stepper, run.k, states[i], indices[i] * run.steps, run.dt) for i in picks
        ]
        if max(errors) > 1e-2:
            run.doubts.append(
                f"dt = {run.dt:g} does not resolve this motion: halving it changes a step by "
                f"{max(errors):.1e} of its size. Reduce dt"
            )
    is_unstable = exponents is not None and exponents.max() * run.interval > 1e-3
    if is_unstable and is_at_rest(run, states[-1], indices[-1]) and not is_at_rest(run, run.x0, 0):
        run.doubts.append(
            f"the orbit has landed on the unstable fixed point {states[-1]}, probably through "
            "rounding, and the results describe that point: try another x0 or a shorter run"
        )


def review_zero_pair(run: Run, pair: np.ndarray, count: int) -> None:
    """Shear alone separates the pair like a power of time; anything faster is not a center."""
    if abs(pair[0] - pair[1]) * count * run.interval > 10 + 4 * np.log(count * run.steps):
        run.doubts.append(
            f"the middle exponents {pair} were taken for the zero pair and share a subspace, but "
            "they differ, as they can on an unbounded orbit: give multiplicities to separate them"
        )
