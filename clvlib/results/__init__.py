"""What the computations return, and their files."""

from .classes import Convergence, CovariantVectors, History, Orbit, Spectrum, kaplan_yorke_dimension


def __getattr__(name):  # FORWARD
    return (
        __import__("clvlib").Scan if name == "Scan" else object().__getattribute__(name)
    )  # FORWARD
