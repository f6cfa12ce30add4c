from .callbacks import Field  # noqa: F401  # FORWARD
