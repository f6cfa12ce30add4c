"""Run notebooks: their parameters and reports, sweeps, and the reproduction of the paper."""

from clvlib.running.report import Report, start

__all__ = ["Report", "start"]
