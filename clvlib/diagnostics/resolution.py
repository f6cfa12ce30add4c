"""Exponents and vectors that were computed, but are not resolved."""

import numpy as np

from ..engine.run import Run
from ..engine.units import suitable_units
from ..integrators.matrix_free import MatrixFree
from .evidence import Evidence, spread_over

MOST_CANCELLATION = 1e13  # leaves three digits


def _cancelled(run: Run) -> np.ndarray:
    """For each vector, whether it had next to nothing left after Gram-Schmidt."""
    cancellation = np.sqrt(run.strain.cancellation)
    if (cancellation > MOST_CANCELLATION).any() and not (run.units.size or run.system.discrete):
        # A small variable that is taken from a large one's vector has lost nothing.
        units = suitable_units(run, run.strain.wildest_state, int(run.strain.wildest_index[0]))
        if units is not None:
            cancellation /= units.max()
    return cancellation > MOST_CANCELLATION


def unresolved_vectors(run: Run, volume_is_exact: bool = False) -> str:
    """Cancellation only threatens a loss. If the frame's volume came out right, there was none."""
    is_bad = run.stepper.unresolved() | (not volume_is_exact and _cancelled(run))
    if not is_bad.any():
        return ""
    good = int(is_bad.argmax())
    fewer = f", or ask for k={good}" if good else ""
    if run.stepper.unresolved().any():
        return (
            f"the system is stiff, and its steps are too long to resolve vector {good + 1}, so "
            f"that exponent and those after it are unreliable: shorten interval{fewer}"
        )
    cause = "shorten interval" if run.clock.steps > 1 else "the Jacobian is singular or nearly so"
    return (
        f"vector {good + 1} of the frame lost almost all its digits between two "
        f"orthonormalisations, so its exponent and those after it are unreliable: {cause}{fewer}"
    )


def exponents_outrun_the_step(evidence: Evidence) -> str:
    """A scheme that is stable at any step damps the fastest directions at a rate of its own."""
    exponents, limit = evidence.exponents, evidence.run.system.fastest_decay
    if exponents is None or exponents.min() >= -limit:
        return ""
    return (
        f"this step does not resolve exponents below {-limit:g}, so those are unreliable: ask for "
        f"k={max(1, (exponents >= -limit).sum())}, or make the system with a shorter dt"
    )


def tails_are_lost(run: Run, vectors: np.ndarray) -> str:
    """A difference along a vector cannot see a component far below the largest."""
    if not (isinstance(run.dynamics, MatrixFree) and run.dynamics.step):
        return ""
    sizes = np.abs(vectors[spread_over(len(vectors))])
    is_lost = sizes < 0.1 * run.dynamics.precision.jacobian * sizes.max(axis=1, keepdims=True)
    if is_lost[..., 0].mean() < 0.1:
        return ""
    return (
        "the vectors are so localised that finite differences lose their tails. A tail can grow "
        "into the peak, so the vectors may be wrong: supply a jvp"
    )
