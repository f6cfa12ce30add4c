"""Run notebooks: their parameters and reports, sweeps, and the reproduction of the paper."""

from clvlib.running.report import Report, start
from clvlib.running.sweep import run_sweep

__all__ = ["Report", "run_sweep", "start"]
