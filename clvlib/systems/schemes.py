"""Integration schemes, each as one step of a state and its tangent vectors together.

`z` lists the coordinates of the state and then the rows of the tangent matrix. The same arithmetic
moves both, so the tangent map is the exact derivative of the discrete step.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from ..kernels.tracing import Value, fma, repeat

Field = Callable[[Any, list[Any]], list[Any]]  # (t, z) -> dz/dt
Shear = Callable[[Any, list[Any], Any], list[Any]]  # (t, z, h) -> z after a drift or a kick


def _mirrored(half: list[float], *middle: float) -> list[float]:
    return [*half, *middle, *reversed(half)]


# Blanes, Casas, Farrés, Laskar, Makazaga and Murua (2013): order 4, and more for small couplings.
_ABA_A = [
    0.0711334264982231177779387300061549964174,
    0.241153427956640098736487795326289649618,
    0.521411761772814789212136078067994229991,
    -0.333698616227678005726562603400438876027,
]
_ABA_B = [
    0.183083687472197221961703757166430291072,
    0.310782859898574869507522291054262796375,
    -0.0265646185119588006972121379164987592663,
    0.0653961422823734184559721793911134363710,
]
# Blanes and Moan (2002): order 6 when the kinetic energy is quadratic.
_SRKN_A = [
    *(0.0378593198406116, 0.102635633102435, -0.0258678882665587, 0.314241403071447),
    *(-0.130144459517415, 0.106417700369543, -0.00879424312851058),
]
_SRKN_B = [
    *(0.09171915262446165, 0.183983170005006, -0.05653436583288827, 0.004914688774712854),
    *(0.143761127168358, 0.328567693746804),
]
SPLITTINGS = {  # drifts, and the kicks between them
    "aba864": (_mirrored(_ABA_A), _mirrored(_ABA_B[:3], _ABA_B[3])),
    "srkn14a": (
        _mirrored(_SRKN_A, 1 - 2 * math.fsum(_SRKN_A)),
        _mirrored([*_SRKN_B, 0.5 - math.fsum(_SRKN_B)]),
    ),
}

_ROOT = math.sqrt(15)
_GAUSS_A = [
    [5 / 36, 2 / 9 - _ROOT / 15, 5 / 36 - _ROOT / 30],
    [5 / 36 + _ROOT / 24, 2 / 9, 5 / 36 - _ROOT / 24],
    [5 / 36 + _ROOT / 30, 2 / 9 + _ROOT / 15, 5 / 36],
]
_GAUSS_B = [5 / 18, 4 / 9, 5 / 18]


def splitting(name: str, drift: Shear, kick: Shear, t: Any, z: list[Any], h: Any) -> list[Any]:
    """Drifts and kicks in turn. Time passes during the drifts."""
    drifts, kicks = SPLITTINGS[name]
    for i, b in enumerate(kicks):
        z = drift(t, z, drifts[i] * h)
        z = kick(t + math.fsum(drifts[: i + 1]) * h, z, b * h)
    return drift(t, z, drifts[-1] * h)


def _add(z: Sequence[Any], h: Any, slope: Sequence[Any]) -> list[Any]:
    return [fma(h, s, value) for s, value in zip(slope, z, strict=True)]


def rk4(field: Field, t: Any, z: list[Any], h: Any) -> list[Any]:
    """The classical Runge-Kutta step."""
    total = slope = field(t, z)
    for fraction, weight in (0.5, 2.0), (0.5, 2.0), (1.0, 1.0):
        slope = field(t + fraction * h, _add(z, fraction * h, slope))
        total = _add(total, weight, slope)
    return _add(z, h / 6, total)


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


def gauss6(field: Field, n: int, t: Any, z: list[Any], h: Any) -> list[Any]:
    """Implicit Gauss-Legendre of order 6: symplectic for any Hamiltonian."""
    times = [t + math.fsum(row) * h for row in _GAUSS_A]

    def stages(start: list[Any], increments: list[Any]) -> list[list[Any]]:
        return [_add(start, 1.0, increments[i * n : (i + 1) * n]) for i in range(3)]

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
    states = stages(x, _settle(lambda d: combine(_GAUSS_A, slopes(stages(x, d), none)), x))

    def tangent_update(d: list[Value]) -> list[Any]:
        return combine(_GAUSS_A, [slope[n:] for slope in slopes(states, stages(w, d))])

    tangents = stages(w, _settle(tangent_update, w)) if w else none
    return _add(z, 1.0, combine([_GAUSS_B], slopes(states, tangents)))
