"""Pictures of vectors, angles and growth over an orbit, and of an exponent over a scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm

from ..errors import InputError
from ..extras.scans.result import Scan
from ..inputs import require, whole
from ..results import CovariantVectors
from .style import GREY, STABLE, UNSTABLE, axes_or_new, colors_by_rank

SIGNED_COLORS = ["#002b45", STABLE, "white", UNSTABLE, "#4d2200"]
LOWEST_SHARE = 0.02  # The few very negative exponents of superstable orbits would hide the rest.
LEAST_SIDE = 0.1  # Each side of zero gets this share of the scale, so that noise stays white.


def angle_histogram(
    result: CovariantVectors, first: Any, second: Any, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """Draw the distribution of the angle between two vectors, or two groups of vectors.

    Parameters
    ----------
    result : CovariantVectors
        A result of `clvlib.covariant_vectors`.
    first, second : int or sequence of int
        The vectors, counted from 0, as for ``result.angles``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    **options
        More arguments for ``ax.hist``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import clvlib
       >>> system = clvlib.systems.henon_map()
       >>> result = clvlib.covariant_vectors(system, system.x0, 10_000)
       >>> ax = clvlib.plots.angle_histogram(result, 0, 1)
    """
    require("result", result, CovariantVectors)
    ax = axes_or_new(ax)
    defaults: dict[str, Any] = {"bins": 90, "range": (0, 90), "density": True, "color": GREY}
    ax.hist(np.degrees(result.angles(first, second)), **(defaults | options))
    ax.set(xlabel="angle (degrees)", ylabel="density", xlim=(0, 90), xticks=range(0, 91, 15))
    return ax


def colored_orbit(
    result: CovariantVectors,
    *,
    angle: tuple[Any, Any] | None = None,
    growth: int | None = None,
    coordinates: Sequence[int | str] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """Draw the orbit in a plane, coloured by an angle or by the growth rate of a vector.

    An orbit of one variable is drawn against time.

    Parameters
    ----------
    result : CovariantVectors
        A result of `clvlib.covariant_vectors`.
    angle : tuple, optional
        Two vectors or groups of vectors, such as ``(0, 1)`` or ``([0], [1, 2])``. The colour
        shows the angle between them, and the smallest angles are drawn on top.
    growth : int, optional
        The vector whose growth rate the colour shows, if `angle` is not given. By default it is
        the first.
    coordinates : sequence of int or str, optional
        The two variables of the plane, by name or by index.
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
       >>> system = clvlib.systems.henon_map()
       >>> result = clvlib.covariant_vectors(system, system.x0, 5000)
       >>> ax = clvlib.plots.colored_orbit(result, angle=(0, 1))
    """
    if angle is not None and growth is not None:
        raise InputError("colour by angle or by growth, not by both")
    if angle is not None and (not isinstance(angle, Sequence) or len(angle) != 2):
        raise InputError(f"angle must be two groups of vectors, like ([0], [1, 2]), not {angle}")
    require("result", result, CovariantVectors)
    ax = axes_or_new(ax)
    if angle is not None:
        values, label = np.degrees(result.angles(*angle)), "angle (degrees)"
        order = np.argsort(-values)  # Near-tangencies are rare, so they go on top.
    else:
        values = result.growth_rates[:, _vector_index(growth or 0, result.vectors)]
        label, order = "growth rate", np.arange(len(values))
    if result.states.shape[1] == 1:
        points = np.column_stack([result.times, result.states])
        ax.set(xlabel="$t$", ylabel=result.settings["variables"][0])
    else:
        points = result.states[:, _plane(result, coordinates, ax)]
    size = float(np.clip(2e4 / max(1, len(values)), 1, 12))  # The more dots, the smaller.
    x, y = points[order].T
    dots = ax.scatter(x, y, c=values[order], s=size, linewidths=0, cmap="viridis", rasterized=True)
    ax.figure.colorbar(dots, ax=ax, label=label)
    return ax


def vectors_on_orbit(
    result: CovariantVectors,
    columns: Sequence[int] = (0, -1),
    *,
    labels: Sequence[str] | None = None,
    coordinates: Sequence[int | str] = (0, 1),
    every: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """Draw the orbit in a plane, with the projections of some vectors as short lines.

    Parameters
    ----------
    result : CovariantVectors
        A result of `clvlib.covariant_vectors`.
    columns : sequence of int, optional
        The vectors to draw, counted from 0. By default they are the first and the last.
    labels : sequence of str, optional
        Their names in the legend.
    coordinates : sequence of int or str, optional
        The two variables of the plane, by name or by index.
    every : int, optional
        The vectors are drawn at one point in this many.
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
       >>> result = clvlib.covariant_vectors(system, system.x0, 12, interval=0.1)
       >>> ax = clvlib.plots.vectors_on_orbit(result, labels=["unstable", "stable"], every=8)
    """
    require("result", result, CovariantVectors)
    ax = axes_or_new(ax)
    plane = _plane(result, coordinates, ax)
    path = result.states[:, plane]
    ax.plot(*path.T, color=GREY, linewidth=0.8)
    reach = 0.09 * np.ptp(path, axis=0).max()
    colors = np.repeat(colors_by_rank(len(result.multiplicities)), result.multiplicities).tolist()
    for i, j in enumerate(_vector_index(j, result.vectors) for j in columns):
        half = reach * result.vectors[::every, plane, j]
        ends = np.stack([path[::every] - half, path[::every] + half])
        strokes = ax.plot(ends[..., 0], ends[..., 1], color=colors[j], linewidth=1.6)
        strokes[0].set_label(labels[i] if labels else f"vector {j + 1}")
    ax.plot(*path[::every].T, ".", color="black", markersize=3)
    ax.set_aspect("equal")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def exponent_map(result: Scan, vector: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw one Lyapunov exponent of a scan that has one or two axes.

    The first axis is horizontal. In a plane, positive exponents are warm, negative ones are cold,
    and orbits that escaped or failed are grey. An orbit that gave a warning has a cross.

    Parameters
    ----------
    result : Scan
        A result of `clvlib.scan`.
    vector : int, optional
        The exponent to draw, counted from 0.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    .. plot::

       >>> import numpy as np
       >>> import clvlib
       >>> system = clvlib.systems.henon_map()
       >>> grid = {"a": np.linspace(0.9, 1.4, 120)[:, None], "b": np.linspace(0.1, 0.3, 80)}
       >>> ax = clvlib.plots.exponent_map(clvlib.scan(system, system.x0, 500, parameters=grid))
    """
    require("result", result, Scan)
    vector, shape = _vector_index(vector, result.exponents), result.status.shape
    axes = [(*axis, size) for axis, size in zip(result.axes(), shape, strict=True) if size > 1]
    if len(axes) not in (1, 2):
        advice = "choose a part of result.to_xarray(), and use its plot"
        raise InputError(f"only a line or a plane can be drawn, not the shape {shape}: {advice}")
    ticks = [np.arange(size) if values is None else values for _, values, size in axes]
    order, ticks = np.ix_(*map(np.argsort, ticks)), [np.sort(values) for values in ticks]
    exponents, label = result.exponents[..., vector].squeeze()[order], rf"$\chi_{{{vector + 1}}}$"
    warned = np.nonzero(result.status.squeeze()[order] == "doubted")

    ax = axes_or_new(ax)
    if len(axes) == 1:
        ax.axhline(0, color="0.8", linewidth=1)
        ax.plot(ticks[0], exponents, color="black", linewidth=0.8)
        heights, upward = exponents[warned], label
    else:
        colors = LinearSegmentedColormap.from_list("signed", SIGNED_COLORS).with_extremes(bad="0.8")
        scale = _color_scale(exponents)
        mesh = ax.pcolormesh(*ticks, exponents.T, cmap=colors, norm=scale, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label, extend="min").ax.set_yscale("linear")
        heights, upward = ticks[1][warned[1]], axes[1][0]
    ax.plot(ticks[0][warned[0]], heights, "x", color="black", markersize=3, markeredgewidth=0.6)
    ax.set(xlabel=axes[0][0], ylabel=upward)
    return ax


def _color_scale(exponents: np.ndarray) -> TwoSlopeNorm:
    known = np.append(exponents[np.isfinite(exponents)], 0.0)
    low, high = np.quantile(known, LOWEST_SHARE), known.max()
    least = LEAST_SIDE * max(-low, high) or 1.0
    return TwoSlopeNorm(0, min(low, -least), max(high, least))


def _plane(result: CovariantVectors, coordinates: Sequence[int | str], ax: Axes) -> list[int]:
    """Return the columns of the two chosen coordinates, and put their names on the axes."""
    names = result.settings["variables"]
    known = [*names, *range(len(names))]
    if len(coordinates) != 2 or any(c not in known for c in coordinates):
        raise InputError(f"coordinates must be two of {names!s:.200}, by name or by index")
    columns = [known.index(c) % len(names) for c in coordinates]
    ax.set_xlabel(names[columns[0]], parse_math=False)
    ax.set_ylabel(names[columns[1]], parse_math=False)
    return columns


def _vector_index(j: int, array: np.ndarray) -> int:
    """Check an index into the last axis, and count it from the front."""
    k = array.shape[-1]
    return whole("the index of a vector", j, -k, k - 1) % k
