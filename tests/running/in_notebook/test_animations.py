import subprocess
import sys

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure

from clvlib.errors import InputError
from clvlib.plots.export import render_frames
from clvlib.running import Report
from clvlib.running.book.pairs import refresh_pairs

ANIMATION = """\
import matplotlib.pyplot as plt
fig, ax = plt.subplots()
(dot,) = ax.plot([0, 9], [0, 9], "o")
def draw(n):
    dot.set_data([n], [n])
    return dot
report.animation(fig, "dot", draw, range(10), alt="A dot climbs.")"""


def moving_square(returns_artists):
    figure = Figure(figsize=(2, 1), dpi=50)
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(0, 50))
    (square,) = ax.plot([], [], "s", color="red")

    def draw(x):
        square.set_data([x], [25])
        return [square] if returns_artists else None

    return figure, draw


@pytest.mark.parametrize("returns_artists", [True, False])
def test_each_frame_shows_its_own_state_and_leaves_no_trail(returns_artists):
    places = [20, 80, 50]
    pictures = render_frames(*moving_square(returns_artists), places)
    for x, picture in zip(places, pictures, strict=True):
        _, columns = np.nonzero((np.asarray(picture) == (255, 0, 0)).all(axis=2))
        assert abs(columns.mean() - x) <= 1 and np.ptp(columns) < 8


def test_a_refreshed_notebook_keeps_only_a_still_and_passes_nbval(write_notebook, tmp_path):
    source = write_notebook(tmp_path / "n.py", "n = 1", ANIMATION)
    refresh_pairs([source])
    stored = source.with_suffix(".ipynb")
    [output] = nbformat.read(stored, 4).cells[-1].outputs
    assert output.data.keys() == {"image/png", "text/plain"}
    assert output.metadata == {"image/png": {"alt": "A dot climbs."}}
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", stored]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "3 passed" in result.stdout, result.stdout


def test_nbval_draws_every_frame_as_a_reader_does(write_notebook, tmp_path):
    failing = ANIMATION.replace(
        "    return dot", "    assert n != 4, 'a bad frame'\n    return dot"
    )
    source = write_notebook(tmp_path / "n.py", "n = 1", failing)
    refresh_pairs([source])
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "n.ipynb"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 failed" in result.stdout and "a bad frame" in result.stdout


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        ([1], {}, "from 2 to 400 frames"),
        (iter(int, 1), {}, "from 2 to 400 frames"),
        ([1, 2], {"still": 2}, "still must be a whole number from -2 to 1"),
        ([1, 2], {"fps": 0}, "fps must be"),
    ],
)
def test_a_bad_animation_is_refused(frames, options, message):
    figure, draw = moving_square(True)
    with pytest.raises(InputError, match=message):
        Report("n").animation(figure, "square", draw, frames, alt="A square.", **options)


def test_draw_must_return_artists():
    with pytest.raises(InputError, match="draw.*artists"):
        next(render_frames(Figure(), lambda frame: 3, [0]))


def test_numbers_named_alt_are_still_data(tmp_path):
    Report("n", tmp_path).figure(Figure(), "heights", alt=[1, 2])
    assert list(np.load(tmp_path / "data/heights.npz")["alt"]) == [1, 2]
