import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import plots, systems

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
    assert ax.get_legend_handles_labels()[1] == ["$i = 2$", "$i = 3$"]
    assert ax.lines[0].get_xdata()[-1] == result.backward_transient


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
