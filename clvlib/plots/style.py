"""The one look of every figure, and the one name and colour of each subspace."""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..errors import InputError
from ..results import Convergence, CovariantVectors, Spectrum

# These are Okabe and Ito's colours, which colour-blind readers can tell apart.
UNSTABLE = "#D55E00"  # What grows is warm.
WEAK_UNSTABLE = "#E69F00"
STABLE = "#0072B2"  # What shrinks is cold.
WEAK_STABLE = "#56B4E9"
CENTER = "#009E73"
ACCENT = "#CC79A7"
GREY = "#666666"
COLORS = (STABLE, UNSTABLE, CENTER, WEAK_UNSTABLE, ACCENT, WEAK_STABLE, GREY)

# By the number of subspaces. The last of a filtration is the whole space.
_COLORS = {
    1: [UNSTABLE],
    2: [UNSTABLE, STABLE],
    3: [UNSTABLE, CENTER, STABLE],
    4: [UNSTABLE, WEAK_UNSTABLE, WEAK_STABLE, STABLE],
    5: [UNSTABLE, WEAK_UNSTABLE, CENTER, WEAK_STABLE, STABLE],
}
_SPLITTING = {
    3: ["unstable", "center", "stable"],
    5: ["strong unstable", "weak unstable", "center", "weak stable", "strong stable"],
}
_FILTRATION = {
    3: ["unstable", "unstable + center"],
    5: ["strong unstable", "all unstable", "unstable + center", "all but strong stable"],
}


def use_style() -> None:
    """Give the library's style to every later figure, including those that you draw yourself.

    Examples
    --------
    .. plot::

       >>> import matplotlib.pyplot as plt
       >>> from clvlib import plots
       >>> with plt.rc_context():  # Without this line, the style stays.
       ...     plots.use_style()
       ...     lines = plt.plot([[0] * 7, range(7)])
       ...     title = plt.title("The seven colours")
    """
    plt.style.use("clvlib.plots.figures")  # the style sheet figures.mplstyle, beside this file
    plt.rc("axes", prop_cycle=plt.cycler(color=COLORS))


def panels(*titles: str, height: float = 3.2, **options: Any) -> tuple[Figure, list[Any]]:
    """Make a figure with a row of panels, which are lettered if there are several.

    Parameters
    ----------
    *titles : str
        The title of each panel.
    height : float, optional
        The height of the figure, in inches.
    **options
        More arguments for `matplotlib.pyplot.subplots`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The new figure.
    axes : list of matplotlib.axes.Axes
        The panels, from left to right.

    Examples
    --------
    .. plot::

       >>> from clvlib import plots
       >>> figure, (left, right) = plots.panels("growth", "decay", sharey=True)
       >>> lines = left.plot([1, 2, 4, 8], color=plots.UNSTABLE)
       >>> lines = right.plot([8, 4, 2, 1], color=plots.STABLE)
    """
    size = (min(9.5, 1.5 + 3.5 * len(titles)), height)
    figure, axes = plt.subplots(
        1, len(titles), figsize=size, layout="constrained", squeeze=False, **options
    )
    for i, (ax, title) in enumerate(zip(axes[0], titles, strict=True)):
        ax.set_title(f"({chr(ord('a') + i)}) {title}" if len(titles) > 1 else title, loc="left")
    return figure, list(axes[0])


def tolerance_line(tolerance: float, *, ax: Axes) -> Axes:
    """Draw a dashed horizontal line, which a legend calls "tolerance".

    Parameters
    ----------
    tolerance : float
        The height of the line.
    ax : matplotlib.axes.Axes
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> from clvlib import plots
       >>> figure, (ax,) = plots.panels("")
       >>> lines = ax.semilogy([1, 1e-5, 1e-9, 1e-15], label="distance")
       >>> legend = plots.tolerance_line(1e-12, ax=ax).legend()
    """
    ax.axhline(tolerance, color="black", linestyle="--", linewidth=1, label="tolerance")
    return ax


def time_mark(time: float, label: str, *, ax: Axes) -> Axes:
    """Draw a dotted vertical line, with a label for the legend.

    Parameters
    ----------
    time : float
        The position of the line.
    label : str
        Its name in a legend.
    ax : matplotlib.axes.Axes
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> from clvlib import plots
       >>> figure, (ax,) = plots.panels("")
       >>> lines = ax.semilogy([1, 1e-8, 1e-16, 1e-16], label="distance")
       >>> legend = plots.time_mark(2, "end of the transient", ax=ax).legend()
    """
    ax.axvline(time, color=GREY, linestyle=":", linewidth=1.3, label=label)
    return ax


def legend_below(figure: Figure, columns: int = 4) -> Figure:
    """Replace all the legends of a figure by one under its panels.

    Each label appears once. Guides, such as tolerances and time marks, come last.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        A figure with constrained layout, such as one from `panels`.
    columns : int, optional
        The number of columns of the legend.

    Returns
    -------
    matplotlib.figure.Figure
        The same figure.

    Examples
    --------
    .. plot::

       >>> from clvlib import plots
       >>> figure, axes = plots.panels("slow", "fast")
       >>> for ax, end in zip(axes, [1e-8, 1e-16]):
       ...     lines = plots.tolerance_line(1e-12, ax=ax).semilogy([1, end], label="distance")
       >>> figure = plots.legend_below(figure)
    """
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    figure.legends.clear()
    options: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
    figure.legend(handles=sorted(entries.values(), key=_is_a_guide), **options)
    return figure


def _is_a_guide(handle: Any) -> bool:
    """Tolerances, marks and predictions are broken lines with no colour."""
    is_broken = isinstance(handle, Line2D) and handle.is_dashed()
    return is_broken and handle.get_color() in ("k", "black", GREY)


def axes_or_new(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def colors_by_rank(count: int) -> list[str]:
    """Return colours for subspaces by falling exponent: red to blue, or all if there are many."""
    return list(_COLORS.get(count) or islice(cycle(COLORS), count))


def labels_and_colors(
    result: Convergence | CovariantVectors, names: Sequence[str] | None, nested: bool = False
) -> tuple[list[str], list[str]]:
    """Return them for each subspace of the splitting, or of the filtration if `nested`."""
    sizes = tuple(result.multiplicities)
    count, complete = len(sizes), sum(sizes) == len(result.settings["variables"])
    if names is not None and (isinstance(names, str) or len(names) != count):
        raise InputError(f"names must be a list of {count}, one for each subspace")
    if names is not None and nested:
        names = [" + ".join(names[: i + 1]) for i in range(count)]
    # Only a Hamiltonian's symmetry says which exponent is zero. A short run's estimates do not.
    if names is None and is_hamiltonian(result) and sizes == sizes[::-1] and complete:
        names = (_FILTRATION if nested else _SPLITTING).get(count)
    colors = colors_by_rank(count)
    if nested and complete:
        colors[-1], names = GREY, names and [*names[: count - 1], "whole space"]
    return [f"$i = {i + 1}$" + (f": {names[i]}" if names else "") for i in range(count)], colors


def is_hamiltonian(result: Convergence | CovariantVectors | Spectrum) -> bool:
    return result.settings["system"] == "Hamiltonian"
