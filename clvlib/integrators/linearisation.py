"""A field and its sparse Jacobian behind one C function, which the controlled schemes call."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from ..kernels.lanes import POINTER

# linearise(t, x, parameters, f, entries) writes the field, and the Jacobian's entries row by row.
LINEARISE = types.float64(types.float64, POINTER, POINTER, POINTER, POINTER)
_C_LINEARISE = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_double, *[ctypes.c_void_p] * 4)


@dataclass
class Linearisation:
    """Row i of the Jacobian has its entries `starts[i]` to `starts[i + 1]` in those `columns`."""

    address: int
    parameters: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    owner: Any = None  # of the function that it calls, which must stay alive

    def __post_init__(self) -> None:
        # Finding an array's address costs more than a small function, so it is done once.
        n = len(self.starts) - 1
        self._x, self._f, self._entries = np.empty(n), np.empty(n), np.empty(self.columns.size)
        arrays = self._x, self.parameters, self._f, self._entries
        self._addresses = [array.ctypes.data for array in arrays]
        self._function = _C_LINEARISE(self.address)

    def __call__(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field, and the entries of the Jacobian."""
        self._x[...] = x
        self._function(t, *self._addresses)
        return self._f.copy(), self._entries.copy()

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        matrix = np.zeros((x.size, x.size))
        matrix[np.repeat(np.arange(x.size), np.diff(self.starts)), self.columns] = self(t, x)[1]
        return matrix


def pattern(rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """`starts` and `columns`, from the columns that each row uses."""
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return starts, np.concatenate(rows).astype(np.int64)


def dense_pattern(n: int) -> tuple[np.ndarray, np.ndarray]:
    return pattern([np.arange(n)] * n)
