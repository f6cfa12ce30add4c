"""What a notebook hands back: figures, animations, key numbers, claims and data files."""

import base64
import io
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ...drafts import replacing
from ...engine.progress import in_live_notebook
from ...errors import InputError
from ...inputs import positive, whole
from ..files import read_json, visible, write_files, write_json
from .changes import Watch, changed_parameters
from .parameters import settle_parameters

if TYPE_CHECKING:
    from IPython.display import DisplayHandle
    from matplotlib.figure import Figure

OUTPUT_VARIABLE = "CLVLIB_OUT"
SAVED_DPI, INLINE_DPI, ANIMATION_DPI = 150, 80, 110
MAX_FRAMES = 400  # Every frame is stored in the page.
MAX_FPS = 100  # Few screens show more.
VERDICTS = {True: "agrees", False: "differs", None: "undecided"}


class _Stopped(BaseException):
    """Halts "Run All". IPython would show a `SystemExit`, which papermill needs, in a red box."""


def start(name: str, namespace: dict[str, Any]) -> "Report":
    """Check and convert a notebook's parameters, and return its report.

    Each parameter gets the type that its annotation declares, and a misspelt one is refused. A
    shipped notebook also prints a note if its parameters differ from the defaults. From here
    on, a cell prints a note if it uses a result that was computed before a parameter changed.

    Parameters
    ----------
    name : str
        The notebook's name.
    namespace : dict
        The notebook's ``globals()``, in the cell after the one tagged ``parameters``.

    Returns
    -------
    Report
        The report. It writes to the folder that the environment variable ``CLVLIB_OUT`` names,
        if that is set.

    Examples
    --------
    >>> from clvlib.running import start
    >>> report = start("my_notebook", globals())
    >>> report.name
    'my_notebook'
    """
    parameters = settle_parameters(namespace)
    if parameters and (shell := _shell()) and shell.user_ns is namespace:
        if "_watch" not in namespace:
            namespace["_watch"] = Watch(shell)
        namespace["_watch"].take_values(parameters)
    if changes := ", ".join(changed_parameters(name, namespace)):
        print(f"Note: the text describes the default parameters, but this run changes {changes}.")
        print("Where the text and the output disagree, trust the output.")
    folder = os.environ.get(OUTPUT_VARIABLE)
    return Report(name, Path(folder).absolute() if folder else None)


class Report:
    """Show a notebook's results, and write them to a folder if there is one.

    A notebook gets its report from `start`.

    Parameters
    ----------
    name : str
        The notebook's name. It must be a plain file name.
    folder : pathlib.Path, optional
        The folder for ``figures``, ``data`` and ``reports``. By default nothing is written.

    Attributes
    ----------
    numbers : dict
        The values given to `record`.
    claims : list of dict
        One entry for each call of `claim`.
    stopped_because : str
        The reason given to `stop`, or empty text.

    Examples
    --------
    >>> from clvlib.running import Report
    >>> report = Report("decay")
    >>> report.record(half_life=5.5)
    >>> report.numbers
    {'half_life': 5.5}
    >>> report.claim("It halves quickly", paper="under 10", rerun="5.5",
    ...              criterion="half-life below 10", holds=5.5 < 10, where="Sect. 3")
    AGREES: It halves quickly (Sect. 3)
      paper:     under 10
      rerun:     5.5
      criterion: half-life below 10
    """

    def __init__(self, name: str, folder: Path | None = None) -> None:
        self.name, self.folder = _file_name(name), folder
        self.numbers: dict[str, Any] = {}
        self.claims: list[dict[str, str]] = []
        self.stopped_because = ""
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._save()

    def figure(self, figure: "Figure", name: str, /, **arrays: Any) -> None:
        """Show and close a figure, and save it as PNG and PDF if there is a folder.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            The figure.
        name : str
            The name of its files, without a suffix.
        **arrays : array_like
            The data behind the figure, which go to ``data/NAME.npz``. Text given as ``alt``
            describes the figure to a reader who cannot see it.
        """
        alt = arrays.get("alt")
        _show(name, self._keep(figure, name, arrays), alt if isinstance(alt, str) else "")

    def animation(
        self,
        figure: "Figure",
        name: str,
        draw: Callable[[Any], Any],
        frames: Iterable[Any],
        *,
        alt: str,
        still: int = -1,
        fps: float = 10,
    ) -> None:
        """Show and close an animation with a pause button and a slider, and save one frame.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            The figure that `draw` changes.
        name : str
            The name of the files of the saved frame, without a suffix.
        draw : callable
            ``draw(frame)`` updates the figure, and must work for any order of the frames. If it
            returns the artists that it changed, only those are drawn again, which is much faster.
        frames : iterable
            The arguments for `draw`. There must be from 2 to 400.
        alt : str
            A description of what happens, for a reader who cannot see it.
        still : int, optional
            The position in `frames` of the picture that is saved, and that is shown where nothing
            can move. ``clvlib refresh`` draws no other. By default it is the last.
        fps : float, optional
            The number of frames in a second.
        """
        from ...plots.export import player, render_frames

        frames = list(islice(frames, MAX_FRAMES + 1))
        if not 2 <= len(frames) <= MAX_FRAMES:
            raise InputError(f"an animation needs from 2 to {MAX_FRAMES} frames")
        still = whole("still", still, -len(frames), len(frames) - 1) % len(frames)
        if (fps := positive("fps", fps)) > MAX_FPS:
            raise InputError(f"fps must be at most {MAX_FPS}, not {fps:g}")
        draw(frames[still])
        # The still is shown at once. It is all that nbval compares, since nbval ignores an update.
        png = self._keep(figure, name, {})
        shown = _show(name, png, alt)
        if shown and os.environ.get(OUTPUT_VARIABLE) != "":  # `clvlib refresh` makes it empty.
            figure.set(dpi=ANIMATION_DPI, facecolor="white")
            pictures = render_frames(figure, draw, frames)
            forms, metadata = _picture(name, png, alt)
            forms["text/html"] = player(pictures, still, fps, alt)
            shown.update(forms, metadata=metadata, raw=True)

    def stop(self, reason: str) -> NoReturn:
        """End the notebook here, without failing it.

        Parameters
        ----------
        reason : str
            Why the notebook cannot go on. It is printed, and a sweep's summary shows it.
        """
        if not isinstance(reason, str) or not reason.strip():
            raise InputError(f"the reason for stopping must be some text, not {reason!r:.80}")
        self.stopped_because = reason
        self._save()
        print(f"Stopped early. {reason}")
        if in_live_notebook():
            _shell().set_custom_exc((_Stopped,), lambda *_, **__: [])  # It shows no traceback.
            raise _Stopped(reason)
        warnings.filterwarnings("ignore", "To exit: use")  # IPython's advice on leaving it.
        raise SystemExit from None

    def record(self, /, **numbers: Any) -> None:
        """Keep key numbers, each of which becomes a column of a sweep's summary.

        Parameters
        ----------
        **numbers : float, str, None or array_like
            The values, under the names of their columns.
        """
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

        Parameters
        ----------
        statement : str
            What the paper claims.
        paper : str
            The paper's value.
        rerun : str
            The value that the notebook found.
        criterion : str
            The condition under which the two count as the same.
        holds : bool or None
            The verdict is "agrees" for True, "differs" for False, and "undecided" for None.
        where : str
            The place of the claim in the paper.
        scale : str, optional
            How much was run.
        testable : bool, optional
            If False, the claim cannot be rerun. It gets no verdict, and is listed separately.
        """
        if not isinstance(holds, bool | np.bool_ | None):
            raise InputError(f"holds must be True or False, or None if undecided: {holds!r:.80}")
        verdict = VERDICTS[holds] if testable else "not testable"
        heading = {"notebook": self.name, "where": where, "statement": statement}
        evidence = {"paper": paper, "rerun": rerun, "criterion": criterion}
        self.claims.append(heading | evidence | {"verdict": verdict, "scale": scale})
        self._save()
        print(f"{verdict.upper()}: {statement} ({where})")
        for label, text in (evidence | ({"scale": scale} if scale else {})).items():
            print(f"  {label + ':':<11}{text}")

    def path(self, name: str) -> Path:
        """Return where to write a data file or a folder.

        Parameters
        ----------
        name : str
            A plain file name, with no folder in it.

        Returns
        -------
        pathlib.Path
            A path in ``data`` of the report's folder. If the report has no folder, the path is in
            ``results`` of the working folder, or in a temporary folder under nbval.
        """
        folder = self.folder / "data" if self.folder else Path("results")
        if not self.folder and "PYTEST_CURRENT_TEST" in os.environ:  # Spare the reader's files.
            self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="clvlib-")
            folder = Path(self._scratch.name)
        folder.mkdir(parents=True, exist_ok=True)
        return folder / _file_name(name)

    def _keep(self, figure: "Figure", name: str, arrays: dict[str, Any]) -> bytes:
        """Close the figure, write its files if there is a folder, and return it as PNG."""
        from ...plots.export import file_contents  # Matplotlib loads slowly.

        _file_name(name)
        data: dict[str, Any] = {key: _plain_array(key, array) for key, array in arrays.items()}
        if not self.folder:
            return file_contents(figure, INLINE_DPI, ["png"])["png"]
        contents = file_contents(figure, SAVED_DPI, ["png", "pdf"])
        write_files(self.folder, {f"figures/{name}.{kind}": contents[kind] for kind in contents})
        if data:
            with replacing(self.path(f"{name}.npz")) as file:
                np.savez(file, **data)
        return contents["png"]

    def _save(self) -> None:
        if self.folder:
            stored = {key: vars(self)[key] for key in ("numbers", "claims", "stopped_because")}
            write_json(self.folder / "reports" / f"{self.name}.json", stored)


def stored_reports(folder: Path) -> list[dict[str, Any]]:
    """Return what each `Report` has saved in an output folder."""
    remedy = f"; delete {folder} to repeat that run"
    return [read_json(path, remedy) for path in visible(folder, "reports/*.json")]


def read_reports(folder: Path) -> tuple[dict[str, Any], list[dict[str, str]]]:
    """Return the key numbers and the claims that were written to an output folder."""
    reports = stored_reports(folder)
    numbers = {name: value for report in reports for name, value in report["numbers"].items()}
    return numbers, [claim for report in reports for claim in report["claims"]]


def in_kernel() -> bool:
    return _shell() is not None


def _shell() -> Any:
    ipython = sys.modules.get("IPython")
    return ipython.get_ipython() if ipython else None


def _show(name: str, png: bytes, alt: str) -> "DisplayHandle | None":
    if not in_kernel():
        return None
    from IPython.display import display

    forms, metadata = _picture(name, png, alt)
    return display(forms, metadata=metadata, raw=True, display_id=True)


def _picture(name: str, png: bytes, alt: str) -> tuple[dict[str, str], dict[str, Any]]:
    """Return the forms and the metadata of a picture, as Jupyter wants them."""
    image = base64.b64encode(small_png(png)).decode()
    metadata = {"image/png": {"alt": alt}} if alt else {}
    return {"image/png": image, "text/plain": f"<Figure {name}>"}, metadata


def small_png(png: bytes) -> bytes:
    """Return the picture in a palette of colours, at about a third of the size."""
    from PIL import Image

    picture, smaller = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(smaller, "png")
    return smaller.getvalue()


def _plain_array(name: str, value: Any) -> np.ndarray:
    with suppress(ValueError):  # NumPy refuses rows of different lengths.
        if (array := np.asarray(value)).dtype.kind in "biufU":
            return array
    raise InputError(f"{name} must be a real number, text, or a rectangular array of them")


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .=+-]*", name):
        raise InputError(f"{name!r} must be a plain file name, with no folder in it")
    return name
