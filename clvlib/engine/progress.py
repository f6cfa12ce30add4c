"""Long loops in short slices, so that a bar can move and Ctrl-C is heard."""

import sys
import time
from collections.abc import Iterator
from typing import Any

from ..inputs import switch

SLICE_SECONDS, DELAY_SECONDS = 0.025, 2.0  # too short to notice; and before a bar appears unasked


def _someone_is_watching() -> bool:
    """True in a terminal or a live notebook; papermill and nbval do not allow input."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if kernel := getattr(shell, "kernel", None):
        return bool(getattr(kernel, "_allow_stdin", False))
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """One bar, which starts again for each phase."""

    def __init__(self, show: bool | None) -> None:
        delay = DELAY_SECONDS if show is None else 0.0
        self._style: dict[str, Any] = {"delay": delay, "leave": False, "unit_scale": True}
        self._show = _someone_is_watching() if show is None else switch("progress", show)
        self._bar: Any = None
        self._slice = 1

    def phase(self, name: str, total: int | None = None, unit: str = "intervals") -> None:
        self.close()
        if self._show:
            from tqdm import tqdm

            self._bar = tqdm(desc=name, total=total, unit=f" {unit}", **self._style)

    def update(self, count: int) -> None:
        if self._bar is not None:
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
