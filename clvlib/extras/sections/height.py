"""The expression that defines a section, and how far an orbit has been from it."""

from typing import Any

import numpy as np

from ...diagnostics import spread_over
from ...systems.base import System, plain_parameters
from ...systems.formulas import Point
from .bounds import Range, is_plain, ranges

# An orbit runs away if its greatest distance from the section keeps growing.
FLIGHT_STEPS = 500  # over at least this many steps,
QUARTER_GROWTH = 1.1  # by this factor in each quarter of that time,
WHOLE_GROWTH = 5  # and by this factor in all


class Height:
    """How far an expression in the variables and t is above a value."""

    def __init__(self, system: System, expression: Any, value: float) -> None:
        parameters = plain_parameters(system)
        self._value, self._constants = value, np.array([*parameters.values()])
        if str(expression) in system.names:  # which saves importing SymPy
            self._terms: list[Any] = [("state", [], system.names.index(str(expression)))]
        else:
            from ...systems import derivation

            terms = derivation.Terms()
            terms.add(*derivation.read({"the section": expression}, system.names, [*parameters]))
            self._terms = terms.listed
        self.depends_on_time = any(kind == "time" for kind, _, _ in self._terms)
        self.is_plain = is_plain(self._terms)
        self.size = len(self._terms)

    def _at(self, times: np.ndarray, states: np.ndarray) -> Point:
        return Point(self._terms, self._constants, times, np.moveaxis(states, -1, 0))

    def __call__(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        at = self._at(times, states)
        kind, parts, _ = self._terms[-1]
        height = at(len(self._terms) - 1) - self._value + np.zeros(times.shape)
        if kind == "mod":  # so that a value of 0 is crossed, and not only touched
            height -= at(parts[1]) * np.round(height / at(parts[1]))
        return height

    def range(
        self, times: np.ndarray, states: np.ndarray, widths: np.ndarray, margin: np.ndarray
    ) -> Range:
        """From each point to the next, along the last axis of `times`. See `bounds.ranges`."""
        found = ranges(self._terms, self._at(times, states), widths, margin)
        kind, parts, _ = self._terms[-1]
        whole = found[-1]
        level: float | np.ndarray = self._value
        if kind == "mod":  # `turns` sees to its own jumps, so take the lap of the next crossing
            whole, modulus = (found[part] for part in parts)
            whole = whole._replace(is_smooth=whole.is_smooth & modulus.is_smooth)
            lap = np.abs(modulus.lower)
            level = self._value + lap * np.ceil((whole.lower - self._value) / lap)
        return whole._replace(lower=whole.lower - level, upper=whole.upper - level)

    def turns(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """From each point to the next, the most that a periodic function in it goes round."""
        at = self._at(times, states)
        most = np.zeros(len(times) - 1)
        for kind, parts, _ in self._terms:
            if kind in ("sin", "cos", "tan", "mod", "floor"):
                period = at(parts[1]) if kind == "mod" else 1 if kind == "floor" else 2 * np.pi
                turns = np.abs(np.diff(at(parts[0]) / period + 0 * times))
                most = np.fmax(most, np.nan_to_num(turns, posinf=0))
        return most


class HeightRecord:
    """How far the orbit has been from the section, at a few of its steps."""

    def __init__(self) -> None:
        self.lowest, self.highest, self._steps = np.inf, -np.inf, 0
        self._samples: list[np.ndarray] = []  # the number of the step, the time and the distance

    def note(self, times: np.ndarray, heights: np.ndarray) -> None:
        self.lowest = np.fmin.reduce(heights, initial=self.lowest)  # which passes over NaN
        self.highest = np.fmax.reduce(heights, initial=self.highest)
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
