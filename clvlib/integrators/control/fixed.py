from ..fixed import FixedSteps  # noqa: F401  # FORWARD
