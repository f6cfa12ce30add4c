"""Steps in NumPy, for equations that only Python can evaluate."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.compiler import inlined
from ..kernels.lanes import call_c, shift
from .calls import Field
from .dynamics import Code, Dynamics
from .linearisation import Linearisation
from .looped import Looped
from .schemes import SCHEMES
from .schemes.operands import Equations


@inlined
def _call_back(t: float, x: Any, n: int, parameters: Any, f: Any, linear: Any) -> None:
    """`parameters` holds the address of a linearisation, and then its own parameters."""
    call_c(int(parameters[0]), (t, x, shift(parameters, 1), f, linear))


class Interpreted(Dynamics):
    """`value(t, x)` is the right side, and `linearise(t, x)` is that with its Jacobian's entries.

    If the same function exists as machine code, that is `compiled`.
    """

    def __init__(
        self,
        n: int,
        value: Field,
        linearise: Callable[[float, np.ndarray], tuple[np.ndarray, np.ndarray]],
        compiled: Linearisation | None = None,
        doubt_at: Callable[[float, np.ndarray], str] | None = None,
    ) -> None:
        self._doubt_at = doubt_at
        self.n, self._value, self._linearise, self.compiled = n, value, linearise, compiled
        self.parameters = (
            np.append(compiled.address, compiled.parameters) if compiled else np.empty(0)
        )
        self.is_interpreted = compiled is None

    def in_python(self) -> "Interpreted":
        other = copy.copy(self)
        other.compiled, other.is_interpreted = None, True
        return other

    def equal_steps(self, scheme: str, k: int) -> Code:
        step, stages = SCHEMES[scheme], list[np.ndarray]()
        equations = Equations(1, functools.partial(self._field, stages))

        def steps(x: np.ndarray, frame: np.ndarray, first: float, count: int, dt: float) -> float:
            divergence = 0.0
            for i in range(count):
                stages.clear()
                t = round(first) + i if scheme == "map" else (first + i) * dt
                x[:], frame[:] = step(equations, t, [x, frame], dt)
                if scheme != "map":
                    divergence += dt * stages[0].trace()  # as at the start of the step
            return divergence

        if not self.compiled:
            return Code(python=steps)
        looped = Looped(self.n, self.parameters, _call_back)
        return looped.equal_steps(scheme, k)._replace(python=steps)

    def linearisation(self) -> Linearisation:
        found = self.compiled or self._linearise
        assert isinstance(found, Linearisation)  # a sequence of matrices is no flow
        return found

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([self._value(t, x) for t, x in zip(times, states, strict=True)])

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        return self._doubt_at(t, x) if self._doubt_at else ""

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._linearise(t, x)[1].reshape(self.n, self.n)

    def _field(self, stages: list[np.ndarray], t: float, z: list[np.ndarray]) -> list[np.ndarray]:
        """Here z is the whole state and the whole frame. `stages` collects the Jacobians."""
        x, frame = z
        value, entries = self._linearise(t, x)
        jacobian = entries.reshape(self.n, self.n)
        stages.append(jacobian)
        return [value, jacobian @ frame]
