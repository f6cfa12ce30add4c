"""Symplectic splitting schemes for H = T(p) + V(q, t). The paper's is ABA864."""

import math
from typing import Any, NamedTuple

from .operands import Equations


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


def splitting(weights: Weights, equations: Equations, t: Any, z: list[Any], h: Any) -> list[Any]:
    """Drifts and kicks in turn. Time passes during the drifts."""
    drift = equations.drift
    assert drift
    z = _middle(weights, equations, t, drift(t, z, weights.drifts[0] * h), h)
    return drift(t, z, weights.drifts[-1] * h)


def vectors_ahead(
    weights: Weights, equations: Equations, t: Any, z: list[Any], h: Any
) -> list[Any]:
    """The same step, for vectors that have had its first drift, and leave with the next step's.

    That saves them one drift in each step. Only the state keeps the bits of `splitting`.
    """
    drift, n, end = equations.drift, equations.n, weights.drifts[0] * h
    assert drift
    z = _middle(weights, equations, t, drift(t, z[:n], end) + z[n:], h)
    return drift(t, z[:n], end) + drift(t, z, 2 * end)[n:]


def _middle(weights: Weights, equations: Equations, t: Any, z: list[Any], h: Any) -> list[Any]:
    """From the first kick to the last."""
    (drifts, kicks), drift, kick = weights, equations.drift, equations.kick
    assert drift and kick
    for i, b in enumerate(kicks):
        if i:
            z = drift(t, z, drifts[i] * h)
        z = kick(t + math.fsum(drifts[: i + 1]) * h, z, b * h)
    return z
