"""The paper's center correction: after each backward step, orthonormalise inside a subspace.

Two vectors with the same exponent are sheared toward each other as they go back, and the plane
that they span is then known to fewer and fewer digits. Making them orthogonal again leaves the
plane as it is. The paper does this for the center subspace; here any subspace of dimension 2 or
more gets it.

The vectors are Q C with Q orthonormal, so it is enough to correct the columns of C.
"""

from typing import Any

import numpy as np

from ..engine import Correction
from ..kernels.compiler import inlined
from ..kernels.frames import project_out

WIDTH = 8  # columns in one register; filled in when the backward pass is compiled


def center_correction(subspaces: list[slice], enabled: bool) -> Correction:
    """The correction for subspaces that take these columns. Disabled, it touches none."""
    ends = np.zeros(subspaces[-1].stop, dtype=np.int64)
    if enabled:
        for columns in subspaces:
            ends[columns] = columns.stop
    return Correction(orthogonalise_subspaces, ends)


@inlined
def orthogonalise_subspaces(c: Any, k: int, ends: Any) -> None:
    """Remove column j of C from columns j + 1 to `ends[j]`, the rest of its subspace.

    The backward pass then normalises every column.
    """
    for j in range(k - 1):
        if ends[j] > j + 1:
            rows = j + 1  # C is upper triangular
            next_panel = (j + 1) // WIDTH * WIDTH
            for panel in range(next_panel, ends[j], WIDTH):
                project_out(c, k, rows, j, panel, ends[j])
