"""Fixed steps, and the test of whether they are short enough."""

import functools

import numpy as np

from ..kernels.frames import aligned_zeros
from .dynamics import Dynamics
from .probing import probing
from .stepper import Batch, Stepper, Timing, Timings
from .structs import call_from_python

WORK_PER_CALL = 10**7  # steps times N², after which compiled code returns, so that Ctrl-C is heard
# Into how many parts a check cuts a step. With a prime, a round forcing frequency cannot hide.
PARTS = np.array([1.0, 13.0])
RESOLVED = 1e-4  # the relative error of a first step
MOST_CHECKED = 1000  # steps of one interval, so that a check stays cheap
# An error is compared with the change of the state.
LEAST_CHANGE = 1e-6  # of the state's size, which stands in for that change at rest
UNDERFLOW = 1e-250  # is added to it, so that a state that underflows does not count


class FixedSteps(Stepper):
    """Every interval is the same number of equal steps."""

    def __init__(self, dynamics: Dynamics, scheme: str, k: int, timing: Timing) -> None:
        super().__init__(dynamics, scheme, k, timing)
        self._code = code = dynamics.equal_steps(scheme, k)
        self._work = aligned_zeros(code.work_size)
        self.hand_over(parameters=code.parameters, work=self._work)

    def for_vectors(self, k: int) -> "FixedSteps":
        return FixedSteps(self.dynamics, self.scheme, k, self.timing)

    def address(self, x: np.ndarray) -> int:
        return self._code.address

    @np.errstate(all="ignore")  # the engine reports an overflow, with its time
    def advance(self, x: np.ndarray, frame: np.ndarray, index: int) -> None:
        (dt, steps, origin), plain = self.timing, self.dynamics.in_python()
        first, most = origin + index * steps, max(100, WORK_PER_CALL // self.n**2)
        if self._code.python:
            self._code.python(x, frame, Timing(dt, steps, first))
        elif steps > most:
            for done in range(0, steps, most):
                self.retimed(Timing(dt, min(most, steps - done), first + done)).advance(x, frame, 0)
        else:
            start = x.copy(), frame.copy()
            call_from_python(self._code.address, x, frame, index, self.context_address)
            if plain is not self.dynamics and not np.isfinite(x.sum() + frame.sum()):
                # A jitted function may have raised an exception, which only Python can pass on.
                FixedSteps(plain, self.scheme, self.k, self.timing).advance(*start, index)


class StepCheck:
    """Judges a step by taking it again in finer steps, with the state and one tangent vector."""

    def __init__(self, stepper: Stepper, x0: np.ndarray) -> None:
        if not stepper.k or stepper.dynamics.is_matrix_free:  # any other k saves a compile
            stepper = stepper.for_vectors(1)
        self._batch, self._frame = Batch(stepper, x0), stepper.empty_frame()
        self.dynamics, self.x0, self._vector = stepper.dynamics, x0, probe_vector(stepper.n)

    def resolves_x0(self, dt: float) -> bool:
        with probing():  # a long step may leave the domain of a user's function
            return self.step_errors(self.x0[None], np.zeros(1), dt, RESOLVED)[0] < RESOLVED
        return False

    def _coarse_and_fine(
        self, starts: np.ndarray, first: int | np.ndarray, steps: int, dt: float
    ) -> np.ndarray:
        """From a stack of pairs (state, vector) to two such stacks."""
        both, parts = np.concatenate([starts, starts]), PARTS.repeat(len(starts))
        frames = np.zeros((len(both), *self._frame.shape))
        frames[:, 0, :, 0] = both[:, 1]
        timings = Timings(dt / parts, steps * parts, (PARTS[:, None] * first).ravel())
        both[:, 0], both[:, 1] = self._batch(both[:, 0], timings, frames), frames[:, 0, :, 0]
        return both.reshape(2, *starts.shape)

    @np.errstate(all="ignore")
    def step_errors(
        self, states: np.ndarray, indices: np.ndarray, dt: float, allowed: float
    ) -> np.ndarray:
        """At each state, the error of the step with that index, relative to the change it makes.

        A step across a kink is poor at any size. So if one is not below `allowed`, the next steps
        are tried too, and the smaller error counts.
        """
        starts, errors = np.array([(x, self._vector) for x in states]), np.full(len(states), np.inf)
        for firsts in indices, indices + 1:
            coarse, fine = self._coarse_and_fine(starts, firsts, 1, dt)
            change = abs(fine - starts) + LEAST_CHANGE * abs(starts)
            errors = np.fmin(errors, _ratio(coarse - fine, change).max(axis=1))
            if errors.max() < allowed:
                break
            starts = fine
        return errors

    def paths(self, states: np.ndarray, firsts: np.ndarray, dt: float, steps: int) -> np.ndarray:
        """The states at the start and after each step, along the first axis."""
        found = [states]
        for step in range(steps):
            found.append(self._batch(found[-1], Timings(dt, 1, firsts + step)))
        return np.array(found)

    @np.errstate(all="ignore")
    def tangent_error(self, x: np.ndarray, first: int, steps: int, dt: float) -> float:
        """The relative error of the vector after several steps."""
        coarse, fine = self._coarse_and_fine(np.array([[x, self._vector]]), first, steps, dt)
        return float(_ratio(coarse - fine, fine)[0, 1])


@functools.lru_cache(maxsize=4)
def probe_vector(n: int) -> np.ndarray:
    return np.random.default_rng(0).random(n) - 0.5


def _ratio(error: np.ndarray, size: np.ndarray) -> np.ndarray:
    ratio = np.abs(error).max(axis=-1) / (np.abs(size).max(axis=-1) + UNDERFLOW)
    return np.fmin(ratio, np.inf)  # for NaN
