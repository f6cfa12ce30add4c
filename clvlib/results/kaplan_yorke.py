"""A dimension for an attractor, from its Lyapunov exponents."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import real_array


def kaplan_yorke_dimension(exponents: Any, dim: int | None = None) -> float:
    """The dimension at which volumes neither grow nor shrink, by Kaplan and Yorke's formula.

    `dim` is the dimension of the system, if `exponents` holds only the leading ones.
    """
    exponents = np.sort(real_array("exponents", exponents).ravel())[::-1]
    sums = np.cumsum(exponents)
    j = int((sums >= 0).sum())
    if j < len(exponents):
        return float(j + sums[j - 1] / -exponents[j]) if j else 0.0
    if dim is not None and j < dim:
        raise InputError(f"the first {j} exponents do not add up to less than zero: raise k")
    return float(j)
