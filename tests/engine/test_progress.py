import re

import numpy as np

import clvlib
from clvlib.engine.progress import Progress


def test_a_long_wait_shows_its_gap_and_its_length(monkeypatch):
    remarks = []
    monkeypatch.setattr(Progress, "remark", lambda self, text: remarks.append(text))
    close = clvlib.Map({"x": "2*x", "y": "y", "z": f"{np.exp(-0.002)}*z"})
    result = clvlib.covariant_vectors(close, [0, 0, 0], 1, multiplicities=[1, 1, 1])
    assert 1e4 < result.backward_transient < 2e4
    exponent, gap, wait = map(float, re.findall(r"\d[\d.e+]*", remarks[-1]))
    assert (exponent, gap, wait) == (2, 0.002, 1e4)
    assert "about" in remarks[-1]  # It is an estimate, and not only a bound.


def test_a_remark_reaches_the_bar(capsys):
    progress = Progress(show=True)
    progress.phase("waiting")
    progress.remark("a small gap")
    progress._bar.refresh()
    progress.close()
    assert "a small gap" in capsys.readouterr().err


def test_the_forecast_leaves_out_the_time_for_compiling(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    progress = Progress(show=True)
    progress.phase("spectrum", 10_000)
    for seconds, count in (30, 1), (1, 999):
        now[0] += seconds
        progress.update(count)
    progress.close()
    [forecast] = re.findall(r"<([\d:]+)", capsys.readouterr().err)
    assert forecast in ("00:08", "00:09")  # 9,000 intervals are left, at about 1,000 a second
