"""The one look of every figure. The colours are Okabe and Ito's, which are colour-blind safe."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = COLORS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#666666",
)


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


def axes_or_new(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def color(i: int) -> str:
    return COLORS[i % len(COLORS)]
