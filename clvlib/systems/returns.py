from .differences import points_near  # noqa: F401  # FORWARD
