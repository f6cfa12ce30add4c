"""Covariant Lyapunov vectors, with transients that stop by themselves."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from . import systems
from .algorithms.convergence import backward_convergence, forward_convergence
from .algorithms.propagator import propagator
from .algorithms.spectrum import lyapunov_spectrum
from .api import covariant_vectors, load, orbit
from .errors import AccuracyWarning, ClvError, ConvergenceError, InputError, OrbitError
from .geometry.subspaces import principal_angles, subspace_distance
from .results import Convergence, CovariantVectors, History, Orbit, Spectrum, kaplan_yorke_dimension
from .systems.base import System
from .systems.hamiltonian import Hamiltonian
from .systems.matrices import MatrixSequence
from .systems.symbolic import Flow, Map
from .systems.tangent_model import TangentModel
from .version import __version__ as __version__

if TYPE_CHECKING:  # at run time, `__getattr__` loads these when they are first used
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


_EXTRAS = dict(scan="scans", Scan="scans", floquet_vectors="floquet", FloquetVectors="floquet")

# Pickles of earlier releases look for public names in these modules, which no longer exist.
_RETIRED = {
    "algorithms": ["floquet", "orbits", "results", "scan"],
    "results": ["convergence", "floquet", "history", "orbit", "scan", "spectrum", "vectors"],
}
for _folder, _modules in _RETIRED.items():
    sys.modules |= {f"{__name__}.{_folder}.{name}": sys.modules[__name__] for name in _modules}


def __getattr__(name: str) -> Any:
    if name in _EXTRAS:
        return getattr(importlib.import_module(f".extras.{_EXTRAS[name]}", __name__), name)
    if name in ("paper", "plots"):  # the engine needs neither, and matplotlib is slow to import
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
