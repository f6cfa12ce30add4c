"""Short runs of steps from many separate points, in one call."""

from typing import Any

import numpy as np
from numba import types

from ..kernels.compiler import specialise
from ..kernels.frames import copy_numbers
from ..kernels.lanes import call_c, pointer, record_at, shift
from ..kernels.records import doubles
from .stepper import CONTEXT_TYPE, Stepper, Timing


def advance_all(
    function: int, address: int, start: int, timings: Any, states: Any, frames: Any, work: Any
) -> int:
    """Returns the first point that needs Python. `work` holds a fresh x, an x and a frame."""
    context, n, size = record_at(address, CONTEXT_TYPE), states.shape[1], frames.shape[1]
    length = (work.size - size) // 2
    frame = pointer(work)
    fresh, x = shift(frame, size), shift(frame, size + length)
    for i in range(start, len(states)):
        context.dt, context.steps, context.origin = timings[0, i], int(timings[1, i]), timings[2, i]
        if context.steps:
            state, own = shift(pointer(states), i * n), shift(pointer(frames), i * size)
            copy_numbers(fresh, x, length)
            copy_numbers(state, x, n)
            copy_numbers(own, frame, size if len(frames) else 0)
            if call_c(function, (x, frame, 0, address)):
                return i
            copy_numbers(x, state, n)
            copy_numbers(frame, own, size if len(frames) else 0)
    return len(states)


_SIGNATURE = types.int64(*[types.int64] * 3, *[doubles(2)] * 3, doubles(1))


class Batch:
    """Each run starts its step control afresh, as at the state `typical`."""

    def __init__(self, stepper: Stepper, typical: np.ndarray) -> None:
        self._stepper, self._x = stepper.retimed(stepper.timing), stepper.start(typical)
        self._address, self._empty = self._stepper.address(self._x), stepper.empty_frame()
        self._work = np.concatenate([self._empty.ravel(), self._x, self._x])
        self._advance_all: Any = self._address and specialise(advance_all, _SIGNATURE, (), c=False)

    def __call__(self, states: np.ndarray, timing: Timing, frames: Any = None) -> np.ndarray:
        """The new states. A contiguous stack of `frames`, one for each, is moved in place.

        Each part of the `timing` is one number for all the states, or an array with one for each.
        """
        states, timings = np.array(states, order="C"), np.empty((3, len(states)))
        timings[0], timings[1], timings[2] = timing
        size = self._empty.size
        rows = np.empty((0, size)) if frames is None else frames.reshape(len(states), size)
        i, context = 0, self._stepper.context_address
        while i < len(states):
            if self._address:
                i = self._advance_all(self._address, context, i, timings, states, rows, self._work)
            if i < len(states) and timings[1, i]:
                dt, steps, origin = timings[:, i]
                x = np.concatenate([states[i], self._x[len(states[i]) :]])
                frame = self._empty.copy() if frames is None else frames[i]
                self._stepper.retimed(Timing(dt, int(steps), origin)).advance(x, frame, 0)
                states[i] = x[: len(states[i])]
            i += 1
        return states

    def over(self, states: np.ndarray, times: Any, lengths: Any, frames: Any = None) -> np.ndarray:
        """The same from these times and over these lengths, with no step longer than usual."""
        dt = self._stepper.timing.dt
        steps = np.maximum(np.ceil(lengths / dt - 1e-6), lengths > 0)
        widths = np.where(steps > 0, lengths, dt) / np.maximum(steps, 1)
        return self(states, Timing(widths, steps, times / widths), frames)
