"""Two estimates side by side, and the distance Delta between them."""

import math
from collections.abc import Callable

import numpy as np

from ..engine.cursor import Cursor
from ..engine.descent import Correction, Descent
from ..engine.run import Run
from ..engine.tape import Tape
from ..geometry.gram_schmidt import orthonormal
from ..geometry.principal_angles import nested_distances
from ..kernels.records import NO_STRETCH, Stretch
from ..results import History

_BUFFER = 2**16  # numbers in the frames that are compared at one go


class ForwardTwins:
    """Two frames on one orbit. A row of Delta has one entry for each dimension, 1 to k.

    Only `past` gives a `guide`, which holds both to a known stretch of orbit.
    """

    def __init__(self, cursor: Cursor, twin: Cursor, guide: Stretch = NO_STRETCH) -> None:
        self.cursor, self.twin, self._guide = cursor, twin, guide
        self._start, k = cursor.index, cursor.run.k
        self._every = k // 2 if k > 8 else 1  # keeps the comparing cheaper than the pass
        self._counts = [np.zeros(1, int)]
        self._deltas = [nested_distances(cursor.matrix(), twin.matrix())[None]]
        self.twin_start = cursor.index
        self._restarted = 0  # the first of those batches that is about the present twin

    @property
    def elapsed(self) -> int:
        return self.cursor.index - self._start

    @property
    def delta(self) -> np.ndarray:
        return self._deltas[-1][-1]

    def history(self) -> History:
        times = np.concatenate(self._counts) * self.cursor.run.clock.interval
        return History(times, np.concatenate(self._deltas))

    def lowest_delta(self) -> np.ndarray:
        return np.concatenate(self._deltas[self._restarted :]).min(axis=0)

    def restart_twin(self) -> None:
        """Give the twin a new random frame here."""
        self.twin, self._restarted = self.cursor.twin(), len(self._deltas)
        self.twin_start = self.cursor.index
        self._counts.append(np.array([self.elapsed]))
        self._deltas.append(nested_distances(self.cursor.matrix(), self.twin.matrix())[None])

    def run_for(self, length: int, head_start: float = 0.0) -> None:
        """With a `head_start`, the twin starts afresh after that share of the length."""
        if head_start:
            self.run_for(math.ceil(head_start * length))
            self.restart_twin()
        while self.elapsed < length:
            self.advance(length)

    def advance(self, limit: int, until: Callable[[np.ndarray], np.ndarray] | None = None) -> bool:
        """Go some way toward `limit`. Returns whether a row of Delta met `until`, and stops there.

        The frames are compared in batches, which is far cheaper than one point at a time.
        """
        run, done, checkpoint = self.cursor.run, self.elapsed, self.cursor.copy()
        every = min(self._every, limit - done)
        wanted = min(max(128, done // 4), limit - done) // every
        points = max(1, min(wanted, _BUFFER // (run.n * run.k)))
        ours, theirs = self.cursor.samples(points + 1, every), self.twin.samples(points + 1, every)
        self.cursor.advance(points * every, ours, guide=self._guide)
        self.twin.advance(points * every, theirs, guide=self._guide, counted=False)
        self.cursor.require_same_orbit(self.twin)
        deltas = nested_distances(ours.frames[1:], theirs.frames[1:])

        met = np.flatnonzero(until(deltas) if until else [])
        last = int(met[0]) if len(met) else points - 1
        self._record(deltas[: last + 1], done, every)
        if len(met):  # the batch has overshot, so go back and come only this far
            checkpoint.advance((last + 1) * every, guide=self._guide, counted=False)
            self.cursor, self.twin = checkpoint, checkpoint.copy(theirs.frames[last + 1])
        return len(met) > 0

    def _record(self, deltas: np.ndarray, done: int, every: int) -> None:
        stride = max(1, done // (500 * every))  # a long wait is thinned, but keeps its last row
        shown = np.arange(len(deltas) - 1, -1, -stride)[::-1]
        self._counts.append(done + (shown + 1) * every)
        self._deltas.append(deltas[shown])


class BackwardTwins:
    """Two random sets of coefficients. A row of Delta has one entry for each subspace."""

    def __init__(
        self, run: Run, subspaces: list[slice], correction: Correction, head_start: float = 0.0
    ) -> None:
        """The second sets out after the first has come this share of the way."""
        self._head_start = head_start
        self._run, self._subspaces, self._correction = run, subspaces, correction
        self._starts = run.random.coefficients(2, subspaces)

    def descend(self, future: Tape) -> np.ndarray:
        """Carry both from the end of `future` to its start, and note `older` and `delta` there."""
        pairs, deltas = self._descend(future, np.array([len(future)]))
        self.older, self.delta = pairs[-1, 0], deltas[-1]
        self.delta[0] = 0  # the first subspace has nothing to converge to
        return self.delta

    def descend_and_record(self, future: Tape) -> tuple[np.ndarray, History]:
        """The same descent. Returns the first twin at its end, and Delta on the way."""
        points = int(np.clip(4 * _BUFFER // self._run.k**2, 3, 200))
        counts = np.unique(np.linspace(len(future), self._lag(future), points).astype(int))
        pairs, deltas = self._descend(future, counts)
        return pairs[-1, 0], History(counts * self._run.clock.interval, deltas)

    def _lag(self, future: Tape) -> int:
        return math.ceil(self._head_start * len(future))

    def _descend(self, future: Tape, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        descent = Descent(future, self._starts[:1], self._correction)
        descent.back_to(future.cursor.index - self._lag(future))
        descent.join(self._starts[1:])
        pairs = descent.visit((future.cursor.index - counts).tolist())
        # Q is orthonormal, so Delta can be taken between the coefficients.
        bases = [orthonormal(pairs[..., columns]) for columns in self._subspaces]
        deltas = [nested_distances(basis[:, 0], basis[:, 1])[:, -1] for basis in bases]
        return pairs, np.stack(deltas, axis=1)
