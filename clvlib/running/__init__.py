"""Run notebooks: their parameters and reports, sweeps, and the reproduction of the paper."""

from typing import TYPE_CHECKING, Any

from clvlib.running.in_notebook.report import Report, start

if TYPE_CHECKING:
    from clvlib.running.sweeps.sweep import run_sweep

__all__ = ["Report", "run_sweep", "start"]


def __getattr__(name: str) -> Any:
    if name == "run_sweep":  # On demand: every notebook imports this package, and few run sweeps.
        from clvlib.running.sweeps.sweep import run_sweep

        return run_sweep
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})  # So that completion and Sphinx see run_sweep.
