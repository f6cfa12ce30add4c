"""What a sweep costs: the gain from a second job, and the overhead of each run."""

import statistics
import tempfile
import time
from pathlib import Path

from clvlib.running import run_sweep

RUNS = 6
TARGET = 1.7
NOTEBOOK = """\
# %% tags=["parameters"]
seed: int = 0

# %%
import time

from clvlib.running import start

report = start("busy", globals())

# %%
started = time.perf_counter()
total = sum((i * i + seed) % 7 for i in range(40_000_000))
report.record(total=total, work=time.perf_counter() - started)
"""


def timed_sweep(notebook, out, jobs, runs=RUNS):
    """Return the wall time of the sweep, and the mean time of the work inside a run."""
    started = time.perf_counter()
    rows = run_sweep({"notebook": notebook, "grid": {"seed": range(runs)}}, out, jobs=jobs)
    seconds = time.perf_counter() - started
    assert all(row["status"] == "ok" for row in rows), rows
    return seconds, statistics.mean(row["work"] for row in rows)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        notebook = folder / "busy.py"
        notebook.write_text(NOTEBOOK)
        timed_sweep(notebook, folder / "warm-up", jobs=1, runs=1)
        one, work = timed_sweep(notebook, folder / "one", jobs=1)
        two, _ = timed_sweep(notebook, folder / "two", jobs=2)
        resumed, _ = timed_sweep(notebook, folder / "two", jobs=2)
    verdict = "met" if one / two >= TARGET else "MISSED"
    print(f"Sweep of {RUNS} runs, each with {work:.1f} s of work")
    print(f"  one job {one:.1f} s, two jobs {two:.1f} s, all reused {resumed:.2f} s")
    print(f"  gain from the second job: {one / two:.2f}x (target {TARGET}x, {verdict})")
    print(f"  overhead a run: {one / RUNS - work:.2f} s")


if __name__ == "__main__":
    main()
