"""Fixed steps, and the test of whether they are short enough."""

import functools

import numpy as np

from ..kernels.frames import aligned_zeros
from .callbacks import PythonSteps
from .dynamics import Dynamics
from .stepper import Stepper, Timing
from .structs import call_from_python, pack

WORK_PER_CALL = 10**7  # steps times N², after which compiled code returns, so that Ctrl-C is heard
FINER = 13  # parts of a step. With a prime, a round forcing frequency cannot hide from both.


class FixedSteps(Stepper):
    """Every interval is the same number of equal steps."""

    def __init__(self, dynamics: Dynamics, scheme: str, k: int, timing: Timing) -> None:
        super().__init__(dynamics.n, k, timing)
        self._dynamics, self._scheme = dynamics, scheme
        self._code = code = dynamics.equal_steps(scheme, k)
        self._address, self._work = code.address, aligned_zeros(code.work_size)
        self._python_steps = PythonSteps(code.address, self._work, np.zeros(3, np.int64))
        if code.address and dynamics.is_interpreted:
            self._address, self._work = self._python_steps.address, pack(self._python_steps)
        self.context["parameters"] = code.parameters.ctypes.data
        self.context["work"] = self._work.ctypes.data

    def for_vectors(self, k: int) -> "FixedSteps":
        return FixedSteps(self._dynamics, self._scheme, k, self.timing)

    def address(self, x: np.ndarray) -> int:
        return self._address

    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        self._python_steps.raise_exception()  # from the engine's call of `address`
        dt, steps, origin = self.timing
        timing, plain = Timing(dt, steps, origin + index * steps), self._dynamics.in_python()
        start = (x.copy(), frame.copy()) if plain is not self._dynamics else None
        self.take(x, frame, timing)
        if start and not (np.isfinite(x).all() and np.isfinite(frame).all()):
            # A jitted function may have raised an exception, which only Python can pass on.
            FixedSteps(plain, self._scheme, self.k, timing).take(*start, timing)

    def take(self, x: np.ndarray, frame: np.ndarray, timing: Timing) -> None:
        """Take these steps, whatever the stepper's own timing is."""
        if self._code.python:
            return self._code.python(x, frame, timing)
        (dt, steps, first), most = timing, max(100, WORK_PER_CALL // self.n**2)
        for done in range(0, steps, most):
            self._tell(Timing(dt, min(most, steps - done), first + done))
            try:
                call_from_python(self._address, x, frame, 0, self.context_address)
            finally:
                self._tell(self.timing)
            self._python_steps.raise_exception()

    def _tell(self, timing: Timing) -> None:
        self.context["dt"], self.context["steps"], self.context["origin"] = timing


class Probe:
    """Judges a step by taking it again in finer steps, with the state and one tangent vector."""

    def __init__(self, stepper: FixedSteps, x0: object = None) -> None:  # FORWARD: drop x0
        self._stepper, self._frame = stepper.retimed(stepper.timing), stepper.empty_frame()
        self._vector = probe_vector(stepper.n)

    def _coarse_and_fine(self, start: np.ndarray, timing: Timing) -> np.ndarray:
        """Two pairs (state, vector), from one such pair."""
        (dt, steps, first), ends, frame = timing, np.array([start, start]), self._frame
        for parts, (x, vector) in zip((1, FINER), ends, strict=True):
            frame[:], frame[0, :, 0] = 0.0, vector
            self._stepper.take(x, frame, Timing(dt / parts, steps * parts, first * parts))
            vector[:] = frame[0, :, 0]
        return ends

    def step_errors(
        self, states: np.ndarray, steps: np.ndarray, dt: float, allowed: float
    ) -> np.ndarray:
        """At each state, the error of the step with that number, relative to the change it makes.

        A step across a kink is poor at any size. So if one is not below `allowed`, the next steps
        are tried too, and the smaller error counts.
        """
        starts, errors = np.array([(x, self._vector) for x in states]), np.full(len(states), np.inf)
        for firsts in steps, steps + 1:
            pairs = zip(starts, firsts.tolist(), strict=True)
            ends = [self._coarse_and_fine(start, Timing(dt, 1, first)) for start, first in pairs]
            coarse, fine = np.swapaxes(ends, 0, 1)
            with np.errstate(all="ignore"):
                change = abs(fine - starts) + 1e-6 * abs(starts)  # at rest there is only rounding
                errors = np.fmin(errors, _ratio(coarse - fine, change).max(axis=1))
            if errors.max() < allowed:
                break
            starts = fine
        return errors

    def tangent_error(self, x: np.ndarray, first: int, steps: int, dt: float) -> float:
        """The relative error of the vector after several steps."""
        ends = self._coarse_and_fine(np.array([x, self._vector]), Timing(dt, steps, first))
        with np.errstate(all="ignore"):
            return float(_ratio(ends[0, 1] - ends[1, 1], ends[1, 1]))


def probed(dynamics: Dynamics, k: int) -> int:
    """How many vectors a probe's stepper should take. A run's own k saves compiling another."""
    return 1 if dynamics.is_matrix_free else max(k, 1)


@functools.lru_cache(maxsize=4)
def probe_vector(n: int) -> np.ndarray:
    return np.random.default_rng(0).random(n) - 0.5


def _ratio(error: np.ndarray, size: np.ndarray) -> np.ndarray:
    ratio = np.abs(error).max(axis=-1) / (np.abs(size).max(axis=-1) + 1e-250)
    return np.fmin(ratio, np.inf)  # for NaN
