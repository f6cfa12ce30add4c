import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import plots, systems
from clvlib.plots import diagrams

HH = systems.henon_heiles()


@pytest.fixture
def ax():
    plt.switch_backend("agg")
    figure, axes = plt.subplots()
    yield axes
    figure.canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    return clvlib.covariant_vectors(HH, HH.x0, 50)


def test_convergence_draws_seeds_their_log_mean_and_the_threshold(ax):
    c = clvlib.forward_convergence(HH, HH.x0, range(50), n_seeds=3)
    assert plots.convergence(c, ax=ax, subspaces=[0]) is ax
    *thin, thick, threshold = (line.get_ydata() for line in ax.lines)
    assert_allclose(thin, c.indirect[..., 0])
    assert_allclose(thick, np.cbrt(np.prod(thin, axis=0)))
    assert threshold[0] == 1e-12


def test_convergence_of_a_result(ax, result):
    plots.convergence(result, "backward", ax=ax, loglog=True)
    assert ax.get_legend_handles_labels()[1] == ["$i = 2$: center", "$i = 3$: stable", "tolerance"]
    assert ax.lines[0].get_xdata()[-1] == result.backward_transient


def colors_by_label(ax):
    handles, labels = ax.get_legend_handles_labels()
    return {label: handle.get_color() for handle, label in zip(handles, labels, strict=True)}


def test_the_center_has_one_colour_in_every_system_and_figure(ax):
    oscillators = systems.three_oscillators()
    for system, i in (HH, 2), (oscillators, 3):
        clvs = clvlib.covariant_vectors(system, system.x0, 5, error_bars=True)
        for draw in plots.error_bars, lambda r, ax: plots.convergence(r, "backward", ax=ax):
            ax.clear()
            assert colors_by_label(draw(clvs, ax=ax))[f"$i = {i}$: center"] == plots.CENTER
        ax.clear()
        plots.running_exponents(clvlib.lyapunov_spectrum(system, system.x0, 10), ax=ax)
        shades = [line.get_color() for line in ax.lines[: system.dim]]
        assert shades[i - 1 : i + 1] == [plots.CENTER] * 2
        assert (shades[0], shades[-1]) == (plots.UNSTABLE, plots.STABLE)


def test_other_systems_are_named_only_on_request(ax):
    henon = systems.henon_map()
    clvs = clvlib.covariant_vectors(henon, henon.x0, 5)
    assert list(colors_by_label(plots.convergence(clvs, ax=ax)))[:2] == ["$i = 1$", "$i = 2$"]
    ax.clear()
    shades = colors_by_label(plots.convergence(clvs, ax=ax, names=["unstable", "stable"]))
    assert shades["$i = 1$: unstable"] == plots.UNSTABLE
    assert shades["$i = 2$: whole space"] == plots.GREY
    with pytest.raises(clvlib.InputError, match=r"names.*\b2\b"):
        plots.convergence(clvs, ax=ax, names=["unstable"])


def test_the_mean_of_an_ensemble_skips_gaps(ax):
    plots.ensemble([0, 1, 2], [[1, 1e-2, np.nan], [1e-4, np.nan, np.nan]], color="black", ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), [1e-2, 1e-2, np.nan])


def test_both_methods_share_one_legend(ax):
    c = clvlib.forward_convergence(HH, HH.x0, range(20), t_inf=100, n_seeds=1)
    figure, (direct, indirect) = plots.both_methods(c)
    assert_allclose(direct.lines[0].get_ydata(), c.direct[0, :, 0])
    assert_allclose(indirect.lines[0].get_ydata(), c.indirect[0, :, 0])
    assert len(figure.legends[0].texts) == 4 and direct.get_legend() is None
    with pytest.raises(clvlib.InputError, match="t_inf"):
        plots.both_methods(clvlib.forward_convergence(HH, HH.x0, range(20), n_seeds=1))


def test_a_legend_below_names_each_curve_once_with_the_guides_last(ax):
    plots.tolerance_line(1e-12, ax=ax)
    plots.time_mark(3, "a mark", ax=ax)
    for _ in range(2):
        diagrams.moving_arrow(color=plots.STABLE, label="stable", ax=ax).set_positions(
            (0, 0), (1, 1)
        )
    texts = plots.legend_below(ax.figure).legends[0].texts
    assert [text.get_text() for text in texts] == ["stable", "tolerance", "a mark"]
    assert ax.lines[1].get_xdata()[0] == 3


def test_power_law_has_its_slope(ax):
    times, values = plots.power_law(-1, (1e4, 1e-3), 10, ax=ax).lines[0].get_data()
    assert_allclose(times * values, 10)


def test_running_exponents_end_at_the_exponents(ax):
    spectrum = clvlib.lyapunov_spectrum(HH, HH.x0, 100)
    lines = plots.running_exponents(spectrum, ax=ax).lines[:4]
    assert_allclose([line.get_ydata()[-1] for line in lines], spectrum.exponents)


def test_angle_histogram_is_a_density(ax, result):
    bars = plots.angle_histogram(result, 0, 3, ax=ax).patches
    assert sum(bar.get_height() * bar.get_width() for bar in bars) == pytest.approx(1)


def test_colored_orbit_pairs_each_point_with_its_value(ax, result):
    plots.colored_orbit(result, angle=(0, 3), coordinates=("y", "py"), ax=ax)
    dots, angles = ax.collections[0], result.angles(0, 3)
    assert_allclose(dots.get_offsets()[-1], result.states[angles.argmin(), [1, 3]])
    assert dots.get_array()[-1] == pytest.approx(np.degrees(angles.min()))
    with pytest.raises(clvlib.InputError, match="coordinates"):
        plots.colored_orbit(result, coordinates=("y", "z"), ax=ax)


def test_vectors_are_drawn_through_their_points(ax, result):
    stroke = plots.vectors_on_orbit(result, [0], ax=ax).lines[1].get_xydata()
    assert_allclose(stroke.mean(axis=0), result.states[0, :2])
    assert clvlib.subspace_distance(stroke[1] - stroke[0], result.vectors[0, :2, 0]) < 1e-12


def test_odd_requests(ax, result):
    single = clvlib.covariant_vectors(HH, HH.x0, 5, k=1)
    assert plots.convergence(single, "backward", loglog=True, ax=ax).get_xscale() == "linear"
    for draw in (
        lambda: plots.colored_orbit(result, growth=5),
        lambda: plots.colored_orbit(result, angle=1),
        lambda: plots.convergence(result, subspaces=[7]),
        lambda: plots.running_exponents(result),
    ):
        with pytest.raises(clvlib.InputError):
            draw()
