"""Covariant Lyapunov vectors, with transients that stop by themselves."""

import importlib
from typing import Any

from . import systems
from .algorithms.convergence import backward_convergence, forward_convergence
from .algorithms.floquet import floquet_vectors
from .algorithms.orbits import orbit, propagator
from .algorithms.scan import scan
from .algorithms.spectrum import lyapunov_spectrum
from .algorithms.vectors import covariant_vectors
from .errors import AccuracyWarning, ClvError, ConvergenceError, InputError, OrbitError
from .geometry.principal_angles import principal_angles, subspace_distance
from .results import (
    Convergence,
    CovariantVectors,
    FloquetVectors,
    History,
    Orbit,
    Scan,
    Spectrum,
    kaplan_yorke_dimension,
    load,
)
from .systems.base import System
from .systems.hamiltonian import Hamiltonian
from .systems.matrices import MatrixSequence
from .systems.symbolic import Flow, Map
from .systems.tangent_model import TangentModel
from .version import __version__ as __version__

__all__ = [  # in the order of the API reference
    "covariant_vectors",
    "CovariantVectors",
    "History",
    "lyapunov_spectrum",
    "Spectrum",
    "scan",
    "Scan",
    "floquet_vectors",
    "FloquetVectors",
    "load",
    "Hamiltonian",
    "Flow",
    "Map",
    "TangentModel",
    "MatrixSequence",
    "System",
    "systems",
    "forward_convergence",
    "backward_convergence",
    "Convergence",
    "orbit",
    "Orbit",
    "propagator",
    "principal_angles",
    "subspace_distance",
    "kaplan_yorke_dimension",
    "ClvError",
    "InputError",
    "OrbitError",
    "ConvergenceError",
    "AccuracyWarning",
]


def __getattr__(name: str) -> Any:
    if name in ("paper", "plots"):  # on demand: the engine needs neither, and matplotlib is slow
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
