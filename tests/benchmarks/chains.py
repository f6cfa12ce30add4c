"""Chains: beside plain loops and the peers, the first call, and the growth with the length.

All the times are CPU times.
"""

import json
import os
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from against_peers import HERE, PEER_PYTHON
from chain_contenders import DT, STEPS, start
from measuring import best_seconds, one_core, output_of, row, table, verdict
from numba import njit

import clvlib
from clvlib.paper import DRIFTS, KICKS

SHORTEST = 200  # time units, so that the checks at the end of a call have their usual small share
# The sites, k and the peers. pynamicalsys has dense Hessians, of half a gigabyte at 8,192 sites.
PEER_ROWS = [
    (128, 1, "pynamicalsys", "heyoka"),
    (128, 8, "pynamicalsys", "heyoka"),
    (128, 32, "pynamicalsys", "heyoka"),
    (1024, 1, "pynamicalsys", "heyoka"),
    (1024, 8, "heyoka"),
    (1024, 32, "heyoka"),
    (8192, 1, "heyoka"),
    (8192, 8, "heyoka"),
]


@njit(fastmath={"contract"}, error_model="numpy")
def plain_loops(q, p, dq, dp, steps, dt):
    """ABA864 on an FPUT ring, as one might write it for oneself: with no QR and no checks.

    Each vector is a row, so SIMD runs over the sites. Positions have a ghost site at each end.
    """
    n = len(p)
    force = np.empty(n + 1)
    stiffness = np.empty(n + 1)
    for _ in range(steps):
        for stage in range(8):
            a = DRIFTS[stage] * dt
            b = KICKS[stage] * dt
            for i in range(n):
                q[i + 1] += a * p[i]
            q[0], q[n + 1] = q[n], q[1]
            if stage < 7:
                for i in range(n + 1):
                    r = q[i + 1] - q[i]
                    force[i] = b * (r + r * r * r)
                    stiffness[i] = b * (1 + 3 * r * r)
                for i in range(n):
                    p[i] += force[i + 1] - force[i]
            for j in range(len(dq)):
                u, v = dq[j], dp[j]
                for i in range(n):
                    u[i + 1] += a * v[i]
                u[0], u[n + 1] = u[n], u[1]
                if stage < 7:
                    for i in range(n):
                        right = stiffness[i + 1] * (u[i + 2] - u[i + 1])
                        v[i] += right - stiffness[i] * (u[i + 1] - u[i])


def _require_the_same_job() -> None:
    n = 5
    q, p = np.zeros(n + 2), start(n)[n:]
    dq, dp = np.pad(np.eye(2 * n, n), [(0, 0), (1, 1)]), np.eye(2 * n, n, -n)
    plain_loops(q, p, dq, dp, STEPS, DT)
    _, matrix = clvlib.propagator(clvlib.systems.fput_chain(n), start(n), STEPS * DT)
    np.testing.assert_allclose(np.hstack([dq[:, 1:-1], dp]).T, matrix, atol=1e-12)


def _spectrum(n: int, k: int, duration: float) -> Any:
    return partial(clvlib.lyapunov_spectrum, clvlib.systems.fput_chain(n), start(n), duration, k=k)


def chain_speed() -> None:
    _require_the_same_job()
    columns = "Sites", "k", "Plain loops", "lyapunov_spectrum", "Ratio", "Target"
    table("Nanoseconds for each site and step", *columns)
    rng = np.random.default_rng(0)
    for n in 128, 1024, 8192:
        for k in 1, 8, 32:
            duration = max(SHORTEST, 10**7 // (n * (k + 1)))
            steps = max(100, 4 * 10**7 // (n * (k + 1)))
            vectors = rng.normal(size=(k, n + 2)), rng.normal(size=(k, n))
            # The step is short, so that the vectors do not overflow.
            plain = partial(plain_loops, np.zeros(n + 2), start(n)[n:], *vectors, steps, DT / 1000)
            _spectrum(n, k, 1)()
            times = best_seconds(
                plain, _spectrum(n, k, duration), rounds=3, clock=time.process_time
            )
            theirs, ours = 1e9 / n * np.array(times) / [steps, duration * STEPS]
            ratio = theirs / ours
            met = f"1: {verdict(ratio >= 1)}, 1.5: {verdict(ratio >= 1.5)}"
            row(n, k, f"{theirs:.1f}", f"{ours:.1f}", f"{ratio:.2f}", met)


def _contender(code: str, n: int, k: int, duration: int) -> dict[str, float]:
    python = sys.executable if code == "clvlib" else PEER_PYTHON
    with one_core():
        return json.loads(output_of(python, HERE / "chain_contenders.py", code, n, k, duration))


def chain_peers() -> None:
    columns = "Sites", "k", "Peer", "Its setup, s", "Its time", "Its energy error"
    table("Microseconds for each site and time unit", *columns, "clvlib", "Error", "Ratio", "Ahead")
    for n, k, *peers in PEER_ROWS:
        ours = _contender("clvlib", n, k, SHORTEST)
        for peer in peers:
            theirs = _contender(peer, n, k, 10 if peer == "heyoka" else 1 + 10**5 // n**2)
            ratio = theirs["time"] / ours["time"]
            row(
                *(n, k, peer, f"{theirs['setup']:.0f}"),
                *(f"{1e6 * theirs['time']:.3g}", f"{theirs['energy']:.0e}"),
                *(f"{1e6 * ours['time']:.3g}", f"{ours['energy']:.0e}"),
                f"{ratio:.0f}",
                verdict(ratio > 1 and ours["energy"] <= theirs["energy"]),
            )


def _first_call(system: str, k: int) -> float:
    program = (
        f"import time, clvlib; system = clvlib.systems.{system}; "
        f"clvlib.lyapunov_spectrum(system, system.x0, 10, k={k}); print(time.process_time())"
    )
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(output_of(sys.executable, "-c", program, env=env))


def chain_first_call() -> None:
    table(
        "Seconds to a first spectrum, with an empty cache", "System", "k", "Time", "Ratio", "Target"
    )
    small = _first_call("henon_heiles()", 4)
    row("Hénon-Heiles", 4, f"{small:.1f}", "", "")
    for n, k in (128, 1), (8192, 8):
        found = _first_call(f"fput_chain({n})", k)
        met = f"2: {verdict(found <= 2 * small)}"
        row(f"{n} sites", k, f"{found:.1f}", f"{found / small:.2f}", met)


def _peak_bytes(call: Any) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def chain_length() -> None:
    table("8,190 sites over 819", "k", "Ratio of the times", "Of the peak memories", "Peak MiB")
    for k in 1, 8, 32:
        calls = [_spectrum(n, k, 40) for n in (819, 8190)]
        times = best_seconds(*calls, rounds=3, clock=time.process_time)
        short, long = map(_peak_bytes, calls)
        row(k, f"{times[1] / times[0]:.1f}", f"{long / short:.1f}", f"{long / 2**20:.0f}")
