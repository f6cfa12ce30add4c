"""Frames in balanced units, for systems whose variables differ hugely in size.

In the user's units, the largest variable would decide every length and angle. Twins would then
agree at once, and Gram-Schmidt would seem to lose its digits. Exponents and covariant directions
do not depend on the units, so the engine may choose its own and convert the vectors at the end.
"""

import numpy as np

from ..geometry.subspaces import orthonormal, orthonormalise_blocks
from ..integrators.balancing import LEAST_GROWTH, balancing_units
from ..integrators.probing import probing
from ..kernels.records import Samples
from .cursor import Cursor
from .run import Run


def suitable_units(run: Run, state: np.ndarray, index: int) -> np.ndarray | None:
    """From the Jacobian at a few points from here on, since one may be special."""
    if run.dynamics.is_matrix_free or run.system.length is not None:
        return None
    scout, interval = run.stepper.retimed(run.stepper.timing), run.clock.interval
    x, sizes = scout.start(state), np.zeros((run.n, run.n))
    with probing():  # the run may be shorter than this
        for i in range(index, index + 3):
            scout.advance(x, scout.empty_frame(), i)
            jacobian = run.dynamics.jacobian((i + 1) * interval, x[: run.n])
            sizes = np.maximum(sizes, np.nan_to_num(np.abs(jacobian), posinf=0))
    return balancing_units(sizes, slowest=1.0 if run.system.discrete else LEAST_GROWTH / interval)


def balanced(cursor: Cursor) -> Cursor:
    """The cursor, in units that its run uses from now on."""
    run = cursor.run
    units = suitable_units(run, cursor.state, cursor.index)
    if units is None:
        return cursor
    factors = (run.units if run.units.size else 1) / units
    run.use_units(units)
    if cursor.index == 0:  # the frame is still random, and is so in any units
        return cursor
    return cursor.copy(orthonormal(cursor.matrix() * factors[:, None]))


def to_users_units(run: Run, kept: Samples, rates: np.ndarray, blocks: list[slice]) -> None:
    """Convert vectors and their growth rates in place, keeping each block orthonormal."""
    if not run.units.size:
        return
    vectors, piece = kept.frames, max(1, 2**16 // kept.frames[0].size)
    before = np.empty((0, run.k))  # the logarithms at the last point of the previous piece
    for start in range(0, len(vectors), piece):
        part, first = vectors[start : start + piece], max(start - 1, 0)
        part *= run.units[:, None]
        logarithms = np.concatenate([before, orthonormalise_blocks(part, blocks)])
        spans = np.diff(kept.points()[first : start + piece]) * run.clock.interval
        rates[first : first + len(spans)] += np.diff(logarithms, axis=0) / spans[:, None]
        before = logarithms[-1:]
