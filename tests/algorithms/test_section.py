import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import clvlib
from clvlib import Flow, Hamiltonian, systems


def lorenz_field(t, z):
    return np.array([10 * (z[1] - z[0]), z[0] * (28 - z[2]) - z[1], z[0] * z[1] - 8 / 3 * z[2]])


@pytest.mark.parametrize(
    "steps", [{}, {"dt": 0.01}, {"dt": 0.01, "interval": 20}, {"interval": 20}]
)
@pytest.mark.parametrize("level", [0.5, 0.999])
def test_every_crossing_of_a_circle_is_found_at_its_time(steps, level):
    circle = Hamiltonian("(p^2 + q^2)/2", "q", "p")
    orbit = clvlib.orbit(circle, [0, 1], 100, section={"q": level}, **steps)
    assert_allclose(orbit.times, np.arcsin(level) + 2 * np.pi * np.arange(16), atol=1e-7)
    assert (orbit.states[:, 0] == level).all()
    assert_allclose(orbit.states[:, 1], np.sqrt(1 - level**2), atol=1e-7)


@pytest.mark.parametrize(
    "system", [Flow({"x": "cos(t)"}), Flow.from_function(lambda t, x: np.cos(t), 1, symbolic=False)]
)
@pytest.mark.parametrize("dt", [0.01, None])
def test_a_driven_flow_and_a_start_on_the_section(system, dt):
    assert clvlib.orbit(system, 0, 1, section={system.names[0]: 0}, dt=dt).times.tolist() == [0]
    orbit = clvlib.orbit(system, 0, 15, section={system.names[0]: 0.5}, dt=dt, burn_in=2)
    assert_allclose(orbit.times, np.pi / 6 + 2 * np.pi * np.array([1, 2]), atol=1e-8)


@pytest.mark.parametrize("interval", [0.1, 1.0])  # the second often holds two crossings
def test_vectors_are_carried_from_one_crossing_to_the_next(interval):
    lorenz, options = (
        systems.lorenz63(),
        {"section": {"z": 27}, "rtol": 1e-12, "interval": interval},
    )
    result = clvlib.covariant_vectors(lorenz, lorenz.x0, 20, error_bars=True, **options)
    orbit = clvlib.orbit(lorenz, lorenz.x0, 20, burn_in=result.forward_transient, **options)
    assert np.array_equal(orbit.states, result.states) and np.array_equal(orbit.times, result.times)
    assert result.errors.shape == (len(result.times), 3) and result.errors.max() < 1e-8
    field = lorenz_field(0, result.states.T).T
    assert clvlib.subspace_distance(result.subspace(1), field[..., None]).max() < 1e-8

    def rising(t, z):
        return z[2].real - 27

    rising.direction = 1
    for i, span in enumerate(np.diff(result.times)):
        start = result.states[i] + 1e-20j * result.vectors[i, :, 0]
        exact = solve_ivp(
            lorenz_field, (0, span), start, "DOP853", rtol=1e-13, atol=1e-13, events=rising
        )
        assert not ((exact.t_events[0] > 1e-6) & (exact.t_events[0] < span - 1e-6)).any()
        assert_allclose(exact.y[:, -1].real, result.states[i + 1], atol=1e-8)
        carried = result.vectors[i + 1, :, 0] * np.exp(result.growth_rates[i, 0] * span)
        assert_allclose(1e20 * exact.y[:, -1].imag, carried, atol=1e-8)


def test_the_center_stays_orthonormal_and_the_result_is_saved(tmp_path):
    hh = systems.henon_heiles()
    result = clvlib.covariant_vectors(hh, hh.x0, 300, section={"x": 0}, at_x0=True)
    plain = clvlib.covariant_vectors(hh, hh.x0, 300, at_x0=True)
    assert result.times[0] == 0 and (result.states[:, 2] > 0).all()
    assert_allclose(result.vectors[0], plain.vectors[0], atol=1e-14)
    center = result.subspace(1)
    assert_allclose(center.swapaxes(1, 2) @ center - np.eye(2), 0, atol=1e-14)
    assert_allclose(hh.energy(result.states), 1 / 6, rtol=1e-9)
    result.save(tmp_path / "section.nc")
    assert clvlib.load(tmp_path / "section.nc").settings["section"] == {"x": 0}


def test_unequal_units():
    scaled = Flow({"x": "10*(1e6*y - x)", "y": "x*(28 - z)/1e6 - y", "z": "1e6*x*y - 8/3*z"})
    result = clvlib.covariant_vectors(scaled, [1, 1e-6, 20], 10, burn_in=10, section={"z": 27})
    units = np.array([1, 1e-6, 1])
    field = lorenz_field(0, (result.states / units).T).T * units
    assert "units" in result.settings
    assert clvlib.subspace_distance(result.subspace(1), field[..., None]).max() < 1e-7
    speeds = np.log(np.linalg.norm(field, axis=1))
    assert_allclose(result.growth_rates[:, 1] * np.diff(result.times), np.diff(speeds), atol=1e-6)


def test_memory_follows_the_crossings_and_changes_no_bit():
    lorenz, options = systems.lorenz63(), {"section": {"z": 45}, "error_bars": True}
    plenty = clvlib.covariant_vectors(lorenz, lorenz.x0, 3e4, **options)
    tracemalloc.start()
    try:
        scarce = clvlib.covariant_vectors(lorenz, lorenz.x0, 3e4, memory="1 MB", **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(plenty.vectors, scarce.vectors) and np.array_equal(
        plenty.errors, scarce.errors
    )
    assert peak < 5e6  # the states of all 300,000 intervals would take 7e6


@pytest.mark.parametrize("call", [clvlib.orbit, clvlib.covariant_vectors])
def test_sections_that_cannot_be_used(call):
    lorenz = systems.lorenz63()
    with pytest.raises(clvlib.OrbitError, match="never crosses"):
        call(lorenz, lorenz.x0, 10, section={"z": 100})
    for section in {"w": 0}, {"x": 0, "y": 0}, {}, "x", {"x": "0"}, {"x": np.nan}:
        with pytest.raises(clvlib.InputError, match="section"):
            call(lorenz, lorenz.x0, 10, section=section)
    with pytest.raises(clvlib.InputError, match="one of the two"):
        call(lorenz, lorenz.x0, 10, section={"x": 0}, every=2)
    with pytest.raises(clvlib.InputError, match="cannot land"):
        call(systems.henon_map(), [0, 0], 10, section={"x": 0})
