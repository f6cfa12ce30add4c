"""Figures of results, in one style.

Most functions draw on the Matplotlib axes `ax`, or on new ones, and return them. A subspace has
one colour in every figure: ``UNSTABLE`` and ``WEAK_UNSTABLE`` are warm, ``CENTER`` is green, and
``WEAK_STABLE`` and ``STABLE`` are cold. ``ACCENT`` and ``GREY`` are for everything else, and
``COLORS`` holds all seven.
"""

from .curves import both_methods, convergence, ensemble, error_bars, power_law, running_exponents
from .portraits import angle_histogram, colored_orbit, exponent_map, vectors_on_orbit
from .style import (
    ACCENT,
    CENTER,
    COLORS,
    GREY,
    STABLE,
    UNSTABLE,
    WEAK_STABLE,
    WEAK_UNSTABLE,
    legend_below,
    panels,
    time_mark,
    tolerance_line,
    use_style,
)

__all__ = [
    "both_methods",
    "convergence",
    "ensemble",
    "error_bars",
    "power_law",
    "running_exponents",
    "angle_histogram",
    "colored_orbit",
    "exponent_map",
    "vectors_on_orbit",
    "ACCENT",
    "CENTER",
    "COLORS",
    "GREY",
    "STABLE",
    "UNSTABLE",
    "WEAK_STABLE",
    "WEAK_UNSTABLE",
    "legend_below",
    "panels",
    "time_mark",
    "tolerance_line",
    "use_style",
]
