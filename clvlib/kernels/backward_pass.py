"""The backward loop of Ginelli's algorithm: multiply the coefficients C by inv(R)."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import float64

from .compiler import Indices, Matrix, Vector
from .frames import HUGE, TINY, back_substitute, multiply, normalise
from .lanes import pointer, shift
from .records import Growth, Samples, Stretch, point_in, slot_after

# Filled in by `specialise`. A size of 0 is read at run time.
N = 0
K = 0
WIDTH = 8
correct: Any = None  # what is done to each C after a step: correct(frame, k, ends)


class Coefficients(NamedTuple):
    """What moves back along the orbit."""

    frames: Annotated[np.ndarray, float64[:, :, :, ::1]]  # a stack of upper-triangular matrices C
    ends: Indices  # for `correct`
    growth: Growth  # since the last kept point
    lengths: Vector  # scratch


class Output(NamedTuple):
    """At each kept point, Q becomes Q C for the first C, and its growth rates are noted."""

    samples: Samples
    rates: Matrix
    interval: float


def backward(c: Coefficients, start: int, stop: int, factors: Stretch, output: Output) -> None:
    """Carry the coefficients from point `stop` back to point `start`."""
    samples, rates, interval = output
    n, k, count = N or samples.frames.shape[1], K or c.ends.size, len(c.frames)
    size = (k + WIDTH - 1) // WIDTH * WIDTH * k  # of one frame
    frames, lengths = pointer(c.frames), pointer(c.lengths)
    product, logarithm = pointer(c.growth.product), pointer(c.growth.logarithm)
    slot = slot_after(samples, stop - 1) - 1
    due = point_in(samples, slot)
    for i in range(stop - 1, start - 1, -1):
        factor = shift(pointer(factors.rows), (i - factors.base) * factors.rows.shape[1])
        # One job at a time for all the frames, so that the processor can overlap them.
        for seed in range(count):
            back_substitute(factor, shift(frames, seed * size), k)
        for seed in range(count):
            correct(shift(frames, seed * size), k, c.ends)
        for seed in range(count):
            normalise(shift(frames, seed * size), k, k, lengths)
        if rates.size:
            for j in range(k):
                product[j] *= lengths[j]
                if i == due or not TINY < product[j] < HUGE:
                    logarithm[j] -= math.log(product[j])
                    product[j] = 1.0
        if i == due:
            multiply(shift(pointer(samples.frames), slot * n * k), n, k, frames)
            span = (point_in(samples, slot + 1) - i) * interval
            for j in range(k):
                if slot < rates.shape[0]:
                    pointer(rates)[slot * k + j] = logarithm[j] / span
                logarithm[j] = 0.0
            slot -= 1
            due = point_in(samples, slot)
