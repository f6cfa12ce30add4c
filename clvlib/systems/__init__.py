"""A catalogue of well-known systems, each with its own step and a good start in ``x0``."""

from .catalogue import *  # noqa: F403
from .catalogue import __all__ as __all__
