"""The classical Runge-Kutta scheme, of order 4."""

from typing import Any

from .operands import Equations, moved


def rk4(equations: Equations, t: Any, z: list[Any], h: Any) -> list[Any]:
    total = slope = equations.field(t, z)
    for fraction, weight in (0.5, 2.0), (0.5, 2.0), (1.0, 1.0):
        slope = equations.field(t + fraction * h, moved(z, fraction * h, slope))
        total = moved(total, weight, slope)
    return moved(z, h / 6, total)
