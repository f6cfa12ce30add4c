"""What the computations return, and their files."""

from .classes import Convergence, CovariantVectors, History, Orbit, Spectrum, kaplan_yorke_dimension
