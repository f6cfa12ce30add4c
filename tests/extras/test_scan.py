import _thread
import os
import signal
import threading
import tracemalloc
import warnings

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clvlib
from clvlib import Flow, Hamiltonian, Map, systems
from clvlib.extras.scans import task, workers

PENDULUM = Flow({"x": "v", "v": "-c*v - sin(x) + 1.5*cos(2*t/3)"}, {"c": 0.5})
EVERY_FUNCTION = Map(
    {
        "x": "(1.9*x if x < c else 1.9*(1 - x)) + 0.01*sign(y)*(t > 3) + 0.01*erf(y)*min(x, y, c)",
        "y": "0.5*y + 0.1*atan2(y, 2 + x)*exp(-x) - 0.1*(2 + x)^1.3*tanh(y) + 0.01*floor(5*x)",
        "z": "0.5",
    },
    {"c": 0.5},
)
IN_LANES = {
    "every function": (EVERY_FUNCTION, 100, {"k": 2}),
    "constant field": (Flow({"x": "1", "y": "-y*abs(sin(t))"}), 3, {"dt": 0.01}),
    "henon_heiles": (systems.henon_heiles(), 300, {}),
    "srkn14a": (systems.henon_heiles(), 300, {"scheme": "srkn14a", "dt": 0.25, "k": 1}),
    "relativistic": (
        Hamiltonian("sqrt(1 + p^2) + q^4/4 - q*cos(t)", "q", "p"),
        40,
        {"dt": 0.05, "interval": 0.5},
    ),
    "three_oscillators": (systems.three_oscillators(), 50, {"k": 5}),
    "lorenz63": (systems.lorenz63(), 60, {"burn_in": 3, "seed": 4, "interval": 1}),
    "henon_map": (systems.henon_map(b=0.01), 500, {"burn_in": 1}),
    "standard_map": (systems.standard_map(), 200, {"interval": 2}),
    "lozi_map": (systems.lozi_map(), 7, {}),
    "driven": (PENDULUM, 200, {"dt": 0.05, "burn_in": 10}),
}
ALONE = {
    "controlled": (PENDULUM, 20, {}),
    "implicit": (Hamiltonian("p^2*(1 + q^2)/2 + q^2/2", "q", "p"), 10, {"dt": 0.05}),
    "lorenz96": (systems.lorenz96(6), 10, {}),
    "jitted": (
        Map.from_function(numba.njit(lambda x: 3.9 * x * (1 - x)), 1, symbolic=False),
        100,
        {},
    ),
    "plain": (Map.from_function(lambda x: 3.9 * x * (1 - x), 1, symbolic=False), 100, {}),
    "own stepper": (systems.kuramoto_sivashinsky(), 2, {"k": 3}),
}


def verdict(system, x0, duration, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            single = clvlib.lyapunov_spectrum(system, x0, duration, **options)
        except clvlib.OrbitError as error:
            return "escaped" if "blows up" in str(error) else "failed", np.nan
    return "doubted" if single.warnings else "ok", single.exponents


@pytest.mark.parametrize("name", IN_LANES | ALONE)
def test_each_orbit_is_that_of_the_single_call(name, monkeypatch):
    system, duration, options = (IN_LANES | ALONE)[name]
    if name in IN_LANES:
        monkeypatch.setattr(task, "follow_spectrum", None)
    count, rng = 37 if name in IN_LANES else 5, np.random.default_rng(0)
    starts = (0.4 if system.x0 is None else system.x0) * rng.uniform(0.9, 1, (count, system.dim))
    varied = {key: value * rng.uniform(0.99, 1, count) for key, value in system.parameters.items()}
    result = clvlib.scan(system, starts, duration, parameters=varied, jobs=2, **options)
    for i in range(0, count, 4):
        one = system.with_parameters(**{key: values[i] for key, values in varied.items()})
        single = clvlib.lyapunov_spectrum(one, starts[i], duration, **options)
        assert_allclose(result.exponents[i], single.exponents, rtol=0, atol=1e-13)
        assert_allclose(result.standard_errors[i], single.standard_errors, atol=1e-12)
        steps = {key: value for key, value in options.items() if key not in ("k", "seed")}
        assert_array_equal(
            result.final_states[i], clvlib.orbit(one, starts[i], duration, **steps).states[-1]
        )
    fewer = {key: values[:0:-1] for key, values in varied.items()}
    others = clvlib.scan(system, starts[:0:-1], duration, parameters=fewer, jobs=1, **options)
    assert_array_equal(others.exponents, result.exponents[:0:-1])


def test_the_last_exponent_of_a_hamiltonian_is_the_single_calls_even_if_that_loses_digits():
    saddle, rates = Hamiltonian("p^2/2 - (r*q)^2/2", "q", "p", {"r": 1}), [0.5, 3, 11, 14]
    options = {"dt": 0.01, "interval": 1, "burn_in": 40}
    result = clvlib.scan(saddle, [0, 0], 30, parameters={"r": rates}, **options)
    assert_allclose(result.exponents, np.outer(rates, [1, -1]), rtol=1e-4)
    for r, found in zip(rates, result.exponents, strict=True):
        single = clvlib.lyapunov_spectrum(saddle.with_parameters(r=r), [0, 0], 30, **options)
        assert_allclose(found, single.exponents, rtol=0, atol=1e-9)


def test_exponents_that_are_known_exactly():
    a, b = np.array([0.5, 2, 3])[:, None], np.array([0.1, 0.2])
    shear = Map({"x": "a*x + y", "y": "b*y"}, {"a": 1, "b": 1})
    result = clvlib.scan(shear, [0, 0], 3000, parameters={"a": a, "b": b}, burn_in=50)
    assert_allclose(result.exponents, np.log(np.stack(np.broadcast_arrays(a, b), axis=-1)))
    assert result.to_xarray().exponents.sel(a=2, b=0.1, vector=1) == pytest.approx(np.log(0.1))
    assert clvlib.scan(shear, [0, 0], 10, k=1).exponents.shape == (1,)


@pytest.mark.parametrize(
    ("system", "x0", "name", "values", "options", "statuses"),
    [
        (
            systems.henon_map(),
            [0.1, 0.1],
            "b",
            [0.3, 0, 0.9, 1e-15, 0.2],
            {},
            "ok failed escaped doubted ok",
        ),
        (
            Map({"x": "r*x*(1 - x)"}, {"r": 4}),
            0.5,
            "r",
            [3.9, 4, 2, 4.5],
            {"burn_in": 9},
            "ok doubted failed escaped",
        ),
        (systems.lorenz63(), [1, 1, 1], "rho", [28, 0.5, 1500, 1e5], {}, "ok ok doubted escaped"),
        (systems.lorenz63(), [1, 1, 1], "sigma", [10, 60], {"interval": 1}, "ok doubted"),
        (
            Hamiltonian("p^2/2 + g*q^2", "q", "p", {"g": 1}),
            [1, 0],
            "g",
            [1, 20],
            {"dt": 0.05, "scheme": "rk4"},
            "ok doubted",
        ),
    ],
)
def test_each_orbit_has_the_verdict_of_the_single_call(system, x0, name, values, options, statuses):
    with pytest.warns(clvlib.AccuracyWarning, match=rf"\b{len(values)} orbits") as caught:
        result = clvlib.scan(system, x0, 200, parameters={name: values}, **options)
    assert len(caught) == 1 and result.warnings == (str(caught[0].message),)
    assert result.status.tolist() == statuses.split()
    for value, status, exponents in zip(values, result.status, result.exponents, strict=True):
        expected = verdict(system.with_parameters(**{name: value}), x0, 200, **options)
        assert status == expected[0]
        assert_allclose(exponents, expected[1], atol=1e-12)


@pytest.mark.filterwarnings("ignore::clvlib.AccuracyWarning")
@pytest.mark.parametrize(
    ("x0", "parameters"),
    [
        ([0, 0], {}),
        ([0, 0], {"status": [[1], [1.4], [9]], "σ": [0.2, 0.3]}),
        (np.random.default_rng(0).random((2, 1, 3, 2)), {"σ": 0.1, "status": [1.0]}),
        (np.stack(np.meshgrid([0, 0.1], [0, 0.1, 0.2]), axis=-1), {}),
    ],
)
def test_it_saves_and_loads(x0, parameters, tmp_path):
    henon = Map({"x": "1 - status*x^2 + y", "y": "σ*x"}, {"status": 1.4, "σ": 0.3})
    result = clvlib.scan(henon, x0, 50, parameters=parameters)
    result.save(tmp_path / "scan.nc")
    again = clvlib.load(tmp_path / "scan.nc")
    np.testing.assert_equal(vars(again), vars(result))
    assert again.to_xarray().identical(result.to_xarray()) and repr(again) == repr(result)


def test_memory_is_proportional_to_the_output():
    a, henon = np.linspace(1, 1.4, 1000), systems.henon_map()
    clvlib.scan(henon, henon.x0, 20)
    tracemalloc.start()
    try:
        result = clvlib.scan(henon, henon.x0, 20, parameters={"a": a[:, None], "b": a / 5}, jobs=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * (3 * result.exponents.nbytes + result.status.nbytes)


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-9}])
def test_ctrl_c_stops_every_thread(options, request):
    old = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, old))
    lorenz, before = systems.lorenz63(), threading.active_count()
    clvlib.scan(lorenz, lorenz.x0, 1, **options)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        clvlib.scan(lorenz, [lorenz.x0] * 100, 1e9, jobs=2, interval=0.1, **options)
    timer.join()
    assert threading.active_count() <= before


def test_plain_functions_go_to_other_processes(monkeypatch, tmp_path):
    def noted(x):
        (tmp_path / str(os.getpid())).touch()
        return 3.9 * x * (1 - x)

    monkeypatch.setattr(workers, "WORTH_PROCESSES", 0)
    system, starts = Map.from_function(noted, 1, symbolic=False), np.linspace(0.1, 0.4, 6)
    shared, alone = (clvlib.scan(system, starts, 20, jobs=jobs) for jobs in (2, 1))
    assert_array_equal(shared.exponents, alone.exponents)
    assert len(list(tmp_path.iterdir())) > 1


def test_the_bar_counts_orbits(capsys):
    clvlib.scan(systems.henon_map(), np.zeros((50, 2)), 10, progress=True)
    assert "orbits" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": np.zeros((2, 3))}, r"\b2\b.*x0.*\(2, 3\)"),
        ({"x0": [[0, 0], [0, np.nan]]}, "x0.*finite"),
        ({"x0": np.zeros((0, 2))}, r"\(0,\)"),
        ({"parameters": {"c": [1]}}, "'c'"),
        ({"parameters": {"a": [1, 2], "b": [1, 2, 3]}}, "broadcast"),
        ({"parameters": [1]}, "parameters.*dict"),
        ({"jobs": 0}, "jobs"),
        ({"scheduler": 3}, "scheduler.*address"),
        ({"k": 3}, r"^k .*\b3$"),
        ({"parameters": {"a": np.zeros((10**6, 1)), "b": np.zeros(10**6)}}, "GiB.*orbits"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(clvlib.InputError, match=message):
        clvlib.scan(systems.henon_map(), duration=10, **{"x0": [0, 0]} | arguments)


@pytest.mark.parametrize(
    "values", [np.broadcast_to(1.4, 10**12), range(10**12)], ids=lambda value: type(value).__name__
)
def test_an_absurd_size_is_refused_before_it_is_copied(values):
    with pytest.raises(clvlib.InputError, match="GiB.*orbits"):
        clvlib.scan(systems.henon_map(), [0, 0], 10, parameters={"a": values})
    with pytest.raises(clvlib.InputError, match="GiB.*orbits"):
        clvlib.scan(systems.henon_map(), np.broadcast_to(0.0, (10**12, 2)), 10)


def test_the_settings_are_true_of_every_orbit(tmp_path):
    decay, rates = Flow({"x": "-r*x"}, {"r": 1}), [1, 1000]
    result = clvlib.scan(decay, 1, 0.25, parameters={"r": rates})
    for r in rates:
        single = clvlib.lyapunov_spectrum(decay.with_parameters(r=r), 1, 0.25).settings
        assert all(result.settings[name] in (None, single[name]) for name in ("dt", "scheme"))
    assert result.settings["interval"] is None and result.settings["duration"] == 0.25
    result.save(tmp_path / "scan.nc")
    assert "interval varies" in repr(clvlib.load(tmp_path / "scan.nc"))
    assert clvlib.scan(decay, [1, 2], 0.25).settings["interval"] == 0.1


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}])
def test_a_linear_system_that_grows_is_told_to_start_at_zero(options):
    saddle = Flow({"x": "v", "v": "x"})
    with pytest.warns(clvlib.AccuracyWarning, match="x0 = 0"):
        clvlib.scan(saddle, [1, 0], 1000, **options)
    with pytest.raises(clvlib.OrbitError, match="x0 = 0"):
        clvlib.lyapunov_spectrum(saddle, [1, 0], 1000, **options)
    assert_allclose(clvlib.scan(saddle, [0, 0], 1000, **options).exponents, [1, -1], atol=5e-3)
    with pytest.warns(clvlib.AccuracyWarning, match="`status`"):
        nonlinear = clvlib.scan(Flow({"x": "x^2"}), 1, 10, **options)
    assert "x0 = 0" not in nonlinear.warnings[0]


@pytest.mark.parametrize(
    ("k", "equations", "reason"),
    [
        (1, {"x": "-r*x", "y": "-r*y"}, "dt = 0.01"),  # there is no sum to check
        (2, {"x": "-x", "y": "-r*y/2"}, "dt"),  # the first vector is resolved
    ],
)
def test_either_check_of_the_steps_in_lanes_may_be_the_only_one_to_notice(k, equations, reason):
    flow, options = Flow(equations, {"r": 1}), {"dt": 0.01, "k": k, "burn_in": 5}
    with pytest.warns(clvlib.AccuracyWarning, match=rf"warning.*\[1\].*{reason}"):
        result = clvlib.scan(flow, [0, 0], 20, parameters={"r": [3, 250]}, **options)
    assert result.status.tolist() == ["ok", "doubted"]


def test_an_inferred_last_exponent_is_not_trusted_after_a_large_stretch():
    energy = "(p^2 + v^2 + x^2)/2 - (r*q)^2/2"  # x keeps the orbit moving
    system, x0 = Hamiltonian(energy, ["q", "x"], ["p", "v"], {"r": 14}), [0, 1, 0, 0]
    options = {"dt": 0.01, "interval": 1, "burn_in": 40}
    single = clvlib.lyapunov_spectrum(system, x0, 30, **options)
    assert_allclose(
        clvlib.scan(system, x0, 30, **options).exponents, single.exponents, rtol=0, atol=1e-12
    )


@pytest.mark.parametrize("rates", [[1, 1e12], [1e12] * 100 + [1] + [1e12] * 100])
def test_an_orbit_that_is_refused_fails_alone_wherever_it_stands(rates):
    decay, rates = Flow({"x": "-a*x"}, {"a": 1}), np.array(rates)
    with pytest.warns(clvlib.AccuracyWarning, match="failed"):
        one, other = (clvlib.scan(decay, 1, 100, parameters={"a": a}) for a in (rates, rates[::-1]))
    assert one.status.tolist() == np.where(rates == 1, "ok", "failed").tolist()
    assert_allclose(one.exponents[rates == 1], -1)
    assert_array_equal(one.exponents, other.exponents[::-1])
    assert one.settings == other.settings
    with pytest.raises(clvlib.InputError, match="needs a step of"):
        clvlib.scan(decay, 1, 100, parameters={"a": [1e12, 2e12]})


@pytest.mark.parametrize("slopes", [[0.5, 0.9], [0.9, 0.5]])
def test_an_orbit_that_cannot_start_fails_alone_wherever_it_stands(slopes):
    line = Map.from_function(lambda x, a: a * x, 1, lambda x, a: 0.5, args=(0.5,), symbolic=False)
    with pytest.warns(clvlib.AccuracyWarning, match="1 failed"):
        result = clvlib.scan(line, 1, 100, parameters={"a": slopes})
    assert result.status.tolist() == ["ok" if a == 0.5 else "failed" for a in slopes]


def test_an_argument_that_is_called_x0_names_its_axis(tmp_path):
    pull = Map.from_function(lambda x, x0: (x + x0) / 2, 1, args=(0.0,))
    result = clvlib.scan(pull, [[[1.0]], [[2.0]]], 100, parameters={"x0": [3.0, 4.0, 5.0]})
    assert [(name, list(line)) for name, line in result.axes()] == [
        ("x0_start", [1, 2]),
        ("x0", [3, 4, 5]),
    ]
    assert_allclose(result.to_xarray().final_states.sel(x0=4), 4)
    result.save(tmp_path / "scan.nc")
    loaded = clvlib.load(tmp_path / "scan.nc")
    assert loaded.x0.tolist() == result.x0.tolist() and list(loaded.parameters["x0"]) == [3, 4, 5]
