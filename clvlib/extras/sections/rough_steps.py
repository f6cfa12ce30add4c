"""Search again those steps in which the expression has a kink, a jump or a narrow bump."""

from typing import NamedTuple, Self

import numpy as np

from ...engine import Run, require_memory
from .bounds import POLE, Range, bulges
from .crossings import LEAST_JUMP, MOST_TURN, Arcs, Brackets, Crossings, Search, start_times
from .height import Height

PARTS = 8  # into which a rough piece of a step is divided
SHORTEST_PART = 1e-8  # of the usual step; a shorter part is not divided again
TIME_ROUNDING = 1e-13  # nor is one that is shorter than this, relative to the time
MARGIN = 4.0  # times what a parabola strays from its chord, as in `Brackets.may_turn_back`
MOST_STEPS = 512  # that are searched at one go
MOST_PIECES = 100  # at one time, for each step or part of a turn that is searched
MOST_DRIFT = 100  # times the change over the parts beside it; a larger change is a jump
NEAR_THE_END = 1e-3  # of a jump, if that may end exactly on the value, as sqrt(mod) does
SAME_CROSSING = 1e-7  # of the usual step; between nearer ones, only rounding has fallen back


class RoughSteps(NamedTuple):
    """Steps or parts of them, in which the height is not smooth and may reach zero."""

    brackets: Brackets
    end_times: np.ndarray  # a step that is taken again may end a little elsewhere
    end_states: np.ndarray

    @classmethod
    def among(cls, run: Run, arcs: Arcs, steps: Brackets, height: Height) -> Self:
        """`steps` are all those of the `arcs`."""
        times = start_times(run, arcs)
        is_rough = np.zeros(len(steps.width), bool)
        if not height.is_plain:
            is_rough = _is_rough(height.range(times, arcs.states, steps.width, np.array(MARGIN)))
        return cls(steps.only(is_rough), times[1:][is_rough], arcs.states[1:][is_rough])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        brackets, times, states = zip(*parts, strict=True)
        return cls(Brackets.joined([*brackets]), np.concatenate(times), np.concatenate(states))

    def some(self, rows: slice) -> Self:
        brackets = Brackets._make(array[rows] for array in self.brackets)
        return type(self)(brackets, self.end_times[rows], self.end_states[rows])


class RoughSearch:
    """Divides rough steps until their parts are smooth. `first_doubt` is a time when it failed."""

    def __init__(self, run: Run, height: Height, search: Search) -> None:
        self._run = run
        self._height = height
        self._search = search
        self.first_doubt = np.inf

    def corrected(self, found: Crossings, rough: RoughSteps) -> Crossings:
        """What was `found`, except in the steps whose parts show another number of crossings."""
        for start in range(0, len(rough.end_times), MOST_STEPS):
            some = rough.some(slice(start, start + MOST_STEPS))
            finer, given_up = self._crossings(some)
            steps = np.setdiff1d(start_times(self._run, some.brackets), given_up)
            wrong = steps[_counts(finer, steps) != _counts(found, steps)]
            kept = found.only(~np.isin(found.starts, wrong))
            new = finer.only(np.isin(finer.starts, wrong))
            found = Crossings(*map(np.concatenate, zip(kept, new, strict=True)))
        return found.only(np.argsort(found.times, kind="stable"))

    def _crossings(self, rough: RoughSteps) -> tuple[Crossings, np.ndarray]:
        """Also the starts of the steps that had too many rough parts."""
        needed = np.maximum(rough.brackets.turns / MOST_TURN, 1).sum()
        heights = np.abs([rough.brackets.low, rough.brackets.high])
        usual_height = float(np.median(np.nan_to_num(heights, posinf=0).max(axis=0)))
        brackets: list[Brackets] = []
        while 0 < (count := len(rough.end_times)) <= MOST_PIECES * needed:
            numbers = count * PARTS * (4 * self._run.n + 3 * self._height.size + 30)
            require_memory(numbers, "its expression changes too fast", "the section's search")
            ready, rough = self._divided(rough, usual_height)
            brackets += ready
        self._doubt(rough.brackets)
        found = self._search.crossings(Brackets.joined(brackets), usual_height)
        gaps = np.diff(found.times, prepend=-np.inf)
        is_new = gaps > SAME_CROSSING * self._run.clock.dt + TIME_ROUNDING * found.times
        return found.only(is_new), start_times(self._run, rough.brackets)

    def _divided(self, rough: RoughSteps, usual_height: float) -> tuple[list[Brackets], RoughSteps]:
        """The parts that `Search` can take on, and those that are still rough."""
        whole = rough.brackets
        parts = Brackets._make(np.repeat(array, PARTS, axis=0) for array in whole)
        widths = parts.width.reshape(-1, PARTS) / PARTS
        offsets = (whole.left[:, None] + widths * np.arange(PARTS)).ravel()
        inner = self._search.states_inside(parts, offsets).reshape(*widths.shape, -1)
        states = np.concatenate([inner, rough.end_states[:, None]], axis=1)
        times = (start_times(self._run, parts) + offsets).reshape(widths.shape)
        times = np.column_stack([times, rough.end_times])

        shortest = np.maximum(SHORTEST_PART * self._run.clock.dt, TIME_ROUNDING * times[:, -1:])
        is_last = widths < shortest  # then nothing bends but rounding
        heights = self._height(times, states)
        bounds = self._height.range(times, states, widths, MARGIN * ~is_last)
        bounds = Range._make(array.ravel() for array in bounds)
        parts = parts._replace(
            left=offsets,
            width=widths.ravel(),
            low=heights[:, :-1].ravel(),
            high=heights[:, 1:].ravel(),
            bulge=np.where(bounds.is_smooth, bulges(heights, widths).ravel(), 0),
            turns=parts.turns / PARTS,
        )
        is_left = _is_rough(bounds) & ~is_last.ravel()
        is_sharp = _is_rough(bounds) & is_last.ravel()
        self._doubt(parts.only(is_sharp & _may_hide_a_rise(parts, bounds)))

        changes = np.nan_to_num(np.abs(np.diff(heights)))
        drift = MOST_DRIFT * np.repeat(np.sort(changes)[:, -2], PARTS)
        is_large = changes.ravel() > np.maximum(drift, LEAST_JUMP * usual_height)
        jumps = is_sharp & bounds.may_jump & is_large
        finite = jumps & (bounds.width < POLE)
        on_jumps = _on_jumps(parts.only(finite), drift[finite], bounds.lower[finite])
        ready = parts.only(~is_left & ~jumps & parts.may_cross())
        ends = times[:, 1:].ravel()[is_left], states[:, 1:].reshape(-1, self._run.n)[is_left]
        return [ready, on_jumps], RoughSteps(parts.only(is_left), *ends)

    def _doubt(self, parts: Brackets) -> None:
        self.first_doubt = start_times(self._run, parts).min(initial=self.first_doubt)


def _is_rough(bounds: Range) -> np.ndarray:
    return ~bounds.is_smooth & (bounds.lower <= 0) & (bounds.upper >= 0)


def _may_hide_a_rise(parts: Brackets, bounds: Range) -> np.ndarray:
    """At the edge of the expression's domain, or in a spike."""
    low, high = parts.low, parts.high
    is_at_an_edge = (np.isnan(low) & (high > 0)) | ((low <= 0) & np.isnan(high))
    passes_zero = (bounds.lower < 0) & (bounds.upper > 0) & ~bounds.may_jump
    return is_at_an_edge | (passes_zero & ((low > 0) == (high > 0)))


def _on_jumps(parts: Brackets, drift: np.ndarray, lowest: np.ndarray) -> Brackets:
    """The crossings where it jumps onto zero and rises, or rises to zero and jumps, like `mod`."""
    low, high = parts.low, parts.high
    is_near = (high < drift) | ((lowest == 0) & (high < NEAR_THE_END * low))
    rises_from_it = (high > 0) & is_near
    rises_to_it = ((low < 0) & (low > -drift)) | ((low == 0) & (high > 0))
    # A bracket that starts at zero has its crossing there, and this one passes for no jump.
    left = parts.left + parts.width * rises_from_it
    exact = parts._replace(left=left, low=np.zeros_like(low), high=np.full_like(low, np.inf))
    return exact.only(rises_from_it | rises_to_it)


def _counts(crossings: Crossings, steps: np.ndarray) -> np.ndarray:
    """How many there are in the steps that start at these times."""
    starts = np.sort(crossings.starts)
    return starts.searchsorted(steps, "right") - starts.searchsorted(steps)
