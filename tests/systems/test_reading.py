"""A function's equations are read by calling it on symbols. That must never change the answer."""

import math
import pickle
import random
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import scipy.interpolate
from numpy.testing import assert_allclose, assert_array_equal
from styles import STYLES, Neuron, unpacking, with_args

import clvlib
from clvlib import Flow, InputError, Map
from clvlib import lyapunov_spectrum as spectrum
from clvlib.kernels import compiler, equation_code

READ = "read as equations"
RATE = 0.5


def slopes(f, x, h=1e-6):
    return np.column_stack([(f(x + step) - f(x - step)) / (2 * h) for step in h * np.eye(len(x))])


def assert_same_equations(system, f, rng, count=20):
    """In machine code too, if a test asks for that: NumPy evaluates the same terms."""
    dynamics = system.dynamics(np.linspace(0.3, 0.9, system.dim))
    for _ in range(count):
        t, x = rng.uniform(0, 3), rng.uniform(-2, 2, system.dim)

        def value(x, t=t):
            return np.array(f(t, x.copy()), dtype=float, ndmin=1)

        assert_allclose(dynamics.field(np.array([t]), x[None])[0], value(x), rtol=1e-11, atol=1e-13)
        assert_allclose(dynamics.jacobian(t, x), slopes(value, x), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", STYLES)
def test_functions_as_people_write_them(name):
    f, dim, options = STYLES[name]
    args, order = options.get("args", ()), 1 if options.get("tfirst", True) else -1
    system = Flow.from_function(f, dim, symbolic=True, **options)
    assert_same_equations(system, lambda t, x: f(*(t, x)[::order], *args), np.random.default_rng(0))


def random_expression(rng, depth):
    """Source text, from fixed pieces, in which every operation stays within its domain."""
    if depth == 0:
        return rng.choice(["x[0]", "x[1]", "x[0]", "x[1]", "t", "2", "0.7", "-1.3"])
    a, b, c = (random_expression(rng, rng.randrange(depth)) for _ in range(3))
    forms = [f"({a} {sign} {b})" for sign in "+-*"] + [f"(-{a})", f"({a})**2", f"({a})**3"]
    forms += [f"{a} {sign} (1.1 + ({b})**2)" for sign in ("/", "%", "//")]
    forms += [f"(1.1 + abs({a}))**{power}" for power in ("0.5", "-1.5", "0.3", f"np.sin({b})")]
    forms += [f"np.{name}({a})" for name in ("cos", "tanh", "arctan", "arcsinh", "ceil", "square")]
    forms += [f"math.{name}(math.sin({a}) / 2)" for name in ("asin", "acos", "atanh", "tan", "erf")]
    forms += [f"math.{name}(2 + math.cos({a}))" for name in ("log", "log2", "acosh", "expm1")]
    forms += [f"{name}({a}, 0.1 + {b})" for name in ("min", "max", "np.minimum", "np.hypot")]
    forms += [f"{a} if x[0] {sign} 0.1 + {b} else {c}" for sign in ("<", "<=", ">", ">=", "!=")]
    forms += [f"np.where(x[1] > 0.1 + {a}, {b}, {c})", f"math.copysign({a}, x[0])"]
    return f"({rng.choice(forms)})"


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_keep_pythons_value(seed):
    rng = random.Random(seed)
    for _ in range(25):
        f = eval(f"lambda t, x: [{random_expression(rng, 4)}, {random_expression(rng, 4)}]")
        system = Flow.from_function(f, 2, symbolic=True)
        assert_same_equations(system, f, np.random.default_rng(seed), count=4)


def test_every_operation_in_machine_code():
    def f(x):
        u, v = x
        return [
            np.log1p(u * u) / 3 + np.expm1(v) % 0.7 - (0.3 if u <= v else np.hypot(u, v) // 0.4),
            min(u, v**3) + np.maximum(u, 0.2) * math.copysign(0.5, v) + np.heaviside(v, 0.5) / 9,
        ]

    system = Map.from_function(f, 2, symbolic=True)
    for x in np.random.default_rng(0).uniform(-1, 1, (20, 2)):
        end, matrix = clvlib.propagator(system, x, 1)
        assert_allclose(end, f(x), atol=1e-14)
        assert_allclose(matrix, slopes(lambda y: np.array(f(y)), x), atol=1e-7)


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_lorenz(wrap):
    system = Flow.from_function(wrap(with_args), 3, args=(10, 28, 8 / 3))
    result = spectrum(system, [1, 1, 20], 5000, burn_in=20)
    assert abs(result.exponents[0] - 0.9056) < 4 * result.standard_errors[0]
    assert result.exponents.sum() == pytest.approx(-41 / 3, abs=1e-8)
    assert result.settings["function"] == READ and READ in repr(result)


def test_an_orbit_stays_in_a_subspace_that_the_function_keeps_exactly():
    """Fused multiply-adds would round the two sums differently, and the maps would part."""

    def coupled(x, e=0.1):
        g = 3.9 * x * (1 - x)
        return [(1 - e) * g[0] + e * g[1], e * g[0] + (1 - e) * g[1]]

    x, states = np.array([0.3, 0.3]), clvlib.orbit(Map.from_function(coupled, 2), [0.3, 0.3], 300)
    for state in states.states:
        assert_array_equal(state, x)
        x = np.array(coupled(x))
    assert states.settings["function"] == READ


@pytest.mark.parametrize("entries", [lambda x: x.tolist(), list], ids=["Python's", "NumPy's"])
def test_sum_rounds_as_it_does_in_the_function(entries):
    """From Python 3.12 on, a sum of Python's floats is compensated, and these maps stay in step."""
    weights = [[0.9, 0.03, 0.07], [0.07, 0.9, 0.03], [0.03, 0.07, 0.9]]

    def ring(x):
        g = [3.9 * v * (1 - v) for v in entries(x)]
        return [sum(w * u for w, u in zip(row, g, strict=True)) for row in weights]

    system = Map.from_function(ring, 3, symbolic=True)
    x = np.full(3, 0.3)
    for state in clvlib.orbit(system, x, 300).states:
        assert_array_equal(state, x)
        x = np.array(ring(x))
    assert_allclose(clvlib.propagator(system, x, 1)[1], weights * (3.9 * (1 - 2 * x)), rtol=1e-12)


def test_new_values_are_honoured_and_compile_nothing(monkeypatch):
    model, weights = types.SimpleNamespace(gain=2.0), np.array([0.25])
    system = Map.from_function(lambda x, a: 1 * RATE * model.gain * weights * a * x, 1, args=(1,))
    assert spectrum(system, 0, 5).exponents == pytest.approx(np.log(0.25))
    compiled = {*compiler._compiled, *equation_code._recent}
    monkeypatch.setitem(globals(), "RATE", 1)
    model.gain, weights[0] = 1, 3
    assert spectrum(system, 0, 5).exponents == pytest.approx(np.log(3))
    assert spectrum(system.with_parameters(a=0.1), 0, 5).exponents == pytest.approx(np.log(0.3))
    assert {*compiler._compiled, *equation_code._recent} == compiled


def test_a_called_jitted_function_sees_new_arguments(monkeypatch):
    weights = np.array([0.5])
    f = numba.njit(lambda x, a, w, n: a * w * x / n)
    system = Map.from_function(f, 1, args=(1.0, weights, 2), symbolic=False)
    assert spectrum(system, 0, 5).exponents == pytest.approx(np.log(0.25))
    with monkeypatch.context() as patched:
        patched.setattr("clvlib.systems.numeric.jitted_callback", None)
        found = clvlib.scan(system, 0, 5, parameters={"a": [0.2, 4.0], "n": [[1], [4]]}).exponents
    assert_allclose(np.exp(found[..., 0]), [[0.1, 2], [0.025, 0.5]])
    weights[0] = 3
    assert spectrum(system, 0, 5).exponents == pytest.approx(np.log(1.5))


def test_networks_that_differ_only_in_their_arrays_share_one_jitted_function(monkeypatch):
    @numba.njit
    def network(x, gain, weights, targets, is_on):
        return gain * is_on[0] * (weights[targets][:, :2] * x).sum(axis=1) * weights.shape[1]

    def growth(*args):
        system = Map.from_function(network, 2, args=args, symbolic=False)
        assert not system.dynamics(np.ones(2)).is_interpreted
        return clvlib.propagator(system, [1, 1], 1)[1]

    rng, on = np.random.default_rng(0), np.array([True])
    growth(1.0, np.eye(2), np.arange(2), on)
    with monkeypatch.context() as patched:
        patched.setattr("clvlib.systems.numeric.jitted_callback", None)
        for weights in rng.random((3, 4)), rng.random((6, 6))[::2, ::3]:
            exact = 0.5 * weights[[2, 0], :2] * weights.shape[1]
            assert_allclose(growth(0.5, weights, np.array([2, 0]), on), exact, rtol=1e-6)
    weights = rng.random((2, 3)).T
    assert_allclose(growth(0.5, weights, np.array([2, 0]), on), weights[[2, 0]], rtol=1e-6)


def test_a_global_that_numba_froze_in_a_branch_that_comes_late(monkeypatch):
    @numba.njit
    def late(t, x):
        return -x * (RATE if t > 2e4 else 1.0) / 1000

    late(0.0, np.ones(1))
    monkeypatch.setitem(globals(), "RATE", 5.0)
    result = spectrum(Flow.from_function(late, 1), 0, 4e4, dt=10)
    assert result.exponents == pytest.approx(-0.75e-3, rel=1e-3)
    assert "numba compiled" in result.settings["function"]
    with pytest.raises(InputError, match="numba compiled"):
        spectrum(Flow.from_function(late, 1, symbolic=True), 0, 4e4, dt=10)
    scanned = clvlib.scan(Flow.from_function(late, 1), [0, 0], 4e4, dt=10)
    assert scanned.exponents == pytest.approx(-0.75e-3, rel=1e-3)


def test_an_exact_derivative_that_is_not_finite_gives_way_to_differences():
    drag = Flow.from_function(lambda t, v: -v - np.sqrt(v @ v) * v, 2)  # 0/0 at rest
    result = spectrum(drag, [0, 0], 2)
    assert_allclose(result.exponents, -1, atol=1e-5)
    assert "exact derivative" in result.settings["function"]
    assert_allclose(clvlib.propagator(drag, [0, 0], 1)[1], np.eye(2) / np.e, atol=1e-5)
    uneven = Flow.from_function(lambda t, v: -v * [1, 2] - np.sqrt(v @ v) * v, 2)
    assert_allclose(clvlib.floquet_vectors(uneven, [0, 0], 1).exponents, [-1, -2], atol=1e-5)
    scanned = clvlib.scan(drag, [[1e-7, 0], [0, 0]], 2, dt=0.01)
    assert_allclose(scanned.exponents, -1, atol=1e-5)
    assert scanned.settings["function"] is None  # It differs between the orbits.
    assert "read" in repr(scanned) and "called" in repr(scanned)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 0.5 * np.sign(x) * np.minimum(abs(x), 1),
        lambda x: 0.5 * (np.maximum(x, 0) - np.maximum(-x, 0)),
        lambda x: 0.25 * x + (0 if x[0] == 0 else 0.25 * np.sin(x) ** 2 / x),
    ],
)
def test_a_fixed_point_on_a_switch_has_the_functions_own_slope(f):
    system = Map.from_function(f, 1)
    assert spectrum(system, 0, 50).exponents == pytest.approx(np.log(0.5))
    assert clvlib.propagator(system, 0, 1)[1] == pytest.approx(0.5)
    assert_allclose(clvlib.scan(system, [1e-9, 1e-8, 0, 1e-7], 50).exponents, np.log(0.5))


CALLS, SCRATCH, COUNT, TABLE = [], np.zeros(1), 0, [0.5] * 3
SPLINE = scipy.interpolate.CubicSpline([0, 1, 2], [0, 0.5, 1])


def counting(x):
    global COUNT
    COUNT += 1
    return x / 2


def logging(x):
    CALLS.append(1)
    return x / 2


def with_scratch(x):
    SCRATCH[:] = x / 2
    return SCRATCH


def guarded(x):
    try:
        return x / 2 + 0 * math.log(x[0])
    except ValueError:
        return x / 2


def checking(x):
    if x[0] > 1e6:
        raise RuntimeError("too large")
    return x / 2


def in_integers(x):
    whole = np.array([0])
    whole[0] = x[0] / 100
    return x / 2 + whole


def wrapping(x):
    while x[0] > 10:
        x -= 10
    return x / 2


class Remembering:
    def __call__(self, x):
        self.last = x
        return x / 2


UNREADABLE = [
    (counting, "outside.*counting.*COUNT"),
    (logging, "outside"),
    (with_scratch, "outside.*SCRATCH"),
    (Remembering(), "outside.*self.last"),
    (guarded, "exceptions"),
    (checking, "RuntimeError.*line"),
    (in_integers, r"int\(\).*whole\[0\]"),
    (wrapping, "branches|too long"),
    (lambda x: TABLE[int(x[0]) % 3] * x, "look-up"),
    (lambda x: np.interp(x, [0, 2], [0, 1]), "interp"),
    (lambda x: SPLINE(x), "SPLINE"),
    (lambda x: x.astype(np.float32) / 2, "float32"),
    (lambda x: x / 2 + 0 * np.random.normal(), "normal"),
    (lambda x: x / 2 + 0 * random.random(), "random"),
    (lambda x: np.arctan(np.tan(x / 2 + 0j)).real, "complex"),
    (lambda x: x / 2 * ((x > -1) + (x > -2)), "conditions"),
    (lambda x: x / 2 if isinstance(x[0], float) else x, "isinstance"),
    (lambda x: x / 2 if x.dtype == float else x, "values differ"),
]


@pytest.mark.parametrize(("f", "reason"), UNREADABLE, ids=[reason for _, reason in UNREADABLE])
def test_a_function_that_cannot_be_read_is_called(f, reason):
    result = spectrum(Map.from_function(f, 1), 1, 5)
    assert result.exponents == pytest.approx(np.log(0.5), rel=1e-3)
    assert "called" in repr(result)
    with pytest.raises(InputError, match=reason):
        spectrum(Map.from_function(f, 1, symbolic=True), 1, 5)


def test_leaving_the_domain_is_not_hidden_by_a_maximum():
    system = Map.from_function(lambda x: x - 1 + 1e-3 * np.maximum(np.log(x), 0), 1, symbolic=True)
    with pytest.raises(clvlib.OrbitError, match="t = 4"):
        clvlib.orbit(system, 2.5, 10)


def test_a_branch_that_returns_nothing_is_not_taken_for_a_blow_up():
    with pytest.raises(InputError, match=r"shape \(1,\).*None"):
        spectrum(Map.from_function(lambda x: x / 2 if x[0] > 0.1 else None, 1), 1, 10)


def test_a_supplied_jacobian_is_still_checked():
    def lozi(x):
        return 1 - 1.7 * abs(x[0]) + x[1], 0.5 * x[0]

    with pytest.raises(InputError, match=r"jacobian\[1, 0\]"):
        spectrum(Map.from_function(lozi, 2, lambda x: [[-1.7, 1], [0.4, 0]]), [0.1, 0.1], 9)
    with pytest.warns(clvlib.AccuracyWarning, match=r"jacobian\[0, 0\]") as caught:
        spectrum(Map.from_function(lozi, 2, lambda x: [[-1.7, 1], [0.5, 0]]), [0.1, 0.1], 2000)
    assert caught[0].filename == __file__


def test_a_large_system_stays_matrix_free():
    weights = np.random.default_rng(0).normal(size=(60, 60))
    for f, n in (lambda t, x: np.roll(x, 1) - x, 5000), (lambda t, x: weights @ np.tanh(x), 60):
        assert Flow.from_function(f, n).dynamics(np.ones(n)).is_matrix_free


@pytest.mark.parametrize("symbolic", [None, False])
@pytest.mark.parametrize("options", [{}, {"dt": 0.01}], ids=["controlled", "fixed"])
def test_a_scan_varies_arguments_by_name(symbolic, options):
    system = Flow.from_function(with_args, 3, args=(10, 28, 8 / 3), symbolic=symbolic)
    rho, beta = np.array([0.5, 28, 40.5]), np.array([[2.0], [3.0]])
    result = clvlib.scan(system, [1, 1, 9], 1, parameters={"rho": rho, "beta": beta}, **options)
    assert_allclose(result.exponents.sum(axis=-1), np.tile(-11 - beta, 3), atol=2e-3)
    assert result.settings["parameters"] == {"sigma": 10}
    for i, j in (0, 1), (1, 2):
        one = Flow.from_function(with_args, 3, args=(10, rho[j], beta[i, 0]), symbolic=symbolic)
        end = clvlib.orbit(one, [1, 1, 9], 1, **options).states[-1]
        assert_array_equal(result.final_states[i, j], end)


def test_a_scan_over_arguments_that_choose_a_branch_or_a_count():
    def f(x, a, repeats):
        for _ in range(repeats):
            x = x * (a if a < 1 else 1 / a)
        return x

    system = Map.from_function(f, 1, args=(0.5, 2))
    result = clvlib.scan(system, 1, 9, parameters={"a": [0.5, 4]})
    assert_allclose(np.exp(result.exponents[:, 0]), [1 / 4, 1 / 16])
    assert result.settings["function"] == READ
    result = clvlib.scan(system, 1, 9, parameters={"repeats": [1, 3]})
    assert_allclose(np.exp(result.exponents[:, 0]), [1 / 2, 1 / 8])


def test_other_calls_and_a_saved_result(tmp_path):
    system = Flow.from_function(unpacking, 3)
    cycle = clvlib.floquet_vectors(system, [-14, -20, 27], 1.6)
    assert cycle.period == pytest.approx(1.5586522107162, rel=1e-10)
    result = clvlib.covariant_vectors(system, [1, 1, 20], 10, section={"x2": 27}, error_bars=True)
    field = np.array([unpacking(0, x) for x in result.states])[..., None]
    assert clvlib.subspace_distance(result.subspace(1), field).max() < 1e-7
    result.save(tmp_path / "read.nc")
    assert READ in repr(clvlib.load(tmp_path / "read.nc"))


def test_an_argument_with_the_name_of_a_variable():
    system = Flow.from_function(lambda t, x, x0: x0 - x, 1, args=(2.0,))
    crossing = clvlib.orbit(system, 0, 1, section={"2*x0": 2})
    assert crossing.times == pytest.approx([np.log(2)])
    ends = clvlib.scan(system, 0, 40, parameters={"x0": [1, 3]}).to_xarray().final_states
    assert_allclose(ends, [[1], [3]])


def test_a_used_system_is_pickled_without_its_old_values():
    neuron = Neuron()
    system = Flow.from_function(neuron.rhs, 2)
    spectrum(system, [0, 0], 1)
    neuron.current = 2.0
    found = clvlib.orbit(pickle.loads(pickle.dumps(system)), [0, 0], 1e-4, dt=1e-5).states[-1]
    assert found[0] == pytest.approx(2e-4, rel=1e-3)


def test_reading_disturbs_no_other_thread():
    originals, stop = (np.zeros, np.sin, math.sin, warnings.filters[:]), threading.Event()

    def watch():
        while not stop.wait(1e-4):
            assert (np.zeros, np.sin, math.sin, warnings.filters) == originals

    def exponent(rate):
        return spectrum(Map.from_function(lambda x: np.zeros(1) + rate * x, 1), 0, 9).exponents[0]

    exponent(1.0)
    with ThreadPoolExecutor(4) as pool:
        watcher, rates = pool.submit(watch), np.linspace(0.1, 2, 30)
        found = list(pool.map(exponent, rates))
        stop.set()
    watcher.result()
    assert_allclose(found, np.log(rates))


def test_symbolic_must_be_a_switch():
    with pytest.raises(InputError, match="symbolic.*False"):
        Map.from_function(np.sin, 1, symbolic="false")


class Drifting:
    looks = 0

    @property
    def rate(self):
        self.looks += 1
        return self.looks


class MadeUp:
    def __getattr__(self, name):
        return np.random.default_rng().random()


@pytest.mark.parametrize("model", [Drifting(), MadeUp()])
def test_an_attribute_that_changes_at_each_look_is_not_frozen(model):
    with pytest.raises(InputError, match="symbolic=True"):
        clvlib.orbit(Flow.from_function(lambda t, x: -model.rate * x, 1, symbolic=True), [1], 1)


def test_a_compiled_callable_is_named_as_the_obstacle():
    system = Flow.from_function(lambda t, x: -x * hash(3), 1, symbolic=True)
    with pytest.raises(InputError, match="hash"):
        clvlib.orbit(system, [1], 1)
