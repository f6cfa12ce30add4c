"""The orbits of a scan: their starts, and the values of their parameters."""

import math
import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...engine import require_memory
from ...errors import InputError
from ...inputs import real_array, real_states
from ...systems.base import System, plain_parameters


class Chunk(NamedTuple):
    """Some orbits, with a row for each."""

    starts: np.ndarray
    parameters: np.ndarray  # the values of all of the system's plain ones, in its order


def with_values(system: System, values: np.ndarray) -> System:
    """The system with these values for all of its plain parameters."""
    named = dict(zip(plain_parameters(system), values.tolist(), strict=True))
    return system.with_parameters(**named) if named else system


class Orbits:
    """The starts and parameters, which are broadcast only a chunk at a time."""

    def __init__(
        self, system: System, x0: ArrayLike | None, parameters: Mapping[str, ArrayLike] | None
    ) -> None:
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters must be a dict of arrays, not {parameters!r:.80}")
        starts = system.state(None) if x0 is None else _copied("x0", x0)
        if system.dim == 1 and starts.shape[-1:] != (1,):
            starts = starts[..., None]
        self.starts = real_states("x0", starts, system.dim)
        usual = plain_parameters(system)
        self.varied: dict[str, np.ndarray] = {}
        for name, values in (parameters or {}).items():
            if str(name) in system.parameters.keys() - usual.keys():
                raise InputError(
                    f"{name} has a value for each site, and a scan varies only plain numbers: "
                    "multiply it by a new parameter in the potential, and scan that"
                )
            if str(name) not in usual:
                hint = ". Those of a function are the numbers in its `args`" if not usual else ""
                raise InputError(f"check {name!r}: the parameters here are {list(usual)}{hint}")
            self.varied[str(name)] = _copied(f"parameter {name}", values)
        shapes = {"the starts": starts.shape[:-1]}
        shapes |= {name: array.shape for name, array in self.varied.items()}
        try:
            self.shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise InputError(
                f"these shapes do not broadcast: {shapes}. For a grid, give each array an axis of "
                "its own, as a[:, None] does"
            ) from None
        self._values = usual | self.varied
        self.count = math.prod(self.shape)
        if not self.count:
            raise InputError(f"there is no orbit to scan: the shapes are {shapes}")

    def chunk(self, start: int, stop: int) -> Chunk:
        """These orbits, counted in flat order."""
        shape = self.shape or (1,)
        places = np.unravel_index(np.arange(start, stop), shape)
        values = np.empty((stop - start, len(self._values)))
        for j, array in enumerate(self._values.values()):
            values[:, j] = np.broadcast_to(array, shape)[places]
        starts = np.broadcast_to(self.starts, (*shape, self.starts.shape[-1]))[places]
        return Chunk(starts, values)


def _copied(name: str, values: ArrayLike) -> np.ndarray:
    """A broadcast array or a range can be far larger than the memory that it takes."""
    size = getattr(values, "size", None) or operator.length_hint(values)
    require_memory(size, "scan fewer orbits", name)
    return np.array(real_array(name, values))
