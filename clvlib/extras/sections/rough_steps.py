"""Find the crossings that a kink, a jump or a narrow bump of the expression hides in a step."""

from typing import NamedTuple, Self

import numpy as np

from ...engine import Run, require_memory
from .bounds import bulges
from .crossings import MOST_TURN, Arcs, Brackets, Crossings, Search, start_times
from .height import Height

PARTS = 8  # into which a rough piece of a step is divided
SHORTEST_PART = 1e-8  # of the usual step; a shorter part is not divided again
TIME_ROUNDING = 1e-13  # nor is one that is shorter than this, relative to the time
MARGIN = 4.0  # times what a parabola strays from its chord, as in `Brackets.may_turn_back`
MOST_STEPS = 512  # that are searched at one go
MOST_PIECES = 100  # at one time, for each step or part of a turn that is searched
ON_THE_VALUE = 1e-4  # of a jump; an end of it that is nearer to the value lies on the value
POLE = 1e100  # a wider range than this holds one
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
            bounds = height.range(times, arcs.states, steps.width, np.array(MARGIN))
            is_rough = ~bounds.is_smooth & (bounds.lower <= 0) & (bounds.upper >= 0)
        return cls(steps.only(is_rough), times[1:][is_rough], arcs.states[1:][is_rough])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        brackets, times, states = zip(*parts, strict=True)
        return cls(Brackets.joined([*brackets]), np.concatenate(times), np.concatenate(states))


class RoughSearch:
    """Divides rough steps until their parts are smooth. `first_doubt` is a time when it failed."""

    def __init__(self, run: Run, height: Height, search: Search) -> None:
        self._run = run
        self._height = height
        self._search = search
        self.first_doubt = np.inf

    def completed(self, found: Crossings, rough: RoughSteps) -> Crossings:
        """What was `found`, except in those steps where the parts show more crossings."""
        for start in range(0, len(rough.end_times), MOST_STEPS):
            rows = slice(start, start + MOST_STEPS)
            brackets = Brackets._make(array[rows] for array in rough.brackets)
            some = RoughSteps(brackets, rough.end_times[rows], rough.end_states[rows])
            found = _with_more(found, self._crossings(some))
        return found

    def _crossings(self, rough: RoughSteps) -> Crossings:
        needed = np.maximum(rough.brackets.turns / MOST_TURN, 1).sum()
        heights = np.abs([rough.brackets.low, rough.brackets.high])
        usual_height = np.median(np.nan_to_num(heights).max(axis=0))
        brackets: list[Brackets] = []
        while count := len(rough.end_times):
            if count > MOST_PIECES * needed:
                self._doubt(rough.end_times)
                break
            numbers = count * PARTS * (4 * self._run.n + 3 * self._height.size + 30)
            require_memory(numbers, "its expression changes too fast", "the section's search")
            ready, rough = self._divided(rough)
            brackets += ready
        more = self._search.crossings(Brackets.joined(brackets), usual_height)
        gaps = np.diff(more.times, prepend=-np.inf)
        return more.only(gaps > SAME_CROSSING * self._run.clock.dt + TIME_ROUNDING * more.times)

    def _divided(self, rough: RoughSteps) -> tuple[list[Brackets], RoughSteps]:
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
        lower, upper, is_smooth = (array.ravel() for array in bounds)
        parts = parts._replace(
            left=offsets,
            width=widths.ravel(),
            low=heights[:, :-1].ravel(),
            high=heights[:, 1:].ravel(),
            bulge=np.where(is_smooth, bulges(heights, widths).ravel(), 0),
            turns=parts.turns / PARTS,
        )
        is_rough = ~is_smooth & (lower <= 0) & (upper >= 0)
        is_left = is_rough & ~is_last.ravel()
        is_sharp = is_rough & is_last.ravel()
        ends = times[:, 1:].ravel()[is_left], states[:, 1:].reshape(-1, self._run.n)[is_left]
        on_jumps = self._on_jumps(parts.only(is_sharp), lower[is_sharp], upper[is_sharp])
        ready = parts.only(~is_left & parts.may_cross())
        return [ready, on_jumps], RoughSteps(parts.only(is_left), *ends)

    def _on_jumps(self, parts: Brackets, lower: np.ndarray, upper: np.ndarray) -> Brackets:
        """Of parts too short to divide, those that jump onto the value or off it, as `mod` does."""
        low, high = parts.low, parts.high
        rises_from_it = (high > 0) & (high < ON_THE_VALUE * low)
        rises_to_it = (low < 0) & (low > ON_THE_VALUE * high)
        is_crossing = rises_from_it | rises_to_it

        is_at_an_edge = (np.isnan(low) & (high > 0)) | ((low <= 0) & np.isnan(high))
        is_no_jump = (10 * np.abs(high - low) < upper - lower) & (upper - lower < POLE)
        has_a_spike = ((low > 0) == (high > 0)) & (lower < 0) & (upper > 0) & is_no_jump
        self._doubt(start_times(self._run, parts)[(is_at_an_edge | has_a_spike) & ~is_crossing])

        # A bracket that starts at zero has its crossing there, and this one passes for no jump.
        left = parts.left + parts.width * rises_from_it
        exact = parts._replace(left=left, low=np.zeros_like(low), high=np.full_like(low, np.inf))
        return exact.only(is_crossing)

    def _doubt(self, times: np.ndarray) -> None:
        self.first_doubt = times.min(initial=self.first_doubt)


def _with_more(found: Crossings, more: Crossings) -> Crossings:
    steps, counts = np.unique(more.starts, return_counts=True)
    known = np.sort(found.starts)
    gained = steps[counts > known.searchsorted(steps, "right") - known.searchsorted(steps)]
    kept = found.only(~np.isin(found.starts, gained)), more.only(np.isin(more.starts, gained))
    both = Crossings(*map(np.concatenate, zip(*kept, strict=True)))
    return both.only(np.argsort(both.times, kind="stable"))
