"""One computation: the parts that all of its phases share."""

import copy
import functools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Any, Final, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import AccuracyWarning, ClvError, ConvergenceError, OrbitError
from ..inputs import whole
from ..integrators.choice import StepOptions
from ..integrators.probing import probing
from ..integrators.stepper import Stepper, Timing
from ..kernels.frames import lane_width
from ..kernels.records import Extremes
from ..systems.base import Restart, System, require_system
from ..systems.derivative_check import doubt_along
from ..version import __version__
from .clock import Clock
from .limits import require_memory
from .progress import Progress
from .random_vectors import RandomVectors

FRAMES = 8  # about as many as any call holds at once
F = TypeVar("F", bound=Callable[..., Any])


class Overflow(OrbitError):
    """The tangent vectors are no longer finite, although the orbit is."""


def restartable(compute: F, prepare: Callable[..., dict[str, Any]] | None = None) -> F:
    """Let a public call start again after a `Restart`. Its first argument must be the system.

    `prepare(system, args, options)` may replace the options. It sees which of them were given.
    """

    @functools.wraps(compute)
    def call(system: Any, *args: Any, **options: Any) -> Any:
        if prepare:
            options = prepare(system, args, options)
        while True:
            try:
                return compute(system, *args, **options)
            except Restart as restart:
                system = restart.system

    return cast(F, call)


@contextmanager
def looking_ahead() -> Iterator[None]:
    """Give up a look at the orbit ahead if that ends, since the result may not need so much."""
    with suppress(ClvError), probing():  # it is raised again if the run itself gets there
        yield


class Run:
    """The checked arguments of a public call, and the records of its computation.

    Leaving its `with` block issues its warnings, unless it is `quiet`. Nothing outside this class
    assigns to its attributes: `retime` and `use_units` change a run, and `without_vectors` and
    `in_units` make another.
    """

    def __init__(
        self,
        system: System,
        x0: ArrayLike | None,
        steps: StepOptions,
        *,
        k: int | None = None,
        seed: int | None = 0,
        progress: Progress | bool | None = False,
        orbit_only: bool = False,
        quiet: bool = False,
    ) -> None:
        require_system(system)
        self.system: Final = system
        self.x0: Final = system.state(x0)
        self.n: Final = system.dim
        k = 0 if orbit_only else self.n if k is None else whole("k", k, 1, self.n)
        require_memory(FRAMES * self.n * k, "ask for fewer vectors with `k`", "the frames")
        self._random = RandomVectors(seed, self.n, k)
        choice = system.stepping(self.x0, k, steps)
        self._stepper = choice.stepper
        self.dynamics: Final = choice.stepper.dynamics
        self.clock: Final = Clock(system, choice)
        self.progress: Final = progress if isinstance(progress, Progress) else Progress(progress)
        self._units = np.empty(0)
        self._extremes = Extremes.none(self.n, k)
        self._warnings = (system.caveat,) if system.caveat else tuple[str, ...]()
        self._is_quiet = quiet

    @property
    def k(self) -> int:
        """The number of tangent vectors."""
        return self._stepper.k

    @property
    def stepper(self) -> Stepper:
        """What crosses an interval."""
        return self._stepper

    @property
    def units(self) -> np.ndarray:
        """Those of the frames. The array is empty if they are the state's."""
        return self._units

    @property
    def random(self) -> RandomVectors:
        return self._random

    @property
    def extremes(self) -> Extremes:
        """The worst that the QR steps have met. The diagnostics read it."""
        return self._extremes

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts that the result will carry."""
        return self._warnings

    def retime(self, timing: Timing) -> None:
        """Go on with other steps. The clock stays as it is."""
        self._stepper = self._stepper.retimed(timing)

    def use_units(self, units: np.ndarray) -> None:
        """Measure the frames in these units from now on. The caller converts those that exist."""
        self._units = units
        self._extremes.forget()  # they were measured in the old units

    def in_units(self, units: np.ndarray) -> Self:
        """A run of the same orbit in other units, with records and warnings of its own."""
        other = copy.copy(self)
        other._units = units
        other._extremes = Extremes.none(self.n, self.k)
        return other

    def without_vectors(self) -> Self:
        """A run of the same orbit alone, with records and warnings of its own."""
        other = copy.copy(self)
        other._stepper = self._stepper.for_vectors(0)
        other._random = RandomVectors(0, self.n, 0)
        other._units = np.empty(0)
        other._extremes = Extremes.none(self.n, 0)
        return other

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

    def doubt_along(self, times: np.ndarray, states: np.ndarray) -> str:
        """A warning about the derivative at these points of the orbit. It may raise `Restart`."""
        span = 1.0 if self.system.discrete else self.clock.interval
        return doubt_along(self.dynamics, times, states, self.x0, span, self.system.names)

    def warn(self, warning: str) -> None:
        """Keep a warning for the result, unless it is empty."""
        if warning and warning not in self.warnings:
            self._warnings += (warning,)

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

    def __exit__(
        self, kind: type | None, failure: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.progress.close()
        if isinstance(failure, OrbitError | ConvergenceError):
            self.dynamics.reconsider(self.x0, isinstance(failure, Overflow))
        if failure is None and not self._is_quiet:
            for text in self.warnings:
                warnings.warn(text, AccuracyWarning, stacklevel=4)  # the line of the user's call
