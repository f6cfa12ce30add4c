"""Functions with `solve`, complex numbers, zeros or masks, against their real scalar forms."""

import runpy
import time
from functools import partial
from pathlib import Path

from measuring import best_seconds, row, table, verdict

import clvlib

STEPS = 4e7  # over N squared, which makes a call of some tenths of a second


def read_physics() -> None:
    table("As written against written out, whole spectrum", "Model", "Seconds", "Ratio", "Target")
    pairs = runpy.run_path(str(Path(__file__).parents[1] / "systems/mechanics.py"))["PAIRS"]
    for name, (*functions, x0, dt) in pairs.items():
        systems = [clvlib.Flow.from_function(f, len(x0), symbolic=True) for f in functions]
        duration = round(dt * STEPS / len(x0) ** 2)
        calls = [partial(clvlib.lyapunov_spectrum, s, x0, duration, dt=dt) for s in systems]
        ours, plain = best_seconds(*calls, rounds=7, clock=time.process_time)
        row(name, f"{ours:.2f}", f"{ours / plain:.2f}", f"1.2: {verdict(ours <= 1.2 * plain)}")
