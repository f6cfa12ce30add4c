"""Find where a function of the time and the state rises through zero, inside an orbit's steps."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from ...engine import Cursor, Run, require_memory
from ...integrators.controlled import ControlledSteps
from ...integrators.stepper import SAME_STEP, Batch, Timing
from .bounds import bulges

NUMBERS = 2**15  # in the states that are searched at one go
MOST_HALVINGS = 16  # of a step in which the orbit may touch the section
MOST_TURN = 1 / 12  # of a periodic function in the height, between two samples
MOST_ITERATIONS = 60  # of the search for a zero; even bisection would have reached rounding
ROOT_TOLERANCE = 1e-14  # relative; that search ends near rounding
MOST_MISS = 0.01  # of the rise over its step; a larger height at the zero shows a jump
LEAST_JUMP = 1e-6  # of the largest height; a smaller rise may be rounding, and is no jump

Function = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of times, and a state for each


class Arcs(NamedTuple):
    """Consecutive steps of the integrator. The last entry is only the end of the one before."""

    indices: np.ndarray  # of the interval in which each starts
    elapsed: np.ndarray  # the time since that interval began
    lengths: np.ndarray
    states: np.ndarray


def arcs_from(start: Cursor, length: int) -> Iterator[Arcs]:
    """All the steps of the next `length` intervals, in batches. The run must have no vectors."""
    return (_controlled_arcs if start.stepper.is_controlled else _fixed_arcs)(start, length)


def _fixed_arcs(start: Cursor, length: int) -> Iterator[Arcs]:
    run, dt, steps = start.run, start.run.clock.dt, start.run.clock.steps
    run.retime(Timing(dt, 1))  # each step is an interval to it
    walker = Cursor(run)
    walker.place(start.index * steps, start.x, np.empty((run.n, 0)))
    while left := (start.index + length) * steps - walker.index:
        count = min(left, NUMBERS // run.n + 2)
        indices, parts = np.divmod(walker.index + np.arange(count + 1), steps)
        path = walker.samples(count + 1, 1)
        walker.advance(count, path, counted=False)
        yield Arcs(indices, parts * dt, np.full(count + 1, dt), path.states)


def _controlled_arcs(start: Cursor, length: int) -> Iterator[Arcs]:
    run, stepper, walker = start.run, start.stepper, start
    assert isinstance(stepper, ControlledSteps)
    count, room = 1, NUMBERS // run.n + 2
    while left := start.index + length - walker.index:
        count, log, ahead = min(count, left), stepper.log_steps(room), walker.copy()
        ahead.advance(count, counted=False)
        if (taken := stepper.steps_logged()) < room:
            walker, log[taken] = ahead, [ahead.index, 0, 0, *ahead.state]
            rows = log[: taken + 1]
            yield Arcs(rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2], rows[:, 3:])
        elif count == 1:
            room = taken + 1
            require_memory(10 * room * run.n, "shorten interval", "the steps of one interval")
        count = max(1, count * room // (2 * taken))


class Brackets(NamedTuple):
    """Parts of steps. Each begins `left` into its step, with a height from `low` to `high`."""

    indices: np.ndarray  # these three as in `Arcs`
    elapsed: np.ndarray
    states: np.ndarray
    left: np.ndarray
    width: np.ndarray
    low: np.ndarray
    high: np.ndarray
    bulge: np.ndarray  # about how far the height strays from a straight line in between
    turns: np.ndarray  # of the fastest periodic function in the height

    @classmethod
    def of_steps(cls, arcs: Arcs, heights: np.ndarray, turns: np.ndarray) -> Self:
        """All the steps. The bulge of each is judged by how the height bends on either side."""
        width = arcs.lengths[:-1]
        bulge = bulges(heights, width)
        if len(width) < 3:  # too few to tell
            bulge += np.abs(heights).max()
        starts = arcs.indices[:-1], arcs.elapsed[:-1], arcs.states[:-1], np.zeros(len(width))
        return cls(*starts, width, heights[:-1], heights[1:], bulge, turns)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, is_wanted: np.ndarray) -> Self:
        rows = np.flatnonzero(is_wanted)
        return type(self)(*(array[rows] for array in self))

    def rises(self) -> np.ndarray:
        return (self.low <= 0) & (self.high > 0)

    def may_turn_back(self) -> np.ndarray:
        """Whether it may cross zero twice. The factor is four times what a parabola needs."""
        return np.abs(self.low) + np.abs(self.high) < 16 * self.bulge

    def may_cross(self) -> np.ndarray:
        return self.rises() | self.may_turn_back() | (self.turns > MOST_TURN)


class Crossings(NamedTuple):
    """Each lies some whole `steps` of dt, and then a `rest` of time, after point `indices`."""

    indices: np.ndarray
    steps: np.ndarray
    rest: np.ndarray
    states: np.ndarray
    times: np.ndarray
    starts: np.ndarray  # the time at which the integrator's step began

    def only(self, rows: np.ndarray) -> Self:
        return type(self)(*(array[rows] for array in self))


def start_times(run: Run, steps: Arcs | Brackets) -> np.ndarray:
    return steps.indices * run.clock.interval + steps.elapsed


class Search:
    """For the zeros of `height` inside brackets, by taking parts of their steps."""

    def __init__(self, run: Run, height: Function) -> None:
        self._run, self._height, self._batch = run, height, Batch(run.stepper, run.x0)

    def crossings(self, brackets: Brackets, largest: float | None = None) -> Crossings:
        """All the rises in these brackets, in the order of time. `largest` is a large height."""
        single, dt = self._with_one_rise(brackets), self._run.clock.dt
        offsets, states, miss = self._root(single)
        rise = single.high - single.low
        if largest is None:
            largest = np.nanmax(np.abs(brackets.high), initial=0)
        is_true = (np.abs(miss) < MOST_MISS * rise) | (rise < LEAST_JUMP * largest)
        steps = np.floor(single.elapsed / dt + SAME_STEP)
        rest = single.elapsed - steps * dt + offsets
        times = (single.indices * self._run.clock.steps + steps) * dt + rest
        order = np.argsort(times, kind="stable")
        starts = start_times(self._run, single)
        found = Crossings(single.indices, steps, rest, states, times, starts)
        return found.only(order[is_true[order]])

    def states_inside(self, brackets: Brackets, offsets: np.ndarray) -> np.ndarray:
        """At these times into the steps."""
        return self._batch.over(brackets.states, start_times(self._run, brackets), offsets)

    def _inside(self, brackets: Brackets, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The heights and states at these times into the steps."""
        states = self.states_inside(brackets, offsets)
        return self._height(start_times(self._run, brackets) + offsets, states), states

    def _with_one_rise(self, brackets: Brackets) -> Brackets:
        """Halve the brackets until each is seen to hold one crossing or none."""
        needed = np.maximum(brackets.turns / MOST_TURN, 1).sum()
        numbers = 20 * needed * (self._run.n + 8)  # a bracket is copied several times
        require_memory(numbers, "its expression changes too fast", "the section's search")
        single: list[Brackets] = []
        while True:
            must_halve = brackets.turns > MOST_TURN
            # An orbit that lies inside the section shows noise, which would never be resolved.
            if len(single) < MOST_HALVINGS and len(must_halve) < 100 + 10 * needed:
                must_halve |= brackets.may_turn_back()
            single.append(brackets.only(brackets.rises() & ~must_halve))
            if not must_halve.any():
                return Brackets.joined(single)
            whole = brackets.only(must_halve)
            half = whole._replace(width=whole.width / 2, turns=whole.turns / 2)
            middle, _ = self._inside(half, half.left + half.width)
            bulge = np.fmax(whole.bulge, np.abs(middle - (whole.low + whole.high) / 2)) / 4
            first = half._replace(high=middle, bulge=bulge)
            second = half._replace(low=middle, bulge=bulge, left=half.left + half.width)
            brackets = Brackets.joined([first, second])

    def _root(self, brackets: Brackets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The offset, state and height at each zero, by the Illinois rule of false position."""
        offsets, (heights, states) = brackets.left.copy(), self._inside(brackets, brackets.left)
        todo, brackets = np.flatnonzero(brackets.low), brackets.only(brackets.low)
        older, newer = brackets.left, brackets.left + brackets.width
        older_height, newer_height = brackets.low, brackets.high
        for _ in range(MOST_ITERATIONS):
            if not todo.size:
                break
            guess = newer - newer_height * (newer - older) / (newer_height - older_height)
            offsets[todo] = guess = np.fmax(guess, brackets.left + 1e-16 * brackets.width)
            height, states[todo] = self._inside(brackets, guess)
            heights[todo], has_passed = height, np.sign(height) != np.sign(newer_height)
            older = np.where(has_passed, newer, older)
            older_height = np.where(has_passed, newer_height, older_height / 2)
            more = np.abs(height) > ROOT_TOLERANCE * (brackets.high - brackets.low)
            more &= np.abs(guess - newer) > ROOT_TOLERANCE * (brackets.left + brackets.width)
            todo, brackets = todo[more], brackets.only(more)
            older, older_height = older[more], older_height[more]
            newer, newer_height = guess[more], height[more]
        return offsets, states, heights
