"""Turn a figure into files, or into an animation that plays with no kernel and no network.

Matplotlib's own `to_jshtml` fetches the icons of its buttons from the web, and has no alt text.
"""

import base64
import html
import io
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from string import Template
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import InputError

# A PDF without its date has the same bytes in every run.
_SAVE_OPTIONS: dict = {"png": {"facecolor": "white"}, "pdf": {"metadata": {"CreationDate": None}}}


def file_contents(figure: Figure, dpi: float, formats: Iterable[str]) -> dict[str, bytes]:
    """Close the figure, and return it in each format. Its layout is computed once for all."""
    usual_dpi = figure.dpi
    figure.set_dpi(dpi)
    figure.draw_without_rendering()
    box = figure.get_tightbbox().padded(plt.rcParams["savefig.pad_inches"])
    figure.set_dpi(usual_dpi)
    files = {kind: io.BytesIO() for kind in formats}
    # Saving a figure gives it the default layout engine again, so there must be none.
    with plt.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        for kind, file in files.items():
            figure.savefig(file, format=kind, dpi=dpi, bbox_inches=box, **_SAVE_OPTIONS[kind])
    plt.close(figure)
    return {kind: file.getvalue() for kind, file in files.items()}


def render_frames(figure: Figure, draw: Callable, frames: Iterable[Any]) -> Iterator[Image.Image]:
    """Yield a picture of `figure` after each call ``draw(frame)``.

    If `draw` returns the artists that it changed, only those are drawn again, over the rest.
    The layout stays as it is at the time of the call, so that the axes do not move.
    """
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    canvas, moving = FigureCanvasAgg(figure), None
    for frame in frames:
        changed = _artists(draw(frame))
        if not changed or changed != moving:
            plt.setp(changed, animated=True)  # The canvas then leaves them out.
            canvas.draw()
            plt.setp(changed, animated=False)
            background, moving = canvas.copy_from_bbox(figure.bbox), changed
        canvas.restore_region(background)
        for artist in sorted(changed, key=Artist.get_zorder):
            figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _artists(returned: Any) -> list[Artist]:
    artists = list(returned) if isinstance(returned, Iterable) else [returned]
    if returned is not None and not all(isinstance(artist, Artist) for artist in artists):
        raise InputError(f"draw must return the artists that it changed, or None: {returned!r:.80}")
    return [] if returned is None else artists


def player(pictures: Iterable[Image.Image], still: int, fps: float, alt: str) -> str:
    """Return the HTML of a player, which shows picture number `still` until it is played."""
    sources = []
    for picture in pictures:
        picture.save(file := io.BytesIO(), "webp", quality=85, method=1)
        sources.append(f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}")
    page = Template(Path(__file__).with_name("player.html").read_text("utf-8"))
    movie = {"frames": json.dumps(sources), "last": len(sources) - 1, "fps": f"{fps:g}"}
    poster = {"still": still, "still_source": sources[still], "alt": html.escape(alt)}
    return page.substitute(movie | poster, width=picture.width)
