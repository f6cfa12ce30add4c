"""The backward pass, and the tape of R factors that it reads.

The tape keeps within a memory budget. It stores the newest factors, and for the older ones only
checkpoints. From those the forward pass is repeated, which gives the same bits.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels.backward_pass import Coefficients, Output, backward
from ..kernels.compiler import specialise
from ..kernels.frames import aligned_zeros, from_panels, to_panels
from ..kernels.records import NO_ROWS, NO_SAMPLES, Growth, Samples, Stretch
from .cursor import Cursor

# In bytes: large enough for huge pages, and small enough to read between two Ctrl-C checks.
LARGEST_BLOCK = 2**23


class Tape:
    """The R factors from where `cursor` is now. It moves that cursor, and uses `budget` bytes."""

    def __init__(self, cursor: Cursor, budget: float) -> None:
        self.cursor, self.start = cursor, cursor.index
        self._width = cursor.run.k * (cursor.run.k + 1) // 2
        block_bytes = min(max(budget / 16, 2**12), LARGEST_BLOCK)
        self._block = max(1, int(block_bytes / (8 * self._width)))
        self._budget = budget - 2 * self._block * 8 * self._width  # replays need room too
        self._checkpoint_bytes = cursor.frame.nbytes + cursor.x.nbytes + 1500  # and its objects
        self._checkpoints: list[Cursor] = []  # each starts a segment
        self._stored: list[np.ndarray] = []  # the factors of the last few segments
        self._stored_bytes = 0

    def __len__(self) -> int:
        return self.cursor.index - self.start

    def record(self, count: int, samples: Samples = NO_SAMPLES) -> None:
        """Move the cursor on by `count` intervals."""
        for done in range(0, count, self._block):
            size = min(self._block, count - done)
            self._make_room(size * 8 * self._width)
            self._checkpoints.append(self.cursor.copy())
            self._stored.append(np.empty((size, self._width)))
            self._stored_bytes += self._stored[-1].nbytes
            self.cursor.advance(size, samples, factors=self._stored[-1])

    def _make_room(self, wanted: int) -> None:
        checkpoints = len(self._checkpoints) * self._checkpoint_bytes
        while self._stored and self._stored_bytes + checkpoints + wanted > self._budget:
            self._stored_bytes -= self._stored.pop(0).nbytes
        bare = len(self._checkpoints) - len(self._stored)
        if bare >= 8 and bare * self._checkpoint_bytes > self._budget / 2:
            # Forget the checkpoint between the two shortest neighbours.
            starts = [checkpoint.index for checkpoint in [*self._checkpoints, self.cursor]]
            del self._checkpoints[min(range(1, bare), key=lambda i: starts[i + 1] - starts[i - 1])]

    def backward(self) -> Iterator[Stretch]:
        """All the factors, last block first."""
        end = self.cursor
        for age, checkpoint in enumerate(reversed(self._checkpoints), start=1):
            if age <= len(self._stored):
                yield Stretch(checkpoint.index, self._stored[-age])
            else:
                yield from self._replay(checkpoint, end)
            end = checkpoint

    def _replay(self, checkpoint: Cursor, end: Cursor) -> Iterator[Stretch]:
        cursor, count = checkpoint.copy(), end.index - checkpoint.index
        if count <= self._block:
            factors = np.empty((count, self._width))
            cursor.advance(count, factors=factors, counted=False)
            cursor.require_same_orbit(end)
            yield Stretch(checkpoint.index, factors)
        else:
            cursor.advance(count // 2, counted=False)
            yield from self._replay(cursor, end)
            yield from self._replay(checkpoint, cursor)


class Correction(NamedTuple):
    """What is done to each C after every step: the inlined `function(frame, k, ends)`."""

    function: Any
    ends: np.ndarray


class BackwardPass:
    """A stack of coefficient matrices C, which inv(R) carries back from the end of `tape`."""

    def __init__(self, tape: Tape, matrices: np.ndarray, correction: Correction) -> None:
        run = self._run = tape.cursor.run
        self.index = tape.cursor.index
        self._blocks, self._factors = tape.backward(), Stretch(self.index, NO_ROWS)
        self._backward = specialise(backward, correct=correction.function, **run.sizes)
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
        """Go back to each of these points in turn. Returns the matrices at each."""
        frames = self._coefficients.frames
        found = np.empty((len(indices), *frames.shape))
        for i, index in enumerate(indices):
            self.back_to(index)
            found[i] = frames
        return from_panels(found, self._run.k)

    def make_vectors(self, kept: Samples, with_rates: bool = True) -> np.ndarray:
        """Go back through `kept`, and turn each Q into Q C. Returns the growth rates between."""
        if self.index in kept.points()[-1:]:
            # The loop begins with a step, so it would miss a point right here. This avoids BLAS.
            kept.frames[-1] = sum(map(np.outer, kept.frames[-1].T, self.matrices()[0]))
        rates = np.empty((max(0, len(kept.frames) - 1) if with_rates else 0, self._run.k))
        self.back_to(kept.origin, kept, rates)
        return rates

    def back_to(self, index: int, kept: Samples = NO_SAMPLES, rates: np.ndarray = NO_ROWS) -> None:
        """Go back to point `index`."""
        output = Output(kept, rates, self._run.clock.interval)
        most = max(1, 10**6 // len(self._coefficients.frames))  # so that Ctrl-C is heard
        while self.index > index:
            if self.index == self._factors.base:
                self._factors = next(self._blocks)
            start = max(index, self._factors.base, self.index - most)
            self._backward(self._coefficients, start, self.index, self._factors, output)
            self._run.progress.update(self.index - start)
            self.index = start
