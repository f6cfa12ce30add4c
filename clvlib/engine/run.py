"""One computation: the parts that all of its phases share."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, Self, TypeVar, cast

import numpy as np

from ..errors import AccuracyWarning, ConvergenceError, InputError, OrbitError
from ..geometry.subspaces import orthonormal
from ..inputs import positive, whole
from ..integrators.choice import HOPELESS_STEPS, Choice, StepOptions, covering
from ..kernels.frames import lane_width
from ..kernels.records import Extremes
from ..systems.base import Restart, System, require_system
from ..version import __version__
from .limits import require_memory
from .progress import Progress

FRAMES = 8  # about as many as any call holds at once
MOST_PYTHON_STEPS = 100_000  # in the default max_transient, if each step calls Python
F = TypeVar("F", bound=Callable[..., Any])


class Overflow(OrbitError):
    """The tangent vectors are no longer finite, although the orbit is."""


def restartable(compute: F) -> F:
    """Let a public call start again after a `Restart`. Its first argument must be the system."""

    @functools.wraps(compute)
    def call(system: Any, *args: Any, **options: Any) -> Any:
        while True:
            try:
                return compute(system, *args, **options)
            except Restart as restart:
                system = restart.system

    return cast(F, call)


class Run:
    """The checked arguments of a public call. Leaving its `with` block issues its warnings.

    Attributes
    ----------
    system, x0, n, k
        What is computed: k vectors of n components, on the orbit from x0.
    stepper, clock
        How an interval is crossed, and how long it is.
    dynamics, units
        The equations; and the units of the frames, which are empty if they are the state's.
    random
        The source of starting vectors.
    progress
        The bar.
    extremes
        The worst that the QR steps have met. The diagnostics read it.
    warnings
        The texts that the result will carry.
    """

    def __init__(
        self,
        system: System,
        x0: Any,
        steps: StepOptions,
        *,
        k: Any = None,
        seed: Any = 0,
        progress: bool | None = False,
        orbit_only: bool = False,
    ) -> None:
        require_system(system)
        self.system, self.x0, self.n = system, system.state(x0), system.dim
        self.k = 0 if orbit_only else self.n if k is None else whole("k", k, 1, self.n)
        require_memory(FRAMES * self.n * self.k, "ask for fewer vectors with `k`", "the frames")
        self.random = RandomVectors(seed, self.n, self.k)
        choice = system.stepping(self.x0, self.k, steps)
        self.stepper, self.dynamics = choice.stepper, choice.stepper.dynamics
        self.units = np.empty(0)
        self.clock = Clock(system, choice)
        self.progress = Progress(progress)
        self.extremes = Extremes.none(self.n, self.k)
        self.warnings: list[str] = [system.caveat] if system.caveat else []

    @property
    def sizes(self) -> dict[str, Any]:
        """The constants of the two passes. Where unrolling is not worth a compile, sizes are 0."""
        unroll = self.k and self.n <= self.system.unroll_up_to and not self.dynamics.is_interpreted
        n, k = (self.n, self.k) if unroll else (0, 0)
        return {"N": n, "K": k, "WIDTH": lane_width(self.k)}

    @property
    def remedy(self) -> str:
        """The advice that a warning gives if the integrator is not accurate enough."""
        if self.stepper.is_controlled:
            return "lower rtol"
        return "reduce dt, or give rtol in its place"

    def clear_records(self) -> None:
        """Clear the records for the diagnostics, since nothing before now can harm the result."""
        self.extremes.forget()
        self.stepper.forget()

    def warn(self, warning: str) -> None:
        """Keep a warning for the result, unless it is empty."""
        if warning and warning not in self.warnings:
            self.warnings.append(warning)

    def settings(self, **more: Any) -> dict[str, Any]:
        """The settings that a result records, so that it can be computed again."""
        system = self.system
        return {
            "system": system.kind,
            "equations": dict(system.equations),
            "variables": list(system.names),
            "parameters": system.parameter_values(),
            "x0": self.x0.tolist(),
            "scheme": self.stepper.scheme,
            "dt": self.clock.dt,
            "rtol": self.stepper.rtol,
            "interval": self.clock.interval,
            "k": self.k,
            "seed": self.random.seed,
            **self.stepper.settings(),
            **({"units": self.units.tolist()} if self.units.size else {}),
            **({"function": self.dynamics.path} if self.dynamics.path else {}),
            **more,
            "clvlib": __version__,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, failure: Any, traceback: Any) -> None:
        self.progress.close()
        if isinstance(failure, OrbitError | ConvergenceError):
            self.dynamics.reconsider(self.x0, isinstance(failure, Overflow))
        if failure is None:
            for text in self.warnings:
                warnings.warn(text, AccuracyWarning, stacklevel=4)  # the line of the user's call


class Clock:
    """Converts times into whole intervals, which is how the engine counts them."""

    def __init__(self, system: System, choice: Choice) -> None:
        self.interval = choice.interval
        self.dt, self.steps, _ = choice.stepper.timing
        self._system, self._is_shortened = system, choice.is_shortened
        self.is_lengthened = choice.is_lengthened
        most_steps = system.patience
        if choice.stepper.dynamics.is_interpreted:
            most_steps = min(most_steps, MOST_PYTHON_STEPS)
        # Controlled steps can cross an interval of many first steps at little cost.
        fewest_intervals = 1000 if choice.stepper.is_controlled else 100
        self.max_transient = max(fewest_intervals, (system.length or most_steps) // self.steps)

    def count(self, name: str, time: Any, or_zero: bool = True) -> int:
        """The number of intervals that cover the argument `name`, whose value is `time`."""
        count = covering(name, positive(name, time, or_zero), self.interval)
        if self._is_shortened and count * self.steps > HOPELESS_STEPS:
            raise InputError(
                f"the motion at x0 needs a step of {self.dt:g}, so {name} = {time:g} would take "
                f"{count * self.steps:.0e} of them. If the system is stiff, give an interval that "
                "suits its slow motion; or give dt to insist"
            )
        return count if or_zero else max(count, 1)

    def intervals_left(self, used: int) -> float:
        """How many there are after the first `used`. Only a sequence of matrices has an end."""
        return self._system.steps_after(used * self.steps) / self.steps


class RandomVectors:
    """Starting vectors. They come from uniform numbers, which have the same bits everywhere."""

    def __init__(self, seed: Any, n: int, k: int) -> None:
        self.seed = whole("seed", np.random.SeedSequence().entropy if seed is None else seed, 0)
        self._n, self._k, self._generator = n, k, np.random.default_rng(self.seed)

    def matrix(self, rows: int) -> np.ndarray:
        """A matrix with k columns."""
        return 2 * self._generator.random((rows, self._k)) - 1

    def frame(self) -> np.ndarray:
        """k orthonormal tangent vectors."""
        return orthonormal(self.matrix(self._n))

    def coefficients(self, count: int, blocks: list[slice]) -> np.ndarray:
        """Upper-triangular matrices C, so that vector j of Q C needs only j columns of Q.

        The columns of each block start orthonormal.
        """
        matrices = np.triu(self.matrix(count * self._k).reshape(count, self._k, self._k))
        diagonal = np.arange(self._k)
        matrices[:, diagonal, diagonal] = 1 - np.abs(matrices[:, diagonal, diagonal]) / 2
        return np.concatenate([orthonormal(matrices[..., block]) for block in blocks], axis=2)
