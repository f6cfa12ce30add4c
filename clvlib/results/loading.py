"""From a file back to a result of the right class."""

from os import PathLike

from . import storage
from .spectrum import Spectrum
from .vectors import CovariantVectors


def load(path: str | PathLike[str]) -> CovariantVectors | Spectrum:
    """Read a result that its `save` method wrote. Nothing in the file is executed."""
    return storage.read(path, {"CovariantVectors": CovariantVectors, "Spectrum": Spectrum})
