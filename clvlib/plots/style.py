"""The one look of every figure. The colours are Okabe and Ito's, which are colour-blind safe."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = COLORS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#666666",
)
# A subspace has one colour in every figure: warm if it grows, and cold if it shrinks.
UNSTABLE, WEAK_UNSTABLE, CENTER, WEAK_STABLE, STABLE = RED, ORANGE, GREEN, SKY, BLUE
ACCENT = PURPLE  # for what is not a covariant subspace, beside grey and black


def use_style() -> None:
    """Give the style to every later figure, including those that you draw yourself."""
    plt.rc("axes", prop_cycle=plt.cycler(color=COLORS), titlesize=10, titlelocation="left")
    plt.rc("axes.spines", top=False, right=False)
    plt.rc("figure", figsize=(5.5, 3.4))
    plt.rc("figure.constrained_layout", use=True)
    plt.rc("font", size=10)
    plt.rc("legend", frameon=False, fontsize=9)


def panels(*titles: str, height: float = 3.2, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure with a row of lettered panels, one for each title. `options` go to `subplots`."""
    size = (min(9.5, 1.5 + 3.5 * len(titles)), height)
    figure, axes = plt.subplots(
        1, len(titles), figsize=size, layout="constrained", squeeze=False, **options
    )
    for i, (ax, title) in enumerate(zip(axes[0], titles, strict=True)):
        ax.set_title(f"({chr(ord('a') + i)}) {title}" if len(titles) > 1 else title, loc="left")
    return figure, list(axes[0])


def tolerance_line(tolerance: float, *, ax: Axes) -> Axes:
    """A dashed level, labelled for the legend."""
    ax.axhline(tolerance, color="black", linestyle="--", linewidth=1, label="tolerance")
    return ax


def time_mark(time: float, label: str, *, ax: Axes) -> Axes:
    """A dotted upright line, labelled for the legend."""
    ax.axvline(time, color=GREY, linestyle=":", linewidth=1.3, label=label)
    return ax


def legend_below(figure: Figure, columns: int = 4) -> Figure:
    """One legend under the panels in place of any other, with each label once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    figure.legends.clear()
    options: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
    guides_last = sorted(entries.values(), key=_is_a_guide)
    figure.legend(handles=guides_last, **options)
    return figure


def _is_a_guide(handle: Any) -> bool:
    """Tolerances, marks and predictions are broken lines with no colour."""
    is_broken = isinstance(handle, Line2D) and handle.is_dashed()
    return is_broken and handle.get_color() in ("k", "black", GREY)


def axes_or_new(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def color(i: int) -> str:
    return COLORS[i % len(COLORS)]
