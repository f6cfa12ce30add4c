"""Curves against time: the convergence of subspaces and of exponents, and error bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..inputs import require, whole
from ..results import Convergence, CovariantVectors, Spectrum
from . import style

FLOOR = 1e-16  # Anything smaller is rounding or an exact zero, and is drawn here.
MOST_LABELS = len(style.COLORS)  # With more curves the colours repeat, and a legend is of no use.
MOST_POINTS = 2000  # This is more than a figure has pixels across.


def ensemble(
    times: Any, curves: Any, *, color: str, label: str | None = None, ax: Axes, **thick: Any
) -> Axes:
    """Draw thin curves and their thick geometric mean, on a logarithmic axis.

    Parameters
    ----------
    times : array_like, shape (T,)
        The times.
    curves : array_like, shape (n, T)
        One curve in each row. NaN marks a gap, and values below 1e-16 are drawn at 1e-16.
    color : str
        The colour of all the curves.
    label : str, optional
        The name of the mean in a legend.
    ax : matplotlib.axes.Axes
        The axes to draw on.
    **thick
        More arguments for the ``plot`` of the mean.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import numpy as np
       >>> from clvlib import plots
       >>> walks = np.random.default_rng(0).normal(-0.2, 0.5, (20, 100)).cumsum(axis=1)
       >>> figure, (ax,) = plots.panels("20 random decays")
       >>> ax = plots.ensemble(range(100), np.exp(walks), color=plots.STABLE, ax=ax)
    """
    ax.set_yscale("log")
    curves = np.maximum(np.atleast_2d(curves), FLOOR)
    if len(curves) > 1:
        ax.plot(times, curves.T, color=color, linewidth=0.4, alpha=0.25)
    mean = np.exp(np.ma.masked_invalid(np.log(curves)).mean(axis=0).filled(np.nan))
    thick = {"linewidth": 2, "zorder": 3} | thick
    ax.plot(times, mean, color=color, label=label, **thick)
    return ax


def convergence(
    result: Convergence | CovariantVectors,
    which: str | None = None,
    *,
    ax: Axes | None = None,
    loglog: bool = False,
    until: float = np.inf,
    subspaces: Sequence[int] | None = None,
    tolerance: float | None = None,
    names: Sequence[str] | None = None,
) -> Axes:
    """Draw the distance Δ between two estimates of each subspace, against time.

    Each simulation has a thin curve, and their geometric mean is thick.

    Parameters
    ----------
    result : Convergence or CovariantVectors
        An experiment on convergence, or a result whose transient is to be shown.
    which : str, optional
        For a `Convergence`, the method: "indirect" (the default) or "direct". For
        `CovariantVectors`, the transient: "forward" (the default) or "backward".
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    loglog : bool, optional
        Whether the time axis is logarithmic too.
    until : float, optional
        The last time that is shown.
    subspaces : sequence of int, optional
        The subspaces to draw, counted from 0. The legend counts from 1, as the paper does. By
        default all are drawn, except the first in a backward run, whose Δ is always zero.
    tolerance : float, optional
        The height of the dashed line. By default it is the result's own tolerance, or 1e-12.
    names : sequence of str, optional
        A name in the legend for each subspace of the splitting. The subspaces of a Hamiltonian
        system have default names.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import clvlib
       >>> system = clvlib.systems.henon_heiles()
       >>> result = clvlib.forward_convergence(system, system.x0, range(400), n_seeds=5)
       >>> ax = clvlib.plots.convergence(result)
    """
    require("result", result, Convergence, CovariantVectors)
    if isinstance(result, Convergence):
        forward = result.direction == "forward"
        times, delta = result.times, result.delta(which or "indirect")
    elif which in (None, "forward", "backward"):
        forward = which != "backward"
        history = result.forward_delta if forward else result.backward_delta
        times, delta = history.times, history.delta[None]
    else:
        raise InputError(f"which must be 'forward' or 'backward' for this result, not {which!r}")

    ax, count = style.axes_or_new(ax), delta.shape[2]
    loglog = loglog and times[-1] > 0  # A transient of no length has only the time 0.
    shown = (times <= until) & ((times > 0) | (not loglog))
    if subspaces is None:
        subspaces = range(0 if forward or count == 1 else 1, count)
    subspaces = [whole("each of subspaces", i, 0, count - 1) for i in subspaces]
    labels, colors = style.labels_and_colors(result, names, nested=forward)
    ax.set(xscale="log" if loglog else "linear", yscale="log", ylim=(FLOOR / 5, 3))
    for i in subspaces:
        line: dict[str, Any] = {"label": labels[i], "linewidth": 2.8}
        if len(subspaces) > MOST_LABELS:
            line = {"linewidth": 0.8}
        elif style.is_hamiltonian(result) and 2 * (i + forward) > count:
            # The later curves of a Hamiltonian retrace the earlier ones. Dashes let both show.
            line |= {"linewidth": 1.8, "linestyle": (0, (2.5, 1.5))}
        ensemble(times[shown], delta[:, shown, i], color=colors[i], ax=ax, **line)
    style.tolerance_line(tolerance or result.settings.get("tolerance", 1e-12), ax=ax)
    ax.set(xlabel="$t$" if forward else "$t_b$", ylabel=r"$\Delta$")
    ax.set_yticks(10.0 ** np.arange(-16, 1, 4))
    ax.margins(x=0)
    if len(subspaces) <= MOST_LABELS:
        ax.legend(loc="upper right")
    return ax


def both_methods(result: Convergence, **options: Any) -> tuple[Figure, list[Axes]]:
    """Draw the direct method beside the indirect one, over one legend, as the paper does.

    Parameters
    ----------
    result : Convergence
        An experiment that was run with ``t_inf``, which the direct method needs.
    **options
        More arguments for `convergence`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The new figure.
    axes : list of matplotlib.axes.Axes
        The panels of the direct and the indirect method.

    Examples
    --------
    .. plot::

       >>> import clvlib
       >>> system = clvlib.systems.henon_heiles()
       >>> result = clvlib.forward_convergence(system, system.x0, range(400), t_inf=1000, n_seeds=5)
       >>> figure, axes = clvlib.plots.both_methods(result)
    """
    require("result", result, Convergence)
    result.delta("direct")  # This refuses a run with no reference, before a figure is opened.
    figure, axes = style.panels("direct method", "indirect method", height=3.6, sharey=True)
    for ax, method in zip(axes, ("direct", "indirect"), strict=True):
        convergence(result, method, ax=ax, **options)
    axes[1].set_ylabel("")
    return style.legend_below(figure, columns=4 if len(result.multiplicities) <= 3 else 3), axes


def power_law(
    exponent: float, through: tuple[float, float], start: float, *, ax: Axes, symbol: str = "t_b"
) -> Axes:
    """Draw a dotted power law, as a guide on logarithmic axes.

    Parameters
    ----------
    exponent : float
        The power, which is the slope of the line.
    through : tuple of float
        The time and the value at which the line ends.
    start : float
        The time at which it begins.
    ax : matplotlib.axes.Axes
        The axes to draw on.
    symbol : str, optional
        The name of the time in the legend, in LaTeX.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import numpy as np
       >>> from clvlib import plots
       >>> figure, (ax,) = plots.panels("")
       >>> times = np.geomspace(1, 1e4)
       >>> lines = ax.loglog(times, 1 / (10 + times), label="distance")
       >>> ax = plots.power_law(-1, (1e4, 2e-4), 30, ax=ax, symbol="t")
    """
    times = np.array([start, through[0]], dtype=float)
    power = "" if exponent == 1 else f"^{{{exponent:g}}}"
    values = through[1] * (times / through[0]) ** exponent
    guide = ax.plot(times, values, "k:", label=rf"$\propto {symbol}{power}$", zorder=4)
    # A legend under the figure already explains the other curves.
    ax.legend(handles=guide if ax.figure.legends else None, loc="upper right")
    return ax


def running_exponents(spectrum: Spectrum, *, ax: Axes | None = None) -> Axes:
    """Draw the estimates of the Lyapunov exponents against the length of the orbit.

    Parameters
    ----------
    spectrum : Spectrum
        A result of `clvlib.lyapunov_spectrum`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import clvlib
       >>> system = clvlib.systems.henon_heiles()
       >>> ax = clvlib.plots.running_exponents(clvlib.lyapunov_spectrum(system, system.x0, 10_000))
    """
    require("spectrum", spectrum, Spectrum)
    ax, count = style.axes_or_new(ax), len(spectrum.exponents)
    colors = style.colors_by_rank(count)
    if style.is_hamiltonian(spectrum) and count == len(spectrum.settings["variables"]) > 2:
        colors = style.colors_by_rank(count - 1)  # The middle pair shares the center's colour.
        colors.insert(count // 2, colors[count // 2 - 1])
    for j, estimates in enumerate(spectrum.running.T):
        ax.semilogx(spectrum.times, estimates, color=colors[j], label=rf"$\chi_{{{j + 1}}}$")
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel="$t$", ylabel="running exponent")
    ax.margins(x=0)
    if count <= MOST_LABELS:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def error_bars(
    result: CovariantVectors, *, ax: Axes | None = None, names: Sequence[str] | None = None
) -> Axes:
    """Draw ``result.errors`` against time, with one curve for each subspace.

    A long result is drawn in groups of points, each at its largest error, so that no spike is lost.

    Parameters
    ----------
    result : CovariantVectors
        A result that was computed with ``error_bars=True``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    names : sequence of str, optional
        A name in the legend for each subspace of the splitting. The subspaces of a Hamiltonian
        system have default names.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import clvlib
       >>> system = clvlib.systems.henon_heiles()
       >>> result = clvlib.covariant_vectors(system, system.x0, 300, error_bars=True)
       >>> ax = clvlib.plots.error_bars(result)
    """
    require("result", result, CovariantVectors)
    if result.errors is None:
        raise InputError("this result has no error bars: compute it with error_bars=True")
    ax, (labels, colors) = style.axes_or_new(ax), style.labels_and_colors(result, names)
    starts = np.arange(0, len(result.times), len(result.times) // MOST_POINTS + 1)
    for i, errors in enumerate(np.maximum.reduceat(result.errors, starts).T):
        label = labels[i] if len(labels) <= MOST_LABELS else None
        ax.semilogy(result.times[starts], errors, color=colors[i], linewidth=0.8, label=label)
    style.tolerance_line(result.settings["tolerance"], ax=ax)
    ax.set(xlabel="$t$", ylabel=r"error bar $\Delta$")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
