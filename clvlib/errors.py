"""The errors and the warning that a user can meet."""


class ClvError(Exception):
    """Base of every error that a user can cause."""

    __module__ = "clvlib"


class InputError(ClvError, ValueError):
    """An argument, an equation or a file is not what it must be."""

    __module__ = "clvlib"


class OrbitError(ClvError):
    """The orbit or its tangent vectors cannot be followed any further."""

    __module__ = "clvlib"


class ConvergenceError(ClvError):
    """A transient reached `max_transient` before its two estimates agreed."""

    __module__ = "clvlib"


class AccuracyWarning(UserWarning):
    """A result was returned, but some of it may not be accurate."""

    __module__ = "clvlib"
