"""The forward loop of Ginelli's algorithm: step the state and the frame, then factor by QR.

`forward` is the loop over the intervals, and `qr_step` is the QR factorisation that ends each one.
"""

import math
from typing import Any, NamedTuple

from .compiler import Stack, Vector, inlined
from .frames import HUGE, TINY, copy_numbers, normalise, orthogonalise, squares
from .lanes import call_c, load, pointer, shift, store, store_some
from .records import Extremes, Growth, Samples, Stretch, point_in, slot_after

# Filled in by `specialise`. A size of 0 is read at run time.
N = 0
K = 0
WIDTH = 8
# If Gram-Schmidt shortens a vector so much that its squared length falls by this factor, rounding
# leaves the vectors less than orthogonal. A second pass mends that.
REPEAT_ABOVE = 1e3


class StepperCall(NamedTuple):
    """The addresses of a stepper's C function and context. With 0, the caller takes the step."""

    function: int
    context: int
    units: Vector  # in which the frame measures each variable; empty for those of the state


class Place(NamedTuple):
    """What moves along the orbit."""

    x: Vector
    frame: Stack
    growth: Growth


class Scratch(NamedTuple):
    """What the latest QR factorisation left behind."""

    squares_before: Vector  # of each vector's length, before Gram-Schmidt
    lengths: Vector  # after it: the diagonal of R
    factor: Vector  # an R that nobody asked to keep
    unfinished: Vector  # one number: 1 if the stepper needs Python to finish the interval


class Output(NamedTuple):
    """What the pass records."""

    factors: Stretch  # every R, packed as `frames` describes
    samples: Samples
    extremes: Extremes


def forward(
    step: StepperCall,
    place: Place,
    start: int,
    stop: int,
    known_states: Stretch,
    out: Output,
    scratch: Scratch,
) -> int:
    """Advance over the intervals `start` to `stop`, and return the first that is not done.

    If that is before `stop`, the interval has failed, or `scratch` says that it is unfinished.
    If there are `known_states`, each interval starts from its row of them.
    """
    factors, samples, extremes = out
    n, k = N or extremes.latest_state.size, K or extremes.cancellation.size
    x, frame = pointer(place.x), pointer(place.frame)
    scratch.unfinished[0] = 0
    slot = slot_after(samples, start)
    due = point_in(samples, slot)
    for i in range(start, stop):
        # Carry the state and the frame through the interval.
        if known_states.rows.size:
            copy_numbers(shift(pointer(known_states.rows), (i - known_states.base) * n), x, n)
        if step.function:
            copy_numbers(x, pointer(extremes.latest_state), n)
            for row in range(step.units.size):
                _scale_row(frame, n, k, row, step.units[row])
            if call_c(step.function, (x, frame, i, step.context)):
                scratch.unfinished[0] = 1
                return i
        for row in range(step.units.size):
            _scale_row(frame, n, k, row, 1 / step.units[row])
        for row in range(n):
            if not math.isfinite(x[row]):
                return i

        # Make the frame orthonormal again.
        factor = pointer(scratch.factor)
        if factors.rows.size:
            factor = shift(pointer(factors.rows), (i - factors.base) * factors.rows.shape[1])
        if not qr_step(place, n, k, i, factor, extremes, scratch):
            return i

        # Keep this point, if it was asked for.
        if i + 1 == due:
            copy_numbers(x, shift(pointer(samples.states), slot * n), n)
            if samples.frames.size:
                _unpack(frame, n, k, shift(pointer(samples.frames), slot * n * k))
            if samples.growth.size:
                noted = shift(pointer(samples.growth), 2 * slot * k)
                copy_numbers(pointer(place.growth.product), noted, k)
                copy_numbers(pointer(place.growth.logarithm), shift(noted, k), k)
            slot += 1
            due = point_in(samples, slot)
    return stop


@inlined
def qr_step(
    place: Place, n: int, k: int, i: int, r: Any, extremes: Extremes, scratch: Scratch
) -> bool:
    """Factor the frame as Q R by Gram-Schmidt. Q replaces the frame, and R is written to `r`.

    R is packed as `frames.py` describes.
    Returns False if a vector has vanished or overflowed in interval i.
    """
    frame, lengths = pointer(place.frame), pointer(scratch.lengths)
    for first in range(0, k, WIDTH):
        store(pointer(scratch.squares_before), first, squares(shift(frame, first * n), n))
    for attempt in range(2):
        orthogonalise(frame, n, k, r)  # R = D U, and this writes U
        normalise(frame, n, k, lengths)  # the lengths are the diagonal D
        for j in range(k):
            if not TINY < lengths[j] < HUGE:
                return False
        if attempt == 0:
            _note_diagonal(lengths, k, r, place.growth)
            if _note_extremes(extremes, n, k, i, r, scratch) < REPEAT_ABOVE:
                break
            r = pointer(scratch.factor)  # a second pass changes R by less than its rounding
    return True


@inlined
def _note_diagonal(lengths: Any, k: int, r: Any, growth: Growth) -> None:
    """Store one over the diagonal in the packed R, and add it to the growth of each vector."""
    product = pointer(growth.product)
    for j in range(k):
        r[j] = 1.0 / lengths[j]
        product[j] *= lengths[j]
        if not TINY < product[j] < HUGE:
            pointer(growth.logarithm)[j] += math.log(product[j])
            product[j] = 1.0


@inlined
def _note_extremes(extremes: Extremes, n: int, k: int, i: int, r: Any, scratch: Scratch) -> float:
    """Update what the diagnostics read. Returns the worst squared cancellation in this interval."""
    before, cancellation = pointer(scratch.squares_before), pointer(extremes.cancellation)
    worst = distortion = 0.0
    for j in range(k):
        squeeze = r[j] * r[j]  # the packed R begins with 1 / D
        lost = before[j] * squeeze
        worst, cancellation[j] = max(worst, lost), max(cancellation[j], lost)
        distortion = max(distortion, max(before[j], squeeze))
    if distortion > extremes.distortion[0]:
        extremes.distortion[0], extremes.worst_index[0] = distortion, i
        copy_numbers(pointer(extremes.latest_state), pointer(extremes.worst_state), n)
    return worst


@inlined
def _scale_row(frame: Any, n: int, k: int, row: int, scale: float) -> None:
    for first in range(0, k, WIDTH):
        place = first * n + row * WIDTH
        store(frame, place, load(frame, place, WIDTH) * scale)


@inlined
def _unpack(frame: Any, n: int, k: int, matrix: Any) -> None:
    """Copy the frame into an ordinary n-by-k matrix."""
    for first in range(0, k, WIDTH):
        for row in range(n):
            lanes = load(frame, first * n + row * WIDTH, WIDTH)
            store_some(matrix, row * k + first, lanes, 0, k - first)
