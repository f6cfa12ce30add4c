"""The spectra of a chunk of orbits, one in each SIMD lane, with a quick check of each.

That check is coarser than the diagnostics, and suspects too many orbits rather than too few. A
suspect orbit is computed again alone, with all the diagnostics.
"""

import numpy as np

from ...algorithms.spectrum import batch_ends, standard_errors
from ...diagnostics import spread_over
from ...diagnostics.invariants import MOST_ENERGY_ERROR, most_volume_error
from ...diagnostics.orbits import AT_REST
from ...diagnostics.resolution import MOST_CANCELLATION
from ...engine import Run
from ...integrators.choice import StepOptions
from ...integrators.fixed import LEAST_CHANGE, MOST_CHECKED
from ...integrators.schemes import SCHEMES
from ...integrators.unrolled import Traced
from ...kernels.frames import HUGE, aligned_zeros
from ...systems.reading import Read
from .kernel import LaneKernel, suits
from .result import Spectra, Status

SUSPECT_STEP = 1e-3  # relative change of an interval's result when its steps are halved
# The squared stretch in an interval beyond which a single call's last exponent may lose digits.
SUSPECT_STRETCH = 1e6


def fits_in_lanes(run: Run, steps: StepOptions) -> bool:
    """All orbits must share their steps. A flow's jumps can only be sought one orbit at a time."""
    dynamics, system = run.dynamics, run.system
    has_one_step = not run.stepper.is_controlled and (steps.dt or system.dt)
    may_jump = dynamics.has_switches and not system.discrete
    return bool(has_one_step and not may_jump and suits(dynamics, run.scheme, run.k))


class LaneScan:
    """`starts` and `parameters` have a row for each orbit. `run` has the settings of all."""

    def __init__(self, run: Run, starts: np.ndarray, parameters: np.ndarray) -> None:
        assert isinstance(run.dynamics, Traced)
        self._run, self._count = run, len(starts)
        # Shears keep volume, so the last vector shrinks by what the others grow.
        self._infers_last = run.k == run.n and SCHEMES[run.scheme].weights is not None
        self._followed = run.k - self._infers_last
        self._code = LaneKernel(run.dynamics, run.scheme, self._followed)
        spare = -len(starts) % self._code.width  # lanes, which repeat the last orbit
        padded = np.pad(np.arange(len(starts)), (0, spare), "edge")
        self._table = aligned_zeros(self._code.height, len(padded))
        self["x"][:], named = starts[padded].T, parameters.shape[1]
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
        clock, slices = self._run.clock, self._run.progress.slices(0, marks[-1])
        return self._code.follow(self._table, slices, clock.steps, clock.dt, marks, rows)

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
        if isinstance(run.dynamics, Read):
            t = self["step"][0] * run.clock.dt
            is_suspect |= run.dynamics.is_on_a_switch(self["parameters"], t, self["x"])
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
        return spectra, (is_suspect & ~has_escaped)[: self._count]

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
        self._code.advance(table, 1, self._run.clock.dt)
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
        self._code.advance(whole, steps, clock.dt)
        self._code.advance(halved, 2 * steps, clock.dt / 2)

        difference, first = np.abs(whole - halved), rows["frame"].start
        moved = (np.abs(halved[rows["x"]] - start) + LEAST_CHANGE * np.abs(start)).max(axis=0)
        errors = [
            difference[rows["x"]].max(axis=0) / (moved + 1e-250),
            difference[first : first + self._run.n].max(axis=0),
            np.abs(self._growth(whole) - self._growth(halved))[0],
        ]
        worst = np.reshape(errors, (-1, self._table.shape[1])).max(axis=0)
        return ~(worst < SUSPECT_STEP)
