"""The backward pass: the coefficients C of the vectors Q C, carried down a tape by inv(R)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels import backward_pass
from ..kernels.backward_pass import Coefficients, Output
from ..kernels.frames import aligned_zeros, from_panels, to_panels
from ..kernels.records import NO_ROWS, NO_SAMPLES, Growth, Samples, Stretch
from .tape import Tape


class Correction(NamedTuple):
    """What is done to each C after every step: the inlined `function(frame, k, ends)`."""

    function: Any
    ends: np.ndarray


class Descent:
    """A stack of coefficient matrices, which start at the end of `tape`."""

    def __init__(self, tape: Tape, matrices: np.ndarray, correction: Correction) -> None:
        run = self._run = tape.cursor.run
        self.index = tape.cursor.index
        self._blocks, self._factors = tape.backward(), Stretch(self.index, NO_ROWS)
        self._backward = backward_pass.compiled(run.n, run.k, run.unroll, correction.function)
        self._coefficients = Coefficients(
            to_panels(matrices), correction.ends, Growth.none(run.k), aligned_zeros(run.k + 8)
        )

    def join(self, matrices: np.ndarray) -> None:
        """Let more matrices start from the present point."""
        frames = to_panels(np.concatenate([self.matrices(), matrices]))
        self._coefficients = self._coefficients._replace(frames=frames)

    def matrices(self) -> np.ndarray:
        return from_panels(self._coefficients.frames, self._run.k)

    def visit(self, indices: Sequence[int]) -> np.ndarray:
        """Descend to each of these points in turn. Returns the matrices at each."""
        frames = self._coefficients.frames
        found = np.empty((len(indices), *frames.shape))
        for i, index in enumerate(indices):
            self.back_to(index)
            found[i] = frames
        return from_panels(found, self._run.k)

    def make_vectors(self, kept: Samples, with_rates: bool = True) -> np.ndarray:
        """Descend through `kept`, turning each Q into Q C. Returns the rates of growth between."""
        if self.index in kept.points()[-1:]:
            # The loop begins with a step, so it would miss a point right here. This avoids BLAS.
            kept.frames[-1] = sum(map(np.outer, kept.frames[-1].T, self.matrices()[0]))
        rates = np.empty((max(0, len(kept.frames) - 1) if with_rates else 0, self._run.k))
        self.back_to(kept.origin, kept, rates)
        return rates

    def back_to(self, index: int, kept: Samples = NO_SAMPLES, rates: np.ndarray = NO_ROWS) -> None:
        """Descend to point `index`."""
        output = Output(kept, rates, self._run.clock.interval)
        most = max(1, 10**6 // len(self._coefficients.frames))  # so that Ctrl-C is heard
        while self.index > index:
            if self.index == self._factors.base:
                self._factors = next(self._blocks)
            start = max(index, self._factors.base, self.index - most)
            self._backward(self._coefficients, start, self.index, self._factors, output)
            self._run.progress.update(self.index - start)
            self.index = start
