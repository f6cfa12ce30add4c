import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from called import called_flow, called_map
from numpy.testing import assert_allclose

import clvlib
from clvlib import Flow, systems
from clvlib.systems.arguments import is_out_of_domain


def pendulum(t, x):
    return [x[1], -0.5 * x[1] - np.sin(x[0]) + np.cos(t)]


def pendulum_jacobian(t, x):
    return np.array([[0.0, 1.0], [-np.cos(x[0]), -0.5]])


def henon(x):
    return 1 - 1.4 * x[0] ** 2 + x[1], 0.3 * x[0]


def henon_jacobian(x):
    return np.array([[-2.8 * x[0], 0.3], [1.0, 0.0]]).T


@pytest.fixture(params=[lambda f: f, numba.njit], ids=["plain", "jitted"])
def wrap(request):
    return request.param


@pytest.mark.parametrize("with_jacobian", [True, False])
def test_flows_match_their_equations(wrap, with_jacobian):
    system = called_flow(wrap(pendulum), 2, wrap(pendulum_jacobian) if with_jacobian else None)
    assert bool(system.dynamics(np.ones(2)).compiled) == (wrap is numba.njit)
    written = Flow({"x": "v", "v": "-0.5*v - sin(x) + cos(t)"})
    a, b = (clvlib.lyapunov_spectrum(s, [1, 0], 10, burn_in=2) for s in (system, written))
    assert_allclose(a.running, b.running, atol=1e-8)


@pytest.mark.parametrize("with_jacobian", [True, False])
def test_maps_match_their_equations(wrap, with_jacobian):
    system = called_map(wrap(henon), 2, wrap(henon_jacobian) if with_jacobian else None)
    fixed = {"forward_transient": 14, "backward_transient": 20}  # short, since the orbits part
    a, b = (
        clvlib.covariant_vectors(s, [0.1, 0.1], 5, **fixed) for s in (system, systems.henon_map())
    )
    assert_allclose(a.vectors, b.vectors, atol=1e-7)


def test_a_plain_function_keeps_the_orbit_of_rk4_in_numpy():
    def f(t, x):
        return np.array([x[1], x[0] - x[0] * x[0] * x[0] - 0.1 * t])

    x, h = np.array([0.3, 0.7]), 0.02
    for t in h * np.arange(100):
        a = f(t, x)
        b = f(t + h / 2, h / 2 * a + x)
        c = f(t + h / 2, h / 2 * b + x)
        x = h / 6 * (a + 2 * b + 2 * c + f(t + h, h * c + x)) + x
    assert np.array_equal(clvlib.orbit(called_flow(f, 2), [0.3, 0.7], 2, dt=h).states[-1], x)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_differences_find_the_scale_of_the_problem(scale):
    system = called_map(lambda x: scale * np.sin(x / scale), 1)
    assert clvlib.propagator(system, scale, 1)[1] == pytest.approx(np.cos(1), rel=1e-7)


def test_differences_step_around_a_jump():
    system = called_map(lambda x: 3 * x[0] % 1, 1)
    assert clvlib.propagator(system, 1 / 3 - 1e-9, 1)[1] == pytest.approx(3)


@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize("mistake", [lambda entry: entry + 0.01, lambda entry: float(not entry)])
def test_a_wrong_entry_is_named_even_from_the_origin(row, column, mistake):
    def jacobian(x):
        matrix = henon_jacobian(x)
        matrix[row, column] = mistake(matrix[row, column])
        return matrix

    with pytest.raises(clvlib.InputError, match=rf"jacobian\[{row}, {column}\]"):
        clvlib.lyapunov_spectrum(called_map(henon, 2, jacobian), [0, 0], 10)


def test_a_users_exception_reaches_the_user(wrap):
    def fails_later(t, x):
        if t > 3:
            raise KeyError("out of data")
        return -x

    system = called_flow(wrap(fails_later), 1)
    for call, dt in itertools.product((clvlib.lyapunov_spectrum, clvlib.propagator), (None, 0.01)):
        with pytest.raises(KeyError, match="out of data"):
            call(system, 1, 10, dt=dt)


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_an_exception_leaves_the_engines_kernel_and_stops_the_calls(error):
    calls = []

    def counting(x):
        calls.append(x[0])
        if x[0] > 500:
            raise error
        return x + 1

    with pytest.raises(error) as caught:
        clvlib.lyapunov_spectrum(called_map(counting, 1), 0, 10_000)
    assert caught.traceback[-1].name == "counting"
    assert sum(value >= 501 for value in calls) <= 1  # finite differences only try beyond 500


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_numpy_does_not_warn_inside_the_engines_kernel():
    with pytest.raises(clvlib.OrbitError, match="blows up"):
        clvlib.lyapunov_spectrum(called_map(lambda x: x * x, 1), 2, 100)
    assert np.geterr()["over"] == "warn"


def test_plain_functions_run_in_several_threads_at_once():
    def exponents(_):
        return clvlib.lyapunov_spectrum(called_map(henon, 2), [0, 0], 2000).exponents.tolist()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(exponents, range(3))) == [exponents(0)] * 3


def test_a_function_may_scribble_on_its_argument(wrap):
    def halve(x):
        x *= 0.5
        return x

    system = called_map(wrap(halve), 1)
    end, matrix = clvlib.propagator(system, 8, 3)
    assert clvlib.orbit(system, 8, 3).states[-1] == end == 1
    assert matrix == pytest.approx(1 / 8)


def test_wrong_shapes_and_blow_ups():
    with pytest.raises(clvlib.InputError, match=r"shape \(3,\)"):
        clvlib.orbit(called_map(henon, 3), [0, 0, 0], 1)
    with pytest.raises(clvlib.InputError, match=r"jacobian.*\(2, 2\)"):
        clvlib.orbit(called_map(henon, 2, henon), [0, 0], 1)
    with pytest.raises(clvlib.OrbitError, match=r"t = 1\b"):
        clvlib.lyapunov_spectrum(called_flow(lambda t, x: float(x[0]) ** 2, 1), 1, 2)


def test_differences_follow_a_variable_far_below_its_start(wrap):
    gompertz = called_flow(wrap(lambda t, x: -x * np.log(x / 1e-7)), 1)
    assert clvlib.lyapunov_spectrum(gompertz, 1, 5, burn_in=20).exponents == pytest.approx([-1])


def test_mistakes_that_hide_from_a_check_at_the_start():
    def lozi(x):
        return 1 - 1.7 * abs(x[0]) + x[1], 0.5 * x[0]

    right = called_map(lozi, 2, lambda x: [[-1.7 * np.sign(x[0]), 1], [0.5, 0]])
    assert clvlib.lyapunov_spectrum(right, [0.1, 0.1], 2000).exponents[0] == pytest.approx(
        0.47, abs=0.02
    )
    unsigned = called_map(lozi, 2, lambda x: [[-1.7, 1], [0.5, 0]])
    with pytest.warns(clvlib.AccuracyWarning, match=r"jacobian\[0, 0\]"):
        clvlib.lyapunov_spectrum(unsigned, [0.1, 0.1], 2000)
    with pytest.warns(clvlib.AccuracyWarning, match=r"jacobian\[0, 0\]"):
        clvlib.propagator(unsigned, [0.1, 0.1], 2)
    dwarfed = called_flow(
        lambda t, x: [1e8 * x[1] - x[0], -2 * x[1]], 2, lambda t, x: [[1, 1e8], [0, -2]]
    )
    with pytest.raises(clvlib.InputError, match=r"jacobian\[0, 0\]"):
        clvlib.lyapunov_spectrum(dwarfed, [1, 1], 1)


@pytest.mark.parametrize(
    ("f", "fact"),
    [
        (lambda x: -x, r"\(t, x\).*`args`"),
        (lambda t, x: [x[1:], -x[0]], r"shape \(2,\)"),
        (lambda x, t: -x[0], "tfirst=False"),
    ],
)
def test_functions_of_the_wrong_form(f, fact):
    with pytest.raises(clvlib.InputError, match=fact):
        clvlib.orbit(called_flow(f, 2), [1, 1], 1)


def test_leaving_the_domain_of_a_math_function():
    with pytest.raises(clvlib.OrbitError, match=r"t = [12]\b"):
        clvlib.lyapunov_spectrum(called_map(lambda x: math.log(x[0]), 1), 0.5, 10)


def test_every_domain_error_of_math_is_known_in_this_python():
    """From 3.14 on, each function has words of its own."""
    values = [-math.inf, -2.0, -1.0, 0.0, 0.5, 1.0, 2.0]
    errors = []
    for function in filter(callable, vars(math).values()):
        for args in [*itertools.product(values), *itertools.product(values, values)]:
            try:
                function(*args)
            except ValueError as error:
                errors.append(error)
            except (TypeError, ArithmeticError):
                pass
    assert len(errors) > 50
    assert {str(error) for error in errors if not is_out_of_domain(error)} == set()


def test_a_scan_goes_on_past_an_orbit_that_leaves_the_domain_of_pow():
    system = called_map(lambda x, a: a - math.pow(x[0], 1.5), 1, args=(0.5,))
    with pytest.warns(clvlib.AccuracyWarning, match="escaped"):
        scan = clvlib.scan(system, [0.1], 200, parameters={"a": [0.5, 2.0]}, jobs=1)
    assert scan.status.tolist() == ["ok", "escaped"]


def test_a_used_system_can_go_to_another_process():
    system = called_map(numba.njit(henon), 2)
    before = clvlib.orbit(system, [0, 0], 50).states
    assert np.array_equal(
        clvlib.orbit(pickle.loads(pickle.dumps(system)), [0, 0], 50).states, before
    )


def test_a_brief_event_that_the_step_misses(wrap):
    def pulse(t, x):  # driven by the state, so that only the right starting point meets it
        return np.array([1.0, (500 * np.exp(-(((x[0] - 0.53) / 0.001) ** 2)) - 1) * x[1]])

    with pytest.warns(clvlib.AccuracyWarning, match=r"t = 0\.5\b"):
        clvlib.lyapunov_spectrum(called_flow(wrap(pulse), 2), [0, 0], 3, dt=0.01)


@pytest.mark.parametrize(
    "error",
    [ValueError("expected a number of particles"), OverflowError("too many particles")],
    ids=lambda value: type(value).__name__,
)
def test_a_users_exception_is_not_taken_for_a_blow_up(error):
    def step(t, x, vectors=None):
        if t > 3:
            raise error
        return -x if vectors is None else (x / 2, vectors / 2)

    for system in called_flow(step, 1), clvlib.TangentModel(step, 1):
        with pytest.raises(type(error), match="particles"):
            clvlib.lyapunov_spectrum(system, 1, 10)


def test_a_right_jacobian_of_a_function_in_single_precision_is_accepted():
    def f(x):
        return np.array([100 + np.sin(x[0]) / 2, x[0] / 1000 + x[1] / 4], np.float32)

    system = called_map(f, 2, lambda x: np.array([[np.cos(x[0]) / 2, 0], [1e-3, 1 / 4]]))
    exponents = clvlib.lyapunov_spectrum(system, [100, 1], 100, burn_in=100).exponents
    x = clvlib.orbit(system, [100, 1], 100).states[-1, 0]
    assert_allclose(exponents, np.log([np.cos(x) / 2, 1 / 4]), atol=1e-5)


def test_a_result_that_is_not_numbers_is_named():
    with pytest.raises(clvlib.InputError, match="bool"):
        clvlib.orbit(called_map(lambda x: x > 0, 1), [1], 1)


@pytest.mark.parametrize("options", [{"dt": 0.01}, {}])
def test_an_exception_in_mid_run_arrives_as_it_was_raised(options):
    def f(t, x):
        if t > 5:
            raise KeyError("late") from OSError("its cause")
        return -x

    with pytest.raises(KeyError, match="late") as caught:
        clvlib.lyapunov_spectrum(called_flow(f, 1), [1], 10, **options)
    assert isinstance(caught.value.__cause__, OSError) and caught.value.__context__ is None
    assert caught.traceback[-1].name == "f"
