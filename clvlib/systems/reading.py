"""Read the equations of a Python function by calling it on symbols, and hold them against it."""

import contextlib
import dataclasses
import linecache
import math
import traceback
from collections.abc import Callable, Collection
from types import CodeType
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from ..integrators.calls import Field
from ..integrators.control.probe import probe_vector
from ..integrators.dynamics import first_doubt
from ..integrators.unrolled import Traced
from .arguments import timed
from .base import System
from .evaluation import Point
from .formulas import Formulas
from .recording import Array, Recording, Symbol, Unreadable
from .returns import points_near
from .stand_ins import HIDDEN_STATE, StandIns
from .traced import TracedSystem

MOST_BRANCHES = 256  # ways through the function, each of which is a call
NOISE = 1e-12  # relative: far above a double's rounding, and far below that of float32
NUDGE = 1e-3  # relative: far enough from an orbit to show a wrong slope through that noise
TRIALS = 32  # points far from the start, at which other branches may be taken
MISREAD = (
    "its values differ from those of the equations that were read from it, as when it computes in "
    "float32, or when a global has changed since numba compiled it"
)
NOT_DIFFERENTIABLE = (
    "its exact derivative is not finite on this orbit. Look for the root of a zero, or an exp that "
    "overflows"
)


class Reading(TracedSystem):
    """The equations of `function`, in at most `room` terms. `Unreadable` says why there are none.

    Its `args` at the `places` are the system's parameters. Those in `fixed` keep their values.
    """

    def __init__(
        self,
        system: System,
        function: Any,
        order: str,
        args: tuple[Any, ...],
        places: list[int],
        fixed: Collection[int],
        room: int,
    ) -> None:
        super().__init__(system.names)
        self.kind, self.schemes = system.kind, system.schemes
        recording, given = Recording(len(places), room), list(args)
        for number, place in enumerate(places):
            if place not in fixed:
                given[place] = recording.term("constant", number=number)
        try:
            self._formulas = recording.formulas(
                _record(recording, function, order, self.dim, given)
            )
            self._constants, self._switches = recording.constants, recording.switches()
        except Exception as error:  # whatever goes wrong, the function can still be called
            raise Unreadable(_explained(error)) from error

    def of(self, system: System, **hooks: Any) -> "Read":
        """The dynamics for that system's values of the parameters."""
        traced = self.dynamics(np.empty(0))
        traced.parameters = np.array([*system.parameter_values().values(), *self._constants])
        return Read(**vars(traced), formulas=self._formulas, switches=self._switches, **hooks)


def _record(
    recording: Recording, function: Any, order: str, n: int, args: list[Any]
) -> list[Symbol]:
    """The right sides, from one call for each way through the function."""
    stand_in, branches = StandIns(), 0
    call, arguments = timed(stand_in(function), order), tuple(map(stand_in, args))
    t, x = recording.term("time"), [recording.term("state", number=i) for i in range(n)]

    def branch(decisions: dict[int, bool]) -> list[Symbol]:
        """The right sides wherever the conditions have these outcomes."""
        nonlocal branches
        branches += 1
        recording.begin_branch(decisions)
        sides = _sides(recording, lambda: call(t, np.array(x).view(Array), arguments), n)
        stand_in.require_unchanged()
        taken = list(recording.decisions.items())
        if branches + len(taken) > MOST_BRANCHES:
            raise Unreadable("it has too many branches. Use np.where in place of `if`")
        for i in reversed(range(len(decisions), len(taken))):
            position = taken[i][0]
            others = branch(dict(taken[:i]) | {position: False})
            condition = recording.symbols[position]
            pairs = zip(sides, others, strict=True)
            sides = [recording.call("choose", condition, *pair) for pair in pairs]
        return sides

    return branch({})


def _sides(recording: Recording, call: Callable[[], Any], n: int) -> list[Symbol]:
    """A branch with no value is usually one that cannot be taken, as after x < 0 and x >= 0."""
    returned = None
    with contextlib.suppress(UnboundLocalError):
        returned = call()
    if returned is None:
        return [recording.term("undefined")] * n
    values = np.array(returned, dtype=object)
    if values.shape != (n,) and not values.size == n == 1:
        raise Unreadable(f"it does not always return {n} numbers")
    return [recording.symbol(v[()] if isinstance(v, np.ndarray) else v) for v in values.flat]


def _explained(error: Exception) -> str:
    """The reason, with the line of the user's own file that it concerns."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code, line) for frame, line in frames if type(frame.f_globals) is not dict]
    reason = f"on symbols it raises {type(error).__name__}: {error}"
    if isinstance(error, Unreadable):
        reason = error.args[0]
        places += [error.args[1:]] if error.args[1:] else []
    elif "read-only" in reason:
        reason = HIDDEN_STATE
    if not places:
        return reason
    code, line = [p for p in places if p[0].co_filename == places[0][0].co_filename][-1]
    return f"{reason} ({_quoted(code, line or code.co_firstlineno)})"


def _quoted(code: CodeType, line: int) -> str:
    source = linecache.getline(code.co_filename, line).strip()
    return f"line {line}, in {code.co_name}" + (f": {source:.100}" if source else "")


def _direction(x: np.ndarray) -> np.ndarray:
    """A generic one, in the units of each variable."""
    return (np.abs(x) + (x == 0)) * probe_vector(x.shape[-1])


class _Jittered(Point):
    """Moves every term a little, to show how much rounding can matter."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._random = np.random.default_rng(0)

    def _compute(self, formula: int) -> Any:
        return super()._compute(formula) * (1 + NOISE * self._random.uniform(-1, 1, (16, 1)))


@dataclasses.dataclass(kw_only=True)
class Read(Traced):
    """Equations that were read from `function`. If they fail it, `give_up(reason)` is called."""

    formulas: Formulas
    switches: list[list[int]]  # the two sides of each comparison that depends on the state
    function: Field
    give_up: Callable[[str], NoReturn]
    check_jacobian: Callable[[float, np.ndarray], str]  # the user's, which is not used

    path = "read as equations"

    def agrees(self, times: np.ndarray, states: np.ndarray, values: np.ndarray) -> bool:
        """Whether only rounding separates the equations from the function's `values`."""
        found = self.field(times, states)
        has_value = np.isfinite(found).all(axis=1) | np.isfinite(values).all(axis=1)
        error = np.where(has_value[:, None], np.abs(found - values), 0)
        is_close = (error <= NOISE * np.abs(found)) & (error < math.inf) | (error == 0)
        if is_close.all():
            return True
        at = _Jittered(self.formulas.terms, self.parameters, times, states.T)
        for side, exact, errors in zip(self.formulas.sides, found.T, error.T, strict=True):
            scatter = np.abs(at(side) - exact).max(axis=0)  # NaN at the edge of a domain
            if ((errors > 2 * scatter + 1e-300) | ~np.isfinite(errors)).any():
                return False
        return True

    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        """Also beside the points: on an orbit at rest, any two slopes give the same value."""
        with np.errstate(all="ignore"):
            values = np.array([*map(self.function, times.tolist(), states)])
            beside = states + NUDGE * _direction(states)
            if not (self.agrees(times, states, values) and self._agrees_if_defined(times, beside)):
                self.give_up(MISREAD)
            # On a switch, the branch that is taken may have a wrong slope, as sign(x)*abs(x) has
            # at 0. That matters if the orbit keeps coming back to one.
            ties = np.flatnonzero(self.is_on_a_switch(self.parameters, times, states.T))
            if len(ties) >= min(2, len(states)) and self._has_wrong_slope(
                times[ties[-1]], states[ties[-1]]
            ):
                self.give_up("the orbit lies exactly on a kink or a jump of its equations")

    def is_on_a_switch(self, parameters: Any, t: Any, x: np.ndarray) -> np.ndarray:
        """For each column of x."""
        at, found = Point(self.formulas.terms, parameters, t, x), np.zeros(x.shape[1], dtype=bool)
        for left, right in self.switches:
            found |= at(left) == at(right)
        return found

    def _has_wrong_slope(self, t: float, x: np.ndarray) -> bool:
        """Whether the Jacobian at x is unlike that on either side."""
        here, step = self.jacobian(t, x), NUDGE**3 * _direction(x)
        jumps = [np.abs(self.jacobian(t, y) - here).max() for y in (x + step, x - step)]
        return not np.fmin(*jumps) <= NUDGE * np.abs(here).max()

    def agrees_around(self, x0: np.ndarray) -> bool:
        """Near the start, and at scattered points."""
        rng, near = np.random.default_rng(0), points_near(x0)
        sizes = np.abs(near[0]) * 10 ** rng.uniform(-1, 2, (TRIALS, 1))
        states = np.vstack([x0, *near, sizes * rng.uniform(-1, 1, sizes.shape)])
        times = np.append(0.0, 10 ** rng.uniform(-1, 4, len(states) - 1))
        return self._agrees_if_defined(times, states)

    def _agrees_if_defined(self, times: np.ndarray, states: np.ndarray) -> bool:
        """These points are not on the orbit, so the function need not have a value at them."""
        values = np.full(states.shape, np.nan)
        for i, t in enumerate(times.tolist()):
            with contextlib.suppress(Exception):
                values[i] = self.function(t, states[i])
        has_value = np.isfinite(values).all(axis=1)
        return self.agrees(times[has_value], states[has_value], values[has_value])

    def reconsider(self, x0: np.ndarray, has_overflowed: bool) -> None:
        with contextlib.suppress(InputError):  # with symbolic=True, the run's own error stands
            if has_overflowed or not np.isfinite(self.jacobian(0.0, x0)).all():
                self.give_up(NOT_DIFFERENTIABLE)
            if any(kind == "undefined" for kind, _, _ in self.formulas.terms):
                self.give_up("one of its branches returns nothing")

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        return self.doubt_along(np.array([t]), x[None])

    def doubt_along(self, times: np.ndarray, states: np.ndarray) -> str:
        self.confirm(times, states)
        return first_doubt(self.check_jacobian, times, states)
