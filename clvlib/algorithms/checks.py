"""Reasons to doubt a result that Delta cannot see, because both estimates share them."""

from collections.abc import Sequence

import numpy as np

from ..kernels.frames import to_panels
from ..systems.hamiltonian import Hamiltonian
from .results import History
from .run import Run

MOST_CANCELLATION = 1e13  # leaves three digits


def is_at_rest(run: Run, x: np.ndarray, index: int) -> bool:
    """Whether a step leaves x where it is, to within rounding."""
    moved = x.copy()
    run.stepper(moved, to_panels(np.zeros((run.n, run.k))), index * run.steps, 1, run.dt)
    return bool(np.abs(moved - x).max() <= 4e-16 * (np.abs(x).max() or run.dt))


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
    points = [(indices[i] * run.steps, states[i]) for i in _some(len(states))]
    if not run.system.discrete:
        _review_step(run, points)
    doubts = (run.system.doubt_at(step * run.dt, x) for step, x in points)
    if doubt := next(filter(None, doubts), ""):
        run.doubts.append(doubt)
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


def review_agreement(
    run: Run, vectors: np.ndarray, boundaries: list[int], histories: list[History], tolerance: float
) -> None:
    """Doubt the transients if the vectors nearly coincide, and there is a likely cause.

    Unequal units make Delta drop at once, and shear makes it fall like a power of time. Either
    way the twins agree before they are right. Small angles alone are common in sound runs.
    """
    sample = vectors[_some(len(vectors))]
    components = np.abs(sample).max(axis=(0, 2))
    early = (h.delta[np.searchsorted(h.times, h.times[-1] / 4)].max() for h in histories)
    is_suspect = components.min() < 1e-3 or any(delta < tolerance**0.75 for delta in early)
    if not (histories and is_suspect):
        return
    triangles: np.ndarray = np.linalg.qr(sample)[1]
    widest = np.abs(triangles.diagonal(0, 1, 2)).max(axis=0)
    if narrow := [j for j in boundaries[:-1] if widest[j] < 1e-3]:
        run.doubts.append(
            f"vector {narrow[0] + 1} stays within {widest[narrow[0]]:.0e} radians of those before "
            "it, so the transients may have stopped too soon. Rescale variables whose units are "
            "very unequal, or give multiplicities if exponents are equal, or fix both transients"
        )


def _some(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, 8).astype(int))


def _review_step(run: Run, points: list[tuple[int, np.ndarray]]) -> None:
    """Try finer steps at ordinary points, and over the interval that strained the frame most."""
    errors = [(run.probe.step_error(x, step, run.dt) / 1e-2, step) for step, x in points]
    if run.wildest[0]:
        x, step = run.wildest[2 : 2 + run.n], int(run.wildest[1]) * run.steps
        errors.append((run.probe.tangent_error(x, step, min(run.steps, 1000), run.dt) / 0.1, step))
    if max(errors)[0] > 1:
        run.doubts.append(
            f"dt = {run.dt:g} does not resolve the motion near t = {max(errors)[1] * run.dt:.6g}, "
            "where finer steps give another answer. Reduce dt, or look for a singularity there"
        )
