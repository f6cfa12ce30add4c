"""Covariant Lyapunov vectors, with transients that stop by themselves."""

import importlib
from typing import TYPE_CHECKING

from . import old_pickles, systems  # noqa: F401
from .algorithms.convergence import backward_convergence, forward_convergence
from .algorithms.propagator import propagator
from .algorithms.spectrum import lyapunov_spectrum
from .api import covariant_vectors, load, orbit
from .errors import AccuracyWarning, ClvError, ConvergenceError, InputError, OrbitError
from .geometry.subspaces import principal_angles, subspace_distance
from .results import Convergence, CovariantVectors, History, Orbit, Spectrum, kaplan_yorke_dimension
from .systems.base import System
from .systems.chain import Chain
from .systems.hamiltonian import Hamiltonian
from .systems.matrices import MatrixSequence
from .systems.symbolic import Flow, Map
from .systems.tangent_model import TangentModel
from .version import __version__ as __version__

if TYPE_CHECKING:  # at run time, `__getattr__` loads these when they are first used
    from . import paper as paper
    from . import plots as plots
    from .extras.floquet import FloquetVectors, floquet_vectors
    from .extras.scans import Scan, scan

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
    "Chain",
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


_LOADED_ON_USE = {
    "scan": ".extras.scans",
    "Scan": ".extras.scans",
    "floquet_vectors": ".extras.floquet",
    "FloquetVectors": ".extras.floquet",
}

if not TYPE_CHECKING:  # which would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        if name in _LOADED_ON_USE:
            return getattr(importlib.import_module(_LOADED_ON_USE[name], __name__), name)
        if name in ("paper", "plots"):  # the engine needs neither, and matplotlib is slow to import
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
