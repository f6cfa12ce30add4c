"""What the check of the derivative costs a single call, and a scan."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from measuring import row, table, verdict

import clvlib
from clvlib import Flow, Map, systems
from clvlib.engine import run
from clvlib.extras.scans import lanes
from clvlib.systems import numeric, tangent_model

PARTS = [(run, "doubt_along"), (lanes, "has_doubtful_equations"), (numeric, "require_repeatable")]
PARTS += [(numeric, "require_right"), (tangent_model, "require_right")]


def with_and_in_check(call: Callable[[], Any]) -> tuple[float, float]:
    """The processor time of the call, and the part of it that the check takes."""
    spent = []

    def timed(function: Callable[..., Any], *args: Any) -> Any:
        began = time.process_time()
        result = function(*args)
        spent.append(time.process_time() - began)
        return result

    call()
    with ExitStack() as stack:
        for module, name in PARTS:
            stack.enter_context(
                mock.patch.object(module, name, partial(timed, getattr(module, name)))
            )
        began = time.process_time()
        call()
        return time.process_time() - began, sum(spent)


def pendulum(t: float, x: np.ndarray) -> list[float]:
    return [x[1], np.cos(t) - x[1] / 2 - np.sin(x[0])]


def network(n: int, **options: Any) -> clvlib.System:
    weights = np.random.default_rng(0).normal(size=(n, n)) * 2 / np.sqrt(n)
    return Flow.from_function(lambda t, x: weights @ np.tanh(x) - x, n, **options)


def check_of_single_calls() -> None:
    table("The check of the derivative in a spectrum", "System", "ms", "Target")
    for name, system in {
        "pendulum, read": Flow.from_function(pendulum, 2),
        "pendulum, called": Flow.from_function(pendulum, 2, symbolic=False),
        "network of 24, read": network(24),
        "network of 32, called": network(32, symbolic=False),
        "network of 500, called": network(500),
        "Kuramoto-Sivashinsky": systems.kuramoto_sivashinsky(),
    }.items():
        x0 = np.cos(np.arange(system.dim)) if system.x0 is None else system.x0
        call = partial(clvlib.lyapunov_spectrum, system, x0, 10, k=1, dt=system.dt or 0.05)
        _, spent = with_and_in_check(call)
        row(name, f"{1000 * spent:.1f}", f"5% of a second: {verdict(spent <= 0.05)}")


def check_of_scans() -> None:
    table("The check in a scan of 20,000 orbits of 1,000 steps", "Map", "µs an orbit", "Share")
    for name, system in {
        "logistic, typed": Map({"x": "a*x*(1 - x)"}, {"a": 3.5}),
        "logistic, read": Map.from_function(lambda x, a: a * x * (1 - x), 1, args=(3.5,)),
        "Ricker, typed": Map({"x": "x*exp(a*(1 - x))"}, {"a": 3.5}),
        "Ricker, read": Map.from_function(lambda x, a: x * np.exp(a * (1 - x)), 1, args=(3.5,)),
    }.items():
        values = {"a": np.linspace(3.2, 3.9, 20_000)}
        whole, spent = with_and_in_check(
            partial(clvlib.scan, system, 0.3, 1000, parameters=values, jobs=1)
        )
        row(name, f"{1e6 * spent / 20_000:.2f}", f"{spent / whole:.0%}")
