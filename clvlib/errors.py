"""The errors and the warning that a user can meet."""


class ClvError(Exception):
    """Base of every error that a user can cause."""


class InputError(ClvError, ValueError):
    """An argument, an equation or a file is not what it must be."""


class OrbitError(ClvError):
    """The orbit or its tangent vectors cannot be followed any further."""


class ConvergenceError(ClvError):
    """A transient reached `max_transient` before its two estimates agreed."""


class AccuracyWarning(UserWarning):
    """A result was returned, but some of it may not be accurate."""
