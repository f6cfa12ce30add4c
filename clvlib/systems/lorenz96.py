"""Lorenz-96, written as loops so that one compiled step serves every N at a cost linear in N."""

from typing import Any

import numpy as np

from ..integrators.linearisation import LINEARISE, Linearisation, pattern
from ..integrators.looped import Looped
from ..kernels.compiler import inlined, specialise
from ..kernels.lanes import fma, load
from .base import System, numbered_names

WIDTH = 8  # filled in by `specialise`


@inlined
def _neighbours(i: int, n: int) -> tuple[int, int, int]:
    """Sites i - 2, i - 1 and i + 1 on the ring."""
    return i - 2 if i > 1 else i - 2 + n, i - 1 if i > 0 else n - 1, i + 1 if i < n - 1 else 0


@inlined
def _field(t: float, x: Any, n: int, parameters: Any, f: Any, linear: Any) -> None:
    for i in range(n):
        far, left, right = _neighbours(i, n)
        f[i], linear[i] = fma(x[right] - x[far], x[left], parameters[0] - x[i]), x[i]


@inlined
def _jacobian_row(x: Any, n: int, i: int, w: Any) -> Any:
    far, left, right = _neighbours(i, n)
    across = load(w, right * WIDTH, WIDTH) - load(w, far * WIDTH, WIDTH)
    rest = fma(x[left], across, load(w, i * WIDTH, WIDTH) * -1.0)
    return fma(x[right] - x[far], load(w, left * WIDTH, WIDTH), rest)


@inlined
def _trace(x: Any, n: int) -> float:
    return -float(n)


def _field_and_entries(t: float, x: Any, parameters: Any, f: Any, entries: Any) -> float:
    n = int(parameters[1])
    _field(t, x, n, parameters, f, entries)
    for i in range(n):
        far, left, right = _neighbours(i, n)
        entries[4 * i], entries[4 * i + 1] = -x[left], x[right] - x[far]
        entries[4 * i + 2], entries[4 * i + 3] = -1.0, x[left]
    return 0.0


class Lorenz96(System):
    kind = "Flow"
    schemes = ("rk4",)

    def __init__(self, n: int, forcing: float) -> None:
        super().__init__(numbered_names("n", n, least=4), {"F": forcing})
        self.equations = {"dx[i]/dt": "(x[i+1] - x[i-2])*x[i-1] - x[i] + F"}

    def dynamics(self, x0: np.ndarray) -> Looped:
        n, forcing = self.dim, self.parameter_values()["F"]
        parameters = np.array([forcing, n])

        def linearisation() -> Linearisation:
            columns = (np.arange(n)[:, None] + [-2, -1, 0, 1]) % n
            address = specialise(_field_and_entries, LINEARISE, (), c=True).address
            return Linearisation(address, parameters, *pattern(columns))

        looped = Looped(n, parameters, _field, _jacobian_row, _trace, linearisation)
        looped.is_polynomial, looped.has_switches, looped.is_driven = True, False, False
        return looped
