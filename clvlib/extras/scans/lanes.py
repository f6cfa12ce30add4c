"""The spectra of a chunk of orbits, one in each SIMD lane, with a quick check of each.

That check is coarser than the diagnostics, and suspects too many orbits rather than too few. A
suspect orbit is computed again alone, with all the diagnostics.

`LaneScan` drives the kernel at the end of this file. There the schemes and the equations are traced
as for one orbit, only on vectors. Its QR step repeats that of `kernels/forward_pass.py` operation
for operation, so every orbit has the bits of a single run.
"""

import functools
from typing import Any

import numpy as np

from ...algorithms.spectrum import batch_ends, standard_errors
from ...diagnostics import spread_over
from ...diagnostics.invariants import MOST_ENERGY_ERROR, most_volume_error
from ...diagnostics.orbits import AT_REST
from ...diagnostics.resolution import MOST_CANCELLATION
from ...engine import Run
from ...integrators.choice import StepOptions
from ...integrators.fixed import LEAST_CHANGE, MOST_CHECKED, UNDERFLOW
from ...integrators.schemes import SCHEMES
from ...integrators.unrolled import Traced, take_steps
from ...kernels.compiler import Indices, Matrix, Pointer, Stack, register_width, specialise
from ...kernels.forward_pass import REPEAT_ABOVE
from ...kernels.frames import HUGE, aligned_zeros
from ...kernels.lanes import call_c, load, pointer, shift, store
from ...kernels.records import NO_FRAMES
from ...kernels.tracing import Value, address, fma, in_some_lanes, read, repeat, write
from .checks import has_doubtful_equations
from .result import Spectra, Status

SUSPECT_STEP = 1e-3  # relative change of an interval's result when its steps are halved
# The squared stretch in an interval beyond which a single call's last exponent may lose digits.
SUSPECT_STRETCH = 1e6
MOST_ENTRIES = 64  # of a frame; more would take long to compile
LONGEST_KEY = 30_000  # characters of the equations, times k, for the same reason
WIDTH = 8  # filled in by `specialise`
traced: Any = None  # filled in by `Traced.compile`


def fits_in_lanes(run: Run, steps: StepOptions) -> bool:
    """Whether the orbits of a scan can take all their steps together."""
    dynamics, system = run.dynamics, run.system
    if run.stepper.is_controlled or not (steps.dt or system.dt) or not isinstance(dynamics, Traced):
        return False
    is_small = run.n * run.k <= MOST_ENTRIES and len(dynamics.key) * run.k <= LONGEST_KEY
    may_jump = dynamics.has_switches and not system.discrete  # jumps are sought orbit by orbit
    return is_small and not may_jump and not SCHEMES[run.stepper.scheme].is_implicit


class LaneScan:
    """`starts` and `parameters` have a row for each orbit. `run` has the settings of all."""

    def __init__(self, run: Run, starts: np.ndarray, parameters: np.ndarray) -> None:
        assert isinstance(run.dynamics, Traced)
        self._run, self._count = run, len(starts)
        # Shears keep volume, so the last vector shrinks by what the others grow.
        self._infers_last = run.k == run.n and SCHEMES[run.stepper.scheme].weights is not None
        self._followed = run.k - self._infers_last
        self._code = LaneKernel(run.dynamics, run.stepper.scheme, self._followed)
        spare = -len(starts) % self._code.width  # lanes, which repeat the last orbit
        padded = np.pad(np.arange(len(starts)), (0, spare), "edge")
        self._table = aligned_zeros(self._code.height, len(padded))
        self._starts = starts[padded].T
        self["x"][:] = self._starts
        named = parameters.shape[1]
        self["parameters"][:named] = parameters[padded].T
        self["parameters"][named:] = run.dynamics.parameters[named:, None]  # a function's constants
        self["frame"][:] = self._random_frame()
        self["energy_range"][:] = [[np.inf], [-np.inf]]
        self._forget(self._table)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._table[self._code.rows[name]]

    def _random_frame(self) -> np.ndarray:
        return self._run.random.frame().T[: self._followed].reshape(-1, 1)

    def _forget(self, table: np.ndarray) -> None:
        for name in "power", "divergence", "cancellation", "distortion":
            table[self._code.rows[name]] = 0
        table[self._code.rows["fraction"]] = 1

    def _growth(self, tables: np.ndarray) -> np.ndarray:
        """The logarithm of each vector's growth, from a table or a stack of them, which it spoils.

        Fresh memory would cost more than the arithmetic, and threads would queue for it.
        """
        fraction, power = (tables[..., self._code.rows[name], :] for name in ("fraction", "power"))
        growth = np.log(fraction, out=fraction)
        power *= np.log(2)
        growth += power
        if not self._infers_last:
            return growth
        return np.concatenate([growth, -growth.sum(axis=-2, keepdims=True)], axis=-2)

    def _follow(self, marks: list[int], rows: int = 0) -> np.ndarray:
        """Advance all the orbits up to the last mark. Returns their first `rows` at each mark."""
        clock, table = self._run.clock, self._table
        noted, ends = np.empty((len(marks), rows, table.shape[1])), np.array(marks, dtype=np.int64)
        for start, stop in self._run.progress.slices(0, marks[-1]):
            self._code.advance_all(table, start, stop, clock.steps, clock.dt, ends, noted)
        return noted

    def _advance(self, table: np.ndarray, steps: int, dt: float) -> None:
        """Advance a copy of the table by one interval of these steps."""
        self._code.advance_all(table, 0, 1, steps, dt, np.ones(1, np.int64), NO_FRAMES)

    def _has_failed(self) -> np.ndarray:
        return ~(np.isfinite(self["frame"].sum(axis=0)) & (self["distortion"][0] < HUGE**2))

    def spectra(self, skipped: int, count: int) -> tuple[Spectra, np.ndarray]:
        """After `skipped` intervals, over `count`. Also says which orbits are suspect."""
        run, is_flow = self._run, not self._run.system.discrete
        energy = self._energy()
        is_suspect = self._burn_in(skipped)
        self._forget(self._table)

        ends = batch_ends(count)
        noted = self._follow(ends, self._code.rows["x" if is_flow else "power"].stop)
        growth = self._growth(noted)
        duration = count * run.clock.interval
        exponents = growth[-1] / duration
        errors = standard_errors(growth, np.array(ends) * run.clock.interval)

        is_suspect |= self._has_failed() | (self["cancellation"][0] > MOST_CANCELLATION**2)
        is_growing = (growth[-1] > (growth[-2] if len(growth) > 1 else 0)).any(axis=0)
        is_suspect |= self._is_at_rest() & is_growing
        if is_flow:
            is_suspect |= self._steps_are_coarse(noted[spread_over(len(ends))])
        if self._infers_last:
            is_suspect |= self["distortion"][0] > SUSPECT_STRETCH
        elif is_flow and run.k == run.n:
            mismatch = np.abs(growth[-1].sum(axis=0) - self["divergence"][0] * run.clock.dt)
            is_suspect |= mismatch > most_volume_error(growth[-1])
        if energy is not None:  # the terms' size, which the diagnostic uses, is at least this
            drift = np.abs(self["energy_range"] - energy).max(axis=0)
            is_suspect |= drift > MOST_ENERGY_ERROR * np.abs(energy)

        has_escaped = ~np.isfinite(self["x"]).all(axis=0)
        order = np.argsort(-exponents, axis=0)
        columns = [np.take_along_axis(a, order, axis=0) for a in (exponents, errors)]
        arrays = [np.where(has_escaped, np.nan, a).T[: self._count] for a in (*columns, self["x"])]
        status = np.where(has_escaped, Status.ESCAPED, Status.OK)[: self._count]
        spectra = Spectra(arrays[0], arrays[1], arrays[2], status, {}, {})
        spectra.note(run.settings(duration=duration, burn_in=skipped * run.clock.interval))
        is_suspect &= ~has_escaped
        # An orbit may have escaped because its equations were misread, which its start can show.
        times = np.where(has_escaped, 0.0, self["step"][0] * run.clock.dt)
        states = np.where(has_escaped, self._starts, self["x"])
        is_suspect |= has_doubtful_equations(
            run, self["parameters"], times, states.T, self._starts.T
        )
        return spectra, is_suspect[: self._count]

    def _energy(self) -> np.ndarray | None:
        energy = getattr(self._run.dynamics, "energy", None)
        return energy and energy(list(self["parameters"]), list(self["x"]))

    def _burn_in(self, intervals: int) -> np.ndarray:
        """A singular start gets a new frame, as it does alone. Returns the later failures."""
        if intervals:
            self._follow([1])
            is_singular = self._has_failed()
            self["frame"][:, is_singular] = self._random_frame()
            self._forget(self._table)
            self._follow([intervals - 1])
        return self._has_failed()

    def _is_at_rest(self) -> np.ndarray:
        table, x = self._table.copy(), self["x"]
        self._advance(table, 1, self._run.clock.dt)
        moved = np.abs(table[self._code.rows["x"]] - x).max(axis=0)
        return moved <= AT_REST * np.abs(x).max(axis=0)

    def _steps_are_coarse(self, samples: np.ndarray) -> np.ndarray:
        """Cross an interval with whole and with half steps, from the samples and the worst."""
        rows, clock = self._code.rows, self._run.clock
        whole = np.tile(self._table, len(samples) + 1)
        for name, worst in ("x", "worst_state"), ("step", "worst_step"):
            whole[rows[name]] = np.hstack([*samples[:, rows[name]], self[worst]])
        self._forget(whole)
        start, halved = whole[rows["x"]].copy(), whole.copy()
        steps = min(clock.steps, MOST_CHECKED)
        halved[rows["step"]] *= 2
        self._advance(whole, steps, clock.dt)
        self._advance(halved, 2 * steps, clock.dt / 2)

        difference, first = np.abs(whole - halved), rows["frame"].start
        moved = (np.abs(halved[rows["x"]] - start) + LEAST_CHANGE * np.abs(start)).max(axis=0)
        errors = [
            difference[rows["x"]].max(axis=0) / (moved + UNDERFLOW),
            difference[first : first + self._run.n].max(axis=0),
            np.abs(self._growth(whole) - self._growth(halved))[0],
        ]
        worst = np.reshape(errors, (-1, self._table.shape[1])).max(axis=0)
        return ~(worst < SUSPECT_STEP)


def cross_intervals(columns: Pointer, orbits: int, count: float, steps: float, dt: float) -> float:
    return traced((columns, orbits, count, steps, dt))


def advance_all(
    code: int,
    table: Matrix,
    start: int,
    stop: int,
    steps: int,
    dt: float,
    marks: Indices,
    noted: Stack,
) -> None:
    """Over the intervals `start` to `stop`. At each of the `marks`, the first rows are `noted`."""
    rows, orbits = noted.shape[1], table.shape[1]
    for first in range(0, orbits, WIDTH):
        columns, done = shift(pointer(table), first), start
        for i in range(len(marks)):
            end = min(marks[i], stop)
            if end > done:
                call_c(code, (columns, orbits, float(end - done), float(steps), dt))
                done = end
                for row in range(rows):  # if it stops short of the mark, the next call overwrites
                    note = shift(pointer(noted), (i * rows + row) * orbits + first)
                    store(note, 0, load(columns, row * orbits, WIDTH))


class LaneKernel:
    """Advances a table that has a column for each orbit. `rows` says what its rows hold."""

    def __init__(self, dynamics: Traced, scheme: str, k: int) -> None:
        self._dynamics, self._scheme, n = dynamics, scheme, dynamics.n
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
        code = dynamics.compile(cross_intervals, (scheme, k), traced=self._emit_intervals)
        self.advance_all = functools.partial(specialise(advance_all, WIDTH=self.width), code)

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
        vectors = [z[start : start + n] for start in range(n, len(z), n)]
        frame, lengths, cancellation, distortion = _factorise(vectors)
        growth = [(a * b).split() for a, b in zip(old["fraction"], lengths, strict=True)]
        new = {
            "x": z[:n],
            "frame": frame,
            "step": [first + steps],
            "fraction": [fraction for fraction, _ in growth],
            "power": [total + p for total, (_, p) in zip(old["power"], growth, strict=True)],
            "divergence": [divergence],
            "cancellation": [old["cancellation"][0].at_least(cancellation)],
            "distortion": [old["distortion"][0].at_least(distortion)],
        }
        if self._scheme != "map":
            for name, now in ("worst_step", old["step"]), ("worst_state", old["x"]):
                pairs = zip(now, old[name], strict=True)
                new[name] = [old["distortion"][0].if_below(distortion, *pair) for pair in pairs]
        if dynamics.energy:
            energy, (low, high) = dynamics.energy(old["parameters"], z[:n]), old["energy_range"]
            new["energy_range"] = [low.if_below(energy, low, energy), high.at_least(energy)]
        return new


Column = list[Value]


def _factorise(vectors: list[Column]) -> tuple[list[Value], list[Value], Value, Value]:
    """Q vector by vector, the diagonal of R, and the worst cancellation and distortion."""
    before = [_dot(vector, vector) for vector in vectors]
    vectors, lengths = _gram_schmidt(vectors)
    squeezes = [(1.0 / length) * (1.0 / length) for length in lengths]
    lost = [square * squeeze for square, squeeze in zip(before, squeezes, strict=True)]
    cancellation = functools.reduce(Value.at_least, lost)
    distortion = functools.reduce(Value.at_least, before + squeezes)

    def again() -> list[Value]:
        return [entry for vector in _gram_schmidt(vectors)[0] for entry in vector]

    entries = [entry for vector in vectors for entry in vector]
    if len(vectors) > 1:
        entries = in_some_lanes(cancellation, REPEAT_ABOVE, again, entries)
    return entries, lengths, cancellation, distortion


def _gram_schmidt(vectors: list[Column]) -> tuple[list[Column], list[Value]]:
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


def _dot(a: Column, b: Column) -> Any:
    total = a[0] * b[0]
    for x, y in zip(a[1:], b[1:], strict=True):
        total = fma(x, y, total)
    return total
