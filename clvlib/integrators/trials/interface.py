from ..adaptive import probes  # noqa: F401  # FORWARD
