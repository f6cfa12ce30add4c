"""The job in the manual is killed at its worst moments, and still counts what one long run does."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import clvlib

PAGE = (Path(__file__).parents[2] / "docs/long-runs.md").read_text("utf-8")
(JOB,) = [code for code in re.findall(r"(?s)```python\n(.*?)```", PAGE) if "latest" in code]
# At its second call, this function says so and then waits to be killed.
PAUSE = """
import itertools, sys, {module}
def pausing(*args, real={module}.{name}, calls=itertools.count(1)):
    if next(calls) == 2:
        {damage}
        print("now", flush=True)
        sys.stdin.read()
    return real(*args)
{module}.{name} = pausing
"""
MOMENTS = [
    # The counts are written, and the result's file is half written.
    {"module": "clvlib.results.storage", "name": "_write_checkpoint", "damage": "pass"},
    {"module": "numpy", "name": "save", "damage": "args[0].write_bytes(b'half a file')"},
]


def test_the_job_survives(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    saved = []
    for moment in MOMENTS:
        with subprocess.Popen([sys.executable, "-c", PAUSE.format(**moment) + JOB], **pipes) as job:
            said = job.stdout.readline()
            job.kill()
        assert said == "now\n" and job.returncode != 0
        saved.append(clvlib.load(tmp_path / "henon_job/latest.nc").times[-1])
    assert saved[1] - saved[0] == 20_000
    finished = subprocess.run([sys.executable, "-c", JOB], check=True, timeout=600, **pipes)

    henon = clvlib.systems.henon_map()
    long = clvlib.covariant_vectors(henon, henon.x0, 100_001, burn_in=100)
    counts, _ = np.histogram(long.angles(0, 1)[2:], np.linspace(0, np.pi / 2, 10))
    assert finished.stdout.strip() == str(counts)
    last = clvlib.load(tmp_path / "henon_job/latest.nc")
    assert np.array_equal(last.states, long.states[-20_001:])
