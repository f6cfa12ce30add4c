"""One computation's settings: checked, completed with defaults, and counted in whole steps."""

import functools
import math
import warnings
from typing import Any, Self

import numpy as np

from .. import __version__
from ..errors import AccuracyWarning, InputError
from ..inputs import positive, whole
from ..kernels import passes
from ..kernels.frames import aligned_zeros
from ..systems.base import System
from .geometry import orthonormal
from .progress import Progress
from .resolution import Probe


class Run:
    """What all the phases of a computation share. Leaving it as a context issues its warnings."""

    def __init__(
        self, system: System, x0: Any, *, dt: Any, scheme: Any, interval: Any, k: Any, seed: Any,
        progress: bool | None, orbit_only: bool = False,
    ) -> None:  # fmt: skip
        if not isinstance(system, System):
            raise InputError(
                f"system must be a Hamiltonian, Flow, Map or MatrixSequence, not {system!r:.80}"
            )
        self.system, self.x0, self.n = system, system.state(x0), system.dim
        self.k = 0 if orbit_only else self.n if k is None else whole("k", k, 1, self.n)
        self.scheme = system.schemes[0] if scheme is None else str(scheme).lower()
        if self.scheme not in system.schemes:
            raise InputError(
                f"scheme {scheme!r} does not suit this system: use {' or '.join(system.schemes)}"
            )
        self.seed = whole("seed", np.random.SeedSequence().entropy if seed is None else seed, 0)
        self.rng = np.random.default_rng(self.seed)
        self.stepper = system.stepper(self.scheme, self.k, self.x0)
        self._set_times(dt, interval)
        self.unroll = self.n <= system.unroll_up_to and self.k > 0 and bool(self.stepper.address)
        self.progress = Progress(progress)
        self.doubts: list[str] = []

        self.scratch = aligned_zeros((self.k + 8) * (self.k + 8))
        self.losses = np.ones(self.k)  # the worst squared cancellation in each vector
        self.energies = np.array([math.inf, -math.inf])  # the lowest and the highest
        self.wildest = np.zeros(2 + 2 * self.n)  # see `passes.forward`

    @functools.cached_property
    def forward(self) -> Any:
        return passes.compiled(passes.forward, self.n, self.k, self.unroll)

    def _set_times(self, dt: Any, interval: Any) -> None:
        system = self.system
        dt = system.dt if dt is None else positive("dt", dt)
        if system.discrete and dt != system.dt:
            raise InputError(f"a {system.kind} has steps of its own: leave dt out")
        self.dt: float = dt or self.probe.resolving_step(self.x0)
        self._dt_was_shortened = not dt and self.dt < 0.01
        default = system.interval or float(f"{10 * self.dt:.15g}")
        self.interval = default if interval is None else positive("interval", interval)
        self.steps = max(1, _covering("interval", self.interval, self.dt))
        if not math.isclose(self.steps * self.dt, self.interval, rel_tol=1e-12):
            if system.discrete:
                raise InputError(f"interval must be a multiple of {self.dt:g}, not {interval}")
            self.dt = self.interval / self.steps

    @functools.cached_property
    def probe(self) -> Probe:
        stepper = self.stepper if self.k else self.system.stepper(self.scheme, 1, self.x0)
        return Probe(stepper, self.n, self.k or 1)

    def forget_losses(self) -> None:
        """From here on counts: what the frame suffered earlier, it has forgotten."""
        self.losses[:], self.wildest[0] = 1, 0

    def count(self, name: str, time: Any, or_zero: bool = True) -> int:
        """The number of whole intervals that cover `time`."""
        count = _covering(name, positive(name, time, or_zero), self.interval)
        if self._dt_was_shortened and count * self.steps > 1e11:
            raise InputError(
                f"the motion at x0 needs a step of {self.dt:g}, so {name} = {time:g} would take "
                f"{count * self.steps:.0e} of them: the system may be stiff. Give dt to insist"
            )
        return count if or_zero else max(count, 1)

    def room(self, used: int) -> float:
        """How many intervals the system can supply after the first `used`."""
        return self.system.steps_after(used * self.steps) / self.steps

    def random(self, rows: int) -> np.ndarray:
        """A random matrix of k columns. Uniform numbers have the same bits on every platform."""
        return 2 * self.rng.random((rows, self.k)) - 1

    def random_frame(self) -> np.ndarray:
        return orthonormal(self.random(self.n))

    def settings(self, **more: Any) -> dict[str, Any]:
        system = self.system
        return {
            "system": system.kind,
            "equations": dict(system.equations),
            "variables": list(system.names),
            "parameters": system.parameter_values(),
            "x0": self.x0.tolist(),
            **{name: getattr(self, name) for name in ("scheme", "dt", "interval", "k", "seed")},
            **more,
            "clvlib": __version__,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: Any, *details: Any) -> None:
        self.progress.close()
        for doubt in [] if failure else self.doubts:
            warnings.warn(doubt, AccuracyWarning, stacklevel=3)


def _covering(name: str, length: float, unit: float) -> int:
    """The fewest units that reach `length`, forgiving the rounding in numbers such as 0.1."""
    if length / unit > 1e15:
        raise InputError(f"{name} = {length:g} is more than 1e15 times the step of {unit:g}")
    return math.ceil(length / unit * (1 - 1e-13))
