"""Large systems given as functions: with a jvp, with no derivative, and with a wrong one."""

import tracemalloc

import numba
import numpy as np
import pytest
from called import called_flow, called_map
from numpy.testing import assert_allclose

import clvlib
from clvlib import systems

RNG = np.random.default_rng(0)


def lattice(x):
    g = 4 * x * (1 - x)
    return 0.9 * g + 0.05 * (np.roll(g, 1) + np.roll(g, -1))


def lattice_jvp(x, V):
    g = (4 - 8 * x)[:, None] * V
    return 0.9 * g + 0.05 * (np.roll(g, 1, axis=0) + np.roll(g, -1, axis=0))


def ring(t, x, forcing):
    n, f = x.size, np.empty(x.size)
    for i in range(n):
        f[i] = (x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i] + forcing
    return f


def ring_jvp(t, x, V, forcing):
    (n, k), W = V.shape, np.empty(V.shape)
    for i in range(n):
        right = (i + 1) % n
        for j in range(k):
            W[i, j] = (V[right, j] - V[i - 2, j]) * x[i - 1] + (x[right] - x[i - 2]) * V[i - 1, j]
            W[i, j] -= V[i, j]
    return W


JITTED = numba.njit(ring), numba.njit(ring_jvp)
RINGS = {
    "jitted jvp": called_flow(JITTED[0], 40, jvp=JITTED[1], args=(8.0,)),
    "jitted differences": called_flow(JITTED[0], 40, args=(8.0,)),
    "plain jvp": called_flow(
        lambda t, x: JITTED[0](t, x, 8.0), 40, jvp=lambda t, x, V: JITTED[1](t, x, V, 8.0)
    ),
    "plain differences": called_flow(lambda t, x: JITTED[0](t, x, 8.0), 40),
}


@pytest.mark.parametrize("k", [1, 4, 5, 11])
@pytest.mark.parametrize("steps", [{"dt": 0.01}, {"rtol": 1e-9}])
@pytest.mark.parametrize("name", RINGS)
def test_a_flow_matches_the_one_with_a_sparse_jacobian(name, steps, k):
    known = systems.lorenz96()
    a, b = (
        clvlib.lyapunov_spectrum(s, known.x0, 1, k=k, interval=0.1, **steps)
        for s in (RINGS[name], known)
    )
    assert_allclose(a.running, b.running, atol=2e-7)


@pytest.mark.parametrize("name", ["jitted jvp", "jitted differences"])
def test_the_orbit_does_not_depend_on_k_and_the_vectors_are_covariant(name):
    system, x0 = RINGS[name], systems.lorenz96().x0
    result = clvlib.covariant_vectors(system, x0, 1, k=2, burn_in=10, error_bars=True)
    assert result.settings["tolerance"] == (1e-12 if "jvp" in name else 1e-8)
    assert result.errors.max() < 1e-6
    orbit = clvlib.orbit(system, x0, 1, burn_in=result.times[0])
    assert np.array_equal(orbit.states, result.states)
    _, matrix = clvlib.propagator(systems.lorenz96(), result.states[0], 0.1, rtol=1e-12)
    carried = result.vectors[1] * np.exp(0.1 * result.growth_rates[0])
    assert_allclose(matrix @ result.vectors[0], carried, atol=1e-7)


def test_a_small_system_may_have_a_jvp_too():
    def f(x, t, rate):
        return [x[1] - rate * x[0], -3 * x[1]]

    def jvp(x, t, V, rate):
        return [V[1] - rate * V[0], -3 * V[1]]

    system = called_flow(f, 2, jvp=jvp, args=(0.5,), tfirst=False)
    assert_allclose(clvlib.lyapunov_spectrum(system, [1, 1], 2, burn_in=10).exponents, [-0.5, -3])
    jitted = called_flow(JITTED[0], 5, jvp=JITTED[1], args=(8.0,))
    x0 = RNG.random(5)
    a, b = (clvlib.propagator(s, x0, 0.5, dt=0.01)[1] for s in (jitted, systems.lorenz96(5)))
    assert_allclose(a, b, atol=1e-13)


def test_a_step_costs_two_calls_for_each_vector():
    calls = []
    system = called_map(lambda x: calls.append(1) or lattice(x), 1024)
    counts = []
    for steps in 100, 1100:
        clvlib.lyapunov_spectrum(system, RNG.random(1024), steps, k=4, interval=10)
        counts.append(len(calls))
        calls.clear()
    assert counts[0] < 1300 and counts[1] - counts[0] < 1000 * 9.5


@pytest.mark.parametrize("jvp", [True, False])
@pytest.mark.parametrize("steps", ["map", "fixed", "controlled"])
def test_memory_is_proportional_to_n_k(steps, jvp):
    n, k = 20_000, 8
    system = called_map(lattice, n, jvp=lattice_jvp if jvp else None)
    options = {"duration": 30}
    if steps != "map":
        product = (lambda t, x, V: lattice_jvp(x, V) - V) if jvp else None
        system = called_flow(lambda t, x: lattice(x) - x, n, jvp=product)
        options = {"duration": 0.1, "dt": 0.01 if steps == "fixed" else None}
    clvlib.lyapunov_spectrum(system, RNG.random(n), k=k, **options)  # compiling takes memory too
    tracemalloc.start()
    try:
        clvlib.lyapunov_spectrum(system, RNG.random(n), k=k, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60 * 8 * n * k


def test_all_the_vectors_of_a_huge_system_are_refused():
    with pytest.raises(clvlib.InputError, match="GiB.*`k`"):
        clvlib.lyapunov_spectrum(called_map(lattice, 300_000), np.zeros(300_000), 1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("form", ["jacobian", "jvp"])
def test_one_wrong_entry_among_a_million_is_named(form, seed):
    rng, n = np.random.default_rng(seed), 1000
    weights, (i, j) = rng.normal(size=(n, n)) / np.sqrt(n), rng.integers(n, size=2)
    wrong = weights.copy()
    wrong[i, j] = [0.0, 1.01 * wrong[i, j], np.nan][seed % 3]

    def system(matrix):
        derivatives = {
            "jacobian": lambda x: matrix / np.cosh(x) ** 2,
            "jvp": lambda x, V: matrix @ (V / np.cosh(x)[:, None] ** 2),
        }
        return called_map(lambda x: weights @ np.tanh(x), n, **{form: derivatives[form]})

    x0 = rng.normal(size=n)
    column = r"\d+" if seed % 3 == 2 else j  # a product spreads NaN along its row
    with pytest.raises(clvlib.InputError, match=rf"{form}.* f\[{i}\] by x\[{column}\]"):
        clvlib.lyapunov_spectrum(system(wrong), x0, 2, k=2)
    clvlib.lyapunov_spectrum(system(weights), x0, 2, k=2)


def test_a_jvp_that_goes_wrong_along_the_orbit():
    def jvp(x, V):  # right only while x is positive
        return -1.9 * V

    system = called_map(lambda x: 1 - 1.9 * np.abs(x), 50, jvp=jvp)
    with pytest.warns(clvlib.AccuracyWarning, match=r"jvp.*-1\.9"):
        clvlib.lyapunov_spectrum(system, RNG.random(50), 100, k=1)


@pytest.mark.parametrize("jvp", [lambda x, V: V[:, 0], lambda x: x, lambda x, V: x * V, 3])
def test_a_jvp_of_the_wrong_form(jvp):
    with pytest.raises(clvlib.InputError, match="jvp"):
        clvlib.orbit(called_map(lattice, 50, jvp=jvp), RNG.random(50), 1)


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_an_exception_in_a_jvp_reaches_the_user(wrap):
    def jvp(t, x, V):
        if t > 3:
            raise KeyError("out of data")
        return -V

    system = called_flow(wrap(lambda t, x: -x), 40, jvp=wrap(jvp))
    for dt in 0.01, None:
        with pytest.raises(KeyError, match="out of data"):
            clvlib.lyapunov_spectrum(system, np.ones(40), 5, k=2, dt=dt)


def test_differences_step_around_the_jumps_of_a_lattice():
    system = called_map(lambda x: (2.7 * x + 0.1 * np.roll(x, 1)) % 1, 2000)
    matrix = lambda V: 2.7 * V + 0.1 * np.roll(V, 1, axis=0)  # noqa: E731
    exact = called_map(lambda x: 0 * x + matrix(x), 2000, jvp=lambda x, V: matrix(V))
    a = clvlib.lyapunov_spectrum(system, RNG.random(2000), 400, k=2)
    b = clvlib.lyapunov_spectrum(exact, np.zeros(2000), 400, k=2)
    assert_allclose(a.running, b.running, atol=1e-8)


def test_unequal_units_fall_back_on_a_step_for_each_variable():
    def scaled(n):
        units = np.where(np.arange(n) % 2, 1e-6, 1e6)
        system = called_map(lambda x: units * np.sin(np.roll(x / units, 1)), n)
        return system, units

    system, units = scaled(40)
    matrix = clvlib.propagator(system, units, 1)[1] * units / units[:, None]
    assert_allclose(matrix, np.cos(1) * np.roll(np.eye(40), 1, axis=0), atol=1e-7)
    with pytest.warns(clvlib.AccuracyWarning, match="units.*jvp"):
        clvlib.lyapunov_spectrum(*scaled(1000), 2, k=1)


def test_lost_tails_are_doubted():
    rates = np.linspace(2, 1, 50) ** 8
    system = called_map(lambda x: rates * np.sin(x), 50)
    with pytest.warns(clvlib.AccuracyWarning, match="localised"):
        clvlib.covariant_vectors(system, np.zeros(50), 100, k=1)


@pytest.mark.parametrize("dt", [0.01, None])
def test_a_jump_of_a_large_flow_is_noticed(dt):
    def f(t, x):
        return np.concatenate([x[20:], -np.sign(x[:20])])

    x0 = np.random.default_rng(0).random(40)
    with pytest.warns(clvlib.AccuracyWarning):  # A fixed step may be doubted too.
        result = clvlib.lyapunov_spectrum(called_flow(f, 40), x0, 3, k=1, dt=dt)
    assert any("crosses a jump" in text for text in result.warnings)


def test_a_stiff_flow_is_solved_while_its_matrix_is_small_enough():
    def stiff(n):
        rates = np.append(1.0, np.full(n - 1, 1e5))
        return called_flow(lambda t, x: rates * (1 - x), n, jvp=lambda t, x, V: -rates[:, None] * V)

    result = clvlib.lyapunov_spectrum(stiff(34), np.zeros(34), 1, k=1, burn_in=0.5, interval=0.5)
    assert result.settings["scheme"] == "lobatto6"
    assert_allclose(result.exponents, [-1], rtol=1e-6)
    with pytest.raises(clvlib.InputError, match="TangentModel"):
        clvlib.orbit(stiff(500), np.zeros(500), 1, scheme="lobatto6")


def test_a_lattice_that_lands_on_an_unstable_point():
    system = called_map(lambda x: 2 * x % 1, 40, jvp=lambda x, V: 2 * V)
    with pytest.warns(clvlib.AccuracyWarning, match="fixed point"):
        clvlib.lyapunov_spectrum(system, RNG.random(40), 100, k=1)


def test_no_matrix_is_built_to_tell_that_the_point_is_unstable():
    n = 3000
    system = called_map(lambda x: 2 * x % 1, n, jvp=lambda x, V: 2 * V)
    clvlib.lyapunov_spectrum(system, np.full(n, 0.3), 5, k=1)  # compiling takes memory too
    tracemalloc.start()
    with pytest.warns(clvlib.AccuracyWarning, match="fixed point"):
        clvlib.lyapunov_spectrum(system, np.full(n, 0.3), 100, k=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 4


def test_a_jvp_with_noise_raises_the_tolerance_to_what_twins_can_reach():
    rates = np.append(0.9, np.full(39, 0.3))

    def jvp(x, V):
        return (rates[:, None] * V).astype(np.float32)

    result = clvlib.covariant_vectors(called_map(lambda x: rates * x, 40, jvp=jvp), rates, 5, k=1)
    assert 1e-7 < result.settings["tolerance"] <= 1e-3
    assert_allclose(np.abs(result.vectors[..., 0]), [np.eye(40)[0]] * 6, atol=1e-3)
