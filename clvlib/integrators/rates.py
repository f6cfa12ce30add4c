from .choice import balancing_units, enlarged_units  # noqa: F401  # FORWARD
