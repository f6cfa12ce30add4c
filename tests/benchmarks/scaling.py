"""How the cost compares with the bare orbit, and grows with the duration, N and k."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import scipy.linalg
from measuring import best_seconds, output_of, row, seconds, table, verdict

import clvlib
from clvlib import systems

# Times one call in a process of its own. Its working memory is the peak less the result.
ONE_CALL = """
import resource, sys, time, tracemalloc, warnings, clvlib
warnings.simplefilter("ignore")
s = clvlib.systems.{system}
def call(duration):
    began = time.perf_counter()
    result = clvlib.covariant_vectors(s, s.x0, duration, {options})
    print(time.perf_counter() - began)
    return result
call(s.interval)
call({duration})
if sys.platform == "linux":  # where getrusage would count the peak of the parent process too
    print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**10)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
tracemalloc.start()
result = call({duration})
held, peak = tracemalloc.get_traced_memory()
print((peak - held) / 2**20)
"""
NO_TRANSIENTS = "forward_transient=0, backward_transient=0"


def one_call(system: str, duration: float, options: str, **env: str) -> list[float]:
    """Seconds for a tiny first call and the real one, peak MiB, traced seconds, working MiB."""
    code = ONE_CALL.format(system=system, duration=duration, options=options)
    return [float(x) for x in output_of(sys.executable, "-c", code, env=os.environ | env).split()]


def forward_pass() -> None:
    table(
        "Forward pass, microseconds per time unit", "System", "Orbit", "With QR", "Ratio", "Target"
    )
    for build, target in (systems.henon_heiles, 1.15), (systems.three_oscillators, 1.4):
        s, duration = build(), 5e5
        bare, full = best_seconds(
            partial(clvlib.orbit, s, s.x0, duration, every=1000),
            partial(clvlib.lyapunov_spectrum, s, s.x0, duration),
        )
        times = (f"{1e6 * t / duration:.2f}" for t in (bare, full))
        row(
            build.__name__,
            *times,
            f"{full / bare:.2f}",
            f"{target}: {verdict(full / bare <= target)}",
        )


def duration() -> None:
    table(
        "Hénon-Heiles with every=1000",
        *(
            "Duration",
            "Budget",
            "Seconds",
            "Microseconds per time unit",
            "Peak MiB",
            "Working MiB",
        ),
    )
    for length, memory in (1e6, "512 MiB"), (1e7, "512 MiB"), (1e6, "16 MiB"), (1e7, "16 MiB"):
        _, taken, peak, _, working = one_call(
            "henon_heiles()", length, f"every=1000, memory='{memory}'"
        )
        cost = f"{1e6 * taken / length:.2f}"
        row(f"{length:.0e}", memory, f"{taken:.1f}", cost, f"{peak:.0f}", f"{working:.0f}")


def size() -> None:
    table("Lorenz-96, every point kept", "N", "k", "Milliseconds per time unit", "Working MiB")
    for n, k in (40, 3), (400, 3), (400, 40), (40, 40), (100, 100), (200, 200), (400, 400):
        length = min(5000, 4_000_000 // (n * k))  # a result of 300 MiB
        _, taken, _, _, working = one_call(f"lorenz96({n})", length, f"k={k}, {NO_TRANSIENTS}")
        row(n, k, f"{1e3 * taken / length:.3g}", f"{working:.0f}")
    table("Lorenz-96 with k = 3 and an empty cache", "N", "Seconds to compile")
    for n in 40, 500:
        with tempfile.TemporaryDirectory() as cache:
            times = one_call(f"lorenz96({n})", 1, f"k=3, {NO_TRANSIENTS}", NUMBA_CACHE_DIR=cache)
        row(n, f"{times[0]:.1f}")


def special_cases() -> None:
    """What unrolling gains, and what LAPACK would."""
    table("Whole call, with loops compiled for the dimension or not", "System", "Gain")
    for build, length in (systems.henon_map, 1e6), (systems.lorenz63, 2e4):
        unrolled, general = build(), build()
        general.unroll_up_to = 0
        calls = (partial(clvlib.covariant_vectors, s, s.x0, length) for s in (unrolled, general))
        fast, slow = best_seconds(*calls)
        row(build.__name__, f"{slow / fast:.2f}")
    table("Milliseconds an interval, Lorenz-96", "N", "Ten RK4 steps and QR", "LAPACK's QR alone")
    for n in 40, 100, 200, 400:
        s, matrix = systems.lorenz96(n), np.random.default_rng(0).random((n, n))
        count = 8_000_000 // n**2
        ours, lapack = best_seconds(
            partial(clvlib.lyapunov_spectrum, s, s.x0, count * s.interval),
            lambda matrix=matrix, count=count: [
                scipy.linalg.qr(matrix)[1][0, 0] for _ in range(count)
            ],
            rounds=3,
        )
        row(n, f"{1e3 * ours / count:.3g}", f"{1e3 * lapack / count:.3g}")


def paper() -> None:
    table("The paper's scale, in seconds", "One bare orbit of 1e7", "All of it", "Ratio", "Target")
    s = systems.henon_heiles()
    (bare,) = best_seconds(partial(clvlib.orbit, s, s.x0, 1e7, every=1000), rounds=2)
    with tempfile.TemporaryDirectory() as out:
        command = sys.executable, "-m", "clvlib", "reproduce", "--scale", "paper", "--out", out
        whole = seconds(partial(output_of, *command))
    row(f"{bare:.1f}", f"{whole:.0f}", f"{whole / bare:.1f}", f"45: {verdict(whole <= 45 * bare)}")


def interrupt() -> None:
    table("Ctrl-C", "Run", "Seconds until the process has gone")
    for system, length in ("henon_heiles()", 1e9), ("lorenz96(400)", 1e4):
        options = f"every=10000, {NO_TRANSIENTS}"
        code = ONE_CALL.format(system=system, duration=length, options=options)
        code = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){code}"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([sys.executable, "-u", "-c", code], **pipes) as process:
            process.stdout.readline()
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            began = time.perf_counter()
            process.wait()
        row(system, f"{time.perf_counter() - began:.2f}")
