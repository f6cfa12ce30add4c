"""Figures of results, in one style. Each function draws on `ax`, or a new one, and returns it."""

from .curves import convergence, power_law, running_exponents
from .errors import error_bars
from .portraits import angle_histogram, colored_orbit, vectors_on_orbit
from .style import COLORS, panels, use_style

__all__ = [
    "COLORS",
    "angle_histogram",
    "colored_orbit",
    "convergence",
    "error_bars",
    "panels",
    "power_law",
    "running_exponents",
    "use_style",
    "vectors_on_orbit",
]
