"""What all systems share: names, parameters, defaults, and the way to a stepper."""

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import psutil
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs import positive, real, real_array, whole
from ..integrators.choice import Choice, StepOptions, choose
from ..integrators.controlled import PAIRS
from ..integrators.dynamics import Dynamics
from ..integrators.schemes import SCHEMES
from .formulas import is_from_sympy

RTOL = 1e-9  # the default, which gives vectors about eight digits
LEAST_RTOL = 1e-14  # below it there is only rounding
MOST_RTOL = 0.01  # above it, a step is too coarse for its error to be estimated
MAP_PATIENCE = 100_000  # a step of a map does as much as many small steps of a flow
MOST_VARIABLES = 10**8  # their names alone would take 7 GB
FEW_VARIABLES = 10**5  # fit in any memory, so it is not asked for
VARIABLE_BYTES = 400  # for its name, and for its rows in the frames and the stages of a step


def _dimension(label: str, dim: Any, least: int = 1) -> int:
    """A number of variables that this machine can hold. Even naming too many would take long."""
    count = whole(label, dim, least, MOST_VARIABLES)
    if count > FEW_VARIABLES and VARIABLE_BYTES * count > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"{label} = {count:.3g} needs about {VARIABLE_BYTES * count / 2**30:.3g} GiB for any "
            f"computation, but this machine has {memory / 2**30:.3g} GiB"
        )
    return count


def numbered_names(label: str, dim: Any, least: int = 1) -> tuple[str, ...]:
    """x0, x1, ... for the dimension that the argument `label` gives."""
    return tuple(f"x{i}" for i in range(_dimension(label, dim, least)))


def number(value: Any, where: str) -> float:
    """A finite float from a number, or from text such as "8/3"."""
    if type(value) is float or not (isinstance(value, str) or is_from_sympy(value, "Expr")):
        return real(where, value)
    from .parser import parse

    return float(parse(value, {}, where))


def require_system(system: Any) -> None:
    if not isinstance(system, System):
        rule = "system must be a Hamiltonian, Flow, Map, TangentModel or MatrixSequence"
        hint = ": wrap it in Flow.from_function(f, dim) or Map.from_function(f, dim)"
        raise InputError(f"{rule}, not {system!r:.80}{hint if callable(system) else ''}")


def plain_parameters(system: "System") -> dict[str, float]:
    """Those that are one number. The others, of a chain, have a value for each site."""
    return {name: v for name, v in system.parameter_values().items() if isinstance(v, float)}


class Restart(Exception):
    """A short cut has failed, so the public call must start again, with this system."""

    def __init__(self, system: "System") -> None:
        self.system = system


class System:
    """The base class of all systems.

    Use one of its subclasses, or a system of the catalogue in `clvlib.systems`.

    Parameters
    ----------
    names : tuple of str
        The names of the state variables, in order.
    parameters : dict, optional
        The value of each parameter, by its name.

    Attributes
    ----------
    names : tuple of str
        The names of the state variables, in order.
    parameters : dict
        The values of the parameters. They are read at the start of each computation.
    schemes : tuple of str
        The schemes with fixed steps that suit the system. The first is the default.
    dt : float or None
        The default step. If neither the system nor the call has one, the error is controlled.
    interval : float or None
        The default time between two orthonormalisations of the tangent vectors.
    x0 : ndarray of shape (N,) or None
        A good starting state, for the systems of the catalogue.

    Examples
    --------
    >>> import clvlib
    >>> lorenz = clvlib.systems.lorenz63()
    >>> isinstance(lorenz, clvlib.System), lorenz.names, lorenz.dim
    (True, ('x', 'y', 'z'), 3)
    """

    __module__ = "clvlib"

    kind = "System"
    schemes: tuple[str, ...] = ("map",)  # those with fixed steps; the first is the default
    dt: float | None = None
    interval: float | None = None
    x0: np.ndarray | None = None
    length: int | None = None  # steps available, if the future is finite
    patience = 4_000_000  # steps in the default max_transient; this name has been released
    fastest_decay = math.inf  # beyond which its own stepper gives exponents that mean nothing
    caveat = ""  # a warning that every result of this system must carry
    reversible = False  # the past of an orbit can be computed
    symplectic = False  # so a symplectic scheme is kept when the error is controlled
    conservative = False  # there is an energy, and with it a pair of zero exponents
    _center: int | None = None  # the number of zero exponents, if it knows of more than that pair
    may_be_slow = True  # until a long interval has proved too long for it
    unroll_up_to = 8  # the dimension up to which loops compiled for its size repay their compiling

    def __init__(self, names: tuple[str, ...], parameters: Mapping[str, Any] | None = None) -> None:
        self.names = names
        self.equations: dict[str, str] = {}
        self.parameters = dict(parameters or {})
        self._parameter_names = tuple(self.parameters)
        self.parameters = self.parameter_values()

    @property
    def dim(self) -> int:
        """The dimension N of the state."""
        return len(self.names)

    @property
    def discrete(self) -> bool:
        """Whether time moves in whole steps, as it does for a map."""
        return self.schemes == ("map",)

    def with_parameters(self, /, **values: float) -> Self:
        """Return a copy of the system with some parameters changed.

        The copy shares the compiled code, so nothing is compiled again.

        Parameters
        ----------
        **values : float
            The new value of each parameter that changes, by its name.

        Returns
        -------
        System
            A system of the same class. The original is not changed.

        Examples
        --------
        >>> import clvlib
        >>> clvlib.systems.lorenz63().with_parameters(rho=45).parameters["rho"]
        45.0
        """
        other = copy.copy(self)
        other.parameters = self.parameters | values
        other.parameters = other.parameter_values()
        other.x0, other.equations = copy.copy(self.x0), dict(self.equations)
        return other

    def parameter_values(self) -> dict[str, Any]:
        """The parameters, checked, in the order in which compiled code reads them."""
        names = self._parameter_names
        if wrong := set(self.parameters) ^ set(names):
            raise InputError(f"check {min(wrong)!r}: the parameters here are {list(names)}")
        return {name: number(self.parameters[name], f"parameter {name}") for name in names}

    def state(self, x0: ArrayLike | None) -> np.ndarray:
        """`x0`, checked, as a new array."""
        if x0 is None:
            hint = "" if self.x0 is None else "; system.x0 is a good start"
            raise InputError(f"x0 must be a state of {self.dim} numbers, not None{hint}")
        state = np.array(real_array("x0", x0), ndmin=1)
        if state.shape != (self.dim,):
            order = f" ({', '.join(self.names)})" if self.dim <= 12 else ""
            raise InputError(f"x0 needs {self.dim} numbers{order}, but has shape {state.shape}")
        return state

    def moduli(self) -> np.ndarray:
        """For each variable of a map, the range that it is wrapped into; or 0."""
        return np.zeros(self.dim)

    def sample(self, t: float, x: np.ndarray) -> np.ndarray:
        """What the user's own function returns at this point, if there is such a function."""
        return np.empty(0)

    def for_scan(self, x0: np.ndarray, varied: Collection[str]) -> Self:
        """The system, with all work done that the orbits of a scan can share."""
        return self

    def steps_after(self, used: int) -> float:
        """How many steps there are beyond the first `used`."""
        if self.length is not None and used > self.length:
            raise InputError(
                f"this needs {used} matrices, but the sequence has {self.length}: shorten the "
                "duration, and leave room for the transients"
            )
        return math.inf if self.length is None else self.length - used

    def stepping(self, x0: np.ndarray, k: int, steps: StepOptions) -> Choice:
        """The stepper for k vectors on the orbit from x0."""
        options = self._checked(steps)
        return choose(self.dynamics(x0), options, self.schemes[0], k, x0)

    def _checked(self, given: StepOptions) -> StepOptions:
        """A call's options with this system's defaults filled in. Fixed steps get no `rtol`."""
        scheme = self.schemes[0] if given.scheme is None else str(given.scheme).lower()
        known = self.schemes if self.discrete else (*self.schemes, *PAIRS)
        if scheme not in known:
            raise InputError(
                f"scheme {given.scheme!r} does not suit this system: use {' or '.join(known)}"
            )
        dt = self.dt if given.dt is None else positive("dt", given.dt)
        if self.discrete and dt != self.dt:
            raise InputError(f"a {self.kind} has steps of its own: leave dt out")
        interval = self.interval if given.interval is None else positive("interval", given.interval)
        rtol = RTOL if given.rtol is None else positive("rtol", given.rtol)
        if not LEAST_RTOL <= rtol <= MOST_RTOL:
            raise InputError(f"rtol must be from {LEAST_RTOL:g} to {MOST_RTOL:g}, not {rtol:g}")
        options = StepOptions(
            duration=positive("duration", given.duration),
            dt=dt,
            rtol=rtol,
            scheme=scheme,
            interval=interval,
            every=whole("every", given.every),
            keeps_points=given.keeps_points or not self.may_be_slow,
        )

        if scheme in PAIRS:
            return options
        if self.discrete or (given.rtol is None and (dt is not None or given.scheme is not None)):
            return replace(options, rtol=None)
        if given.dt is not None:
            raise InputError("dt fixes the step, and rtol has it chosen: give one of the two")
        if self.symplectic and SCHEMES[scheme].is_symplectic:
            return options
        if given.scheme is not None:
            raise InputError(f"scheme {scheme!r} has fixed steps here: leave out scheme or rtol")
        return replace(options, scheme="dop853")

    def dynamics(self, x0: np.ndarray) -> Dynamics:
        """The equations, in a form that the integrators can step from x0."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines = [f"{name} = {text}" for name, text in self.equations.items()]
        lines += [f"{name} = {value:g}" for name, value in self.parameters.items()]
        return "\n  ".join([f"{self.kind} of dimension {self.dim}", *lines])
