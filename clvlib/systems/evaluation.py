from .formulas import Point  # noqa: F401  # FORWARD
