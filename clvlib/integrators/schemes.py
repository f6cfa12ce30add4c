"""The schemes with fixed steps, and the table `SCHEMES` that lists them.

A scheme is a function `step(equations, t, z, h)` that returns the new `z`. That is a list: the
coordinates of the state, and then those of the tangent vectors, of which several lie side by side
in SIMD lanes. The same arithmetic moves them all, so the tangent map is the exact derivative of the
discrete step.

To add a scheme, write its step in this file and give it a row in `SCHEMES`. Its numbers are traced
into machine code (see `kernels.tracing`), so it may do arithmetic on them, but it may not use
`if` or `while` on them. `Value.if_below` and `repeat` take their place, as in `gauss6`.
A splitting scheme needs only its `Weights`. These schemes serve systems that have equations. A
chain reads the same `Weights`, and has any other scheme only if `runge_kutta` lists its tableau.
The fixed steps of any other system are taken by the loops in `looped`, which know only RK4.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..kernels.frames import NOT_ZERO
from ..kernels.tracing import Value, fma, repeat

Shear = Callable[[Any, list[Any], Any], list[Any]]  # (t, z, h) -> z


class Equations(NamedTuple):
    """A system as a scheme sees it. Only a separable Hamiltonian has a drift and a kick."""

    n: int  # how many entries of z are the state
    field: Callable[[Any, list[Any]], list[Any]]  # (t, z) -> dz/dt
    drift: Shear | None = None
    kick: Shear | None = None
    divergence: Callable[[Any, list[Any]], Any] | None = None  # (t, z); None where it is zero


def moved(z: Sequence[Any], h: Any, slope: Sequence[Any]) -> list[Any]:
    """z + h * slope."""
    return [fma(h, s, value) for s, value in zip(slope, z, strict=True)]


def rk4(equations: Equations, t: Any, z: list[Any], h: Any) -> list[Any]:
    """The classical Runge-Kutta scheme, of order 4."""
    total = slope = equations.field(t, z)
    for fraction, weight in (0.5, 2.0), (0.5, 2.0), (1.0, 1.0):
        slope = equations.field(t + fraction * h, moved(z, fraction * h, slope))
        total = moved(total, weight, slope)
    return moved(z, h / 6, total)


_ROOT = math.sqrt(15)
GAUSS_A = [
    [5 / 36, 2 / 9 - _ROOT / 15, 5 / 36 - _ROOT / 30],
    [5 / 36 + _ROOT / 24, 2 / 9, 5 / 36 - _ROOT / 24],
    [5 / 36 + _ROOT / 30, 2 / 9 + _ROOT / 15, 5 / 36],
]
GAUSS_B = [5 / 18, 4 / 9, 5 / 18]
SETTLED = 1e-11  # a relative change below this is rounding, once it no longer falls
MOST_ITERATIONS = 100.0


def _largest(values: Sequence[Value]) -> Value:
    return functools.reduce(lambda a, b: a.call("maxnum", a, b), values).largest()


def _settle(update: Callable[[list[Value]], list[Any]], z: list[Value]) -> list[Value]:
    """Iterate three stage increments of `z` until rounding stops them; NaN if they diverge."""
    enough = SETTLED * _largest([value.call("fabs", value) for value in z]) + NOT_ZERO

    def iterate(turn: Value, values: list[Value]) -> tuple[Value, list[Any]]:
        previous, *old = values
        new = update(old)
        change = _largest([b.call("fabs", a - b) for a, b in zip(new, old, strict=True)])
        limit = fma(SETTLED, _largest([b.call("fabs", b) for b in old]), enough)
        more = change.if_below(previous, change, change - limit)
        return turn.if_below(MOST_ITERATIONS, more, 0.0), [change, *new]

    change, *increments = repeat(iterate, [enough + math.inf, *(0.0 * value for value in z * 3)])
    limit = fma(SETTLED, _largest([b.call("fabs", b) for b in increments]), enough)
    return [value * change.if_below(2 * limit, 1.0, math.nan) for value in increments]


def gauss6(equations: Equations, t: Any, z: list[Any], h: Any) -> list[Any]:
    """The implicit Gauss-Legendre scheme of order 6, which is symplectic for any Hamiltonian."""
    n, field = equations.n, equations.field
    times = [t + math.fsum(row) * h for row in GAUSS_A]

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
    states = stages(x, _settle(lambda d: combine(GAUSS_A, slopes(stages(x, d), none)), x))

    def tangent_update(d: list[Value]) -> list[Any]:
        return combine(GAUSS_A, [slope[n:] for slope in slopes(states, stages(w, d))])

    tangents = stages(w, _settle(tangent_update, w)) if w else none
    return moved(z, 1.0, combine([GAUSS_B], slopes(states, tangents)))


class Weights(NamedTuple):
    """Fractions of a step: the drifts, and the kicks between them."""

    drifts: list[float]
    kicks: list[float]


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
    0.0378593198406116,
    0.102635633102435,
    -0.0258678882665587,
    0.314241403071447,
    -0.130144459517415,
    0.106417700369543,
    -0.00879424312851058,
]
_SRKN_B = [
    0.09171915262446165,
    0.183983170005006,
    -0.05653436583288827,
    0.004914688774712854,
    0.143761127168358,
    0.328567693746804,
]
ABA864 = Weights(_mirrored(_ABA_A), _mirrored(_ABA_B[:3], _ABA_B[3]))
SRKN14A = Weights(
    _mirrored(_SRKN_A, 1 - 2 * math.fsum(_SRKN_A)),
    _mirrored([*_SRKN_B, 0.5 - math.fsum(_SRKN_B)]),
)


def drift_and_kick(
    weights: Weights, equations: Equations, t: Any, z: list[Any], h: Any
) -> list[Any]:
    """A step of a splitting scheme, for H = T(p) + V(q, t). Time passes during the drifts."""
    (drifts, kicks), drift, kick = weights, equations.drift, equations.kick
    assert drift and kick
    for i, b in enumerate(kicks):
        z = drift(t, z, drifts[i] * h)
        z = kick(t + math.fsum(drifts[: i + 1]) * h, z, b * h)
    return drift(t, z, drifts[-1] * h)


class Scheme(NamedTuple):
    """A row of `SCHEMES`."""

    step: Callable[[Equations, Any, list[Any], Any], list[Any]]
    needs: str = "flow"  # what a system must be, in the words of `schemes_for`
    is_symplectic: bool = False  # `verified_steps` assumes that such a scheme has order 4 or more
    weights: Weights | None = None  # of a splitting scheme
    is_implicit: bool = False  # it iterates, so a scan cannot give each orbit a lane


def _splitting(weights: Weights, needs: str) -> Scheme:
    return Scheme(functools.partial(drift_and_kick, weights), needs, True, weights)


# Add a new scheme at the end, since the order decides the defaults. The paper's scheme is ABA864.
SCHEMES = {
    "map": Scheme(lambda equations, t, z, h: equations.field(t, z), needs="map"),
    "aba864": _splitting(ABA864, needs="separable"),
    "srkn14a": _splitting(SRKN14A, needs="quadratic"),
    "rk4": Scheme(rk4),
    "gauss6": Scheme(gauss6, is_symplectic=True, is_implicit=True),
}


def schemes_for(*traits: str) -> tuple[str, ...]:
    """The names of the schemes that suit a system with these traits, with its default first.

    A system is a "map" or a "flow". A flow may also be "hamiltonian", then "separable" if
    H = T(p) + V(q, t), and then "quadratic" if T is.
    """
    names = [name for name, scheme in SCHEMES.items() if scheme.needs in traits]
    if "hamiltonian" in traits:
        names.sort(key=lambda name: not SCHEMES[name].is_symplectic)
    return tuple(names)
