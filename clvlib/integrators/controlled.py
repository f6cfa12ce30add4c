"""The stepper that keeps the error of each step below rtol, by one of three methods.

    method       steps                      gives way to
    SYMPLECTIC   equal and verified         EXPLICIT, when no affordable step passes the test
    EXPLICIT     adaptive, by `dop853`      STIFF, when a fast decay holds the steps back
    STIFF        adaptive, by `lobatto`     EXPLICIT, when that decay has passed

The kernels in `step_control` accept and resize the steps, and this class builds the structs that
they read. A kernel itself gives up SYMPLECTIC, and gives up STIFF at the end of an interval. If an
interval uses up a quota of attempts, the kernel returns, and `_reconsider` may change the method.

x holds the state and then the carry, which is all that decides the next step:

    x = [state (n) | method, step, elapsed, attempts | floors (n) | probe (n)]

A floor is the absolute error that is allowed in one variable.
"""

import functools
import math
from typing import Any

import numpy as np

from ..errors import InputError, OrbitError
from ..kernels.frames import aligned_zeros
from . import dop853, lobatto, roughness, step_control
from .dynamics import MOST_DENSE, NOISE_POINTS, Dynamics, noise
from .step_control import ATTEMPTS, ELAPSED, EXPLICIT, FLOORS, METHOD, STEP, STIFF, SYMPLECTIC
from .stepper import LOOK_AHEAD, Stepper, Timing
from .structs import Struct, call_from_python, pack
from .unrolled import Traced

PAIRS = {"dop853": EXPLICIT, "lobatto6": STIFF}  # the names of the embedded pairs
MOST_DISCREPANCY = 1e-3  # in a vector's growth over a stiff step; the two halves do far better
SMALL_CHANGE = 0.01  # a relative change in one step that no smooth motion makes necessary

# After so many attempts in one interval, we ask why. Inside an interval, STIFF gives way only after
# this many quotas, so that the method does not flicker.
QUOTA, SETTLING = 100, 5
STALLED = 100_000  # attempts in one interval, plus QUOTA for each step dt that fits in it
# A floor is this many times the scatter of the field, but a larger one than this, relative to the
# state, is not rounding.
ABOVE_NOISE, MOST_FLOOR = 100, 1e-13
TOO_LARGE = (
    f"The stiff scheme needs the whole Jacobian, which is not built above N = {MOST_DENSE}: give a "
    "TangentModel a stepper that suits the stiffness"
)


class Stall(OrbitError):
    """An interval takes more steps than any sound one would."""


class ControlledSteps(Stepper):
    """`scheme` is the one to start with, and `timing.dt` is the first step that is tried."""

    is_controlled = True
    rtol: float

    def __init__(
        self, dynamics: Dynamics, scheme: str, k: int, timing: Timing, rtol: float
    ) -> None:
        super().__init__(dynamics, scheme, k, timing)
        n, precision = self.n, dynamics.precision
        self.rtol = max(rtol, precision.state)
        self._linearisation = functools.cache(dynamics.linearisation)  # with k=0, for the field
        self._first_method = PAIRS.get(scheme, SYMPLECTIC)
        self._may_be_stiff = n <= MOST_DENSE or not dynamics.is_matrix_free
        if self._first_method == STIFF and not self._may_be_stiff:
            raise InputError(f"scheme {scheme!r} does not suit this system. {TOO_LARGE}")
        # An implicit step costs more in a large system, so explicit ones get longer to succeed.
        extra_attempts = n**2 if self._may_be_stiff else 0
        self._quota = QUOTA + extra_attempts
        self.most_attempts = STALLED + QUOTA * timing.steps + 10 * extra_attempts
        # Sample at least as finely as fixed steps would, wherever a narrow feature may hide.
        self._longest_explicit = math.inf if dynamics.is_polynomial else 2 * abs(timing.dt)

        # Without its symplectic scheme a Hamiltonian's energy drifts, so it gets two more digits.
        adaptive_rtol = self.rtol if scheme in PAIRS else max(self.rtol / 100, precision.state)
        rtols = adaptive_rtol, max(adaptive_rtol, precision.jacobian)  # of the state and the frame
        units = np.ones(n) if dynamics.units is None else dynamics.units
        self._tolerance = step_control.Tolerance(*rtols, precision.state, units)
        if isinstance(dynamics, Traced):  # its energy and its symplectic steps read them here
            self.hand_over(parameters=dynamics.parameters)

        # What the compiled code reports.
        self.roughest = roughness.RoughStep(*np.zeros((2, 1)), *np.zeros((2, n)))
        self._discrepancies, self._most_steps = np.zeros(k), np.zeros(1)
        self._log, self._logged = np.empty(0), np.zeros(1)
        self._structs: dict[int, Struct] = {}  # for each method that has been used

    def for_vectors(self, k: int) -> "ControlledSteps":
        return ControlledSteps(self.dynamics, self.scheme, k, self.timing, self.rtol)

    def retimed(self, timing: Timing) -> "ControlledSteps":
        return ControlledSteps(self.dynamics, self.scheme, self.k, timing, self.rtol)

    def start(self, state: np.ndarray) -> np.ndarray:
        method, step, elapsed, attempts = self._first_method, abs(self.timing.dt), 0, 0
        floors = np.maximum(self._tolerance.rounding * np.abs(state), step_control.LEAST_FLOOR)
        probe = step_control.probes(self.n, 1, 1)[:, 0]
        return np.concatenate([state, [method, step, elapsed, attempts], floors, probe])

    def address(self, x: np.ndarray) -> int:
        """Hand over the struct for the method of x, and return the C function that reads it."""
        method = int(x[self.n + METHOD])
        if method not in self._structs:
            made = self._verifier() if method == SYMPLECTIC else self._controller(method)
            self._structs[method] = pack(made)
        self.hand_over(work=self._structs[method])
        return step_control.address(method, self.n)

    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        while True:
            if x[self.n + ATTEMPTS]:  # the compiled code has used up its quota in this interval
                with np.errstate(all="ignore"):
                    self._reconsider(x, index)
            if not call_from_python(self.address(x), x, frame, index, self.context_address):
                return

    def _verifier(self) -> step_control.Verifier:
        probes = aligned_zeros(3, self.n, step_control.PROBES)
        probes[0] = step_control.probes(self.n, step_control.PROBES)
        return step_control.Verifier(
            frame_steps=self.dynamics.equal_steps(self.scheme, self.k).address,
            probe_steps=self.dynamics.equal_steps(self.scheme, step_control.PROBES).address,
            context=self.context.copy(),
            tolerance=self._tolerance,
            slack=self.rtol / self._tolerance.rtol,  # these steps need no extra digits
            states=np.zeros(2 * self.n),
            probes=probes,
            most_steps=self._most_steps,
            observers=self._observers(may_jump=False),
        )

    def _controller(self, method: int) -> step_control.Controller:
        if method == STIFF:
            pair = lobatto.pair(self._linearisation(), self._tolerance, self._discrepancies)
            longest_step, may_turn_explicit = math.inf, self._first_method != STIFF
        else:
            pair = dop853.pair(self.dynamics, self._tolerance, self.k)
            longest_step, may_turn_explicit = self._longest_explicit, False
        observers = self._observers(may_jump=self.dynamics.has_switches is not False)
        return step_control.Controller(
            method, pair, self._tolerance, longest_step, self._quota, may_turn_explicit, observers
        )

    def _observers(self, may_jump: bool) -> step_control.Observers:
        energy = self.dynamics.energy_address() if isinstance(self.dynamics, Traced) else 0
        jumps: tuple[int, Any] = 0, None
        if may_jump:
            jumps = roughness.observer(self._linearisation(k=0), self._tolerance, self.roughest)
        return step_control.Observers(energy, *jumps, self._log, len(self._log), self._logged)

    def _time(self, x: np.ndarray, index: int) -> float:
        dt, steps, origin = self.timing
        return (origin + index * steps) * dt + math.copysign(x[self.n + ELAPSED], dt)

    def _reconsider(self, x: np.ndarray, index: int) -> None:
        """Find out why this interval takes so many steps, and change what can be changed."""
        carry, t = x[self.n :], self._time(x, index)
        if carry[ATTEMPTS] > self.most_attempts:
            raise Stall(
                f"the steps have shrunk to {carry[STEP]:.0e} near t = {t:.6g}, and "
                f"{carry[ATTEMPTS]:.0f} of them did not cross one interval. The orbit may slide "
                "along a jump of the field (smooth it, for instance with tanh) or approach a "
                "singularity. If it is only fast, shorten interval"
                + ("" if self._may_be_stiff else f". {TOO_LARGE}")
            )
        if carry[METHOD] == STIFF:
            controller = self._structs[STIFF].contents
            has_settled = carry[ATTEMPTS] > SETTLING * self._quota
            # The field's divergence, integrated over a step, is very negative during a fast decay.
            decay_has_passed = controller.pair.trial.divergence[0] > step_control.STIFF_BELOW
            if controller.may_turn_explicit and has_settled and decay_has_passed:
                carry[METHOD] = EXPLICIT
        elif carry[STEP] < self._longest_explicit and self._may_be_stiff:
            self._reconsider_explicit(x[: self.n], carry, t)

    def _reconsider_explicit(self, state: np.ndarray, carry: np.ndarray, t: float) -> None:
        """Short steps have three causes: fast motion, noise in the field, and stiffness."""
        h, floors = carry[STEP], carry[FLOORS : FLOORS + self.n]
        field, _ = self._linearisation(k=0).at(t, state)
        peaks = floors / self._tolerance.rounding  # the most that each variable has been
        sizes = np.maximum(np.abs(state), peaks / 1000)  # so that a zero does not look fast
        if not (h * np.abs(field) < SMALL_CHANGE * sizes).all():
            return  # the motion itself needs these steps
        jacobian = self._linearisation().matrix(t, state)
        if not np.isfinite(jacobian).all():
            return
        rates = np.linalg.eigvals(jacobian)
        decay, dt = -rates.real.min(), abs(self.timing.dt)
        # A direction that dies within an interval is lost to the frame in any case. Explicit
        # steps need about two attempts for each e-fold of its decay, so it is compared with those.
        dies = decay * dt * self.timing.steps > self._quota / 2
        if h * np.abs(rates).max() < SMALL_CHANGE:
            # Nothing smooth needs steps this short. If it is rounding in the field, allow for it.
            along = state + np.multiply.outer(h * np.arange(NOISE_POINTS), field)
            scatter = noise(np.array([self._linearisation(k=0).at(t, point)[0] for point in along]))
            most = MOST_FLOOR * max(1.0, np.abs(state).max())
            floors[:] = np.fmax(floors, np.minimum(ABOVE_NOISE * dt * scatter, most))
        elif dies and rates.real.max() < decay / 10:  # and nothing grows a tenth as fast
            carry[METHOD] = STIFF

    def log_steps(self, room: int) -> np.ndarray:
        """An empty log, whose rows the coming steps will fill."""
        self._log, self._logged[0] = np.empty((room, self.n + 3)), 0
        for method, struct in self._structs.items():
            observers = struct.contents.observers._replace(log=self._log, log_room=room)
            self._structs[method] = pack(struct.contents._replace(observers=observers))
        return self._log

    def steps_logged(self) -> int:
        return int(self._logged[0])

    def forget(self) -> None:
        self._discrepancies[:] = self.roughest.roughness[:] = 0

    def unresolved(self) -> np.ndarray:
        return self._discrepancies > MOST_DISCREPANCY

    def settings(self) -> dict[str, Any]:
        if used := [name for name, method in PAIRS.items() if method in self._structs]:
            return {"scheme": used[-1]}
        (dt, steps, _), most = self.timing, float(self._most_steps[0])
        return {"dt": dt * steps / most} if most > steps else {}

    def time_of_blow_up(self, failed: np.ndarray, state: np.ndarray, index: int) -> float | None:
        dt, steps, origin = self.timing
        timing = Timing(dt, steps + LOOK_AHEAD, origin + index * steps)
        again = ControlledSteps(self.dynamics.in_python(), self.scheme, 0, timing, self.rtol)
        x = again.start(state)
        again.advance(x, again.empty_frame(), 0)
        if not np.isfinite(failed[: self.n]).all():
            return self._time(failed, index)
        return None if np.isfinite(x[: self.n]).all() else again._time(x, 0)
