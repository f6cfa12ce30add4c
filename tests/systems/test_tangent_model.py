import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import clvlib
from clvlib import TangentModel, systems


def henon(t, x, V):
    return np.array([1 - 1.4 * x[0] ** 2 + x[1], 0.3 * x[0]]), [[-2.8 * x[0], 1], [0.3, 0]] @ V


def test_times_and_exponents_are_in_the_units_of_dt():
    matrix, times = np.array([[2, 1], [0, 0.5]]), set()

    def step(t, x, V):
        times.add(t)
        return matrix @ x, matrix @ V

    result = clvlib.covariant_vectors(TangentModel(step, 2, dt=0.25), [0, 0], 5, interval=0.5)
    assert_allclose(result.exponents, 4 * np.log([2, 0.5]))
    assert_allclose(matrix @ result.vectors, result.vectors * [2, 0.5], atol=1e-11)
    assert sorted(times) == [0.25 * i for i in range(len(times))]
    assert "dt 0.25" in repr(result) and "not controlled" in repr(result)


def test_error_bars_and_the_memory_budget():
    model = TangentModel(henon, 2)
    plenty, scarce = (
        clvlib.covariant_vectors(model, [0.1, 0.1], 1500, error_bars=True, memory=memory)
        for memory in (None, 1)
    )
    assert np.array_equal(plenty.vectors, scarce.vectors)
    assert np.array_equal(plenty.errors, scarce.errors) and plenty.errors.max() < 1e-10
    assert plenty.exponents.sum() == pytest.approx(np.log(0.3))
    assert np.array_equal(
        clvlib.orbit(model, [0.1, 0.1], 1500, burn_in=plenty.times[0]).states, plenty.states
    )


def test_a_step_may_work_in_place_or_reuse_its_buffers():
    state = np.empty(2)

    def step(t, x, V):
        state[:], V[:] = henon(t, x, V)
        x[:] = np.nan
        return state, V

    a, b = (
        clvlib.lyapunov_spectrum(TangentModel(s, 2), [0, 0], 50, interval=2) for s in (step, henon)
    )
    assert np.array_equal(a.running, b.running)


def test_single_precision_gets_a_tolerance_that_it_can_reach():
    def step(t, x, V):
        return [a.astype(np.float32) for a in henon(t, x.astype(np.float32), V)]

    result = clvlib.covariant_vectors(TangentModel(step, 2), [0.1, 0.1], 50)
    assert result.multiplicities == (1, 1) and 1e-7 < result.settings["tolerance"] < 1e-3


def test_fresh_noise_is_refused():
    rng = np.random.default_rng(0)
    model = TangentModel(lambda t, x, V: (0.5 * x + 1e-12 * rng.random(), 0.5 * V), 1)
    with pytest.raises(clvlib.InputError, match="repeatable"):
        clvlib.lyapunov_spectrum(model, 0.3, 10)


@pytest.mark.parametrize(("start", "memory"), [(5, None), (500, 1)])
def test_noise_that_starts_later_is_caught_by_the_twins_or_a_replay(start, memory):
    calls = itertools.count()

    def step(t, x, V):
        return henon(t, x + 1e-15 * next(calls) * (start < t < start + 3), V)

    with pytest.raises(clvlib.InputError, match="repeatable"):
        clvlib.covariant_vectors(TangentModel(step, 2), [0.1, 0.1], 2000, memory=memory)


def test_adaptive_steps_that_look_at_the_vectors_are_refused():
    def step(t, x, V):
        z = solve_ivp(lambda t, z: -z, (0, 1), np.append(x, V), atol=1e-3, rtol=1e-9).y[:, -1]
        return z[:1], z[1:].reshape(V.shape)

    with pytest.raises(clvlib.InputError, match=r"state.*depends.*\bV\b"):
        clvlib.lyapunov_spectrum(TangentModel(step, 1), 0.3, 10)


@pytest.mark.parametrize("n", [1, 200])
def test_a_tangent_that_is_not_the_derivative(n):
    def model(error):
        return TangentModel(
            lambda t, x, V: (x - 0.01 * np.sin(x), V - 0.01 * (1 + error) * np.cos(x)[:, None] * V),
            n,
            0.01,
        )

    clvlib.lyapunov_spectrum(model(0), np.ones(n), 1, k=1)
    with pytest.warns(clvlib.AccuracyWarning, match="tangent.*differences"):
        clvlib.lyapunov_spectrum(model(0.003), np.ones(n), 1, k=1)
    with pytest.raises(clvlib.InputError, match="tangent.*differences"):
        clvlib.lyapunov_spectrum(model(0.1), np.ones(n), 1, k=1)


@pytest.mark.parametrize(
    "step",
    [
        None,
        lambda x, V: (x, V),
        lambda t, x, V: x,
        lambda t, x, V: (x, V.T),
        lambda t, x, V: (V, x),
    ],
)
def test_steps_of_the_wrong_form(step):
    with pytest.raises(clvlib.InputError, match="step"):
        clvlib.lyapunov_spectrum(TangentModel(step, 2), [1, 1], 3)


def test_a_blow_up_has_its_time():
    model = TangentModel(lambda t, x, V: (x * x, 2 * x * V), 1, dt=0.5)
    with pytest.raises(clvlib.OrbitError, match=r"blows up.*t = 5\b"):
        clvlib.lyapunov_spectrum(model, 2, 100)


def test_kuramoto_sivashinsky_solves_its_equation():
    """The reference is LSODA on a grid, with derivatives by dense matrices."""
    ks, points = systems.kuramoto_sivashinsky(22, modes=24, dt=0.01), 101
    angle = np.pi * np.subtract.outer(range(points), range(points)) / points
    with np.errstate(divide="ignore"):
        d = np.where(angle == 0, 0, np.pi / 22 * np.cos(points * angle) / np.sin(angle))
    linear, (start, end) = (
        -d @ d - np.linalg.matrix_power(d, 4),
        clvlib.orbit(ks, ks.x0, 2, every=200, burn_in=30).states,
    )
    exact = solve_ivp(
        lambda t, u: linear @ u - u * (d @ u),
        (0, 2),
        ks.field(start, points),
        "LSODA",
        rtol=1e-10,
        atol=1e-10,
    )
    assert_allclose(ks.field(end, points), exact.y[:, -1], atol=1e-6)


def test_kuramoto_sivashinsky_has_the_published_spectrum():
    ks = pickle.loads(pickle.dumps(systems.kuramoto_sivashinsky()))
    result = clvlib.lyapunov_spectrum(ks, ks.x0, 3000, k=10, burn_in=200, interval=1)
    published = [0.048, 0, 0, -0.003, -0.189, -0.256, -0.290, -0.310, -1.963, -1.967]
    assert (np.abs(result.exponents - published) < 0.005 + 4 * result.standard_errors).all()


def test_kuramoto_sivashinsky_doubts_the_exponents_that_its_step_damps():
    ks = systems.kuramoto_sivashinsky()
    with pytest.warns(clvlib.AccuracyWarning, match="-40.*k=18"):
        result = clvlib.lyapunov_spectrum(ks, ks.x0, 20, burn_in=50)
    q = 2 * np.pi / 22 * np.repeat([7, 8, 9], 2)  # these modes hardly feel the others
    assert_allclose(result.exponents[12:18], q**2 - q**4, rtol=0.02)


def test_kuramoto_sivashinsky_needs_enough_modes_and_not_too_many():
    coarse = systems.kuramoto_sivashinsky(100, modes=24)
    with pytest.warns(clvlib.AccuracyWarning, match="24 modes.*36 modes"):
        clvlib.lyapunov_spectrum(coarse, coarse.x0, 1, k=1)
    with pytest.raises(clvlib.InputError, match=r"modes.*1e\+07"):
        systems.kuramoto_sivashinsky(1e7)


def test_a_state_that_decays_to_zero_is_no_reason_to_doubt_the_tangent():
    short = systems.kuramoto_sivashinsky(5)
    result = clvlib.lyapunov_spectrum(short, short.x0, 100, k=2, burn_in=100)
    q = 2 * np.pi / 5
    assert_allclose(result.exponents, q**2 - q**4)
