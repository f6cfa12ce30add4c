"""A window whose points are the crossings of a section."""

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...algorithms.ginelli import Window
from ...engine import Cursor, Run, require_memory
from ...errors import InputError, OrbitError
from ...geometry.subspaces import orthonormalise_blocks
from ...inputs import real
from ...integrators.stepper import Batch, Timings
from ...kernels.frames import from_panels, to_panels
from ...kernels.records import NO_FRAMES, Samples
from ...results import CovariantVectors
from .crossings import NUMBERS, Brackets, Crossings, Search, arcs_from, start_times
from .height import Height, HeightRecord
from .rough_steps import RoughSearch, RoughSteps

BARELY_MOVING = 1e-12  # the relative change in a step below which rounding can decide a crossing


class Section(Window):
    """A window that keeps the crossings of a section. After the search, they are `found`."""

    def __init__(self, run: Run, duration: float, every: int, section: Mapping[str, float]) -> None:
        super().__init__(run, duration, every)
        if not isinstance(section, Mapping) or len(section) != 1:
            raise InputError(f"section must have one entry, as {{'x': 0}} has, not {section!r}")
        if run.system.discrete:
            raise InputError(f"a {run.system.kind} steps over a section, and cannot land on it")
        if every != 1:
            raise InputError("section and every both choose the points: give one of the two")
        ((expression, value),) = section.items()
        self._run, self.name, self.value = run, str(expression), real("the section's value", value)
        self._height, self._duration = Height(run.system, expression, self.value), float(duration)
        self.points = 0  # the search checks the memory as it learns their number
        self.seam = self.length - 1  # the last interval may hold crossings beyond the duration
        self.overlap = float(duration) - self.seam * run.clock.interval
        self.settings["section"] = {self.name: self.value}

    def samples(self, cursor: Cursor) -> Samples:
        """The starts of the intervals that hold a crossing. The cursor stays where it is."""
        # A run without vectors searches faster, and leaves the records of this run as they are.
        run = cursor.run.without_vectors()
        scout = Cursor(run)
        scout.place(cursor.index, cursor.x, np.empty((run.n, 0)))
        self._search(scout)
        indices, self._slots = np.unique(self.found.indices, return_inverse=True)
        return cursor.samples_at(indices)

    def follow_orbit(self, cursor: Cursor) -> tuple[Samples, np.ndarray]:
        self._search(cursor)
        # The checks step on from each point, for which the start of its interval will do.
        return Samples(0, 1, self.found.states, NO_FRAMES, self.found.indices), self.found.times

    def _search(self, cursor: Cursor) -> None:
        run, record, pieces, count = self._run, HeightRecord(), [], 0
        start = cursor.index * run.clock.interval
        end = start + self._duration
        search = Search(cursor.run, self._height)
        rough_search = RoughSearch(cursor.run, self._height, search)
        with np.errstate(all="ignore"):
            for brackets, rough, share in self._pieces(cursor, record):
                crossings = rough_search.corrected(search.crossings(brackets), rough)
                # The last interval may reach beyond the duration.
                pieces.append(crossings.only(crossings.times <= end))
                count += len(pieces[-1][0])
                # A thousand crossings tell how many more there will be.
                expected = count / share if count > 1000 else count
                numbers = expected * (run.n + 4) * (run.k + 2)
                require_memory(numbers, "shorten duration or lower `k`")

        hint = (
            "For an angle a that keeps growing, use {'sin(a)': 0}, and for one that keeps falling, "
            "{'sin(-a)': 0}"
        )
        doubt = ""
        if rough_search.first_doubt <= end:
            doubt = (
                f"the section may have lost crossings, first near t = "
                f"{rough_search.first_doubt:.6g}, where {self.name} changes too sharply to be "
                "followed. Write the surface with a smooth expression"
            )
        if doubt and not count:
            raise OrbitError(doubt)
        if record.lowest > record.highest and not count:
            raise OrbitError(
                f"the orbit never crosses the section: {self.name} has no value anywhere on it"
            )
        if not count:
            raise OrbitError(
                f"the orbit never crosses the section: from t = {start:g} to {end:g}, {self.name} "
                f"stays between about {record.lowest + self.value:.4g} and "
                f"{record.highest + self.value:.4g}, and does not rise continuously through "
                f"{self.value:g}. Move the section or lengthen duration, or negate the expression "
                f"and its value to keep the points where it falls. {hint}"
            )
        run.warn(doubt)
        self.found = Crossings(*map(np.concatenate, zip(*pieces, strict=True)))
        if not self._height.depends_on_time:
            self._drop_those_at_rest()
        if self.name in run.system.names:
            self.found.states[:, run.system.names.index(self.name)] = self.value
        if record.runs_away(self.found.times[-1]):
            self._run.warn(
                f"the crossings stop at t = {self.found.times[-1]:.6g}, because {self.name} runs "
                f"away from {self.value:g} and does not come back. {hint}"
            )

    def _drop_those_at_rest(self) -> None:
        """An orbit that has come to rest on the section goes on crossing it by rounding."""
        run, times, states = self._run, self.found.times, self.found.states

        def is_at_rest(i: int) -> bool:
            step = run.clock.dt * run.dynamics.field(times[[i]], states[[i]])
            return bool((np.abs(step) <= BARELY_MOVING * np.abs(states[i])).all())

        if len(times) > 1 and is_at_rest(-1):
            count = max(1, bisect.bisect(range(len(times)), False, key=is_at_rest))
            self.found = Crossings._make(array[:count] for array in self.found)
            run.warn(
                f"the orbit comes to rest on the section near t = {times[count - 1]:.6g}. After "
                "that only rounding makes it cross, so those points are left out"
            )

    def _pieces(
        self, cursor: Cursor, record: HeightRecord
    ) -> Iterator[tuple[Brackets, RoughSteps, float]]:
        """The steps to search, in large batches, each with the share of the window that is done."""
        run, length = cursor.run, self.length
        run.progress.phase("section", length)
        waiting: list[Brackets] = []
        rough: list[RoughSteps] = []
        done = 0
        for arcs in arcs_from(cursor, length):
            times = start_times(run, arcs)
            heights = self._height(times, arcs.states)
            record.note(times, heights)
            steps = Brackets.of_steps(arcs, heights, self._height.turns(times, arcs.states))
            waiting.append(steps.only(steps.may_cross()))
            rough.append(RoughSteps.among(run, arcs, steps, self._height))
            run.progress.update(int(arcs.indices[-1]) - cursor.index - done)
            done = int(arcs.indices[-1]) - cursor.index
            is_full = sum(part.states.size for part in waiting) > NUMBERS / 4 or len(waiting) > 100
            is_full |= sum(part.end_states.size for part in rough) > 4 * NUMBERS
            if is_full or done == length:
                yield Brackets.joined(waiting), RoughSteps.joined(rough), max(done, 1) / length
                waiting.clear()
                rough.clear()

    def carry(self, result: CovariantVectors, blocks: list[slice]) -> CovariantVectors:
        """Move a result from the starts of the intervals onto the section."""
        run, found, slots = self._run, self.found, self._slots
        states, vectors, rates = result.states, result.vectors, result.growth_rates
        if len(slots) > len(vectors):  # some interval holds two crossings
            vectors = vectors[slots]
        batch, logarithms = Batch(run.stepper, run.x0), np.empty((len(slots), run.k))
        chunk = max(1, NUMBERS // run.n // run.k)
        for part in (slice(start, start + chunk) for start in range(0, len(slots), chunk)):
            frames, rest = to_panels(vectors[part]), found.rest[part]
            first = found.indices[part] * run.clock.steps
            whole_steps = Timings(run.clock.dt, found.steps[part], first)
            before = batch(states[slots[part]], whole_steps, frames)
            batch.over(before, found.times[part] - rest, rest, frames)
            vectors[part] = from_panels(frames, run.k)
            logarithms[part] = orthonormalise_blocks(vectors[part], blocks)
        growth, spans = np.diff(logarithms, axis=0), np.diff(found.indices) * run.clock.interval
        growth[spans > 0] += rates * spans[spans > 0, None]
        return replace(
            result,
            times=found.times,
            states=found.states,
            vectors=vectors,
            growth_rates=growth / np.diff(found.times)[:, None],
            errors=None if result.errors is None else result.errors[slots],
        )
