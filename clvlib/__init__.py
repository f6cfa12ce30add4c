"""Covariant Lyapunov vectors, with transients that stop by themselves."""

__version__ = "0.1.0"

import importlib
from typing import Any

from . import systems
from .algorithms.convergence import Convergence, backward_convergence, forward_convergence
from .algorithms.geometry import principal_angles, subspace_distance
from .algorithms.ginelli import covariant_vectors
from .algorithms.orbits import Orbit, orbit, propagator
from .algorithms.results import CovariantVectors, History, Spectrum, kaplan_yorke_dimension
from .algorithms.spectrum import lyapunov_spectrum
from .algorithms.storage import load
from .errors import AccuracyWarning, ClvError, ConvergenceError, InputError, OrbitError
from .systems.base import System
from .systems.hamiltonian import Hamiltonian
from .systems.matrices import MatrixSequence
from .systems.symbolic import Flow, Map

__all__ = [  # in the order of the API reference
    "covariant_vectors", "CovariantVectors", "History", "lyapunov_spectrum", "Spectrum", "load",
    "Hamiltonian", "Flow", "Map", "MatrixSequence", "System", "systems",
    "forward_convergence", "backward_convergence", "Convergence", "orbit", "Orbit", "propagator",
    "principal_angles", "subspace_distance", "kaplan_yorke_dimension",
    "ClvError", "InputError", "OrbitError", "ConvergenceError", "AccuracyWarning",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "plots":  # on demand, since matplotlib is slow to import
        return importlib.import_module(".plots", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
