"""The implicit Gauss-Legendre scheme of order 6, which is symplectic for any Hamiltonian."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from ...kernels.tracing import Value, fma, repeat
from .operands import Equations, moved

_ROOT = math.sqrt(15)
_A = [
    [5 / 36, 2 / 9 - _ROOT / 15, 5 / 36 - _ROOT / 30],
    [5 / 36 + _ROOT / 24, 2 / 9, 5 / 36 - _ROOT / 24],
    [5 / 36 + _ROOT / 30, 2 / 9 + _ROOT / 15, 5 / 36],
]
_B = [5 / 18, 4 / 9, 5 / 18]


def _largest(values: Sequence[Value]) -> Value:
    return functools.reduce(lambda a, b: a.call("maxnum", a, b), values).largest()


def _settle(update: Callable[[list[Value]], list[Any]], z: list[Value]) -> list[Value]:
    """Iterate three stage increments of `z` until rounding stops them; NaN if they diverge."""
    enough = 1e-11 * _largest([value.call("fabs", value) for value in z]) + 1e-300

    def iterate(turn: Value, values: list[Value]) -> tuple[Value, list[Any]]:
        previous, *old = values
        new = update(old)
        change = _largest([b.call("fabs", a - b) for a, b in zip(new, old, strict=True)])
        limit = fma(1e-11, _largest([b.call("fabs", b) for b in old]), enough)
        more = change.if_below(previous, change, change - limit)
        return turn.if_below(100.0, more, 0.0), [change, *new]

    change, *increments = repeat(iterate, [enough + math.inf, *(0.0 * value for value in z * 3)])
    limit = fma(1e-11, _largest([b.call("fabs", b) for b in increments]), enough)
    return [value * change.if_below(2 * limit, 1.0, math.nan) for value in increments]


def gauss6(equations: Equations, t: Any, z: list[Any], h: Any) -> list[Any]:
    n, field = equations.n, equations.field
    times = [t + math.fsum(row) * h for row in _A]

    def stages(start: list[Any], increments: list[Any]) -> list[list[Any]]:
        return [moved(start, 1.0, increments[i * n : (i + 1) * n]) for i in range(3)]

    def combine(rows: list[list[float]], slopes: list[list[Any]]) -> list[Any]:
        return [
            h * fma(a, u, fma(b, v, c * w))
            for a, b, c in rows
            for u, v, w in zip(*slopes, strict=True)
        ]

    def slopes(states: list[list[Any]], tangents: list[list[Any]]) -> list[list[Any]]:
        return [field(s, x + w) for s, x, w in zip(times, states, tangents, strict=True)]

    # The state settles first and alone, so that the orbit does not depend on the vectors.
    x, w = z[:n], z[n:]
    none: list[list[Any]] = [[], [], []]
    states = stages(x, _settle(lambda d: combine(_A, slopes(stages(x, d), none)), x))

    def tangent_update(d: list[Value]) -> list[Any]:
        return combine(_A, [slope[n:] for slope in slopes(states, stages(w, d))])

    tangents = stages(w, _settle(tangent_update, w)) if w else none
    return moved(z, 1.0, combine([_B], slopes(states, tangents)))
