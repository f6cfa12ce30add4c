"""What a notebook hands back: figures, animations, key numbers, claims and data files."""

import base64
import io
import json
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from clvlib.errors import InputError
from clvlib.results.drafts import replacing
from clvlib.running.files import visible, write_files, write_json
from clvlib.running.in_notebook.namespace import changed_parameters, settle_parameters
from clvlib.running.in_notebook.player import player

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from clvlib.plots.animation import Draw

OUTPUT_VARIABLE = "CLVLIB_OUT"
SAVED_DPI = 150
INLINE_DPI = 80
ANIMATION_DPI = 110
MAX_FRAMES = 400
VERDICTS = {True: "agrees", False: "differs", None: "undecided"}


def start(name: str, namespace: dict[str, Any]) -> "Report":
    """Check and convert a notebook's parameters, and return its report.

    A shipped notebook says here if they differ from the defaults, which its text describes.

    Parameters
    ----------
    name : str
        The notebook's name.
    namespace : dict
        The notebook's ``globals()``, in the cell after the one tagged ``parameters``.
    """
    settle_parameters(namespace)
    if changes := ", ".join(changed_parameters(name, namespace)):
        print(f"Note: the text describes the default parameters, but this run changes {changes}.")
        print("Where the text and the output disagree, trust the output.")
    folder = os.environ.get(OUTPUT_VARIABLE)
    return Report(name, Path(folder).absolute() if folder else None)


class Report:
    """Shows a notebook's results, and writes them to `folder` if there is one."""

    def __init__(self, name: str, folder: Path | None = None) -> None:
        self.name = _file_name(name)
        self.folder = folder
        self.numbers: dict[str, Any] = {}
        self.claims: list[dict[str, str]] = []
        self.stopped_because = ""
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._save()

    def figure(self, figure: "Figure", name: str, /, **arrays: Any) -> None:
        """Show and close a figure; save it as PNG and PDF, with the arrays behind it.

        Text given as ``alt=`` describes the figure to a reader who cannot see it.
        """
        import matplotlib.pyplot as plt

        png = self._keep(figure, name, arrays)
        plt.close(figure)
        alt = arrays.get("alt")
        _show(name, png, alt if isinstance(alt, str) else "")

    def animation(
        self,
        figure: "Figure",
        name: str,
        draw: "Draw",
        frames: Iterable[Any],
        *,
        alt: str,
        still: int = -1,
        fps: float = 10,
    ) -> None:
        """Show and close an animation, which can be paused and scrubbed; save one frame of it.

        Parameters
        ----------
        figure, name
            As for `figure`.
        draw : callable
            ``draw(frame)`` updates the figure, in any order of frames. If it returns the artists
            that it changed, only those are drawn again, which is much faster.
        frames : iterable
            The arguments for `draw`: from 2 to 400 of them.
        alt : str
            What happens, for a reader who cannot see it.
        still : int
            The position in `frames` of the picture that is saved, and shown where nothing can
            move. ``clvlib refresh`` and nbval draw no other.
        fps : float
            Frames a second.
        """
        import matplotlib.pyplot as plt

        from clvlib.plots.animation import render_frames

        frames = list(islice(frames, MAX_FRAMES + 1))
        if not 2 <= len(frames) <= MAX_FRAMES:
            raise InputError(f"an animation needs from 2 to {MAX_FRAMES} frames")
        if not isinstance(still, Integral) or not -len(frames) <= still < len(frames):
            raise InputError(f"still must be a position among {len(frames)} frames, not {still!r}")
        if not isinstance(fps, Real) or not 0 < fps <= 100:
            raise InputError(f"fps must be a number above 0 and at most 100, not {fps!r}")
        draw(frames[still])
        png, moving = self._keep(figure, name, {}), ""
        if in_kernel() and not _is_stored_or_checked():
            figure.set(dpi=ANIMATION_DPI, facecolor="white")
            pictures = render_frames(figure, draw, frames)
            moving = player(pictures, still % len(frames), fps, alt, round(figure.bbox.width))
        plt.close(figure)
        _show(name, png, alt, moving)

    def stop(self, reason: str) -> NoReturn:
        """End the notebook here, without failing it. A sweep's summary shows the reason."""
        if not isinstance(reason, str) or not reason.strip():
            raise InputError(f"the reason for stopping must be some text, not {reason!r:.80}")
        self.stopped_because = reason
        self._save()
        print(f"Stopped early. {reason}")
        warnings.filterwarnings("ignore", "To exit: use")  # IPython's advice on leaving it.
        raise SystemExit from None

    def record(self, /, **numbers: Any) -> None:
        """Keep key numbers, each of which becomes a column of a sweep's summary."""
        for key, value in numbers.items():
            self.numbers[key] = None if value is None else _plain_array(key, value).tolist()
        self._save()

    def claim(
        self,
        statement: str,
        *,
        paper: str,
        rerun: str,
        criterion: str,
        holds: bool | None,
        where: str,
        scale: str = "",
        testable: bool = True,
    ) -> None:
        """Print a statement of the paper beside the rerun's result, and keep it for claims.csv.

        The verdict is "agrees" if `holds` is True, "differs" if False, and "undecided" if None.
        `scale` says how much was run. A claim that cannot be rerun is not `testable`: it gets no
        verdict, and is listed apart from the count.
        """
        if not isinstance(holds, bool | np.bool_ | None):
            raise InputError(f"holds must be True or False, or None if undecided: {holds!r:.80}")
        verdict = VERDICTS[holds] if testable else "not testable"
        self.claims.append(
            {
                "notebook": self.name,
                "where": where,
                "statement": statement,
                "paper": paper,
                "rerun": rerun,
                "criterion": criterion,
                "verdict": verdict,
                "scale": scale,
            }
        )
        self._save()
        print(
            f"{verdict.upper()}: {statement} ({where})\n"
            f"  paper:     {paper}\n  rerun:     {rerun}\n  criterion: {criterion}"
        )
        if scale:
            print(f"  scale:     {scale}")

    def path(self, name: str) -> Path:
        """Return where to write the data file, or folder, of this name."""
        if self.folder:
            folder = self.folder / "data"
        elif "PYTEST_CURRENT_TEST" in os.environ:  # nbval must leave the checkout clean.
            self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="clvlib-")
            folder = Path(self._scratch.name)
        else:
            folder = Path("results")
        return _made(folder) / _file_name(name)

    def _keep(self, figure: "Figure", name: str, arrays: dict[str, Any]) -> bytes:
        """Return the figure as PNG, and write its files if there is a folder."""
        _file_name(name)
        data: dict[str, Any] = {key: _plain_array(key, array) for key, array in arrays.items()}
        dpi = SAVED_DPI if self.folder else INLINE_DPI
        png, pdf = io.BytesIO(), io.BytesIO()
        with _laid_out(figure, dpi) as box:
            figure.savefig(png, format="png", dpi=dpi, bbox_inches=box, facecolor="white")
            if self.folder:
                undated = {"CreationDate": None}
                figure.savefig(pdf, format="pdf", dpi=dpi, bbox_inches=box, metadata=undated)
        if self.folder:
            pictures = {f"{name}.png": png.getvalue(), f"{name}.pdf": pdf.getvalue()}
            write_files(self.folder / "figures", pictures)
            if data:
                with replacing(self.path(f"{name}.npz")) as file:
                    np.savez(file, **data)
        return png.getvalue()

    def _save(self) -> None:
        if self.folder:
            path = _made(self.folder / "reports") / f"{self.name}.json"
            results = {"numbers": self.numbers, "claims": self.claims}
            write_json(path, results | {"stopped_because": self.stopped_because})


@contextmanager
def _laid_out(figure: "Figure", dpi: float) -> Iterator[Any]:
    """Fix the layout, which each format would otherwise repeat. Yields the box that holds all."""
    import matplotlib

    usual_dpi = figure.dpi
    figure.set_dpi(dpi)
    figure.draw_without_rendering()
    box = figure.get_tightbbox().padded(matplotlib.rcParams["savefig.pad_inches"])
    figure.set_dpi(usual_dpi)
    # Saving a figure gives it the default layout engine again, so there must be none.
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        yield box


def read_reports(folder: Path) -> tuple[dict[str, Any], list[dict[str, str]]]:
    """Return the key numbers and the claims that were written to an output folder."""
    numbers, claims = {}, []
    for report in _reports(folder):
        numbers.update(report["numbers"])
        claims.extend(report["claims"])
    return numbers, claims


def reason_for_stopping(folder: Path) -> str:
    """Return what the notebook of an output folder gave to `Report.stop`, if anything."""
    return "".join(report.get("stopped_because", "") for report in _reports(folder))


def _reports(folder: Path) -> Iterator[dict[str, Any]]:
    for path in visible(folder, "reports/*.json"):
        try:
            yield json.loads(path.read_bytes())
        except ValueError:
            raise InputError(f"{path} is damaged; delete {folder} to repeat that run") from None


def in_kernel() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython and ipython.get_ipython())


def _is_stored_or_checked() -> bool:
    """Whether this is `clvlib refresh`, which empties the variable, or nbval."""
    folder = os.environ.get(OUTPUT_VARIABLE)
    return folder == "" or (folder is None and "PYTEST_CURRENT_TEST" in os.environ)


def _show(name: str, png: bytes, alt: str, moving: str = "") -> None:
    if not in_kernel():
        return
    from IPython.display import display

    image = base64.b64encode(small_png(png)).decode()
    forms = {"image/png": image, "text/plain": f"<Figure {name}>"}
    if moving:
        forms["text/html"] = moving
    display(forms, metadata={"image/png": {"alt": alt}} if alt else {}, raw=True)


def small_png(png: bytes) -> bytes:
    """Return the picture in a palette of colours, at about a third of the size."""
    from PIL import Image

    picture = Image.open(io.BytesIO(png)).convert("RGB")
    smaller = io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(smaller, "png")
    return smaller.getvalue()


def _plain_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufU":
            return array
    except ValueError:
        pass
    raise InputError(f"{name} must be a real number, text, or a rectangular array of them")


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .=+-]*", name):
        raise InputError(f"{name!r} must be a plain file name, with no folder in it")
    return name


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder
