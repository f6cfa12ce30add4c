"""The stepper of a call with no dt. It keeps the error below rtol, on one of three rungs.

    symplectic   equal, verified steps    ->  explicit, when no affordable step passes
    explicit     DOP853                   ->  stiff, when a fast decay holds the steps back
    stiff        Lobatto IIIC             ->  explicit, when that has passed

Compiled code does the stepping. It comes back here when an interval takes long, to be told whether
to change rung. All that decides a step travels in x, so a replay takes the same steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, OrbitError
from ...kernels.frames import aligned_zeros, panel_count
from ..dynamics import MOST_DENSE, Dynamics
from ..linearisation import Linearisation
from ..matrix_free import MatrixFree
from ..noise import POINTS, noise
from ..stepper import CONTEXT, LOOK_AHEAD, Stepper, Timing, call_advance
from ..trials import dop853, dop853_looped, lobatto
from ..trials.interface import (
    ATTEMPTS,
    CONTROL,
    DIVERGENCE,
    ELAPSED,
    EXPLICIT,
    FLOORS,
    RUNG,
    SCALARS,
    STEP,
    STIFF,
    SYMPLECTIC,
    probes,
)
from ..unrolled import Traced
from . import adaptive, roughness, verified

RUNGS = {"dop853": EXPLICIT, "lobatto6": STIFF}
MOST_DISCREPANCY = 1e-3  # in a vector's growth over a stiff step; the two halves do far better

TOO_LARGE = (
    f"The stiff scheme needs the whole Jacobian, which is not built above N = {MOST_DENSE}: give a "
    "TangentModel a stepper that suits the stiffness"
)


class Stall(OrbitError):
    """An interval takes more steps than any sound one would."""


class RoughStep(NamedTuple):
    t: float
    before: np.ndarray
    after: np.ndarray


class ControlledSteps(Stepper):
    """`scheme` is that of the first rung, and `timing.dt` the first step that is tried."""

    def __init__(
        self, dynamics: Dynamics, scheme: str, k: int, timing: Timing, rtol: float
    ) -> None:
        self._dynamics, self._scheme = dynamics, scheme
        self._first_rung = RUNGS.get(scheme, SYMPLECTIC)
        self._may_be_implicit = dynamics.n <= MOST_DENSE or not dynamics.is_matrix_free
        if self._first_rung == STIFF and not self._may_be_implicit:
            raise InputError(f"scheme {scheme!r} does not suit this system. {TOO_LARGE}")
        # An implicit step is dearer in a large system, so explicit ones get longer to succeed.
        self._extra_attempts = dynamics.n**2 if self._may_be_implicit else 0
        super().__init__(dynamics.n, k, timing, CONTROL)
        context, precision = self.context, dynamics.precision
        self.rtol = max(rtol, precision.state)
        context["n"], context["k"], context["panels"] = self.n, k, panel_count(k)
        # Off the symplectic rung a Hamiltonian's energy drifts, so it gets two more digits there.
        strict = max(self.rtol / 100, precision.state) if scheme not in RUNGS else self.rtol
        context["rtol"], context["slack"] = strict, self.rtol / strict
        context["tangent_rtol"] = max(strict, precision.jacobian)
        context["rounding"], context["hands_back"] = precision.state, self._first_rung != STIFF
        context["budget"] = 100 + self._extra_attempts
        self._point("parameters", dynamics.parameters)
        units = np.ones(self.n) if dynamics.units is None else dynamics.units
        self._point("trial", np.append(np.zeros(4 * self.n + SCALARS), units))
        if isinstance(dynamics, Traced):
            context["energy"] = dynamics.energy_address()

    def for_vectors(self, k: int) -> "ControlledSteps":
        return ControlledSteps(self._dynamics, self._scheme, k, self.timing, self.rtol or 0.0)

    def _set(self, timing: Timing) -> None:
        super()._set(timing)
        context = self.context
        # Sample at least as finely as fixed steps would, wherever a narrow feature may hide.
        context["longest"] = math.inf if self._dynamics.is_polynomial else 2 * abs(timing.dt)
        self.most_attempts = 100_000 + 100 * timing.steps + 10 * self._extra_attempts
        context["highest_rung"] = context["most_steps"] = 0
        self._held: dict[str, Any] = dict(getattr(self, "_held", {}))
        if "rough_step" in self._held:
            self._point("rough_step", self._held["rough_step"].copy())
        self._addresses: dict[int, int] = {}
        self._point("discrepancies", np.zeros(self.k))
        self.forget()

    def _point(self, name: str, array: np.ndarray) -> None:
        self._held[name], self.context[name] = array, array.ctypes.data

    def start(self, state: np.ndarray) -> np.ndarray:
        carry = np.zeros(FLOORS)
        carry[RUNG], carry[STEP] = self._first_rung, abs(self.timing.dt)
        floors = np.maximum(self.context["rounding"] * np.abs(state), 1e-290)
        return np.concatenate([state, carry, floors, probes(self.n, 4)[:, 0]])

    def address(self, x: np.ndarray) -> int:
        # A matrix-free system's stiff steps build their matrix in Python.
        needs_python = self._dynamics.is_matrix_free and x[self.n + RUNG] == STIFF
        return 0 if self._dynamics.is_interpreted or needs_python else self._code(x)

    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        with np.errstate(all="ignore"):  # the engine reports overflow, with its time
            if x[self.n + ATTEMPTS]:  # the engine has already made the first call
                self._reconsider(x, index)
            while call_advance(self._code(x), x, frame, index, self.context_address):
                self._reconsider(x, index)

    def _code(self, x: np.ndarray) -> int:
        """The C function for the rung that x is on, compiled when it is first needed."""
        rung = int(x[self.n + RUNG])
        if rung not in self._addresses:
            if rung == SYMPLECTIC:
                self._prepare_symplectic()
                self._addresses[rung] = verified.address()
            else:
                self._prepare_adaptive(rung)
                self._addresses[rung] = adaptive.address(self.n)
        return self._addresses[rung]

    def _prepare_symplectic(self) -> None:
        context, dynamics = self.context, self._dynamics
        context["frame_steps"] = dynamics.equal_steps(self._scheme, self.k).address
        context["probe_steps"] = dynamics.equal_steps(self._scheme, verified.PROBES).address
        inner = np.zeros((), CONTEXT)
        inner["n"], inner["parameters"] = self.n, context["parameters"]
        self._point("inner", inner)
        panels = aligned_zeros(3, self.n, verified.PROBES)
        panels[0] = probes(self.n, verified.PROBES)
        self._point("probes", panels)

    def _prepare_adaptive(self, rung: int) -> None:
        context, dynamics = self.context, self._dynamics
        is_small = isinstance(dynamics, Traced) and dop853.suits(dynamics)
        entries = 0
        if isinstance(dynamics, MatrixFree) and rung != STIFF:
            self._prepare_products(dynamics)
            entries = 2 * self.n + 1
        elif rung == STIFF or not is_small or dynamics.has_switches:
            entries = self._linearisation().columns.size
        if rung == STIFF:
            scheme = lobatto.compiled(self.n, entries, self.k)
            context["stiff_attempt"], context["stiff_accept"] = scheme.attempt, scheme.accept
            self._point("stiff_work", scheme.work)
            return
        if isinstance(dynamics, Traced) and is_small:
            scheme = dop853.compiled(dynamics, self.k)
        else:
            scheme = dop853_looped.compiled(self.n, entries, self.k, dynamics.is_matrix_free)
        context["attempt"], context["accept"] = scheme.attempt, scheme.accept
        self._point("work", scheme.work)

    def _prepare_products(self, dynamics: MatrixFree) -> None:
        if "products" not in self._held:
            made = self._held["products"] = dynamics.products(min(self.k, 8))
            self.context["locate"], self.context["multiply"] = made.locate, made.multiply
            self._point("setup", made.setup)
            self._point("rough_step", np.zeros(roughness.record_size(self.n, self.n + 1)))

    def _linearisation(self) -> Linearisation:
        if "linearisation" not in self._held:
            made = self._held["linearisation"] = self._dynamics.linearisation()
            self.context["linearise"] = made.address
            self._point("linearise_parameters", made.parameters)
            self._point("starts", made.starts)
            self._point("columns", made.columns)
            if "rough_step" not in self._held:
                size = roughness.record_size(self.n, made.columns.size)
                self._point("rough_step", np.zeros(size))
        return self._held["linearisation"]

    def _time(self, x: np.ndarray, index: int) -> float:
        dt, steps, origin = self.timing
        return (origin + index * steps) * dt + math.copysign(x[self.n + ELAPSED], dt)

    def _reconsider(self, x: np.ndarray, index: int) -> None:
        """Find out why this interval takes so many steps, and change what can be changed."""
        carry, t, context = x[self.n :], self._time(x, index), self.context
        if carry[ATTEMPTS] > self.most_attempts:
            raise Stall(
                f"the steps have shrunk to {carry[STEP]:.0e} near t = {t:.6g}, and "
                f"{carry[ATTEMPTS]:.0f} of them did not cross one interval. The orbit may slide "
                "along a jump of the field (smooth it, for instance with tanh) or approach a "
                "singularity. If it is only fast, shorten interval"
                + ("" if self._may_be_implicit else f". {TOO_LARGE}")
            )
        if carry[RUNG] == STIFF:
            divergence = self._held["trial"][3 * self.n + DIVERGENCE]
            has_settled = carry[ATTEMPTS] > 5 * context["budget"]
            if context["hands_back"] and has_settled and divergence > adaptive.STILL_STIFF:
                carry[RUNG] = EXPLICIT
        elif carry[RUNG] == EXPLICIT and carry[STEP] < context["longest"] and self._may_be_implicit:
            self._reconsider_explicit(x[: self.n], carry, t)

    def _reconsider_explicit(self, state: np.ndarray, carry: np.ndarray, t: float) -> None:
        h, floors = carry[STEP], carry[FLOORS : FLOORS + self.n]
        dynamics = self._dynamics

        def field_at(x: np.ndarray) -> np.ndarray:
            if dynamics.is_matrix_free:
                return dynamics.field(np.array([t]), x[None])[0]
            return self._linearisation()(t, x)[0]

        field = field_at(state)
        sizes = np.maximum(np.abs(state), 1e-3 * floors / self.context["rounding"])
        if not (h * np.abs(field) < 0.01 * sizes).all():
            return  # the motion itself needs these steps
        jacobian = self._linearisation().jacobian(t, state)
        if not np.isfinite(jacobian).all():
            return
        rates = np.linalg.eigvals(jacobian)
        decay, interval = -rates.real.min(), abs(self.timing.dt) * self.timing.steps
        # A direction that dies within an interval is lost to the frame in any case.
        dies = decay * interval > self.context["budget"] / 2
        if h * np.abs(rates).max() < 0.01:
            # Nothing smooth needs steps this short. If it is rounding in the field, allow for it.
            along = state + np.multiply.outer(h * np.arange(POINTS), field)
            scatter = noise(np.array([field_at(point) for point in along]))
            most = 1e-13 * max(1.0, np.abs(state).max())
            floors[:] = np.fmax(floors, np.minimum(100 * abs(self.timing.dt) * scatter, most))
        elif dies and rates.real.max() < decay / 10:
            carry[RUNG] = STIFF

    def log_steps(self, room: int) -> np.ndarray:
        """An empty log, whose rows the coming steps will fill."""
        self._point("log", np.empty((room, self.n + 3)))
        self.context["log_room"], self.context["logged"] = room, 0
        return self._held["log"]

    def steps_logged(self) -> int:
        return int(self.context["logged"])

    def forget(self) -> None:
        self._held["discrepancies"][:] = 0
        self.context["roughness"] = math.inf if self._dynamics.has_switches is False else 0.0

    def unresolved(self) -> np.ndarray:
        return self._held["discrepancies"] > MOST_DISCREPANCY

    def roughest_step(self) -> RoughStep | None:
        """The step that looked most like a jump of the field."""
        if not 0 < self.context["roughness"] < math.inf:
            return None
        record, n = self._held["rough_step"], self.n
        return RoughStep(record[0], record[1 : 1 + n].copy(), record[1 + n : 1 + 2 * n].copy())

    def settings(self) -> dict[str, Any]:
        rung, (dt, steps, _) = self.context["highest_rung"], self.timing
        if rung != SYMPLECTIC:
            return {"scheme": next(name for name in RUNGS if RUNGS[name] == rung)}
        most = float(self.context["most_steps"])
        return {"dt": dt * steps / most} if most > steps else {}

    def time_of_blow_up(self, failed: np.ndarray, state: np.ndarray, index: int) -> float | None:
        dt, steps, origin = self.timing
        dynamics = self._dynamics.in_python()  # a user's exception comes out
        timing = Timing(dt, steps + LOOK_AHEAD, origin + index * steps)
        again = ControlledSteps(dynamics, self._scheme, 0, timing, self.rtol or 0.0)
        x = again.start(state)
        again.advance(x, again.empty_frame(), 0)
        if not np.isfinite(failed[: self.n]).all():
            return self._time(failed, index)
        return None if np.isfinite(x[: self.n]).all() else again._time(x, 0)
