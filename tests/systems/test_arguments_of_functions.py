"""Functions as people have them: extra arguments, time last, single precision."""

import numba
import numpy as np
import pytest
from called import called_flow, called_map
from numpy.testing import assert_allclose

import clvlib
from clvlib import InputError, Map
from clvlib import lyapunov_spectrum as spectrum

OMEGA = np.linspace(-0.2, 0.2, 5)


def kuramoto(theta, t):
    z = np.mean(np.exp(1j * theta))
    return OMEGA + 2 * abs(z) * np.sin(np.angle(z) - theta)


def lorenz(t, s, sigma, rho, beta):
    return np.array([sigma * (s[1] - s[0]), s[0] * (rho - s[2]) - s[1], s[0] * s[1] - beta * s[2]])


def lorenz_jacobian(t, s, sigma, rho, beta):
    return np.array([[-sigma, sigma, 0.0], [rho - s[2], -1.0, -s[0]], [s[1], s[0], -beta]])


def test_time_last():
    r = spectrum(called_flow(kuramoto, 5, tfirst=False), OMEGA, 8, burn_in=4)
    assert_allclose(r.exponents, [0, -1.99, -1.99, -1.99, -1.99], atol=0.02)


@pytest.mark.parametrize(
    ("f", "tfirst"),
    [
        (kuramoto, True),
        (lambda a, b: kuramoto(a, b), True),  # the names say nothing
        (lambda *both: kuramoto(*both), True),
        (lambda a, b: np.roll(a, 1) - a[0], True),
        (lambda y, t: OMEGA - y + np.cos(t), True),  # makes sense either way
        (numba.njit(lambda y, t: -y), True),
        (lambda t, y: OMEGA - y + np.cos(t), False),
        (lambda a, b: kuramoto(b, a), False),
    ],
)
def test_the_wrong_order_is_never_silent(f, tfirst):
    with pytest.raises(InputError, match=f"tfirst={not tfirst}"):
        clvlib.orbit(called_flow(f, 5, tfirst=tfirst), OMEGA, 1)


def test_a_field_may_ignore_the_state():
    for f in (lambda t, x: np.cos(t) + np.zeros(1)), (lambda a, b: [1.0]):
        assert spectrum(called_flow(f, 1), 0, 1).exponents == [0]


def test_a_parameter_before_the_state():
    with pytest.raises(InputError, match=r"\(r, x\).*parameters"):
        clvlib.orbit(called_map(lambda r, x: r * x * (1 - x), 1, args=(3.9,)), 0.3, 1)


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_args(wrap):
    system = called_flow(wrap(lorenz), 3, wrap(lorenz_jacobian), args=(10.0, 28.0, 8 / 3))
    assert bool(system.dynamics(np.ones(3)).compiled) == (wrap is numba.njit)
    exact = clvlib.propagator(clvlib.systems.lorenz63(), [1, 1, 20], 1, dt=1e-4)[1]
    assert_allclose(clvlib.propagator(system, [1, 1, 20], 1)[1], exact, atol=1e-7)
    scaling = called_map(wrap(lambda x, w: w * x), 2, args=(np.array([0.5, 0.25]),))
    assert_allclose(spectrum(scaling, [0, 0], 9, burn_in=40).exponents, np.log([0.5, 0.25]))
    with pytest.raises(InputError, match=r"\(t, x\).*`args`"):
        clvlib.orbit(called_flow(wrap(lorenz), 3), [1, 1, 1], 1)
    with pytest.raises(InputError, match="args.*tuple"):
        called_map(np.dot, 2, args=np.eye(2))


@pytest.mark.parametrize("returned", [np.float32, np.float64], ids=["float32", "disguised"])
def test_single_precision_works_to_the_digits_that_it_has(returned):
    weights = np.random.default_rng(0).normal(size=(6, 6)).astype(np.float32)

    def network(h, kind=np.float32):
        h = h.astype(kind)
        return (weights.astype(kind) @ np.tanh(h) - h).astype(
            returned if kind is np.float32 else kind
        )

    for make in (
        (lambda f: called_flow(lambda t, h: f(h), 6)),
        (lambda f: called_map(f, 6)),
    ):
        single, double = make(network), make(lambda h: network(h, np.float64))
        found, exact = (clvlib.propagator(s, np.linspace(-1, 1, 6), 2)[1] for s in (single, double))
        assert_allclose(found, exact, atol=2e-3 * np.abs(exact).max())
        assert spectrum(single, np.linspace(-1, 1, 6), 20).warnings == ()


def test_what_is_not_supported_names_the_way_round():
    with pytest.raises(InputError, match="float16"):
        clvlib.orbit(called_map(lambda x: x.astype("f2"), 1), 1, 1)
    with pytest.raises(InputError, match="complex variable"):
        clvlib.orbit(called_map(lambda x: 1j * x, 1), 1, 1)
    with pytest.raises(InputError, match="complex variable"):
        clvlib.orbit(Map({"z": "z^2"}), 0.3j, 1)
    with pytest.raises(InputError, match="from_function"):
        clvlib.orbit(kuramoto, OMEGA, 1)


def test_ctrl_c_inside_a_function_is_not_swallowed():
    def interrupted(t, x):
        if t > 2:
            raise KeyboardInterrupt
        return -x

    with pytest.raises(KeyboardInterrupt):
        spectrum(called_flow(interrupted, 1), 1, 10)


def test_differences_are_right_at_and_beside_kinks_and_jumps():
    def f(x):
        return np.array([x[0] * x[1], abs(x[2]) + np.sin(x[0]), np.floor(x[1]) + 1e-9 * x[2] ** 2])

    rng, dynamics = np.random.default_rng(0), called_map(f, 3).dynamics(np.full(3, 0.5))
    for x in np.round(rng.normal(size=(300, 3)), 1) + rng.choice([0, 1e-7, 0.01], (300, 3)):
        exact = [[x[1], x[0], 0], [np.cos(x[0]), 0, np.sign(x[2])], [0, 0, 2e-9 * x[2]]]
        assert_allclose(dynamics.jacobian(0, x), exact, atol=1e-6)


def test_a_jitted_function_takes_numbers_among_arguments_of_every_kind():
    @numba.njit
    def f(x, rate, matrix, mode, power, is_on, pair, last):
        return rate**power * (matrix @ x) * pair[1] * last if mode == "go" and is_on else x

    args = 0.5, np.diag([1.0, 0.1]), "go", np.int32(2), True, (7, 3.0), 1
    system = called_map(f, 2, args=args)
    assert system.equations["args"].startswith("(rate, array(")
    for changes, factor in ({}, 0.75), ({"rate": 0.4, "power": 3, "last": 2}, 0.384):
        changed = system.with_parameters(**changes)
        assert not changed.dynamics(np.ones(2)).is_interpreted
        found = spectrum(changed, [0, 0], 10, burn_in=30).exponents
        assert_allclose(found, np.log([factor, factor / 10]), atol=1e-7)


def test_a_jitted_function_may_have_many_arguments():
    @numba.njit
    def f(x, *rates):
        return x * sum(rates)

    system = called_map(f, 1, args=(0.01,) * 60)
    assert not system.dynamics(np.ones(1)).is_interpreted
    assert_allclose(spectrum(system, [0], 5).exponents, np.log([0.6]))
