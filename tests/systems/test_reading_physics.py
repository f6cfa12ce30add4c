"""Linear systems, complex numbers, zeros and masks are read; and what is not, gets true advice."""

import cmath
import math
import typing

import numba
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse
import scipy.special
from mechanics import PAIRS
from numpy.testing import assert_allclose
from numpy.typing import NDArray
from test_reading import assert_same_equations

import clvlib
from clvlib import Flow, InputError, Map


@pytest.mark.parametrize("name", PAIRS)
def test_a_model_has_the_equations_of_its_scalar_form(name):
    f, written_out, x0, _ = PAIRS[name]
    system = Flow.from_function(f, len(x0))
    assert system.dynamics(np.array(x0, float)).path == "read as equations"
    assert_same_equations(system, written_out, np.random.default_rng(0), count=3)


@pytest.mark.parametrize("name", ["solve, 2 arms", "complex halves, DNLS", "mask, three bodies"])
def test_in_machine_code_it_has_the_propagator_of_the_called_function(name):
    """The lattice starts with empty sites, where abs has a kink."""
    f, written_out, x0, dt = PAIRS[name]
    result = clvlib.lyapunov_spectrum(Flow.from_function(f, len(x0)), x0, 1, k=2, dt=dt)
    assert result.settings["function"] == "read as equations"
    _, matrix = clvlib.propagator(Flow.from_function(f, len(x0)), x0, 0.1, dt=dt)
    called = Flow.from_function(written_out, len(x0), symbolic=False)
    assert_allclose(matrix, clvlib.propagator(called, x0, 0.1, dt=dt)[1], atol=1e-6)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_solution_stays_accurate_while_the_best_pivot_changes(n):
    """Each entry of a rotation passes through zero, and its inverse is its transpose."""

    def rotation(angles):
        matrix = np.eye(n)
        for i, angle in enumerate(angles[1:]):
            c, s = np.cos(angle), np.sin(angle)
            matrix[[i, i + 1]] = np.array([[c, -s], [s, c]]) @ matrix[[i, i + 1]]
        return matrix

    solved, exact = (
        Map.from_function(f, n, symbolic=True).dynamics(np.ones(n))
        for f in (lambda x: np.linalg.solve(rotation(x), x), lambda x: rotation(x).T @ x)
    )
    assert not solved.has_switches  # a change of pivot is no jump
    rng = np.random.default_rng(n)
    states = rng.integers(-4, 5, (200, n)) * np.pi / 4 + 10.0 ** rng.uniform(-17, 0, (200, n))
    times = np.zeros(200)
    assert_allclose(solved.field(times, states), exact.field(times, states), atol=1e-14)
    both = (dynamics.products(times, states, np.eye(n)) for dynamics in (solved, exact))
    assert_allclose(*both, atol=1e-13)


def annotated(t, x):
    def helper(u: NDArray[np.float64], gain: float | None = None) -> np.ndarray | list[float]:
        return u * (gain or 2)

    def other(u: typing.Sequence[float], count: None | int = 1) -> tuple[float, ...]:
        return u

    return other(helper(x))


def clipped(t, x):
    y = np.repeat(x, 5)
    y[y < 0.1] = 0.1
    y[y - 1 > 0.5] *= x[0]
    y[y - 1 > 0.2] = np.sqrt(y[y - 1 > 0.2]) + y[y < 0.7].sum()
    return y[::5]


def through_branches(t, x):
    return x * len(x[x > 0]) + np.concatenate([x[x > 0], x[~(x > 0)]])


def scalars(t, x):
    z = complex(x[0], x[1])
    w = cmath.exp(1j * x[2]) * z**2 / (2 + abs(z)) + (1 + 2j) / z - z.conjugate() ** -2
    return [w.real, w.imag, cmath.phase(z), abs(z) * abs(z)]


def functions_of_complex(t, x):
    z = x.view(np.complex128)
    w = np.where(z.real > 0, np.sqrt(z), np.log(z)) + np.vdot(z, z[::-1]) * np.linalg.norm(z)
    return (w * np.exp(1j * np.angle(z)) + np.array([[1, 1j], [0, 2]]) @ z).view(np.float64)


CONSTANT = np.array([[0.0, 2, 1, 0], [1, 0, 0, 0], [0, 1, 3, 1], [1, 1, 0, 2]])
OLD_SPARSE = scipy.sparse.csr_matrix(CONSTANT)
TENSOR = [(i, j, k, float(i == j + k)) for i in range(4) for j in range(4) for k in range(4)] * 20


def explicit_zeros(t, x):
    rates = np.zeros(4)
    for i, j, k, weight in TENSOR:
        rates[i] += x[j] * (x[k] + 1) * weight
    return rates


FORMS = {
    "constant matrix": lambda t, x: np.linalg.solve(CONSTANT, x**2),
    "several right sides": lambda t, x: scipy.linalg.solve(
        np.eye(2) * 9 + x[:2], x.reshape(2, 2), check_finite=False
    ).ravel(),
    "SciPy's inv": lambda t, x: scipy.linalg.inv(9 * np.eye(4) + np.outer(x, x))[0],
    "complex scalars": scalars,
    "complex functions": functions_of_complex,
    "astype(complex)": lambda t, x: (x.astype(complex) * (1 + 1j)).imag,
    "sparse matrix class": lambda t, x: 2 * OLD_SPARSE * np.sin(x) + OLD_SPARSE.T.dot(x),
    "explicit zeros": explicit_zeros,
    "einsum": lambda t, x: np.einsum("ij,j,i->i", CONSTANT, x, x),
    "masks": clipped,
    "masks that must branch": through_branches,
    "piecewise": lambda t, x: np.piecewise(x, [x < 0, x > 1], [np.sin, 2.0, lambda y: y * y]),
    "annotations": annotated,
    "erfc and cbrt": lambda t, x: scipy.special.erfc(x) + math.erfc(x[0]) + np.cbrt(x),
    "gradient": lambda t, x: x * np.gradient(x, 0.3) + np.gradient(x.reshape(2, 2))[1].ravel(),
    "int of a condition": lambda t, x: x * int(t < 1) + [2, 3][int(x[0] > 0)] + (x > 1).astype(int),
}


@pytest.mark.parametrize("name", FORMS)
def test_other_forms(name):
    system = Flow.from_function(FORMS[name], 4, symbolic=True)
    assert_same_equations(system, FORMS[name], np.random.default_rng(0), count=10)


def test_new_operations_in_machine_code():
    system = Map.from_function(lambda x: scipy.special.erfc(x) + np.cbrt(x), 1, symbolic=True)
    end, slope = clvlib.propagator(system, -8, 1)
    assert_allclose([end[0], slope[0, 0]], [0, 1 / 12], atol=1e-15)


def test_a_product_with_zero_does_not_hide_that_the_function_has_no_value():
    with pytest.raises(clvlib.OrbitError):
        clvlib.orbit(Map.from_function(lambda x: x - 1 + 0 * np.log(x), 1), 2.5, 10)


@pytest.mark.parametrize(
    "sign", [lambda x: x / abs(x), lambda x: x * (x * x) ** -0.5, lambda x: x / np.sqrt(x**2)]
)
def test_a_sign_that_is_written_as_a_quotient_is_a_jump(sign):
    system = Flow.from_function(lambda t, s: [s[1], -sign(s[0])], 2)
    with pytest.warns(clvlib.AccuracyWarning, match="jump"):
        clvlib.lyapunov_spectrum(system, [1, 0], 10)
    assert Flow({"x": "v", "v": "-x/abs(x)"}).dynamics(np.ones(2)).has_switches


def test_the_guard_of_a_distance_is_no_jump():
    bodies, _, x0, _ = PAIRS["mask, three bodies"]
    assert not Flow.from_function(bodies, 12).dynamics(np.array(x0)).has_switches


def reason_for(f, n=2):
    return Flow.from_function(f, n).dynamics(np.ones(n)).path


def test_njit_is_advised_only_if_numba_compiles_the_function():
    def tabulated(t, x):
        return np.interp(x, [0.0, 2.0], [0.0, -1.0])

    def bessel(t, x):
        return scipy.special.j1(x)

    assert "njit" in reason_for(tabulated) and "njit" not in reason_for(numba.njit(tabulated))
    assert "j1" in reason_for(bessel) and "njit" not in reason_for(bessel)
    with pytest.raises(InputError, match="numba cannot compile"):
        reason_for(numba.njit(bessel))


@pytest.mark.parametrize("n", [30, 70])
def test_symbolic_is_advised_only_if_size_is_the_only_obstacle(n):
    weights = np.random.default_rng(0).normal(size=(n, n)) * (np.arange(n) < 30)

    def network(t, x):
        return weights @ np.tanh(x)

    assert "symbolic=True" in reason_for(network, n)
    assert Flow.from_function(network, n, symbolic=True).dynamics(np.ones(n)).path
    also_special = reason_for(lambda t, x: scipy.special.j1(network(t, x)), n)
    assert "symbolic=True" not in also_special


@pytest.mark.parametrize(
    ("f", "named"),
    [
        (lambda t, x: scipy.signal.square(t) - x, "uses square"),
        (lambda t, x: np.fft.ifft(np.fft.fft(x)).real, "fft"),
        (lambda t, x: np.tan(x + 1j).real, "tan"),
        (lambda t, x: x.round(3), r"x\.round"),
    ],
)
def test_a_reason_names_what_the_user_wrote(f, named):
    with pytest.raises(InputError, match=named):
        clvlib.orbit(Flow.from_function(f, 2, symbolic=True), [1, 1], 1)
