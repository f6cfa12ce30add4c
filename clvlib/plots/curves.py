"""Convergence of subspaces and of exponents against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..inputs import require, whole
from ..results import Convergence, CovariantVectors, Spectrum
from .style import axes_or_new, color

FLOOR = 1e-16  # anything smaller is rounding or an exact zero, and is drawn here


def convergence(
    result: Convergence | CovariantVectors,
    which: str | None = None,
    *,
    ax: Axes | None = None,
    loglog: bool = False,
    until: float = np.inf,
    subspaces: Sequence[int] | None = None,
    tolerance: float | None = None,
) -> Axes:
    """Delta against time: a thin curve for each seed, their log-mean thick, the threshold dashed.

    Parameters
    ----------
    which : str
        For a `Convergence`, "indirect" (the default) or "direct". For `CovariantVectors`, the
        transient: "forward" (the default) or "backward".
    loglog : bool
        Make time logarithmic too.
    until : float
        The last time shown.
    subspaces : sequence of int, optional
        Those to draw, counted from 0. The legend counts from 1, as the paper does. By default all,
        except the first in a backward run, whose Delta is zero by construction.
    tolerance : float, optional
        Where the threshold is drawn: by default the result's own, or 1e-12.
    """
    require("result", result, Convergence, CovariantVectors)
    if isinstance(result, Convergence):
        direction, times, delta = result.direction, result.times, result.delta(which or "indirect")
    elif which in (None, "forward", "backward"):
        direction = which or "forward"
        history = result.forward_delta if direction == "forward" else result.backward_delta
        times, delta = history.times, history.delta[None]
    else:
        raise InputError(f"which must be 'forward' or 'backward' for this result, not {which!r}")

    ax, count = axes_or_new(ax), delta.shape[2]
    loglog = loglog and times[-1] > 0  # a transient of no length has only the time 0
    shown = (times <= until) & ((times > 0) | (not loglog))
    times, delta = times[shown], np.maximum(delta[:, shown], FLOOR)
    if subspaces is None:
        first = 1 if direction == "backward" and count > 1 else 0
        subspaces = range(first, count)
    subspaces = [whole("each of subspaces", i, 0, count - 1) for i in subspaces]
    few = len(subspaces) <= 7
    for i in subspaces:
        # In a Hamiltonian system the later curves retrace the earlier: dashes let both show.
        dashed = few and 2 * i + (2 if direction == "forward" else 0) > count
        if len(delta) > 1:
            ax.plot(times, delta[:, :, i].T, color=color(i), linewidth=0.4, alpha=0.3)
        ax.plot(
            times,
            np.exp(np.log(delta[:, :, i]).mean(axis=0)),
            color=color(i),
            linewidth=2 if few else 0.8,
            linestyle=(0, (2.5, 1.5)) if dashed else "-",
            label=f"$i = {i + 1}$" if few else None,
            zorder=3,
        )
    threshold = tolerance or result.settings.get("tolerance", 1e-12)
    ax.axhline(threshold, color="black", linestyle="--", linewidth=1)
    ax.set(xscale="log" if loglog else "linear", yscale="log", ylim=(FLOOR / 5, 3))
    ax.set(xlabel="$t$" if direction == "forward" else "$t_b$", ylabel=r"$\Delta$")
    ax.set_yticks(10.0 ** np.arange(-16, 1, 4))
    ax.margins(x=0)
    if few:
        ax.legend(loc="upper right")
    return ax


def power_law(
    exponent: float, through: tuple[float, float], start: float, *, ax: Axes, symbol: str = "t_b"
) -> Axes:
    """A dotted log-log guide of slope `exponent`, from time `start` to the point `through`."""
    times = np.array([start, through[0]], dtype=float)
    power = "" if exponent == 1 else f"^{{{exponent:g}}}"
    values = through[1] * (times / through[0]) ** exponent
    ax.plot(times, values, ":", color="black", label=rf"$\propto {symbol}{power}$", zorder=4)
    ax.legend(loc="upper right")
    return ax


def running_exponents(spectrum: Spectrum, *, ax: Axes | None = None) -> Axes:
    """The estimates of the exponents as the orbit lengthens."""
    require("spectrum", spectrum, Spectrum)
    ax, few = axes_or_new(ax), len(spectrum.exponents) <= 7
    for j, estimates in enumerate(spectrum.running.T):
        ax.semilogx(spectrum.times, estimates, color=color(j), label=rf"$\chi_{{{j + 1}}}$")
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel="$t$", ylabel="running exponent")
    ax.margins(x=0)
    if few:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
