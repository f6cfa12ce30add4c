"""Whether a step is short enough, judged by taking it again in finer steps."""

import math

import numpy as np

from ...kernels.frames import to_panels
from ..stepper import Stepper, Timing

USUAL_STEP = 0.01
_FINER = 13  # a prime, so that a round forcing frequency cannot hide between the samples of both
_CANDIDATES = [float(f"{d}e-{e}") for e in range(2, 19) for d in (1, 0.5, 0.2)]
_LONGER = [float(f"{d}e{e}") for e in range(-2, 30) for d in (2, 5, 10)]
Pair = list[np.ndarray]  # a state and a frame


class Probe:
    """Follows one tangent vector, in a frame that has room for all of the stepper's."""

    def __init__(self, stepper: Stepper) -> None:
        vector = np.random.default_rng(0).random((stepper.n, 1)) - 0.5
        self._stepper, self._frame = stepper, to_panels(vector * np.eye(1, stepper.k))

    def _both_ways(self, start: Pair, first: int, steps: int, dt: float) -> tuple[Pair, Pair]:
        coarse = Timing(dt, steps, first)
        fine = Timing(dt / _FINER, _FINER * steps, _FINER * first)
        return self._advanced(start, coarse), self._advanced(start, fine)

    def _advanced(self, start: Pair, timing: Timing) -> Pair:
        x, frame = self._stepper.start(start[0]), start[1].copy()
        self._stepper.retimed(timing).advance(x, frame, 0)
        return [x[: self._stepper.n], frame]

    def step_error(self, x: np.ndarray, step: int, dt: float) -> float:
        """The error of a step, relative to the change that it makes.

        The smaller of two successive steps counts, since a step across a kink is poor at any size.
        """
        start, errors = [x, self._frame], []
        for i in step, step + 1:
            coarse, fine = self._both_ways(start, i, 1, dt)
            with np.errstate(all="ignore"):
                triples = zip(coarse, fine, start, strict=True)
                errors.append(max(_ratio(a - b, abs(b - c) + 1e-6 * abs(c)) for a, b, c in triples))
            start = fine
        return min(errors)

    def tangent_error(self, x: np.ndarray, first: int, steps: int, dt: float) -> float:
        """The relative error of the vector after several steps."""
        (_, coarse), (_, fine) = self._both_ways([x, self._frame], first, steps, dt)
        with np.errstate(all="ignore"):
            return _ratio(coarse - fine, fine)

    def resolving_step(self, x0: np.ndarray) -> float:
        """The usual step, or less if the motion at x0 is too fast for that."""
        for dt in _CANDIDATES:
            if self.step_error(x0, 0, dt) < 1e-4:
                return dt
        return USUAL_STEP

    def longest_step(self, x0: np.ndarray, dt: float, limit: float) -> float:
        """`dt`, or a longer step up to `limit` if the motion at x0 is slow enough."""
        if dt < USUAL_STEP:
            return dt
        for longer in _LONGER:
            if longer > limit or not self.step_error(x0, 0, longer) < 1e-4:
                break
            dt = longer
        return dt


def shorter_than(dt: float, time: float) -> float:
    """`dt`, or the longest round step that is below `time`."""
    return dt if dt < time else next((step for step in _CANDIDATES if step < time), dt)


def _ratio(error: np.ndarray, size: np.ndarray) -> float:
    ratio = np.abs(error).max() / (np.abs(size).max() + 1e-250)
    return ratio if ratio >= 0 else math.inf
