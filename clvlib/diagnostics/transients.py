"""Transients that may have ended too soon, and subspaces that may be wrongly joined."""

import math

import numpy as np

from ..engine.run import Clock
from ..results import History
from .evidence import spread_over

NARROW = 1e-3  # radians between two vectors, or the size of a component in all of them
TANGENT = 1e-6  # radians; wider angles are common, however loose the tolerance is


def fixed_transient_is_short(phase: str, delta: float, tolerance: float) -> str:
    if delta <= math.sqrt(tolerance):
        return ""
    return (
        f"the fixed {phase}_transient ends with Delta = {delta:.1e}, so the vectors are no more "
        "accurate than that: lengthen or omit it, or give multiplicities if some exponents are "
        "equal"
    )


def zero_pair_differs(pair: np.ndarray, count: int, clock: Clock) -> str:
    """Shear alone separates the pair like a power of time; anything faster is not a center."""
    if abs(pair[0] - pair[1]) * count * clock.interval <= 10 + 4 * np.log(count * clock.steps):
        return ""
    return (
        f"the middle exponents {pair} were taken for the zero pair and share a subspace, but they "
        "differ, as they can on an unbounded orbit: give multiplicities to separate them"
    )


def stopped_at_a_tangency(
    phase: str, vectors: np.ndarray, boundaries: list[int], tolerance: float
) -> str:
    """Delta cannot show an error below the angles between the vectors where a transient ends."""
    angles = np.abs(np.linalg.qr(vectors[0 if phase == "forward" else -1])[1].diagonal())
    narrow = [j for j in boundaries[:-1] if angles[j] < min(100 * tolerance, TANGENT)]
    if not narrow:
        return ""
    return (
        f"the {phase} transient stopped where vector {narrow[0] + 1} almost coincides with those "
        "before it, as happens very near an invariant line or plane. Two estimates agree there "
        "even if both are wrong, so the vectors may be wrong near that end of the window: give a "
        f"{phase}_transient of many times one over the gap between the exponents"
    )


def twins_agreed_too_soon(
    vectors: np.ndarray, boundaries: list[int], stopped: dict[str, History], tolerance: float
) -> str:
    """Warn of the transients if the vectors nearly coincide, and there is a likely cause.

    Unequal units make Delta drop at once, and shear makes it fall like a power of time. Either
    way the twins agree before they are right. Small angles alone are common in sound runs.
    """
    sample = vectors[spread_over(len(vectors))]
    components = np.abs(sample).max(axis=(0, 2))
    # A Delta that has lost three quarters of its digits in a quarter of the time fell too fast.
    early = (h.delta[np.searchsorted(h.times, h.times[-1] / 4)].max() for h in stopped.values())
    is_suspect = components.min() < NARROW or any(delta < tolerance**0.75 for delta in early)
    if not (stopped and is_suspect):
        return ""
    triangles: np.ndarray = np.linalg.qr(sample)[1]
    widest = np.abs(triangles.diagonal(0, 1, 2)).max(axis=0)
    narrow = [j for j in boundaries[:-1] if widest[j] < NARROW]
    if not narrow:
        return ""
    return (
        f"vector {narrow[0] + 1} stays within {widest[narrow[0]]:.0e} radians of those before it, "
        "so the transients may have stopped too soon. Rescale variables whose units are very "
        "unequal, or give multiplicities if exponents are equal, or give a long forward_transient "
        "and backward_transient"
    )
