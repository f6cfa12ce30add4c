"""Where a section's expression is not smooth from one sample of the orbit to the next.

The steps resolve the state, but the expression can have a kink, a jump, a narrow bump or the edge
of its domain between them. There interval arithmetic bounds it. Elsewhere its samples do, since
they also know how its terms cancel.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...systems.formulas import CONDITIONS, Point, Term, apply

MOST_CHANGE = 0.5  # of the argument of sin, exp and their like, over which they are smooth
BESIDE_ZERO = -1e-300, 1e-300  # a pole or a cut has another value on each side
POLE = 1e100  # a range that reaches beyond this on both sides holds one
# Where a function has a kink, a pole or the end of its domain.
_SINGULAR: dict[str, tuple[float, ...]]
_SINGULAR = dict.fromkeys(["abs", "log", "log10", "power", "square"], (0.0,))
_SINGULAR |= dict.fromkeys(["asin", "acos", "acosh", "atanh"], (-1.0, 1.0))
_STAIRS = {"sign", "side", "floor", *CONDITIONS}
_JUMPING = {"mod", "atan2", *_STAIRS}


class Range(NamedTuple):
    """Of a term, from each sample to the next. It is NaN where the term has no value."""

    lower: np.ndarray
    upper: np.ndarray
    is_smooth: np.ndarray
    may_jump: np.ndarray  # it or a term in it, so that it need not take every value in the range

    @property
    def width(self) -> np.ndarray:
        return self.upper - self.lower

    def only(self, is_wanted: np.ndarray) -> "Range":
        return Range._make(array[is_wanted] for array in self)

    def is_far_from(self, point: float) -> np.ndarray:
        return np.maximum(self.lower - point, point - self.upper) >= self.width


def bulges(values: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """How far a smooth curve strays from the chords between its samples, along the last axis."""
    bends = np.zeros(values.shape)
    slopes = np.diff(values) / widths
    bends[..., 1:-1] = np.abs(np.diff(slopes)) / (widths[..., :-1] + widths[..., 1:])
    return np.fmax(bends[..., :-1], bends[..., 1:]) * widths**2 / 4


def is_plain(terms: list[Term]) -> bool:
    """Whether the expression has only sums and products, and so is as smooth as the orbit."""
    return all(kind in ("sum", "product") or not parts for kind, parts, _ in terms)


def ranges(terms: list[Term], at: Point, widths: np.ndarray, margin: np.ndarray) -> list[Range]:
    """Those of all the terms. A smooth one may stray from its samples by `margin` bulges."""
    found: list[Range] = []
    for position, (kind, parts, number) in enumerate(terms):
        values = at(position)
        if not np.ndim(values):
            constant = np.broadcast_to(values, widths.shape)
            always = np.ones(widths.shape, bool)
            found.append(Range(constant, constant, is_smooth=always, may_jump=~always))
            continue
        starts, ends = values[..., :-1], values[..., 1:]
        stray = margin * np.fmax(bulges(values, widths), 0)
        lower = np.minimum(starts, ends) - stray
        upper = np.maximum(starts, ends) + stray
        arguments = [found[part] for part in parts]
        is_smooth = np.isfinite(upper - lower)
        may_jump = np.zeros(widths.shape, bool)
        if parts:
            is_smooth &= _is_smooth(kind, arguments)
            if (is_rough := ~is_smooth).any():
                rough = [argument.only(is_rough) for argument in arguments]
                lower[is_rough], upper[is_rough] = _image(kind, rough, number)
                may_jump = is_rough if kind in _JUMPING else (lower < -POLE) & (upper > POLE)
                may_jump = np.any([may_jump, *(a.may_jump for a in arguments)], axis=0)
        found.append(Range(lower, upper, is_smooth, may_jump))
    return found


def _is_smooth(kind: str, arguments: list[Range]) -> np.ndarray:
    """Whether a function is close to a parabola while its arguments stay in these ranges."""
    first, last = arguments[0], arguments[-1]
    tests = [argument.is_smooth for argument in arguments]
    if kind in _SINGULAR:
        tests += map(first.is_far_from, _SINGULAR[kind])
    elif kind in _STAIRS:
        tests.append(np.equal(*_image(kind, arguments)))
    elif kind in ("min", "max"):
        tests.append((first.upper <= last.lower) | (last.upper <= first.lower))
    elif kind == "choose":
        tests.append(first.width == 0)
    elif kind == "mod":
        tests.append(~_wraps(first, last))
    elif kind == "divide":
        tests.append(last.is_far_from(0))
    elif kind == "pow":
        lower, upper = _image(kind, arguments)
        tests.append(upper - lower <= MOST_CHANGE * np.abs(lower))
    elif kind in ("tan", "atan2"):
        lower, upper = _image(kind, arguments)
        tests.append(upper - lower < MOST_CHANGE)
    elif kind not in ("sum", "product"):
        tests.append(first.width < MOST_CHANGE)
    return functools.reduce(np.logical_and, tests)


def _wraps(value: Range, modulus: Range) -> np.ndarray:
    return np.not_equal(*np.floor(_image("divide", [value, modulus])))


def _image(kind: str, arguments: list[Range], exponent: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of a function on these ranges."""
    first, last = arguments[0], arguments[-1]
    if kind == "sum":
        lower, upper = np.sum([argument[:2] for argument in arguments], axis=0)
        return lower, upper
    if kind == "product":
        product = first[:2]
        for factor in arguments[1:]:
            product = _extremes(np.multiply, [product, factor[:2]])
        return product
    points = [_candidates(kind, argument) for argument in arguments]
    if kind in ("power", "square"):
        return _extremes(lambda base: base**exponent, points)
    lower, upper = _extremes(functools.partial(apply, kind), points)
    if kind == "mod":
        wraps = _wraps(first, last)
        lower = np.where(wraps, np.minimum(last.lower, 0), lower)
        upper = np.where(wraps, np.maximum(last.upper, 0), upper)
    elif kind == "tan":
        has_pole = np.round(first.lower / np.pi) < np.round(first.upper / np.pi)
        lower = np.where(has_pole, -np.inf, lower)
        upper = np.where(has_pole, np.inf, upper)
    return lower, upper


def _candidates(kind: str, argument: Range) -> tuple[np.ndarray, ...]:
    """The values of one argument at which the function may be lowest or highest."""
    inner: list[float | np.ndarray] = [*_SINGULAR.get(kind, ())]
    if kind in ("sin", "cos"):
        phase = np.pi / 2 if kind == "sin" else 0.0
        peak = phase + np.pi * np.ceil((argument.lower - phase) / np.pi)
        inner += [peak, peak + np.pi]
    elif kind in ("power", "pow", "divide", "atan2", "cosh"):
        inner += BESIDE_ZERO
    return *argument[:2], *(np.clip(point, argument.lower, argument.upper) for point in inner)


def _extremes(
    function: Callable[..., np.ndarray], points: list[tuple[np.ndarray, ...]]
) -> tuple[np.ndarray, np.ndarray]:
    values = [function(*corner) for corner in itertools.product(*points)]
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)
