"""The stepper that keeps the error of each step below rtol, by one of three methods.

    method       steps                      gives way to
    SYMPLECTIC   equal and verified         EXPLICIT, when no affordable step passes the test
    EXPLICIT     adaptive, by `dop853`      STIFF, when a fast decay holds the steps back
    STIFF        adaptive, by `lobatto`     EXPLICIT, when that decay has passed

The kernels in `step_control` and `verified_steps` accept and resize the steps, and this class
builds the structs that they read. A kernel itself gives up SYMPLECTIC, and gives up STIFF at the
end of an interval. If an interval uses up a quota of attempts, the kernel returns, and
`_reconsider` may change the method.

x holds the state and then the carry, which is all that decides the next step:

    x = [state (n) | method, step, elapsed, attempts | floors (n) | probe (n)]

A floor is the absolute error that is allowed in one variable.
"""

import functools
import math
from typing import Any

import numpy as np

from ..errors import InputError, OrbitError
from ..kernels.compiler import c_function
from ..kernels.frames import aligned_zeros
from . import dop853, lobatto, roughness, step_control
from .dynamics import MOST_DENSE, NOISE_POINTS, Dynamics, noise
from .fixed import FixedSteps
from .step_control import ATTEMPTS, ELAPSED, EXPLICIT, FLOORS, METHOD, STEP, STIFF, SYMPLECTIC
from .stepper import LOOK_AHEAD, Stepper, Timing
from .structs import Struct, call_from_python, pack
from .verified_steps import EqualSteps, Verifier, verified_steps

PAIRS = {"dop853": EXPLICIT, "lobatto6": STIFF}  # the names of the embedded pairs
MOST_DISCREPANCY = 1e-3  # in a vector's growth over a stiff step; the two halves do far better
SMALL_CHANGE = 0.01  # a relative change in one step that no smooth motion makes necessary

MOST_UNROLLED = 4  # the dimension up to which a controller of its own is worth a compile
EXTRA_DIGITS = 100  # of a Hamiltonian's adaptive steps, since these let its energy drift
QUOTA = 100  # attempts in one interval, after which we ask why it needs so many
SETTLING = 5  # quotas before STIFF gives way inside an interval, or the method would flicker
STALLED = 100_000  # attempts in one interval, plus QUOTA for each step dt that fits in it
ABOVE_NOISE = 100  # times the scatter of the field, is a floor that noise will not reach
MOST_FLOOR = 1e-13  # relative to the state; a larger scatter is not rounding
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
        n = self.n
        precision = dynamics.precision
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

        adaptive_rtol = self.rtol
        if self._first_method == SYMPLECTIC:
            adaptive_rtol = max(self.rtol / EXTRA_DIGITS, precision.state)
        self._tolerance = step_control.Tolerance(
            rtol=adaptive_rtol,
            tangent_rtol=max(adaptive_rtol, precision.jacobian),
            rounding=precision.state,
            units=np.ones(n) if dynamics.units is None else dynamics.units,
        )
        self._energy = dynamics.energy_address()
        if self._energy:
            self.hand_over(parameters=dynamics.parameters)

        # What the compiled code reports.
        self.roughest = roughness.RoughStep(*np.zeros((2, 1)), *np.zeros((2, n)))
        self._discrepancies = np.zeros(k)
        self._most_steps = np.zeros(1)
        self._log = np.empty(0)
        self._logged = np.zeros(1)
        self._structs: dict[int, Struct] = {}  # for each method that has been used

    def for_vectors(self, k: int) -> "ControlledSteps":
        return ControlledSteps(self.dynamics, self.scheme, k, self.timing, self.rtol)

    def retimed(self, timing: Timing) -> "ControlledSteps":
        return ControlledSteps(self.dynamics, self.scheme, self.k, timing, self.rtol)

    def start(self, state: np.ndarray) -> np.ndarray:
        control = np.zeros(FLOORS)  # no time has elapsed, and nothing has been attempted
        control[METHOD] = self._first_method
        control[STEP] = abs(self.timing.dt)
        magnitudes = self.dynamics.magnitudes(state)
        floors = np.maximum(self._tolerance.rounding * magnitudes, step_control.LEAST_FLOOR)
        probe = step_control.probes(self.n, 1, 1)[:, 0]
        return np.concatenate([state, control, floors, probe])

    def address(self, x: np.ndarray) -> int:
        """Hand over the struct for the method of x, and return the C function that reads it."""
        method = int(x[self.n + METHOD])
        if method not in self._structs:
            made = self._verifier() if method == SYMPLECTIC else self._controller(method)
            self._structs[method] = pack(made)
        self.hand_over(work=self._structs[method])
        if method == SYMPLECTIC:
            return c_function(verified_steps)
        return c_function(step_control.adaptive_steps, N=self.n if self.n <= MOST_UNROLLED else 0)

    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        while True:
            if x[self.n + ATTEMPTS]:  # the compiled code has used up its quota in this interval
                with np.errstate(all="ignore"):
                    self._reconsider(x, index)
            if not call_from_python(self.address(x), x, frame, index, self.context_address):
                return

    def _verifier(self) -> Verifier:
        probes = aligned_zeros(3, self.n, step_control.PROBES)
        probes[0] = step_control.probes(self.n, step_control.PROBES)
        return Verifier(
            frame_steps=self._equal_steps(self.k),
            probe_steps=self._equal_steps(step_control.PROBES),
            tolerance=self._tolerance,
            slack=self.rtol / self._tolerance.rtol,  # these steps need no extra digits
            states=np.zeros(2 * self.n),
            probes=probes,
            most_steps=self._most_steps,
            observers=self._observers(may_jump=False),
        )

    def _equal_steps(self, k: int) -> EqualSteps:
        steps = FixedSteps(self.dynamics, self.scheme, k, self.timing)
        return EqualSteps(steps.address(np.empty(0)), steps.context, steps)

    def _controller(self, method: int) -> step_control.Controller:
        if method == STIFF:
            pair = lobatto.pair(self._linearisation(), self._tolerance, self._discrepancies)
        else:
            pair = dop853.pair(self.dynamics, self._tolerance, self.k)
        return step_control.Controller(
            method=method,
            pair=pair,
            tolerance=self._tolerance,
            longest_step=math.inf if method == STIFF else self._longest_explicit,
            quota=self._quota,
            may_turn_explicit=method == STIFF and self._first_method != STIFF,
            observers=self._observers(may_jump=self.dynamics.has_switches is not False),
        )

    def _observers(self, may_jump: bool) -> step_control.Observers:
        jumps: tuple[int, Struct | None] = 0, None
        if may_jump:
            jumps = roughness.observer(self._linearisation(k=0), self._tolerance, self.roughest)
        return step_control.Observers(self._energy, *jumps, self._log, len(self._log), self._logged)

    def _time(self, x: np.ndarray, index: int) -> float:
        dt, steps, origin = self.timing
        return (origin + index * steps) * dt + math.copysign(x[self.n + ELAPSED], dt)

    def _reconsider(self, x: np.ndarray, index: int) -> None:
        """Find out why this interval takes so many steps, and change what can be changed."""
        carry = x[self.n :]
        t = self._time(x, index)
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
        h = carry[STEP]
        floors = carry[FLOORS : FLOORS + self.n]
        field, _ = self._linearisation(k=0).at(t, state)
        peaks = floors / self._tolerance.rounding  # the most that each variable has been
        sizes = np.maximum(np.abs(state), peaks / 1000)  # so that a zero does not look fast
        if not (h * np.abs(field) < SMALL_CHANGE * sizes).all():
            return  # the motion itself needs these steps
        jacobian = self._linearisation().matrix(t, state)
        if not np.isfinite(jacobian).all():
            return
        rates = np.linalg.eigvals(jacobian)
        decay = -rates.real.min()
        dt = abs(self.timing.dt)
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
        self._log = np.empty((room, self.n + 3))
        self._logged[0] = 0
        for method, struct in self._structs.items():
            observers = struct.contents.observers._replace(log=self._log, log_room=room)
            self._structs[method] = pack(struct.contents._replace(observers=observers))
        return self._log

    def steps_logged(self) -> int:
        return int(self._logged[0])

    def forget(self) -> None:
        self._discrepancies[:] = 0
        self.roughest.roughness[:] = 0

    def unresolved(self) -> np.ndarray:
        return self._discrepancies > MOST_DISCREPANCY

    def settings(self) -> dict[str, Any]:
        if used := [name for name, method in PAIRS.items() if method in self._structs]:
            return {"scheme": used[-1]}
        dt, steps, _ = self.timing
        most = float(self._most_steps[0])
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
