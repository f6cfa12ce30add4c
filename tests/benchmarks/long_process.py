"""The memory and the disk cache of one process that meets many different networks."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
from measuring import output_of, row, table, verdict

NETWORKS = 200
NEURONS = 20
REPORTED = 1, 10, 25, 50, 100, 150, 200
MOST_GROWTH = 0.2  # MB for each network in the second half


def network(t, x, weights):
    return -x + weights @ np.tanh(x)


def follow_networks(cache):
    """Print the megabytes in memory and on disk after each. Each has other zeros, and compiles."""
    import clvlib

    rng = np.random.default_rng(1)
    shape = NEURONS, NEURONS
    for _ in range(NETWORKS):
        weights = 0.6 * rng.normal(size=shape) * (rng.random(shape) < 0.2)
        system = clvlib.Flow.from_function(network, NEURONS, args=(weights,), symbolic=True)
        clvlib.lyapunov_spectrum(system, np.ones(NEURONS), 20, k=1, dt=0.05)
        disk = sum(file.stat().st_size for file in cache.rglob("kernel_*"))
        print(psutil.Process().memory_info().rss / 1e6, disk / 1e6, flush=True)


def many_networks():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        lines = output_of(sys.executable, __file__, cache, env=environment).splitlines()
    memory, disk = np.loadtxt(lines).T
    table(f"Random networks of {NEURONS} neurons", "Networks", "Memory (MB)", "Disk cache (MB)")
    for count in REPORTED:
        row(count, f"{memory[count - 1]:.0f}", f"{disk[count - 1]:.1f}")
    late = memory[NETWORKS // 2 :]
    growth = np.polyfit(np.arange(len(late)), late, 1)[0]
    print(f"\nLate growth: {growth:.3f} MB for each network ({verdict(growth < MOST_GROWTH)})")


if __name__ == "__main__":
    follow_networks(Path(sys.argv[1]))
