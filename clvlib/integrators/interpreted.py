"""Steps in NumPy, for equations that only Python can evaluate."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .dynamics import Code
from .looped import Looped
from .schemes import SCHEMES
from .schemes.operands import Equations


@dataclass
class Interpreted:
    """`linearise(t, x)` returns the right side and its Jacobian.

    If the same function exists as machine code, `compiled` describes it.
    """

    n: int
    linearise: Callable[[float, np.ndarray], tuple[np.ndarray, np.ndarray]]
    compiled: Looped | None = None
    parameters: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.parameters = self.compiled.parameters if self.compiled else np.empty(0)

    def equal_steps(self, scheme: str, k: int) -> Code:
        step, equations = SCHEMES[scheme], Equations(1, self._field)

        def steps(x: np.ndarray, frame: np.ndarray, first: float, count: int, dt: float) -> None:
            for i in range(count):
                t = round(first) + i if scheme == "map" else (first + i) * dt
                x[:], frame[:] = step(equations, t, [x, frame], dt)

        code = self.compiled.equal_steps(scheme, k) if self.compiled else Code()
        return code._replace(python=steps)

    def _field(self, t: float, z: list[np.ndarray]) -> list[np.ndarray]:
        """Here z has two entries: the whole state, and the whole frame."""
        x, frame = z
        if not np.isfinite(x).all():
            return z
        value, jacobian = self.linearise(t, x)
        return [value, jacobian @ frame]
