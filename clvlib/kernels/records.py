"""The groups of arrays that the two passes read and write. An empty array switches a part off."""

from typing import Any, NamedTuple

import numpy as np

from .compiler import Indices, Matrix, Stack, Vector, inlined

NO_ROWS: np.ndarray = np.empty((0, 0))
NO_FRAMES: np.ndarray = np.empty((0, 0, 0))
NO_INDICES: np.ndarray = np.empty(0, dtype=np.int64)


class Growth(NamedTuple):
    """How much each vector has grown, in two parts, so that a logarithm is seldom needed."""

    product: Vector
    logarithm: Vector

    @classmethod
    def none(cls, k: int) -> "Growth":
        return cls(np.ones(k), np.zeros(k))


class Stretch(NamedTuple):
    """One row for each interval of a stretch of orbit: interval i has `rows[i - base]`."""

    base: int
    rows: Matrix


class Samples(NamedTuple):
    """Storage for the points of an orbit that are kept, each in a slot.

    Those are the rising `indices`, or if there are none, one point in `every` from `origin` on.
    """

    origin: int
    every: int
    states: Matrix
    frames: Stack
    indices: Indices = NO_INDICES
    growth: Stack = NO_FRAMES  # for each slot, the two parts of a `Growth`

    def points(self) -> Any:
        """The index of each slot's point."""
        regular = range(self.origin, self.origin + len(self.states) * self.every, self.every)
        return self.indices if self.indices.size else regular

    def times(self, interval: float) -> np.ndarray:
        if self.indices.size:
            return self.indices * interval
        return np.arange(self.origin, self.points().stop, self.every, dtype=float) * interval


@inlined
def point_in(samples: Samples, slot: int) -> int:
    """The index of the point in a slot, or one that is never reached if there is no such slot."""
    if not 0 <= slot < len(samples.states):
        return -(2**62)
    return samples.indices[slot] if samples.indices.size else samples.origin + slot * samples.every


@inlined
def slot_after(samples: Samples, index: int) -> int:
    """The first whose point lies beyond `index`."""
    low, high = 0, len(samples.states)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if point_in(samples, middle) > index else (middle + 1, high)
    return low


class Extremes(NamedTuple):
    """The worst cancellation and distortion that the QR steps have met. The diagnostics read it."""

    cancellation: Vector  # of each vector in Gram-Schmidt, squared
    distortion: Vector  # one number: the greatest growth or shrinking in an interval, squared
    worst_index: Vector  # one number: that interval
    worst_state: Vector  # at its start
    latest_state: Vector  # at the start of the latest interval

    @classmethod
    def none(cls, n: int, k: int) -> "Extremes":
        return cls(np.ones(k), np.zeros(1), np.zeros(1), np.zeros(n), np.zeros(n))

    def forget(self) -> None:
        self.cancellation[:] = 1
        self.distortion[:] = 0


NO_STRETCH = Stretch(0, NO_ROWS)
NO_SAMPLES = Samples(0, 1, NO_ROWS, NO_FRAMES)
