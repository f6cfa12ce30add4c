"""The dimension of an attractor, from its exponents."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs import real_array


def kaplan_yorke_dimension(exponents: ArrayLike, dim: int | None = None) -> float:
    """Estimate the dimension of an attractor by Kaplan and Yorke's formula.

    It is the dimension at which volumes neither grow nor shrink.

    Parameters
    ----------
    exponents : array_like of shape (k,)
        The Lyapunov exponents, in any order.
    dim : int, optional
        The dimension of the system, if `exponents` holds only the largest ones.

    Returns
    -------
    float
        The dimension.

    Examples
    --------
    >>> import clvlib
    >>> clvlib.kaplan_yorke_dimension([1.0, 0.0, -4.0])
    2.25
    """
    exponents = np.sort(real_array("exponents", exponents).ravel())[::-1]
    sums = np.cumsum(exponents)
    j = int((sums >= 0).sum())
    if j < len(exponents):
        return float(j + sums[j - 1] / -exponents[j]) if j else 0.0
    if dim is not None and j < dim:
        raise InputError(f"the first {j} exponents do not add up to less than zero: raise k")
    return float(j)
