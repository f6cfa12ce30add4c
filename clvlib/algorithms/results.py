"""Pickles written by version 0.1.0 look for these classes here."""

from ..results import CovariantVectors, History, Spectrum

__all__ = ["CovariantVectors", "History", "Spectrum"]
