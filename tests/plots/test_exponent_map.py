import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import plots

LINEAR = clvlib.Map({"x": "a*b*x"}, {"a": 1, "b": 1})


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_a_line_is_sorted_and_labelled():
    ax = plots.exponent_map(clvlib.scan(LINEAR, 0, 10, parameters={"a": [2, 0.5, 1]}))
    assert ax.get_xlabel() == "a"
    assert_allclose(ax.lines[1].get_xydata(), [[a, np.log(a)] for a in (0.5, 1, 2)], atol=1e-15)


def test_a_plane_has_its_first_axis_across():
    a, b = np.array([0.5, 1, 2]), np.array([1, 3])
    ax = plots.exponent_map(clvlib.scan(LINEAR, 0, 10, parameters={"a": a[:, None], "b": b}))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    assert_allclose(ax.collections[0].get_array(), np.log(np.outer(b, a)), atol=1e-15)


def test_a_single_orbit_is_refused():
    with pytest.raises(clvlib.InputError, match=r"shape \(\)"):
        plots.exponent_map(clvlib.scan(LINEAR, 0, 10))
