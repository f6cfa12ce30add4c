"""What the plainness of `clvlib/paper.py` costs, beside the engine."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from measuring import row, table, verdict

import clvlib
from clvlib import paper, systems

CASES = {
    "Hénon-Heiles": (paper.henon_heiles, systems.henon_heiles, (1, 2, 1)),
    "Three oscillators": (paper.three_oscillators, systems.three_oscillators, (1, 1, 2, 1, 1)),
}


def cpu_seconds(call: Callable) -> float:
    began = time.process_time()
    call()
    return time.process_time() - began


def by_one_file(function: Callable, system: clvlib.System, sizes: tuple, length: int) -> None:
    _, M = paper.integrate(function, system.x0, system.dt, length)
    paper.ginelli(M, sizes, np.random.default_rng(0))


def one_file() -> None:
    columns = "System", "Time units", "paper.py, s", "Engine, s", "Ratio", "Target"
    table("paper.py against the engine: all vectors and both transients, once compiled", *columns)
    for name, (function, make, sizes) in CASES.items():
        system = make()
        for length in 20_000, 100_000, 500_000:
            calls = (
                partial(by_one_file, function, system, sizes, length),
                partial(clvlib.covariant_vectors, system, system.x0, length, multiplicities=sizes),
            )
            plain, engine = np.min([[cpu_seconds(call) for call in calls] for _ in range(5)], 0)
            ratio = plain / engine
            target = f"3: {verdict(ratio <= 3)}"
            row(name, length, f"{plain:.2f}", f"{engine:.2f}", f"{ratio:.1f}", target)
