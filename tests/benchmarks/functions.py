"""Python functions, read and called, beside typed equations and a SciPy script. In CPU time."""

import math
import time
from functools import partial

import numba
import numpy as np
from measuring import best_seconds, row, table, verdict
from scipy.integrate import solve_ivp

import clvlib
from clvlib import Flow, Map

best = partial(best_seconds, clock=time.process_time)
START = [1.0, 1.0, 20.0]


def lorenz(t, state, sigma, rho, beta):
    x, y, z = state
    return np.array([sigma * (y - x), x * (rho - z) - y, x * y - beta * z])


def lorenz_jacobian(t, state, sigma, rho, beta):
    x, y, z = state
    return np.array([[-sigma, sigma, 0.0], [rho - z, -1.0, -x], [y, x, -beta]])


def duffing(t, state, damping, force):
    x, v = state
    return np.array([v, x - x**3 - damping * v + force * math.cos(1.2 * t)])


def henon(state, a, b):
    x, y = state
    return np.array([1 - a * x**2 + y, b * x])


def scaled_lorenz(t, state, speed):
    x, y, z = state
    return speed * np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


LORENZ = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
ARGS = 10.0, 28.0, 8 / 3
DUFFING = {"x": "v", "v": "x - x^3 - damping*v + force*cos(1.2*t)"}
# The typed system, its function, a start, and a duration that takes about 0.1 s.
CASES = {
    "Lorenz": (Flow(LORENZ, {"sigma": 10, "rho": 28, "beta": 8 / 3}), lorenz, START, 1e4),
    "Duffing": (Flow(DUFFING, {"damping": 0.3, "force": 0.5}), duffing, [1.0, 0.0], 1e4),
    "Hénon": (
        Map({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": 1.4, "b": 0.3}),
        henon,
        [0.1, 0.1],
        4e6,
    ),
}


def scipy_script(duration: float) -> np.ndarray:
    """Benettin's method as it is usually written, at the library's tolerance and interval."""

    def both(t, z):
        slopes = lorenz_jacobian(t, z[:3], *ARGS) @ z[3:].reshape(3, 3)
        return np.append(lorenz(t, z[:3], *ARGS), slopes)

    x, frame, growth = START, np.eye(3), np.zeros(3)
    for _ in range(round(duration / 0.1)):
        z = solve_ivp(both, (0, 0.1), np.append(x, frame), "DOP853", rtol=1e-9, atol=1e-9).y[:, -1]
        x, (frame, r) = z[:3], np.linalg.qr(z[3:].reshape(3, 3))
        growth += np.log(np.abs(r.diagonal()))
    return growth / duration


def read_functions() -> None:
    table("A function against typed equations", "System", "Call", "Plain", "Jitted", "Target")
    for name, (typed, f, x0, duration) in CASES.items():
        args = tuple(typed.parameters.values())
        made = [typed.from_function(g, typed.dim, args=args) for g in (f, numba.njit(f))]
        first, value = next(iter(typed.parameters.items()))
        scan = partial(clvlib.scan, parameters={first: value * np.linspace(0.95, 1, 64)}, jobs=1)
        calls = {
            "spectrum": partial(clvlib.lyapunov_spectrum, x0=x0, duration=duration),
            "vectors": partial(clvlib.covariant_vectors, x0=x0, duration=duration / 4),
            "scan": partial(scan, x0=x0, duration=duration / (8 if typed.discrete else 32)),
        }
        if not typed.discrete:
            calls["scan with dt"] = partial(scan, x0=x0, duration=duration / 8, dt=0.01)
        for label, call in calls.items():
            unit, *others = best(*(partial(call, s) for s in (typed, *made)), rounds=9)
            ratios = (f"{other / unit:.2f}" for other in others)
            row(name, label, *ratios, f"1.2: {verdict(max(others) <= 1.2 * unit)}")

    table("The plain Lorenz function", "Measure", "Figure", "Target")
    typed, plain = CASES["Lorenz"][0], Flow.from_function(lorenz, 3, args=ARGS)
    spectrum = partial(clvlib.lyapunov_spectrum, x0=START)
    ours, theirs = best(partial(spectrum, plain, duration=1e4), partial(scipy_script, 20))
    gain = (theirs / 20) / (ours / 1e4)
    row("times as fast as the SciPy script", f"{gain:.0f}", f"500: {verdict(gain >= 500)}")
    read, unit = best(*(partial(spectrum, s, duration=1) for s in (plain, typed)), rounds=30)
    extra = 1e3 * (read - unit)
    row("milliseconds to read and check it", f"{extra:.1f}", f"20: {verdict(extra < 20)}")


def _calls_made(typed, f, x0, duration: float, args: tuple) -> int:
    count = 0

    def counted(*given):
        nonlocal count
        count += 1
        return f(*given)

    clvlib.lyapunov_spectrum(typed.from_function(counted, typed.dim, args=args), x0, duration)
    return count


def _repeat(f, count: int, given: tuple) -> float:
    total = 0.0
    for _ in range(count):
        total += f(*given)[0]
    return total


def called_functions() -> None:
    columns = "System", "Kind", "Microseconds per time unit", "Ratio", "Target"
    table("A function that is called, against its own calls", *columns)
    for name, duration in ("Lorenz", 20), ("Hénon", 20_000):
        typed, f, x0, _ = CASES[name]
        args = tuple(typed.parameters.values())
        given = (*([] if typed.discrete else [0.0]), np.array(x0), *args)
        count = _calls_made(typed, f, x0, duration, args)
        for kind, wrap, longer in ("plain", lambda g: g, 1), ("jitted", numba.njit, 25):
            g = wrap(f)
            system = typed.from_function(g, typed.dim, args=args, symbolic=False)
            whole, own = best(
                partial(clvlib.lyapunov_spectrum, system, x0, longer * duration),
                partial(wrap(_repeat), g, longer * count, given),
            )
            rate = f"{1e6 * whole / (longer * duration):,.1f}"
            row(name, kind, rate, f"{whole / own:.1f}", f"3: {verdict(whole <= 3 * own)}")

    system = Flow.from_function(lorenz, 3, lorenz_jacobian, args=ARGS, symbolic=False)
    ours, theirs = best(
        partial(clvlib.lyapunov_spectrum, system, START, 20), partial(scipy_script, 20)
    )
    target = f"1: {verdict(ours <= theirs)}"
    row(
        "Lorenz",
        "plain with its Jacobian, against SciPy",
        f"{1e6 * ours / 20:,.1f}",
        f"{ours / theirs:.2f}",
        target,
    )


def slow_systems() -> None:
    table("Lorenz times 1e-5, against Lorenz", "Given as", "Duration", "Spectrum", "Scan", "Target")
    typed = Flow(
        {x: f"speed*({side})" for x, side in LORENZ.items()},
        {**CASES["Lorenz"][0].parameters, "speed": 1},
    )
    for label, system, durations in [
        ("equations", typed, (0.1, 3, 300, 1e4)),
        ("a read function", Flow.from_function(scaled_lorenz, 3, args=(1.0,)), (3, 300)),
        (
            "a called function",
            Flow.from_function(scaled_lorenz, 3, args=(1.0,), symbolic=False),
            (0.1, 3),
        ),
    ]:
        slow = system.with_parameters(speed=1e-5)
        for duration in durations:
            ratios = []
            for call, x0 in (
                (clvlib.lyapunov_spectrum, START),
                (partial(clvlib.scan, jobs=1), [START] * 4),
            ):
                slower, natural = best(
                    partial(call, slow, x0, 1e5 * duration), partial(call, system, x0, duration)
                )
                ratios.append(slower / natural)
            shown = (f"{ratio:.2f}" for ratio in ratios)
            row(label, f"{duration:g}", *shown, f"2: {verdict(max(ratios) <= 2)}")
