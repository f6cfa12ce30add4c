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

from ..geometry.subspaces import orthonormal
from .style import GREY


def time_line(marks: Mapping[str, float], top: float, *, ax: Axes) -> Axes:
    """Draw a time axis at height 0, with a dotted vertical line at each labelled time.

    Parameters
    ----------
    marks : mapping of str to float
        The labels and their times.
    top : float
        The height of the vertical lines.
    ax : matplotlib.axes.Axes
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> from clvlib.plots import diagrams, panels
       >>> figure, (ax,) = panels("", height=2.2)
       >>> ax = diagrams.time_line({"start": 0, "window": 3, "end": 5}, 1, ax=ax)
    """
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
    """Draw a horizontal arrow, with its label above the middle.

    Parameters
    ----------
    start, stop : float
        The times of the tail and the tip.
    height : float
        The height of the arrow.
    label : str, optional
        The label.
    color : str
        The colour.
    dashed : bool, optional
        Whether the shaft is dashed.
    width : float, optional
        The width of the shaft, in points.
    ax : matplotlib.axes.Axes
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> from clvlib.plots import STABLE, UNSTABLE, diagrams, panels
       >>> figure, (ax,) = panels("", height=2.2)
       >>> ax = diagrams.time_line({"start": 0, "end": 5}, 2, ax=ax)
       >>> ax = diagrams.time_arrow(0, 5, 1.3, "forward", color=UNSTABLE, ax=ax)
       >>> ax = diagrams.time_arrow(5, 0, 0.5, "backward", color=STABLE, dashed=True, ax=ax)
    """
    neck = stop - 0.01 * (stop - start)
    ax.plot([start, neck], [height] * 2, "--" if dashed else "-", color=color, linewidth=width)
    head = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "linewidth": width}
    ax.annotate("", (stop, height), (neck, height), arrowprops=head)
    ax.text((start + stop) / 2, height + 0.12, label, ha="center", va="bottom")
    return ax


def moving_arrow(*, color: str, label: str | None = None, ax: Axes) -> FancyArrowPatch:
    """Add an arrow in the plane that can be moved, as in an animation.

    Parameters
    ----------
    color : str
        The colour.
    label : str, optional
        Its name in a legend.
    ax : matplotlib.axes.Axes
        The axes to draw on.

    Returns
    -------
    matplotlib.patches.FancyArrowPatch
        The arrow. Place it with ``set_positions(tail, tip)``.

    Examples
    --------
    .. plot::

       >>> from clvlib.plots import UNSTABLE, diagrams, panels
       >>> figure, (ax,) = panels("", height=2.2)
       >>> arrow = diagrams.moving_arrow(color=UNSTABLE, ax=ax)
       >>> arrow.set_positions((0.2, 0.2), (0.8, 0.7))
       >>> limits = ax.axis((0, 1, 0, 1))
    """
    style: dict[str, Any] = {"mutation_scale": 14, "linewidth": 2.2, "shrinkA": 0, "shrinkB": 0}
    patch = FancyArrowPatch((0, 0), (0, 0), arrowstyle="-|>", color=color, zorder=3, **style)
    ax.add_artist(patch)
    ax.plot([], [], color=color, linewidth=2.2, label=label)  # A legend shows a patch as a box.
    return patch


def space(*, ax: Axes3D, axes: bool = True, elevation: float = 20, azimuth: float = 30) -> Axes3D:
    """Prepare an empty 3-D scene, at the scale of the unit ball.

    Parameters
    ----------
    ax : mpl_toolkits.mplot3d.Axes3D
        The 3-D axes to draw on.
    axes : bool, optional
        Whether to draw the three coordinate axes.
    elevation, azimuth : float, optional
        The direction of the view, in degrees.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import matplotlib.pyplot as plt
       >>> from clvlib.plots import diagrams
       >>> ax = diagrams.space(ax=plt.figure().add_subplot(projection="3d"))
    """
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    ax.set_box_aspect((1, 1, 1), zoom=1.1)
    ax.set_proj_type("ortho")
    ax.view_init(elevation, azimuth)
    ax.set_axis_off()
    ax.computed_zorder = False  # Planes then stay behind lines and labels.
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
    """Draw a line through the origin, with a label at the end that `direction` points to.

    Parameters
    ----------
    direction : array_like, shape (3,)
        The direction. Its length does not matter.
    label : str, optional
        The label.
    color : str
        The colour.
    width : float, optional
        The width of the line, in points.
    reach : float, optional
        The distance from the origin to each end.
    ax : mpl_toolkits.mplot3d.Axes3D
        The 3-D axes to draw on.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import matplotlib.pyplot as plt
       >>> from clvlib.plots import STABLE, diagrams
       >>> ax = diagrams.space(ax=plt.figure().add_subplot(projection="3d"))
       >>> ax = diagrams.line([0, -1, 1], "stable", color=STABLE, ax=ax)
    """
    end = reach * _unit(direction)
    ax.plot(*np.column_stack([-end, end]), color=color, linewidth=width)
    return label_at(end * (1 + 0.15 / reach), label, color=color, ax=ax)


def arrow(
    direction: Any, label: str = "", *, color: str = "black", reach: float = 1.0, ax: Axes3D
) -> Axes3D:
    """Draw an arrow from the origin, with a label beyond its tip.

    Parameters
    ----------
    direction : array_like, shape (3,)
        The direction. Its length does not matter.
    label : str, optional
        The label.
    color : str, optional
        The colour.
    reach : float, optional
        The length of the arrow.
    ax : mpl_toolkits.mplot3d.Axes3D
        The 3-D axes to draw on.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import matplotlib.pyplot as plt
       >>> from clvlib.plots import UNSTABLE, diagrams
       >>> ax = diagrams.space(ax=plt.figure().add_subplot(projection="3d"))
       >>> ax = diagrams.arrow([0, 1, 1], "$v$", color=UNSTABLE, ax=ax)
    """
    tip = reach * _unit(direction)
    ax.quiver(0, 0, 0, *tip, color=color, linewidth=1.6, arrow_length_ratio=0.12, zorder=4)
    return label_at(tip * (1 + 0.17 / reach), label, color=color, ax=ax)


def plane(first: Any, second: Any, *, color: str, ax: Axes3D) -> Axes3D:
    """Draw a translucent square of the plane that two vectors span.

    Parameters
    ----------
    first, second : array_like, shape (3,)
        The two vectors. One side of the square is parallel to the first.
    color : str
        The colour.
    ax : mpl_toolkits.mplot3d.Axes3D
        The 3-D axes to draw on.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import matplotlib.pyplot as plt
       >>> from clvlib.plots import CENTER, diagrams
       >>> ax = diagrams.space(ax=plt.figure().add_subplot(projection="3d"))
       >>> ax = diagrams.plane([1, 0, 0], [0, 1, 0], color=CENTER, ax=ax)
    """
    basis = orthonormal(np.column_stack([first, second]).astype(float))
    corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) @ basis.T
    ax.add_collection3d(Poly3DCollection([corners], color=color, alpha=0.2, zorder=1))
    return ax


def arc(first: Any, second: Any, label: str, *, radius: float = 0.4, ax: Axes3D) -> Axes3D:
    """Mark the angle between two vectors with a labelled arc.

    Parameters
    ----------
    first, second : array_like, shape (3,)
        The two vectors. Their lengths do not matter.
    label : str
        The label.
    radius : float, optional
        The radius of the arc.
    ax : mpl_toolkits.mplot3d.Axes3D
        The 3-D axes to draw on.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import matplotlib.pyplot as plt
       >>> from clvlib.plots import diagrams
       >>> ax = diagrams.space(ax=plt.figure().add_subplot(projection="3d"))
       >>> ax = diagrams.arrow([0, 1, 1], ax=ax)
       >>> ax = diagrams.arc([0, 1, 0], [0, 1, 1], "θ", ax=ax)
    """
    chord = np.linspace(_unit(first), _unit(second), 31)
    points = radius * chord / np.linalg.norm(chord, axis=1, keepdims=True)
    ax.plot(*points.T, color="black", linewidth=1)
    return label_at(points[15] * (1 + 0.17 / radius), label, ax=ax)


def label_at(point: Any, label: str, *, color: str = "black", ax: Axes3D) -> Axes3D:
    """Write text at a point, with a white rim that keeps it clear of the lines behind it.

    Parameters
    ----------
    point : array_like, shape (3,)
        The middle of the text.
    label : str
        The text.
    color : str, optional
        The colour.
    ax : mpl_toolkits.mplot3d.Axes3D
        The 3-D axes to draw on.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import matplotlib.pyplot as plt
       >>> from clvlib.plots import diagrams
       >>> ax = diagrams.space(ax=plt.figure().add_subplot(projection="3d"))
       >>> ax = diagrams.label_at([0, 0, 0], "origin", ax=ax)
    """
    text = ax.text(*point, label, color=color, ha="center", va="center", fontsize=11, zorder=5)
    text.set_path_effects([withStroke(linewidth=3, foreground="white")])
    return ax


def _unit(vector: Any) -> np.ndarray:
    return np.asarray(vector, dtype=float) / np.linalg.norm(vector)
