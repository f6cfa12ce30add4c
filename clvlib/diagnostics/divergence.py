"""The exponents of a flow must add up to its mean divergence (Liouville's formula)."""

import numpy as np

from .evidence import Evidence

RELATIVE = 1e-3  # to the largest exponent in magnitude
ENDS = 1.0  # e-folds for the ends of the run, where fixed steps sample the divergence crudely


def sum_misses_divergence(evidence: Evidence) -> str:
    run, exponents, duration = evidence.run, evidence.exponents, evidence.duration
    if exponents is None or run.dynamics is None or run.system.discrete or run.k < run.n:
        return ""
    total, mean = exponents.sum(), evidence.divergence / duration
    allowed = RELATIVE * np.abs(exponents).max() + ENDS / duration
    if not abs(total - mean) > allowed:
        return ""
    return (
        f"the exponents add up to {total:.6g}, but should give the mean divergence {mean:.6g}: "
        f"{run.remedy}, or shorten interval"
    )
