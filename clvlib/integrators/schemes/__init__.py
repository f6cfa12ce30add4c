"""Integration schemes, each as one step of a state and its tangent vectors together.

A scheme is a function (equations, t, z, h) -> z. `z` lists the coordinates of the state and then
those of each tangent vector, or of several in SIMD lanes. The same arithmetic moves them all, so
the tangent map is the exact derivative of the discrete step.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from .gauss import gauss6
from .operands import Equations
from .runge_kutta import rk4
from .splitting import ABA864, SRKN14A, splitting


def iterate(equations: Equations, t: Any, z: list[Any], h: Any) -> list[Any]:
    """The right sides of a map are already its step."""
    return equations.field(t, z)


# Symplectic and of order 4 or more, which is what `control.verified` relies on.
VERIFIABLE = "gauss6", "aba864", "srkn14a"
SPLITTINGS = {"aba864": ABA864, "srkn14a": SRKN14A}

SCHEMES: dict[str, Callable[[Equations, Any, list[Any], Any], list[Any]]] = {
    "map": iterate,
    "rk4": rk4,
    "gauss6": gauss6,
    **{name: partial(splitting, weights) for name, weights in SPLITTINGS.items()},
}
