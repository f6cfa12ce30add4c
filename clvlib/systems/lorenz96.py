"""Lorenz-96, written as loops so that one compiled step serves every N at a cost linear in N."""

from typing import Any

import numpy as np

from ..integrators.dynamics import Linearisation
from ..integrators.looped import BY_ROWS, Looped
from ..kernels.compiler import Pointer, c_function, inlined
from ..kernels.lanes import fma, load, pointer_at
from .base import System, numbered_names

WIDTH = 8  # filled in by `c_function`


@inlined
def _neighbours(i: int, n: int) -> tuple[int, int, int]:
    """Sites i - 2, i - 1 and i + 1 on the ring."""
    return i - 2 if i > 1 else i - 2 + n, i - 1 if i > 0 else n - 1, i + 1 if i < n - 1 else 0


@inlined
def _field(t: float, x: Any, n: int, parameters: int, f: Any, kept: Any) -> None:
    """The state is kept, since it describes the Jacobian."""
    forcing = pointer_at(parameters)[0]
    for i in range(n):
        far, left, right = _neighbours(i, n)
        f[i], kept[i] = fma(x[right] - x[far], x[left], forcing - x[i]), x[i]


@inlined
def _product_row(x: Any, n: int, i: int, w: Any) -> Any:
    far, left, right = _neighbours(i, n)
    across = load(w, right * WIDTH, WIDTH) - load(w, far * WIDTH, WIDTH)
    rest = fma(x[left], across, load(w, i * WIDTH, WIDTH) * -1.0)
    return fma(x[right] - x[far], load(w, left * WIDTH, WIDTH), rest)


@inlined
def _trace(x: Any, n: int) -> float:
    return -float(n)


def _linearise(t: float, x: Pointer, parameters: int, f: Pointer, entries: Pointer) -> float:
    n = int(pointer_at(parameters)[1])
    _field(t, x, n, parameters, f, entries)
    for i in range(n):
        far, left, right = _neighbours(i, n)
        entries[4 * i], entries[4 * i + 1] = -x[left], x[right] - x[far]
        entries[4 * i + 2], entries[4 * i + 3] = -1.0, x[left]
    return 0.0


class _Ring(Looped):
    is_polynomial, has_switches, is_driven = True, False, False

    def linearisation(self, k: int | None = None) -> Linearisation:
        columns = (np.arange(self.n)[:, None] + [-2, -1, 0, 1]) % self.n
        return Linearisation.sparse(c_function(_linearise), self.parameters, columns)


class Lorenz96(System):
    """What `systems.lorenz96` returns."""

    kind = "Flow"
    schemes = ("rk4",)

    def __init__(self, n: int, forcing: float) -> None:
        super().__init__(numbered_names("n", n, least=4), {"F": forcing})
        self.equations = {"dx[i]/dt": "(x[i+1] - x[i-2])*x[i-1] - x[i] + F"}

    def dynamics(self, x0: np.ndarray) -> Looped:
        parameters = np.array([self.parameter_values()["F"], self.dim])
        return _Ring(self.dim, parameters, _field, BY_ROWS, _product_row, _trace)
