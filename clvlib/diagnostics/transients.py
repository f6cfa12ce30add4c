"""Transients that may have ended too soon, and subspaces that may be wrongly joined."""

import math

import numpy as np

from ..engine.clock import Clock
from ..results import History
from .evidence import spread_over

NARROW = 1e-3  # the sine between two vectors, or the size of a component in all of them
BLIND = 100  # tolerances; Delta cannot tell two vectors apart if their sine is smaller
COMMON = 1e-6  # sound runs often have larger sines, so a loose tolerance counts only up to here
CHANCE = 10  # e-folds by which fluctuations may part two zero exponents
FAR_ABOVE = 1e4  # times a transient's Delta, is an error that small angles seldom explain
SHEAR_POWER = 4  # the power of time by which shear may part two neighbours


def fixed_transient_is_short(phase: str, delta: float, tolerance: float) -> str:
    if delta <= math.sqrt(tolerance):
        return ""
    return (
        f"the fixed {phase}_transient ends with Delta = {delta:.1e}, so the vectors are no more "
        "accurate than that: lengthen or omit it, or give multiplicities if some exponents are "
        "equal"
    )


def last_bit_is_the_limit(times: np.ndarray, errors: np.ndarray, delta: float) -> str:
    """`errors` are what a change in the last bits of x0 does, and `delta` what transients leave."""
    largest = errors.max(axis=1)
    moved = np.flatnonzero(largest > min(FAR_ABOVE * delta, math.sqrt(delta)))
    if not moved.size:
        return ""
    first = moved[0]
    return (
        f"the rounding of x0 limits the vectors from t = {times[first]:.6g} on: a change in its "
        f"last bits moves them by {largest[first]:.0e} there, and by up to {largest.max():.0e} in "
        "the window. They are right for the computed orbit, but x0 fixes only the digits that the "
        "error bars show, and no tolerance or step can add more"
    )


def center_is_not_zero(exponents: np.ndarray, count: int, clock: Clock) -> str:
    """Shear alone parts zero exponents like a power of time; anything faster is not a center."""
    e_folds = np.ptp(exponents) * count * clock.interval
    power = SHEAR_POWER * (len(exponents) - 1)
    if e_folds <= CHANCE + power * np.log(count * clock.steps):
        return ""
    return (
        f"the exponents {exponents} were taken for the center and share a subspace, but they "
        "differ, as they can on an unbounded orbit: give a smaller center to separate them"
    )


def twins_agreed_too_soon(
    vectors: np.ndarray, boundaries: list[int], stopped: dict[str, History], tolerance: float
) -> str:
    """Where two vectors nearly coincide, twins agree before they are right.

    Small angles are common in sound runs. They count if Delta could not see past them where a
    transient `stopped`, or if they last and have a cause: unequal units, or shear.
    """
    sample = vectors[spread_over(len(vectors))]
    sines = np.abs(np.linalg.qr(sample)[1].diagonal(0, 1, 2))
    has_a_tiny_variable = np.abs(sample).max(axis=(0, 2)).min() < NARROW
    for phase, history in stopped.items():
        is_narrow = sines[0 if phase == "forward" else -1] < min(BLIND * tolerance, COMMON)
        # A Delta that has lost three quarters of its digits in a quarter of the time fell too fast.
        early = history.delta[np.searchsorted(history.times, history.times[-1] / 4)]
        if has_a_tiny_variable or early.max() < tolerance**0.75:
            is_narrow |= sines.max(axis=0) < NARROW
        if narrow := [j for j in boundaries[:-1] if is_narrow[j]]:
            return (
                f"vector {narrow[0] + 1} almost coincides with those before it, so the "
                f"{phase} transient may have stopped too soon. If exponents are equal, give "
                "multiplicities. Rescale any variables whose units are very unequal. Otherwise "
                f"give a {phase}_transient of many times one over the gap between the exponents"
            )
    return ""
