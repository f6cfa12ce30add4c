"""The error bars of a result, along its window."""

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..inputs import require
from ..results import CovariantVectors
from .style import axes_or_new, color

MOST_POINTS = 2000


def error_bars(result: CovariantVectors, *, ax: Axes | None = None) -> Axes:
    """`result.errors` against time, a curve for each subspace.

    A long window is drawn in groups of points, each at its largest error, so that no spike is lost.
    """
    require("result", result, CovariantVectors)
    if result.errors is None:
        raise InputError("this result has no error bars: compute it with error_bars=True")
    ax, count = axes_or_new(ax), result.errors.shape[1]
    starts = np.arange(0, len(result.times), len(result.times) // MOST_POINTS + 1)
    for i, errors in enumerate(np.maximum.reduceat(result.errors, starts).T):
        ax.semilogy(result.times[starts], errors, color=color(i), lw=0.8, label=f"$i = {i + 1}$")
    handles = ax.get_lines()[-count:] if count <= 7 else []
    line = ax.axhline(result.settings["tolerance"], color="black", ls="--", lw=1, label="tolerance")
    ax.set(xlabel="$t$", ylabel=r"error bar $\Delta$")
    ax.legend(handles=[*handles, line], loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
