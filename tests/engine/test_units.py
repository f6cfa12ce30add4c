"""Variables of very unequal size give the exponents and vectors of equal ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib

LASER = clvlib.Flow(
    {"E": "0.5*(G*(N - N0) - 1/tp)*E", "N": "J - N/ts - G*(N - N0)*E^2"},
    {"G": 8.4e-13, "N0": 1.4e24, "tp": 1.927e-12, "ts": 2.04e-9, "J": 1.098e33},
)


@pytest.mark.parametrize("dt", [None, 1e-12])
def test_a_laser_in_si_units(dt):
    r = clvlib.lyapunov_spectrum(LASER, [1.3e10, 1.9e24], 1e-6, burn_in=5e-8, dt=dt)
    assert_allclose(r.exponents, -3.332e8, rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-12, 1e6, 1e15])
@pytest.mark.parametrize("burn_in", [0, 10])
def test_vectors_come_back_in_the_users_units(unit, burn_in):
    equations = {"x": "10*(y - x)", "y": "x*(28 - z/u) - y", "z": "u*x*y - 8/3*z"}
    flow, units = clvlib.Flow(equations, {"u": unit}), np.array([1, 1, unit])
    r = clvlib.covariant_vectors(flow, [1, 1, 20 * unit], 800, burn_in=burn_in)
    assert_allclose(np.linalg.norm(r.vectors, axis=1), 1)
    x, y, z = (r.states / units).T
    field = np.transpose([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])
    assert clvlib.subspace_distance(r.subspace(1) / units[:, None], field[..., None]).max() < 1e-7
    # The field's length in the user's units gives the second vector's growth.
    lengths = np.linalg.norm(field * units, axis=1)
    assert_allclose(r.growth_rates[:, 1], np.diff(np.log(lengths)) / np.diff(r.times), atol=1e-3)


def test_a_plane_stays_orthonormal_and_its_area_grows_rightly():
    r = clvlib.covariant_vectors(LASER, [1.3e10, 1.9e24], 1e-8, burn_in=1e-7, multiplicities=[2])
    assert_allclose(r.vectors.swapaxes(1, 2) @ r.vectors - np.eye(2), 0, atol=1e-14)
    assert_allclose(r.growth_rates.sum(axis=1), -2 * 3.332e8, rtol=1e-3)


def test_an_orbit_that_blows_up_while_its_units_are_sought():
    with pytest.raises(clvlib.OrbitError, match="blows up"):
        clvlib.covariant_vectors(clvlib.Map({"x": "x^40 + y", "y": "x*y"}), [1e5, 1], 10)
