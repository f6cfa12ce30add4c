"""The version, on its own so that any layer can record it."""

__version__ = "0.2.0"
