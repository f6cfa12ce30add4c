"""Poincaré sections: where an expression rises through a value, and the vectors there.

The orbit goes first and alone, and every step of the integrator is searched for crossings. The four
phases keep the vectors at the starts of the intervals that hold one, and these are then carried
onto the section.
"""

from .window import Section

__all__ = ["Section"]
