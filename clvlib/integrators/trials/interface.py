from ..step_control import probes  # noqa: F401  # FORWARD
