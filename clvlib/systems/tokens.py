from .formulas import is_from_sympy  # noqa: F401  # FORWARD
