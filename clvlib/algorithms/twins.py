"""Two estimates side by side, and the distance Delta between them."""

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
    """Two frames on one orbit. A row of Delta has one entry for each dimension, 1 to k."""

    def __init__(self, cursor: Cursor, twin: Cursor, guide: Stretch = NO_STRETCH) -> None:
        self.cursor, self._twin, self._guide = cursor, twin, guide
        self._start, k = cursor.index, cursor.run.k
        self._every = k // 2 if k > 8 else 1  # keeps the comparing cheaper than the pass
        self._counts = [np.zeros(1, int)]
        self._deltas = [nested_distances(cursor.matrix(), twin.matrix())[None]]

    @property
    def elapsed(self) -> int:
        return self.cursor.index - self._start

    @property
    def delta(self) -> np.ndarray:
        return self._deltas[-1][-1]

    def history(self) -> History:
        times = np.concatenate(self._counts) * self.cursor.run.clock.interval
        return History(times, np.concatenate(self._deltas))

    def run_for(self, length: int) -> None:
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
        ours, theirs = self.cursor.samples(points + 1, every), self._twin.samples(points + 1, every)
        self.cursor.advance(points * every, ours, guide=self._guide)
        self._twin.advance(points * every, theirs, guide=self._guide, counted=False)
        deltas = nested_distances(ours.frames[1:], theirs.frames[1:])

        met = np.flatnonzero(until(deltas) if until else [])
        last = int(met[0]) if len(met) else points - 1
        stride = max(1, done // (500 * every))  # thins the record of a long wait
        shown = np.arange(last, -1, -stride)[::-1]
        self._counts.append(done + (shown + 1) * every)
        self._deltas.append(deltas[shown])
        if len(met):
            checkpoint.advance((last + 1) * every, guide=self._guide, counted=False)
            self.cursor = checkpoint
        return len(met) > 0


class BackwardTwins:
    """Two random sets of coefficients. A row of Delta has one entry for each subspace."""

    def __init__(self, run: Run, subspaces: list[slice], correction: Correction) -> None:
        self._run, self._subspaces, self._correction = run, subspaces, correction
        self._starts = run.random.coefficients(2, subspaces)

    def descend(self, future: Tape) -> np.ndarray:
        """Carry both from the end of `future` to its start, and note their `delta` there."""
        self.delta = self._descend(future, np.array([len(future)]))[1][-1]
        self.delta[0] = 0  # the first subspace has nothing to converge to
        return self.delta

    def descend_and_record(self, future: Tape) -> tuple[np.ndarray, History]:
        """The same descent. Returns the first twin at its end, and Delta on the way."""
        points = int(np.clip(4 * _BUFFER // self._run.k**2, 3, 200))
        counts = np.unique(np.linspace(len(future), 0, points).astype(int))
        pairs, deltas = self._descend(future, counts)
        return pairs[-1, 0], History(counts * self._run.clock.interval, deltas)

    def _descend(self, future: Tape, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        descent, found = Descent(future, self._starts, self._correction), []
        for count in counts:
            descent.back_to(future.cursor.index - int(count))
            found.append(descent.matrices())
        pairs = np.array(found)
        # Q is orthonormal, so Delta can be taken between the coefficients.
        bases = [orthonormal(pairs[..., columns]) for columns in self._subspaces]
        deltas = [nested_distances(basis[:, 0], basis[:, 1])[:, -1] for basis in bases]
        return pairs, np.stack(deltas, axis=1)
