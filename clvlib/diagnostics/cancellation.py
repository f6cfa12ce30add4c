"""Digits that Gram-Schmidt has lost."""

import numpy as np

from ..engine.run import Run

MOST_CANCELLATION = 1e13  # leaves three digits


def digits_lost(run: Run) -> str:
    """A description of the loss, if a vector had next to nothing left after Gram-Schmidt."""
    bad = np.flatnonzero(run.strain.cancellation > MOST_CANCELLATION**2)
    if not bad.size:
        return ""
    cause = "shorten interval" if run.clock.steps > 1 else "the Jacobian is singular or nearly so"
    return (
        f"vector {bad[0] + 1} of the frame lost almost all its digits between two "
        f"orthonormalisations, so its exponent and those after it are unreliable: {cause}, or "
        f"ask for k={bad[0]}"
    )
