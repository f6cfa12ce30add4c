"""Exponents and vectors that were computed, but are not resolved."""

import numpy as np

from ..engine.run import Run
from ..engine.units import suitable_units

MOST_CANCELLATION = 1e13  # leaves three digits


def _cancelled(run: Run) -> np.ndarray:
    """For each vector, whether it had next to nothing left after Gram-Schmidt."""
    cancellation = np.sqrt(run.strain.cancellation)
    if (cancellation > MOST_CANCELLATION).any() and not run.units.size:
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
