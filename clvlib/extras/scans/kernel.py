"""The forward pass for many orbits at once, one in each SIMD lane, all in registers.

The schemes and the equations are traced as for one orbit, only on vectors. The QR step repeats that
of `kernels/forward_pass.py` operation for operation, so every orbit has the bits of a single run.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ...integrators.schemes import SCHEMES
from ...integrators.unrolled import Traced, as_intrinsic, take_steps
from ...kernels.compiler import register_width, specialise
from ...kernels.forward_pass import REPEAT_ABOVE
from ...kernels.lanes import load, pointer, shift, store
from ...kernels.records import doubles
from ...kernels.tracing import Value, address, fma, in_some_lanes, read, repeat, write

MOST_ENTRIES = 64  # of a frame; more would take long to compile
LONGEST_KEY = 30_000  # characters of the equations, times k, for the same reason
# Filled in by `specialise`.
WIDTH = 8
cross_intervals: Any = None


def suits(dynamics: Any, scheme: str, k: int) -> bool:
    """An implicit scheme iterates for as long as each orbit needs, which lanes cannot do."""
    is_traced = isinstance(dynamics, Traced) and len(dynamics.key) * k <= LONGEST_KEY
    return is_traced and not SCHEMES[scheme].is_implicit and dynamics.n * k <= MOST_ENTRIES


def advance_all(
    table: Any, start: int, stop: int, steps: int, dt: float, marks: Any, noted: Any
) -> None:
    """Over the intervals `start` to `stop`. At each of the `marks`, the first rows are `noted`."""
    rows, orbits = noted.shape[1], table.shape[1]
    for first in range(0, orbits, WIDTH):
        columns, done = shift(pointer(table), first), start
        for i in range(len(marks)):
            end = min(marks[i], stop)
            if end > done:
                cross_intervals((columns, orbits, float(end - done), float(steps), dt))
                done = end
                for row in range(rows):  # if it stops short of the mark, the next call overwrites
                    note = shift(pointer(noted), (i * rows + row) * orbits + first)
                    store(note, 0, load(columns, row * orbits, WIDTH))


_WHOLE = types.int64
_SIGNATURE = types.void(doubles(2), _WHOLE, _WHOLE, _WHOLE, types.float64, _WHOLE[::1], doubles(3))


class LaneKernel:
    """Advances a table that has a column for each orbit. `rows` says what its rows hold."""

    def __init__(self, dynamics: Traced, scheme: str, k: int) -> None:
        self._dynamics, self._scheme, self._k, n = dynamics, scheme, k, dynamics.n
        sizes = {
            "fraction": k,  # each vector has grown by this, times 2 to the...
            "power": k,
            "step": 1,  # the number of the next
            "x": n,
            "frame": k * n,  # vector by vector
            "divergence": 1,  # summed over the steps
            "cancellation": 1,  # these four as in `records.Extremes`
            "distortion": 1,
            "worst_step": 1,
            "worst_state": n,
            "energy_range": 2,
            "parameters": dynamics.parameters.size,
        }
        ends = np.cumsum([*sizes.values()]).tolist()
        self.rows = {
            name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)
        }
        self.height = ends[-1]
        # A small system waits on its own results, so two registers' worth of orbits go together.
        self.width = register_width() * (2 if n * (k + 1) <= 8 else 1)
        self._advance_all = specialise(
            advance_all,
            _SIGNATURE,
            (dynamics.identity, scheme, k, self.width),
            c=False,
            WIDTH=self.width,
            cross_intervals=as_intrinsic(self._emit_intervals),
        )

    def advance(self, table: np.ndarray, steps: int, dt: float) -> None:
        """By one interval of these steps."""
        self.follow(table, [(0, 1)], steps, dt, [1], 0)

    def follow(
        self,
        table: np.ndarray,
        slices: Iterable[tuple[int, int]],
        steps: int,
        dt: float,
        marks: Sequence[int],
        rows: int,
    ) -> np.ndarray:
        """Over `slices` that lead up to the last mark. Returns the first `rows` at each mark."""
        noted, ends = np.empty((len(marks), rows, table.shape[1])), np.array(marks, dtype=np.int64)
        for start, stop in slices:
            self._advance_all(table, start, stop, steps, dt, ends, noted)
        return noted

    def _emit_intervals(self, builder: Any, table: Any, stride: Any, *numbers: Any) -> None:
        intervals, steps, dt = (Value(builder, number) for number in numbers)
        rows = (builder.mul(stride, stride.type(i)) for i in range(self.height))
        places = [address(builder, table, row) for row in rows]

        def interval(turn: Value, values: list[Value]) -> tuple[Value, list[Any]]:
            named = {name: values[rows] for name, rows in self.rows.items()}
            named |= self._interval(named, steps, dt)
            return intervals - 1 - turn, [value for part in named.values() for value in part]

        start = [read(builder, place, 1, self.width)[0] for place in places]
        for place, value in zip(places, repeat(interval, start), strict=True):
            write(builder, place, [value], self.width)

    def _interval(self, old: dict[str, list[Value]], steps: Value, dt: Value) -> dict[str, Any]:
        """What one interval changes."""
        dynamics, n, (first,) = self._dynamics, self._dynamics.n, old["step"]
        equations = dynamics.equations(old["parameters"])
        start = old["divergence"] + old["x"] + old["frame"]
        divergence, *z = take_steps(self._scheme, equations, start, first, steps, dt)
        qr = _factorise([z[start : start + n] for start in range(n, len(z), n)])
        growth = [(a * b).split() for a, b in zip(old["fraction"], qr.lengths, strict=True)]
        new = {
            "x": z[:n],
            "frame": qr.frame,
            "step": [first + steps],
            "fraction": [fraction for fraction, _ in growth],
            "power": [total + p for total, (_, p) in zip(old["power"], growth, strict=True)],
            "divergence": [divergence],
            "cancellation": [old["cancellation"][0].at_least(qr.cancellation)],
            "distortion": [old["distortion"][0].at_least(qr.distortion)],
        }
        if self._scheme != "map":
            for name, now in ("worst_step", old["step"]), ("worst_state", old["x"]):
                pairs = zip(now, old[name], strict=True)
                new[name] = [old["distortion"][0].if_below(qr.distortion, *pair) for pair in pairs]
        if dynamics.energy:
            energy, (low, high) = dynamics.energy(old["parameters"], z[:n]), old["energy_range"]
            new["energy_range"] = [low.if_below(energy, low, energy), high.at_least(energy)]
        return new


Vector = list[Value]


class Factorised(NamedTuple):
    frame: list[Value]  # vector by vector
    lengths: list[Value]
    cancellation: Value  # both as in `records.Extremes`, and the worst of any vector
    distortion: Value


def _factorise(vectors: list[Vector]) -> Factorised:
    before = [_dot(vector, vector) for vector in vectors]
    vectors, lengths = _gram_schmidt(vectors)
    squeezes = [(1.0 / length) * (1.0 / length) for length in lengths]
    lost = [square * squeeze for square, squeeze in zip(before, squeezes, strict=True)]
    cancellation, distortion = (
        functools.reduce(Value.at_least, a) for a in (lost, before + squeezes)
    )

    def again() -> list[Value]:
        return [entry for vector in _gram_schmidt(vectors)[0] for entry in vector]

    entries = [entry for vector in vectors for entry in vector]
    if len(vectors) > 1:
        entries = in_some_lanes(cancellation, REPEAT_ABOVE, again, entries)
    return Factorised(entries, lengths, cancellation, distortion)


def _gram_schmidt(vectors: list[Vector]) -> tuple[list[Vector], list[Value]]:
    vectors, lengths = list(vectors), []
    for j in range(len(vectors)):
        vector, square = vectors[j], _dot(vectors[j], vectors[j])
        for later in range(j + 1, len(vectors)):
            amount = _dot(vector, vectors[later]) * (1.0 / square)
            pairs = zip(vector, vectors[later], strict=True)
            vectors[later] = [fma(-1.0 * a, amount, b) for a, b in pairs]
        lengths.append(square.call("sqrt", square))
        vectors[j] = [entry * (1.0 / lengths[-1]) for entry in vector]
    return vectors, lengths


def _dot(a: Vector, b: Vector) -> Any:
    total = a[0] * b[0]
    for x, y in zip(a[1:], b[1:], strict=True):
        total = fma(x, y, total)
    return total
