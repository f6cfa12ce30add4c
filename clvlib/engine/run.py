"""One computation: the parts that all of its phases share."""

import copy
import functools
import warnings
from collections.abc import Callable
from typing import Any, Self, TypeVar, cast

import numpy as np

from ..errors import AccuracyWarning, ConvergenceError, InputError, OrbitError
from ..inputs import whole
from ..kernels.records import Strain
from ..systems.base import Restart, Steps, System
from ..version import __version__
from .clock import Clock
from .memory import require_room
from .progress import Progress
from .randomness import RandomVectors

FRAMES = 8  # about as many as any call holds at once
F = TypeVar("F", bound=Callable[..., Any])


class Overflow(OrbitError):
    """The tangent vectors are no longer finite, although the orbit is."""


def restartable(compute: F) -> F:
    """For a public call, whose first argument is the system. It starts again after a `Restart`."""

    @functools.wraps(compute)
    def call(system: Any, *args: Any, **options: Any) -> Any:
        while True:
            try:
                return compute(system, *args, **options)
            except Restart as restart:
                system = restart.system

    return cast(F, call)


class Run:
    """Made from the arguments of a public call. Leaving it as a context issues its warnings.

    Attributes
    ----------
    system, x0, n, k
        What is computed: k vectors of n components, on the orbit from x0.
    stepper, clock
        How an interval is crossed, and how long it is.
    dynamics, units
        The equations, if the stepper has any; and the units of the frames, if not the state's.
    random
        The source of starting vectors.
    progress
        The bar.
    strain, doubts
        What the forward pass has noted, and the warnings that the result will carry.
    """

    def __init__(
        self,
        system: System,
        x0: Any,
        steps: Steps,
        *,
        k: Any = None,
        seed: Any = 0,
        progress: bool | None = False,
        orbit_only: bool = False,
    ) -> None:
        if not isinstance(system, System):
            message = (
                f"system must be a Hamiltonian, Flow, Map, TangentModel or MatrixSequence, "
                f"not {system!r:.80}"
            )
            if callable(system):
                message += ": wrap it in Flow.from_function(f, dim) or Map.from_function(f, dim)"
            raise InputError(message)
        self.system, self.x0, self.n = system, system.state(x0), system.dim
        self.k = self.n if k is None else whole("k", k, 1, self.n)
        if orbit_only:
            self.k = 0
        require_room(FRAMES * self.n * self.k, "ask for fewer vectors with `k`", "the frames")
        self.random = RandomVectors(seed, self.n, self.k)
        stepping = system.stepping(self.x0, self.k, steps)
        self.stepper, self.scheme = stepping.stepper, stepping.scheme
        self.dynamics = stepping.dynamics
        self.units = np.empty(0)
        self.clock = Clock(system, stepping)
        self.progress = Progress(progress)
        self.strain = Strain.none(self.n, self.k)
        self.doubts: list[str] = [system.caveat] if system.caveat else []
        self.warns = True

    @property
    def unroll(self) -> bool:
        """Whether the two passes are worth compiling for these sizes."""
        is_compiled = self.stepper.address(self.stepper.start(self.x0)) != 0
        return is_compiled and self.k > 0 and self.n <= self.system.unroll_up_to

    @property
    def remedy(self) -> str:
        """For an error of the integrator."""
        return "lower rtol" if self.stepper.rtol else "reduce dt or leave it out"

    def without_vectors(self) -> "Run":
        """A run along the same orbit, which keeps its troubles to itself."""
        other = copy.copy(self)
        other.k, other.units, other.stepper = 0, np.empty(0), self.stepper.for_vectors(0)
        other.random, other.strain = RandomVectors(0, self.n, 0), Strain.none(self.n, 0)
        return other

    def forget_troubles(self) -> None:
        """Only what happens from here on can harm the result."""
        self.strain.forget()
        self.stepper.forget()

    def doubt(self, warning: str) -> None:
        """Keep a warning for the result, unless it is empty."""
        if warning and warning not in self.doubts:
            self.doubts.append(warning)

    def settings(self, **more: Any) -> dict[str, Any]:
        """The record, for a result, of what produced it."""
        system = self.system
        return {
            "system": system.kind,
            "equations": dict(system.equations),
            "variables": list(system.names),
            "parameters": system.parameter_values(),
            "x0": self.x0.tolist(),
            "scheme": self.scheme,
            "dt": self.clock.dt,
            "rtol": self.stepper.rtol,
            "interval": self.clock.interval,
            "k": self.k,
            "seed": self.random.seed,
            **self.stepper.settings(),
            **({"units": self.units.tolist()} if self.units.size else {}),
            **({"function": self.dynamics.path} if self.dynamics and self.dynamics.path else {}),
            **more,
            "clvlib": __version__,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, failure: Any, traceback: Any) -> None:
        self.progress.close()
        if isinstance(failure, OrbitError | ConvergenceError) and self.dynamics:
            self.dynamics.reconsider(self.x0, isinstance(failure, Overflow))
        if failure is None and self.warns:
            for doubt in self.doubts:
                warnings.warn(doubt, AccuracyWarning, stacklevel=4)
