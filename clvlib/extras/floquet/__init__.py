"""Floquet vectors: the covariant vectors of a periodic orbit. Begin with `vectors.py`."""

from .result import FloquetVectors
from .vectors import floquet_vectors

__all__ = ["FloquetVectors", "floquet_vectors"]
