"""What the computations return. The extras have their own classes, and `storage` the files."""

from .convergence import Convergence
from .dimension import kaplan_yorke_dimension
from .history import History
from .orbit import Orbit
from .printing import listed, summary
from .spectrum import Spectrum
from .vectors import CovariantVectors

__all__ = [
    "Convergence",
    "CovariantVectors",
    "History",
    "Orbit",
    "Spectrum",
    "kaplan_yorke_dimension",
    "listed",
    "summary",
]
