"""The two transients, stopped by the indirect method: when two independent estimates agree."""

import math
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import positive
from ..kernels.frames import from_panels
from .cursor import NO_ROWS, Cursor, Samples
from .descent import Descent, blocks, random_coefficients
from .geometry import nested_distances, orthonormal
from .results import History
from .run import Run
from .splitting import Splitting
from .tape import Tape

_BUFFER = 2**16  # numbers in the frames that are compared at one go


class Transients:
    """The stopping rule. A length of None is found; a number of intervals is obeyed."""

    def __init__(self, run: Run, multiplicities: Any, tolerance: Any, max_transient: Any) -> None:
        self.run, self.splitting = run, Splitting(run, multiplicities)
        self.tolerance = positive("tolerance", tolerance)
        if self.tolerance >= 1:
            raise InputError(f"tolerance must be below 1, like every Delta, not {tolerance}")
        if max_transient is not None:
            self.limit = run.count("max_transient", max_transient, or_zero=False)
        else:
            self.limit = max(100, (run.system.length or run.system.patience) // run.steps)

    def forward(self, cursor: Cursor, length: int | None, room: float) -> History:
        """Move `cursor` on until its frame spans the filtration, by at most `room` intervals."""
        self.run.progress.phase("forward transient", length)
        limit = int(min(self.limit, room))
        counts, deltas = self._race(cursor, limit if length is None else length, length is None)
        return self._conclude(counts, deltas, length)

    def forward_over_past(self, cursor: Cursor, length: int | None) -> History:
        """Give `cursor`, which stays at x0, the frame that the past of the orbit leads to."""
        run, past, states = self.run, Cursor(self.run, into_past=True), np.empty((0, self.run.n))
        run.progress.phase("forward transient")
        count = min(16, self.limit) if length is None else length
        while True:
            # Chaos would lead a forward integration away from x0, so these states guide it.
            extra = count - len(states)
            samples = Samples(past, extra + 1, 1, with_frames=False)
            past.advance(extra, samples)
            states = np.concatenate([samples.states[:0:-1], states])
            cursor.place(-count, states[0] if count else run.x0, run.random_frame())
            counts, deltas = self._race(cursor, count, False, states)
            worst = deltas[-1, self._columns()].max()
            if length is not None or worst < self.tolerance or count >= self.limit:
                cursor.place(0, run.x0, cursor.matrix())
                return self._conclude(counts, deltas, length)
            count = min(self._longer(count, worst), self.limit)

    def _columns(self) -> list[int]:
        return [j - 1 for j in self.splitting.boundaries]

    def _race(
        self, cursor: Cursor, limit: int, stop_early: bool, guide: np.ndarray = NO_ROWS
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run `cursor` beside a twin. Returns interval counts, and Delta for each dimension."""
        run, twin, start = self.run, cursor.twin(), cursor.index
        every = max(1, run.k // 2) if run.k > 8 else 1  # keeps the comparing cheaper than the pass
        counts, deltas = (
            [np.zeros(1, int)],
            [nested_distances(cursor.matrix(), twin.matrix())[None]],
        )
        has_gaps = self.splitting.boundaries != [run.n]
        while (done := cursor.index - start) < limit and (has_gaps or not stop_early):
            every = min(every, limit - done)
            wanted = min(max(128, done // 4), limit - done) // every
            points = max(1, min(wanted, _BUFFER // (run.n * run.k)))
            first, second = (Samples(c, points + 1, every) for c in (cursor, twin))
            cursor.advance(points * every, first, guide=guide[done:])
            twin.advance(points * every, second, guide=guide[done:], counted=False)
            delta = nested_distances(first.frames[1:], second.frames[1:])
            agreed = (delta[:, self._columns()] < self.tolerance).all(axis=1) & stop_early
            last = int(agreed.argmax()) if agreed.any() else points - 1
            shown = np.arange(last, -1, -max(1, done // (500 * every)))[::-1]  # thins long waits
            counts.append(done + (shown + 1) * every)
            deltas.append(delta[shown])
            if agreed.any():
                cursor.place(
                    start + int(counts[-1][-1]), first.states[last + 1], first.frames[last + 1]
                )
                break
        return np.concatenate(counts), np.concatenate(deltas)

    def _conclude(self, counts: np.ndarray, deltas: np.ndarray, length: int | None) -> History:
        if length is not None:
            self._doubt_if_short("forward", deltas[-1, self._columns()].max())
        elif self.splitting.boundaries != [self.run.n]:
            # Delta wanders after it has converged, and may be a little high at the last moment.
            fine = (deltas.min(axis=0) < self.tolerance) & (deltas[-1] < math.sqrt(self.tolerance))
            fine[self.run.n - 1 :] = True  # the whole space has nothing to converge to
            if stuck := {j + 1: deltas[-1, j] for j in self._columns() if not fine[j]}:
                self.splitting.give_up("forward", stuck, counts[-1], self.tolerance)
        return History(counts * self.run.interval, deltas[:, self._columns()])

    def backward(
        self, future: Tape, length: int | None, correct: bool
    ) -> tuple[np.ndarray, History]:
        """Lengthen `future` until coefficients carried back from its end forget their start."""
        run, splitting = self.run, self.splitting
        run.progress.phase("backward transient")
        limit = int(min(self.limit, run.room(future.start)))
        count = min(16, limit) * (len(splitting.boundaries) > 1) if length is None else length
        starts = random_coefficients(run, 2, splitting.multiplicities)

        def descend(points: int) -> tuple[np.ndarray, History]:
            descent = Descent(future, starts, splitting.multiplicities, correct)
            counts, frames = np.unique(np.linspace(count, 0, points).astype(int)), []
            for done in counts:
                descent.back_to(future.cursor.index - int(done))
                frames.append(descent.frames.copy())
            pairs = from_panels(np.array(frames), run.k)
            bases = [orthonormal(pairs[..., b]) for b in blocks(splitting.multiplicities)]
            deltas = [nested_distances(basis[:, 0], basis[:, 1])[:, -1] for basis in bases]
            return pairs[-1, 0], History(counts * run.interval, np.stack(deltas, axis=1))

        while True:
            future.record(count - len(future))
            delta = descend(1)[1].delta[-1, 1:]  # the first subspace has nothing to converge to
            worst = delta.max(initial=0.0)
            if length is not None:
                self._doubt_if_short("backward", worst)
                break
            if worst < self.tolerance:
                break
            if count < limit:
                count = min(self._longer(count, worst), limit)
            else:
                pairs = zip(splitting.boundaries, delta, strict=False)
                stuck = {j: value for j, value in pairs if value >= self.tolerance}
                splitting.give_up("backward", stuck, count, self.tolerance)
                starts = random_coefficients(run, 2, splitting.multiplicities)
        return descend(int(np.clip(4 * _BUFFER // run.k**2, 3, 200)))

    def _longer(self, count: int, delta: float) -> int:
        """The next length to try, if Delta goes on falling at the same rate."""
        reached, wanted = (max(1, -math.frexp(x)[1]) for x in (delta, self.tolerance))
        return math.ceil(count * min(2.0, 1.1 * (wanted + 1) / reached))

    def _doubt_if_short(self, phase: str, delta: float) -> None:
        if delta > math.sqrt(self.tolerance):
            self.run.doubts.append(
                f"the fixed {phase}_transient ends with Delta = {delta:.1e}, so the vectors are no "
                "more accurate than that: lengthen or omit it, or give multiplicities if some "
                "exponents are equal"
            )
