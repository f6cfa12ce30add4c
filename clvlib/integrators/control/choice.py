from ..choice import HOPELESS_STEPS, covering  # noqa: F401  # FORWARD
from ..choice import Choice as Stepping  # noqa: F401  # FORWARD
