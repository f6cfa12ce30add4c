"""Sketches: arrows over a time line or in the plane, and vectors, lines and planes in space.

The 3-D helpers need axes made with `projection="3d"`, and draw at the scale of the unit ball.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..geometry.gram_schmidt import orthonormal
from .style import GREY


def time_line(marks: Mapping[str, float], top: float, *, ax: Axes) -> Axes:
    """A time axis at height 0, with a dotted line up to `top` at each labelled time."""
    first, last = min(marks.values()), max(marks.values())
    margin = 0.05 * (last - first)
    time_arrow(first - margin, last + margin, 0, color="black", width=1, ax=ax)
    ax.text(last + 1.2 * margin, 0, "$t$", va="center")
    for label, time in marks.items():
        ax.plot([time, time], [-0.08, top], ":", color=GREY, linewidth=0.8)
        ax.text(time, -0.15, label, ha="center", va="top")
    ax.set(xlim=(first - 1.5 * margin, last + 2 * margin), ylim=(-0.5, top))
    ax.set_axis_off()
    return ax


def time_arrow(
    start: float,
    stop: float,
    height: float,
    label: str = "",
    *,
    color: str,
    dashed: bool = False,
    width: float = 2,
    ax: Axes,
) -> Axes:
    """A horizontal arrow from `start` to `stop`, with its label above the middle."""
    neck = stop - 0.01 * (stop - start)
    ax.plot([start, neck], [height] * 2, "--" if dashed else "-", color=color, linewidth=width)
    head = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "linewidth": width}
    ax.annotate("", (stop, height), (neck, height), arrowprops=head)
    ax.text((start + stop) / 2, height + 0.12, label, ha="center", va="bottom")
    return ax


def moving_arrow(*, color: str, label: str | None = None, ax: Axes) -> FancyArrowPatch:
    """An arrow in the plane, to be placed by its `set_positions(tail, tip)`."""
    style: dict[str, Any] = {"mutation_scale": 14, "linewidth": 2.2, "shrinkA": 0, "shrinkB": 0}
    patch = FancyArrowPatch((0, 0), (0, 0), arrowstyle="-|>", color=color, zorder=3, **style)
    ax.add_artist(patch)
    ax.plot([], [], color=color, linewidth=2.2, label=label)  # a legend shows a patch as a box
    return patch


def space(*, ax: Axes3D, axes: bool = True, elevation: float = 20, azimuth: float = 30) -> Axes3D:
    """An empty scene, with the three coordinate axes in grey unless `axes` is false."""
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    ax.set_box_aspect((1, 1, 1), zoom=1.1)
    ax.set_proj_type("ortho")
    ax.view_init(elevation, azimuth)
    ax.set_axis_off()
    ax.computed_zorder = False  # planes stay behind lines and labels
    for i, direction in enumerate(np.eye(3) if axes else []):
        line(direction, f"$w_{i + 1}$", color=GREY, width=0.6, reach=1.35, ax=ax)
    return ax


def line(
    direction: Any,
    label: str = "",
    *,
    color: str,
    width: float = 2.5,
    reach: float = 1.0,
    ax: Axes3D,
) -> Axes3D:
    """The line through the origin along `direction`, labelled at the end that it points to."""
    end = reach * _unit(direction)
    ax.plot(*np.column_stack([-end, end]), color=color, linewidth=width)
    return label_at(end * (1 + 0.15 / reach), label, color=color, ax=ax)


def arrow(
    direction: Any, label: str = "", *, color: str = "black", reach: float = 1.0, ax: Axes3D
) -> Axes3D:
    """An arrow of length `reach` from the origin, labelled beyond its tip."""
    tip = reach * _unit(direction)
    ax.quiver(0, 0, 0, *tip, color=color, linewidth=1.6, arrow_length_ratio=0.12, zorder=4)
    return label_at(tip * (1 + 0.17 / reach), label, color=color, ax=ax)


def plane(first: Any, second: Any, *, color: str, ax: Axes3D) -> Axes3D:
    """A translucent square of the plane that two vectors span, with a side along the first."""
    basis = orthonormal(np.column_stack([first, second]).astype(float))
    corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) @ basis.T
    ax.add_collection3d(Poly3DCollection([corners], color=color, alpha=0.2, zorder=1))
    return ax


def arc(first: Any, second: Any, label: str, *, radius: float = 0.4, ax: Axes3D) -> Axes3D:
    """The angle between two vectors, as a labelled arc."""
    chord = np.linspace(_unit(first), _unit(second), 31)
    points = radius * chord / np.linalg.norm(chord, axis=1, keepdims=True)
    ax.plot(*points.T, color="black", linewidth=1)
    return label_at(points[15] * (1 + 0.17 / radius), label, ax=ax)


def label_at(point: Any, label: str, *, color: str = "black", ax: Axes3D) -> Axes3D:
    """Text centred on a point, with a white rim that keeps it clear of any line behind it."""
    text = ax.text(*point, label, color=color, ha="center", va="center", fontsize=11, zorder=5)
    text.set_path_effects([withStroke(linewidth=3, foreground="white")])
    return ax


def _unit(vector: Any) -> np.ndarray:
    return np.asarray(vector, dtype=float) / np.linalg.norm(vector)
