"""The integrators and their tangent maps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import clvlib
from clvlib import systems
from clvlib.integrators.schemes import ABA864, SRKN14A

HH = systems.henon_heiles()
TWISTED = clvlib.Hamiltonian("(1 + q^2)*(1 + p^2)/2", q=["q"], p=["p"])
DRIVEN = clvlib.Hamiltonian("p^2/2 - cos(q) + q*sin(2*t)", q=["q"], p=["p"])


def henon_heiles_field(t, z):
    x, y, px, py = z
    return [px, py, -x - 2 * x * y, -y - x * x + y * y]


def twisted_field(t, z):
    q, p = z
    return [(1 + q * q) * p, -q * (1 + p * p)]


def driven_field(t, z):
    return [z[1], -np.sin(z[0]) - np.sin(2 * t)]


def symplectic_form(n):
    return np.kron([[0, 1], [-1, 0]], np.eye(n // 2))


@pytest.mark.parametrize(
    ("system", "field", "x0", "scheme", "dt", "order"),
    [
        (HH, henon_heiles_field, HH.x0, "aba864", 0.125, 4),
        (HH, henon_heiles_field, HH.x0, "srkn14a", 0.5, 6),
        (HH, henon_heiles_field, HH.x0, "rk4", 0.0625, 4),
        (TWISTED, twisted_field, [0.5, 0.2], "gauss6", 0.25, 6),
        (DRIVEN, driven_field, [0.5, 0.2], "aba864", 0.125, 4),
        (DRIVEN, driven_field, [0.5, 0.2], "srkn14a", 0.5, 6),
        (DRIVEN, driven_field, [0.5, 0.2], "gauss6", 0.25, 6),
        (DRIVEN, driven_field, [0.5, 0.2], "rk4", 0.0625, 4),
    ],
)
def test_order(system, field, x0, scheme, dt, order):
    exact = solve_ivp(field, (0, 4), x0, method="DOP853", rtol=3e-14, atol=1e-15).y[:, -1]
    coarse, fine = (
        np.linalg.norm(clvlib.propagator(system, x0, 4, dt=h, scheme=scheme)[0] - exact)
        for h in (dt, dt / 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize(("weights", "degree"), [(ABA864, 8), (SRKN14A, 6)])
def test_kicks_form_a_quadrature_rule(weights, degree):
    drifts, kicks = weights
    nodes = np.cumsum(drifts)
    assert nodes[-1] == pytest.approx(1, abs=1e-15)
    for power in range(degree):
        assert np.dot(kicks, nodes[:-1] ** power) == pytest.approx(1 / (power + 1), abs=1e-14)


@pytest.mark.parametrize(
    ("system", "scheme"),
    [(HH, "aba864"), (HH, "srkn14a"), (HH, "gauss6"), (TWISTED, "gauss6"), (DRIVEN, "aba864")],
)
def test_tangent_map_is_symplectic_even_at_a_coarse_step(system, scheme):
    _, m = clvlib.propagator(system, np.full(system.dim, 0.2), 5, dt=0.5, scheme=scheme)
    form = symplectic_form(system.dim)
    assert_allclose(m.T @ form @ m, form, atol=1e-12)


@pytest.mark.parametrize(
    ("system", "duration", "options"),
    [
        (HH, 2, {"dt": 0.5}),
        (HH, 2, {"dt": 0.5, "scheme": "srkn14a"}),
        (systems.three_oscillators(), 2, {"dt": 0.5}),
        (systems.fput_chain(5, alpha=0.3), 1, {"dt": 0.25}),
        (TWISTED, 2, {"dt": 0.5}),
        (DRIVEN, 2, {"dt": 0.5}),
        (systems.lorenz63(), 0.2, {"dt": 0.05}),
        (systems.rossler(), 1, {"dt": 0.1}),
        (systems.lorenz96(11), 0.5, {"dt": 0.1}),
        (systems.henon_map(), 3, {}),
        (systems.lozi_map(), 3, {}),
        (systems.standard_map(), 2, {}),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_tangent_map_is_the_derivative_of_the_discrete_step(system, duration, options):
    x = np.random.default_rng(0).uniform(0.1, 0.3, system.dim)

    def end(start):
        return clvlib.propagator(system, start, duration, **options)[0]

    columns = [(end(x + h) - end(x - h)) / 2e-6 for h in 1e-6 * np.eye(system.dim)]
    _, matrix = clvlib.propagator(system, x, duration, **options)
    assert_allclose(matrix, np.transpose(columns), atol=2e-8, rtol=2e-8)


@pytest.mark.parametrize(
    ("system", "options"),
    [(HH, {}), (HH, {"scheme": "srkn14a", "dt": 0.25}), (systems.three_oscillators(), {})],
)
def test_energy_error_is_below_the_papers_bound(system, options):
    orbit = clvlib.orbit(system, system.x0, 1e5, **options)
    measured = np.abs(system.energy(orbit.states) / system.energy(system.x0) - 1).max()
    assert measured < 1e-10
    assert orbit.energy_error == pytest.approx(measured, abs=1e-14)


def test_harmonic_oscillator_rotates():
    _, m = clvlib.propagator(clvlib.Hamiltonian("(p^2 + q^2)/2", ["q"], ["p"]), [1, 0], 2.5)
    c, s = np.cos(2.5), np.sin(2.5)
    assert_allclose(m, [[c, s], [-s, c]], atol=1e-10)


def test_each_hamiltonian_gets_a_scheme_that_suits_it():
    relativistic = clvlib.Hamiltonian("sqrt(1 + p^2) + q^2", ["q"], ["p"])
    assert clvlib.lyapunov_spectrum(TWISTED, [0.5, 0], 1).settings["scheme"] == "gauss6"
    assert clvlib.Hamiltonian("exp(-t)*p^2 + q^2", ["q"], ["p"]).schemes[0] == "gauss6"
    assert relativistic.schemes[0] == DRIVEN.schemes[0] == "aba864"
    for system, scheme in (TWISTED, "aba864"), (relativistic, "srkn14a"):
        with pytest.raises(clvlib.InputError, match=f"scheme.*{scheme}"):
            clvlib.orbit(system, [0.5, 0], 1, scheme=scheme)


def test_each_system_is_offered_the_schemes_that_suit_it():
    assert HH.schemes[:2] == ("aba864", "srkn14a") and {"gauss6", "rk4"} <= set(HH.schemes)
    assert TWISTED.schemes[0] == "gauss6" and "aba864" not in TWISTED.schemes
    assert clvlib.Flow.schemes[:2] == ("rk4", "gauss6") and clvlib.Map.schemes == ("map",)


def test_an_implicit_step_that_cannot_be_solved_is_an_error():
    with pytest.raises(clvlib.OrbitError, match=r"blows up.*\bdt\b"):
        clvlib.orbit(TWISTED, [3, 3], 10, dt=5)


def test_lorenz96_loops_match_its_equations():
    n = 9
    rhs = {
        f"x{i}": f"(x{(i + 1) % n} - x{(i - 2) % n})*x{(i - 1) % n} - x{i} + 8" for i in range(n)
    }
    looped = systems.lorenz96(n)
    for a, b in zip(
        *(clvlib.propagator(s, looped.x0, 0.5, dt=0.01) for s in (looped, clvlib.Flow(rhs))),
        strict=True,
    ):
        assert_allclose(a, b, atol=1e-11)


def test_orbit_is_the_same_whatever_rides_on_it():
    states = clvlib.orbit(HH, HH.x0, 3000, interval=0.25, every=4).states
    for k in 1, 4:
        r = clvlib.covariant_vectors(HH, HH.x0, 500, k=k)
        assert np.array_equal(r.states, states[r.times.astype(int)])
