from ..controlled import ControlledSteps, Stall  # noqa: F401  # FORWARD
from ..roughness import RoughStep  # noqa: F401  # FORWARD
