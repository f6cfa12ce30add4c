"""Poincaré sections: where an expression rises through a value, and the vectors there.

The orbit goes first and alone, and every step of the integrator is searched for crossings. The four
phases keep the vectors at the starts of the intervals that hold one, and these are then carried
onto the section.
"""

import bisect
import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...algorithms.ginelli import Window
from ...diagnostics import spread_over
from ...engine import Cursor, Run, require_memory
from ...engine.run import RandomVectors
from ...errors import InputError, OrbitError
from ...geometry.subspaces import orthonormalise_blocks
from ...inputs import real
from ...integrators.stepper import Batch, Timing
from ...kernels.frames import from_panels, to_panels
from ...kernels.records import NO_FRAMES, Extremes, Samples
from ...results import CovariantVectors
from ...systems.base import System
from ...systems.formulas import Point
from .crossings import NUMBERS, Brackets, Crossings, Search, arcs_from, start_times

BARELY_MOVING = 1e-12  # the relative change in a step below which rounding can decide a crossing
# An orbit runs away if, over this many steps, its greatest distance from the section grows by the
# first factor in each quarter of the time, and by the second in all.
FLIGHT_STEPS, QUARTER_GROWTH, WHOLE_GROWTH = 500, 1.1, 5


class Height:
    """How far an expression in the variables and t is above a value."""

    def __init__(self, system: System, expression: Any, value: float) -> None:
        parameters = system.parameter_values()
        self._value, self._constants = value, np.array([*parameters.values()])
        if str(expression) in system.names:  # which saves importing SymPy
            self._terms: list[Any] = [("state", [], system.names.index(str(expression)))]
        else:
            from ...systems import derivation

            terms = derivation.Terms()
            terms.add(*derivation.read({"the section": expression}, system.names, [*parameters]))
            self._terms = terms.listed
        self.depends_on_time = any(kind == "time" for kind, _, _ in self._terms)

    def __call__(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        at, (kind, parts, _) = Point(self._terms, self._constants, times, states.T), self._terms[-1]
        height = at(len(self._terms) - 1) - self._value + np.zeros(len(times))
        if kind == "mod":  # so that a value of 0 is crossed, and not only touched
            height -= at(parts[1]) * np.round(height / at(parts[1]))
        return height

    def turns(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """From each point to the next, the most that a periodic function in it goes round."""
        at, most = Point(self._terms, self._constants, times, states.T), np.zeros(len(times) - 1)
        for kind, parts, _ in self._terms:
            if kind in ("sin", "cos", "tan", "mod", "floor"):
                period = at(parts[1]) if kind == "mod" else 1 if kind == "floor" else 2 * np.pi
                turns = np.abs(np.diff(at(parts[0]) / period + 0 * times))
                most = np.fmax(most, np.nan_to_num(turns, posinf=0))
        return most


class Section(Window):
    """A window that keeps the crossings of a section. After the search, they are `found`."""

    def __init__(self, run: Run, duration: Any, every: Any, section: Any) -> None:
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
        self.settings["section"] = {self.name: self.value}

    def samples(self, cursor: Cursor) -> Samples:
        """The starts of the intervals that hold a crossing. The cursor stays where it is."""
        # A run without vectors searches faster, and leaves the records of this run as they are.
        run = copy.copy(cursor.run)
        run.k, run.units, run.stepper = 0, np.empty(0), run.stepper.for_vectors(0)
        run.random, run.extremes = RandomVectors(0, run.n, 0), Extremes.none(run.n, 0)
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
        run, record, pieces, count = self._run, _Heights(), [], 0
        start = cursor.index * run.clock.interval
        end = start + self._duration
        with np.errstate(all="ignore"):
            for crossings, share in self._pieces(cursor, record):
                # The last interval may reach beyond the duration.
                pieces.append([array[crossings.times <= end] for array in crossings])
                count += len(pieces[-1][0])
                # A thousand crossings tell how many more there will be.
                expected = count / share if count > 1000 else count
                numbers = expected * (run.n + 4) * (run.k + 2)
                require_memory(numbers, "shorten duration or lower `k`")

        hint = (
            "For an angle a that keeps growing, use {'sin(a)': 0}, and for one that keeps falling, "
            "{'sin(-a)': 0}"
        )
        if not count:
            raise OrbitError(
                f"the orbit never crosses the section: from t = {start:g} to {end:g}, {self.name} "
                f"stays between about {record.lowest + self.value:.4g} and "
                f"{record.highest + self.value:.4g}, and does not rise continuously through "
                f"{self.value:g}. Move the section or lengthen duration, or negate the expression "
                f"and its value to keep the points where it falls. {hint}"
            )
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

    def _pieces(self, cursor: Cursor, record: "_Heights") -> Iterator[tuple[Crossings, float]]:
        """The crossings in large batches, each with the share of the window that is done."""
        run, length = cursor.run, self.length
        run.progress.phase("section", length)
        search, waiting, done = Search(run, self._height), [], 0
        for arcs in arcs_from(cursor, length):
            times = start_times(run, arcs)
            heights = self._height(times, arcs.states)
            record.note(times, heights)
            waiting.append(Brackets.of_steps(arcs, heights, self._height.turns(times, arcs.states)))
            run.progress.update(int(arcs.indices[-1]) - cursor.index - done)
            done = int(arcs.indices[-1]) - cursor.index
            is_full = sum(part.states.size for part in waiting) > NUMBERS / 4 or len(waiting) > 100
            if is_full or done == length:
                yield search.crossings(Brackets.joined(waiting)), max(done, 1) / length
                waiting = []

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
            whole_steps = Timing(run.clock.dt, found.steps[part], first)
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


class _Heights:
    """How far the orbit has been from the section, at a few of its steps."""

    def __init__(self) -> None:
        self.lowest, self.highest, self._steps = np.inf, -np.inf, 0
        self._samples: list[np.ndarray] = []  # the number of the step, the time and the distance

    def note(self, times: np.ndarray, heights: np.ndarray) -> None:
        self.lowest = min(self.lowest, heights.min())
        self.highest = max(self.highest, heights.max())
        kept = spread_over(len(heights), 16)
        self._samples.append(np.array([self._steps + kept, times[kept], np.abs(heights[kept])]))
        self._steps += len(heights) - 1

    def runs_away(self, start: float) -> bool:
        """Whether, for hundreds of steps since `start`, it has gone ever farther than before."""
        steps, times, distances = np.concatenate(self._samples, axis=1)
        since = np.linspace(start, times[-1], 5)
        farthest = np.interp(since, times, np.fmax.accumulate(distances))
        is_long = self._steps - np.interp(start, times, steps) > FLIGHT_STEPS
        keeps_growing = (farthest[1:] > QUARTER_GROWTH * farthest[:-1]).all()
        return bool(is_long and keeps_growing and farthest[-1] > WHOLE_GROWTH * farthest[0])
