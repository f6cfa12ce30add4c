from .called import Called as MatrixFree  # noqa: F401  # FORWARD
