"""No public call depends on the units of time or of a variable, or on how the system is written."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import Flow, Hamiltonian, Map, subspace_distance


def drawn_units(seed, count):
    """A rate, by which time is rescaled, and a unit for each variable."""
    rng = np.random.default_rng(seed)
    return 10 ** rng.uniform(-2, 9), 10 ** rng.uniform(-7, 7, count)


def worst_distance(vectors, exact, units):
    """Between each vector and its exact direction, in the natural units."""
    natural = vectors / units[:, None]
    columns = range(exact.shape[-1])
    return max(subspace_distance(natural[..., [j]], exact[..., [j]]).max() for j in columns)


# A limit cycle on the unit circle, which drives a third variable.
CYCLE = Flow(
    {
        "x": "w*a*(x/a - y/b - x/a*((x/a)^2 + (y/b)^2))",
        "y": "w*b*(x/a + y/b - y/b*((x/a)^2 + (y/b)^2))",
        "z": "w*c*((x/a)^2 + (y/b)^2 - 0.7*z/c)",
    },
    dict.fromkeys("wabc", 1),
)
EXPONENTS = np.array([0, -0.7, -2])


def cycle_field(t, state, w, a, b, c):
    x, y, z = state[0] / a, state[1] / b, state[2] / c
    square = x * x + y * y
    return [w * a * (x - y - x * square), w * b * (x + y - y * square), w * c * (square - 0.7 * z)]


def cycle_vectors(states):
    x, y, _ = states.T
    return np.array([[-y, x, 0 * x], [0 * x, 0 * x, 1 + 0 * x], [x, y, 0 * x - 2 / 1.3]]).T


@pytest.mark.parametrize(
    ("form", "seed"),
    [*itertools.product(["equations", "fixed", "read"], range(6)), ("called", 0)],
)
def test_a_flow(form, seed):
    w, units = drawn_units(seed, 3)
    system = CYCLE.with_parameters(w=w, **dict(zip("abc", units, strict=True)))
    if form in ("read", "called"):
        system = Flow.from_function(cycle_field, 3, args=(w, *units), symbolic=form == "read")
    steps = {"dt": 0.005 / w} if form == "fixed" else {}
    x0, turn = units * [0.6, 0.8, 1 / 0.7], 2 * np.pi / w
    accuracy = 1e-5 if form == "called" else 1e-7

    section = {system.names[1]: units[1] / 2}
    orbit = clvlib.orbit(system, x0, 2 * turn, section=section, **steps)
    first = 2 * np.pi + np.pi / 6 - np.arcsin(0.8)
    assert_allclose(orbit.times * w, [first, first + 2 * np.pi], rtol=1e-8)

    matrix = clvlib.propagator(system, x0, turn, **steps)[1] * units / units[:, None]
    exact = cycle_vectors(x0 / units)
    assert_allclose(matrix @ exact, exact * np.exp(2 * np.pi * EXPONENTS), atol=accuracy)

    result = clvlib.floquet_vectors(system, x0 * [1.05, 1, 0.97], 0.95 * turn, points=8)
    assert result.period == pytest.approx(turn, rel=1e-9, abs=0)
    assert_allclose(result.exponents / w, EXPONENTS, atol=accuracy)
    assert worst_distance(result.vectors, cycle_vectors(result.states / units), units) < accuracy

    result = clvlib.covariant_vectors(system, x0, turn, section=section, error_bars=True, **steps)
    assert worst_distance(result.vectors, cycle_vectors(result.states / units), units) < accuracy
    if form == "called":  # the rest would take long
        return

    for call in clvlib.lyapunov_spectrum, clvlib.scan:
        spectrum = call(system, x0, 30 * turn, burn_in=5 * turn, **steps)
        miss = np.abs(spectrum.exponents / w - EXPONENTS)
        assert (miss < 3 * spectrum.standard_errors / w + 0.01).all() and miss.max() < 0.1

    times = np.array([0, 20 * turn])
    for call in clvlib.forward_convergence, clvlib.backward_convergence:
        experiment = call(system, x0, times, n_seeds=1, multiplicities=[1, 1, 1], **steps)
        assert experiment.indirect[0, -1].max() < 1e-6


HENON = Map({"x": "a*(1 - 1.4*(x/a)^2 + y/b)", "y": "0.3*b*x/a"}, {"a": 1, "b": 1})


def henon_step(state, a, b):
    return [a * (1 - 1.4 * (state[0] / a) ** 2 + state[1] / b), 0.3 * b * state[0] / a]


@pytest.mark.parametrize("form", ["equations", "read"])
@pytest.mark.parametrize("seed", range(8))
def test_a_map(form, seed):
    """The units are powers of two, so that chaos has no rounding to magnify."""
    units = 2.0 ** np.random.default_rng(seed).integers(-30, 30, 2)

    def results(a, b):
        system = HENON.with_parameters(a=a, b=b)
        if form == "read":
            system = Map.from_function(henon_step, 2, args=(a, b), symbolic=True)
        x0 = np.array([a, b]) / 8
        return (
            clvlib.covariant_vectors(system, x0, 300, burn_in=20),
            clvlib.lyapunov_spectrum(system, x0, 3000, burn_in=20).exponents,
            clvlib.scan(system, x0, 3000, burn_in=20).exponents,
            clvlib.floquet_vectors(system, [a, -0.1 * b], 2),
        )

    scaled, natural = results(*units), results(1.0, 1.0)
    _, i, j = np.intersect1d(scaled[0].times, natural[0].times, return_indices=True)
    assert len(i) > 250
    assert worst_distance(scaled[0].vectors[i], natural[0].vectors[j], units) < 1e-8
    assert_allclose(scaled[1:3], natural[1:3], atol=1e-3)
    assert_allclose(scaled[3].multipliers, natural[3].multipliers, rtol=1e-12)
    assert worst_distance(scaled[3].vectors, natural[3].vectors, units) < 1e-10


def henon_heiles_field(t, state, w, a):
    x, y, u, v = state[0] / a, state[1], state[2] * a, state[3]
    return [w * a * u, w * v, -w * (x + 2 * x * y) / a, -w * (y + x * x - y * y)]


def henon_heiles(form, w, a):
    """The position x is in units of a, so its momentum is in units of 1/a."""
    if form == "function":
        return Flow.from_function(henon_heiles_field, 4, args=(w, a))
    if form == "flow":
        forces = {"u": "-w*(x/a + 2*x*y/a)/a", "v": "-w*(y + (x/a)^2 - y^2)"}
        return Flow({"x": "w*a^2*u", "y": "w*v"} | forces, {"w": w, "a": a})
    energy = "w*(((a*u)^2 + v^2 + (x/a)^2 + y^2)/2 + (x/a)^2*y - y^3/3)"
    return Hamiltonian(energy, ["x", "y"], ["u", "v"], {"w": w, "a": a})


@pytest.mark.parametrize("form", ["hamiltonian", "flow", "function"])
@pytest.mark.parametrize("seed", range(3))
def test_a_hamiltonian_in_each_form(form, seed):
    natural = henon_heiles("hamiltonian", 1, 1)
    x0 = natural.on_shell(energy=1 / 8, x=0, y=-0.19, v=0)
    cycle = clvlib.floquet_vectors(natural, x0, 6.5, points=4)
    w, (a,) = drawn_units(seed, 1)
    system, units = henon_heiles(form, w, a), np.array([a, 1, 1 / a, 1])
    x0 = cycle.states[0] * units

    result = clvlib.floquet_vectors(system, x0, 6.5 / w, points=4)
    assert result.multiplicities == (1, 2, 1)
    assert_allclose(result.multipliers, cycle.multipliers, rtol=1e-7)
    assert worst_distance(result.vectors[..., ::3], cycle.vectors[..., ::3], units) < 1e-7

    end, matrix = clvlib.propagator(system, x0, cycle.period / w)
    assert_allclose(end / units, cycle.states[0], atol=1e-7)
    matrix = matrix * units / units[:, None]
    assert np.trace(matrix) == pytest.approx(cycle.multipliers.sum().real, rel=1e-6)

    section = {f"{system.names[0]}/{float(a)!r} + {system.names[1]}": 0}
    times = clvlib.orbit(system, x0, 20 / w, section=section).times
    assert_allclose(np.diff(times) * w, [cycle.period] * 2, rtol=1e-6)
