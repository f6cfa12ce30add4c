"""What step control and a scheme with an error estimate say to each other.

Such a scheme is two C functions. `attempt(x, t, h, context)` tries a step and fills in the trial,
without looking at the frame. If the error is small enough, `accept(frame, context)` carries the
frame through that step. The steps therefore do not depend on the frame or on k.

The trial is the new state, then two estimates of its error, n numbers each, then a few scalars.
The second estimate is of lower order, and may be left zero. The stiff scheme adds its new probe.
At the end stands the unit of each variable, which the schemes only read.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from ...kernels.compiler import inlined
from ...kernels.lanes import POINTER
from ..stepper import CONTEXT

TANGENT_ERROR, SECOND_TANGENT_ERROR, DIVERGENCE, SCALARS = range(4)  # the trial's scalars

# What x carries after the state, so that a checkpoint holds it: these four numbers, the floor under
# each variable's allowed error, and the stiff scheme's probe.
RUNG, STEP, ELAPSED, ATTEMPTS, FLOORS = range(5)
SYMPLECTIC, EXPLICIT, STIFF = range(3)  # the rungs

_ADDRESS = np.int64
CONTROL = np.dtype(
    [
        *CONTEXT.descr,
        ("k", np.int64),
        ("rtol", float),
        ("tangent_rtol", float),
        ("rounding", float),  # times the most that a variable has been: its error's floor
        ("longest", float),  # explicit step
        ("budget", np.int64),  # attempts before Python is asked whether to go on like this
        ("hands_back", np.int64),  # whether the stiff scheme may return to the explicit one
        ("trial", _ADDRESS),
        # The linearisation
        ("linearise", _ADDRESS),
        ("linearise_parameters", _ADDRESS),
        ("starts", _ADDRESS),
        ("columns", _ADDRESS),
        # Or else the products, with a multiply that is not 0
        ("locate", _ADDRESS),
        ("multiply", _ADDRESS),
        ("setup", _ADDRESS),
        # The explicit and the stiff scheme
        ("attempt", _ADDRESS),
        ("accept", _ADDRESS),
        ("stiff_attempt", _ADDRESS),
        ("stiff_accept", _ADDRESS),
        ("stiff_work", _ADDRESS),
        # The symplectic scheme
        ("frame_steps", _ADDRESS),
        ("probe_steps", _ADDRESS),
        ("slack", float),  # times rtol: what its steps are allowed
        ("inner", _ADDRESS),  # a context for those two
        ("probes", _ADDRESS),
        ("energy", _ADDRESS),
        # Reports
        ("highest_rung", float),
        ("most_steps", float),  # of the symplectic scheme, in an interval
        ("discrepancies", _ADDRESS),  # for each vector: how unsure the stiff scheme is of it
        ("roughness", float),  # the nearest thing to a jump so far; infinite if none is possible
        ("rough_step", _ADDRESS),  # its time, and the states before and after
        ("log", _ADDRESS),  # a row for each step: its interval, elapsed time, length and start
        ("log_room", np.int64),  # in rows; 0 if no log is kept
        ("logged", np.int64),  # counts on beyond the room
    ]
)
CONTROL_TYPE = numba.from_dtype(CONTROL)
ATTEMPT = types.float64(POINTER, types.float64, types.float64, CONTROL_TYPE)
ACCEPT = types.float64(POINTER, CONTROL_TYPE)
CONTROLLED_ADVANCE = types.float64(POINTER, POINTER, types.int64, CONTROL_TYPE)


class Scheme(NamedTuple):
    attempt: int
    accept: int
    work: np.ndarray


def probes(n: int, width: int) -> np.ndarray:
    """Four fixed, generic tangent vectors, as a panel. Their errors stand in for the frame's."""
    uniform = np.random.default_rng(0).random((n, 4))
    panel = np.zeros((n, width))
    panel[:, :4] = np.where(uniform < 0.5, uniform - 1, uniform)  # none is near zero
    return panel


@inlined
def unit_of(trial: Any, n: int, i: int) -> float:
    """Of variable i. The errors in its row of the tangent map may be larger by as much."""
    return trial[4 * n + SCALARS + i]


@inlined
def allowed_error(x: Any, n: int, i: int, new: float, context: Any) -> float:
    """In variable i, on a step to `new`. It is relative, so the units do not matter."""
    return context.rtol * max(abs(x[i]), abs(new)) + x[n + FLOORS + i]
