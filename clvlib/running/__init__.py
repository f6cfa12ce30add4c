"""Run notebooks: their parameters and reports, sweeps, and the reproduction of the paper."""

import importlib
from typing import TYPE_CHECKING, Any

from .in_notebook.lessons import check_answer, show_source
from .in_notebook.report import Report, start

if TYPE_CHECKING:
    from .in_notebook import curves, ensembles, lessons, verdicts  # noqa: F401
    from .sweeps.sweep import run_sweep

__all__ = ["Report", "check_answer", "run_sweep", "show_source", "start"]


def __getattr__(name: str) -> Any:
    # Every notebook imports this package, but papermill, Matplotlib and scipy.stats load slowly.
    if name == "run_sweep":
        return importlib.import_module(f"{__name__}.sweeps.sweep").run_sweep
    if name in ("curves", "ensembles", "lessons", "verdicts"):
        return importlib.import_module(f"{__name__}.in_notebook.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})  # So that completion and Sphinx see run_sweep.
