"""Covariant Lyapunov vectors, with transients that stop by themselves."""

__version__ = "0.1.0"
