"""The backward pass: the coefficients C of the vectors Q C, carried down a tape by inv(R)."""

import numpy as np

from ..kernels import passes
from ..kernels.frames import from_panels, to_panels
from .cursor import NO_FRAMES, NO_ROWS, Samples
from .geometry import orthonormal
from .run import Run
from .tape import Tape


def blocks(multiplicities: tuple[int, ...]) -> list[slice]:
    """The columns that belong to each subspace."""
    ends = np.cumsum(multiplicities).tolist()
    return [slice(end - size, end) for size, end in zip(multiplicities, ends, strict=True)]


def random_coefficients(run: Run, count: int, multiplicities: tuple[int, ...]) -> np.ndarray:
    """Upper-triangular matrices, so that vector j lies in the span of the first j columns of Q.

    The columns of each subspace start orthonormal.
    """
    matrices = np.triu([run.random(run.k) for _ in range(count)])
    diagonal = np.arange(run.k)
    matrices[:, diagonal, diagonal] = 1 - np.abs(matrices[:, diagonal, diagonal]) / 2
    return np.concatenate([orthonormal(matrices[..., b]) for b in blocks(multiplicities)], axis=2)


class Descent:
    """A stack of coefficient matrices, which start at the end of `tape`."""

    def __init__(
        self, tape: Tape, matrices: np.ndarray, multiplicities: tuple[int, ...], correct: bool
    ) -> None:
        run = self._run = tape.cursor.run
        self.index = self._base = tape.cursor.index
        self._blocks, self._factors = tape.backward(), NO_ROWS
        self._backward = passes.compiled(passes.backward, run.n, run.k, run.unroll)
        self._growth = np.array([np.ones(run.k), np.zeros(run.k)])
        self._ends = np.zeros(run.k, dtype=np.int64)
        for block in blocks(multiplicities) if correct else ():
            self._ends[block] = block.stop
        self.frames = to_panels(matrices)

    def join(self, matrices: np.ndarray) -> None:
        """Let more matrices start from the present point."""
        self.frames = to_panels(np.concatenate([self.matrices(), matrices]))

    def matrices(self) -> np.ndarray:
        return from_panels(self.frames, self._run.k)

    def back_to(self, index: int, kept: Samples | None = None, rates: np.ndarray = NO_ROWS) -> None:
        """Descend to point `index`, turning the frames in `kept` into covariant vectors."""
        run = self._run
        output = (kept.origin, kept.every) if kept else (0, 1)
        while self.index > index:
            if self.index == self._base:
                self._base, self._factors = next(self._blocks)
            start = max(index, self._base, self.index - max(1, 10**6 // len(self.frames)))
            self._backward(
                self.frames, self._ends, self._growth, run.scratch,
                start, self.index, self._base, self._factors,
                *output, run.interval, kept.frames if kept else NO_FRAMES, rates,
            )  # fmt: skip
            run.progress.update(self.index - start)
            self.index = start
