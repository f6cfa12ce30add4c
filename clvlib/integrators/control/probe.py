"""Whether a step is short enough, judged by taking it again in finer steps."""

import functools
from typing import Any

import numpy as np

from ..dynamics import Dynamics
from ..hops import Hopper, Hops
from ..stepper import Stepper

USUAL_STEP = 0.01
_RESOLVED = 1e-4  # the relative error of a first step
# Into which a step is cut. With a prime, a round forcing frequency cannot hide from both.
_PARTS = np.array([1.0, 13.0])
_CANDIDATES = [float(f"{d}e-{e}") for e in range(2, 19) for d in (1, 0.5, 0.2)]
_LONGER = [float(f"{d}e{e}") for e in range(-2, 30) for d in (2, 5, 10)]


class Probe:
    """Follows one tangent vector, in a frame that has room for all of the stepper's."""

    def __init__(self, stepper: Stepper, x0: np.ndarray) -> None:
        self._hop, self._frame = Hopper(stepper, x0), stepper.empty_frame()
        self._vector = probe_vector(stepper.n)

    def _both_ways(self, start: np.ndarray, first: Any, steps: int, dt: float) -> np.ndarray:
        """From a stack of (state, vector) pairs to two such stacks: the coarse and the fine."""
        both, parts = np.concatenate([start, start]), _PARTS.repeat(len(start))
        frames = np.zeros((len(both), *self._frame.shape))
        frames[:, 0, :, 0] = both[:, 1]
        hops = Hops(dt / parts, steps * parts, (_PARTS[:, None] * first).ravel())
        both[:, 0], both[:, 1] = self._hop(both[:, 0], hops, frames), frames[:, 0, :, 0]
        return both.reshape(2, *start.shape)

    def _with_vector(self, states: np.ndarray) -> np.ndarray:
        pairs = np.empty((len(states), 2, states.shape[1]))
        pairs[:, 0], pairs[:, 1] = states, self._vector
        return pairs

    def step_errors(
        self, states: np.ndarray, steps: np.ndarray, dt: float, allowed: float
    ) -> np.ndarray:
        """At each state, the error of a step relative to the change that it makes.

        A step across a kink is poor at any size. So if one is not below `allowed`, the next steps
        are tried too, and the smaller error counts.
        """
        start, errors = self._with_vector(states), np.full(len(states), np.inf)
        for first in steps, steps + 1:
            coarse, fine = self._both_ways(start, first, 1, dt)
            with np.errstate(all="ignore"):
                change = abs(fine - start) + 1e-6 * abs(start)
                errors = np.fmin(errors, _ratio(coarse - fine, change).max(axis=1))
            if errors.max() < allowed:
                break
            start = fine
        return errors

    def _resolves(self, x0: np.ndarray, dt: float) -> bool:
        return self.step_errors(x0[None], np.zeros(1), dt, _RESOLVED)[0] < _RESOLVED

    def tangent_error(self, x: np.ndarray, first: int, steps: int, dt: float) -> float:
        """The relative error of the vector after several steps."""
        coarse, fine = self._both_ways(self._with_vector(x[None]), [first], steps, dt)[:, 0, 1]
        with np.errstate(all="ignore"):
            return float(_ratio(coarse - fine, fine))

    def resolving_step(self, x0: np.ndarray) -> float:
        """The usual step, or less if the motion at x0 is too fast for that."""
        for dt in _CANDIDATES:
            if self._resolves(x0, dt):
                return dt
        return USUAL_STEP

    def longest_step(self, x0: np.ndarray, dt: float, limit: float) -> float:
        """`dt`, or a longer step up to `limit` if the motion at x0 is slow enough."""
        if dt < USUAL_STEP:
            return dt
        for longer in _LONGER:
            if longer > limit or not self._resolves(x0, longer):
                break
            dt = longer
        return dt


def probed(dynamics: Dynamics, k: int) -> int:
    """How many vectors a probe's stepper should take. A run's own k saves compiling another."""
    return 1 if dynamics.is_matrix_free else max(k, 1)


def shorter_than(dt: float, time: float) -> float:
    """`dt`, or the longest round step that is below `time`."""
    return dt if dt < time else next((step for step in _CANDIDATES if step < time), dt)


def longest_below(time: float) -> float:
    """The longest round step that is below `time`, and at least the usual one."""
    return max([USUAL_STEP, *(step for step in _LONGER if step < time)])


@functools.lru_cache(maxsize=4)
def probe_vector(n: int) -> np.ndarray:
    return np.random.default_rng(0).random(n) - 0.5


def _ratio(error: np.ndarray, size: np.ndarray) -> np.ndarray:
    ratio = np.abs(error).max(axis=-1) / (np.abs(size).max(axis=-1) + 1e-250)
    return np.fmin(ratio, np.inf)  # for NaN
