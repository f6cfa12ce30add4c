"""Long loops in short slices, so that a bar can move and Ctrl-C is heard."""

import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TextIO

from ..inputs import switch

if TYPE_CHECKING:
    from tqdm import tqdm

SLICE_SECONDS = 0.025  # too short to notice
DELAY_SECONDS = 2.0  # before a bar appears unasked


def _kernel() -> Any:
    ipython = sys.modules.get("IPython")
    return getattr(ipython.get_ipython(), "kernel", None) if ipython else None


def in_live_notebook() -> bool:
    """Whether a person runs this in a notebook; papermill and nbval do not allow input."""
    return getattr(_kernel(), "_allow_stdin", False)


def bar_stream() -> TextIO:
    """Where a bar is drawn. A notebook would show stderr in red, even after the bar has gone."""
    return sys.stdout if in_live_notebook() else sys.stderr


def _someone_is_watching() -> bool:
    if _kernel():
        return in_live_notebook()
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """One bar, which starts again for each phase."""

    def __init__(self, show: bool | None) -> None:
        self._delay = DELAY_SECONDS if show is None else 0.0
        self._show = _someone_is_watching() if show is None else switch("progress", show)
        self._bar: tqdm | None = None
        self._slice = 1

    def phase(self, name: str, total: int | None = None, unit: str = "intervals") -> None:
        self.close()
        if self._show:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=name,
                total=total,
                unit=f" {unit}",
                unit_scale=True,
                delay=self._delay,
                leave=False,
                file=bar_stream(),
            )

    def update(self, count: int) -> None:
        if self._bar is None:
            return
        if self._bar.n == 0:
            self._bar.unpause()  # The first step may have compiled, which must not set the pace.
        # A total does not foresee what is done twice, and beyond it tqdm would drop the bar.
        total = self._bar.total
        self._bar.update(min(count, total - self._bar.n) if total else count)

    def remark(self, text: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(text, refresh=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def slices(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Ranges that cover start to stop, and grow until each takes at least `SLICE_SECONDS`."""
        while start < stop:
            end, began = min(stop, start + self._slice), time.perf_counter()
            yield start, end
            if end - start == self._slice and time.perf_counter() - began < SLICE_SECONDS:
                self._slice *= 4
            start = end
