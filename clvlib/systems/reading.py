"""Read the equations of a Python function by calling it on symbols, and check them against it.

`stand_ins` makes a copy of the function that can run on the symbols of `recording`.
"""

import contextlib
import dataclasses
import linecache
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from ..integrators.fixed import probe_vector
from ..integrators.unrolled import Traced
from ..kernels.frames import NOT_ZERO
from .arguments import timed
from .base import System
from .differences import points_near
from .formulas import Formulas, Point
from .recording import Array, Recording, Symbol, Unreadable
from .stand_ins import HIDDEN_STATE, StandIns
from .sums import Sum

NOISE = 1e-12  # relative: far above a double's rounding, and far below that of float32
NUDGE = 1e-3  # relative: far enough from an orbit to show a wrong slope through that noise
TRIALS = 32  # points far from the start, at which other branches may be taken
BIT_TRIALS = 1000  # points at which last bits are compared; those of a small term seldom show
_SWITCHES = "below", "at_most", "equal", "min", "max", "abs", "sign", "side"
MISREAD = (
    "its values differ from those of the equations that were read from it, as when it computes in "
    "float32, or when a global has changed since numba compiled it"
)


class Reading:
    """The equations of `f`, in at most `room` terms. `Unreadable` says why there are none.

    Its `args` at the `places` are the system's parameters. Those in `fixed` keep their values.
    """

    def __init__(
        self,
        system: System,
        f: Any,
        order: str,
        args: Any,
        places: Any,
        fixed: Any,
        room: int,
        adder: Sum,
    ) -> None:
        recording, stand_in, n = Recording(len(places), room), StandIns(adder), system.dim
        given = list(args)
        for number, place in enumerate(places):
            if place not in fixed:
                given[place] = recording.term("constant", number=number)

        def run() -> list[Symbol]:
            t, x = recording.term("time"), [recording.term("state", number=i) for i in range(n)]
            call, returned = timed(stand_in(f), order), None
            # A branch with no value usually cannot be taken, as after both x < 0 and x >= 0 fail.
            with contextlib.suppress(UnboundLocalError):
                returned = call(t, np.array(x).view(Array), tuple(map(stand_in, given)))
            stand_in.require_unchanged()
            if returned is None:
                return [recording.term("undefined")] * n
            sides = np.array(returned, dtype=object)
            if sides.shape != (n,) and not sides.size == n == 1:
                raise Unreadable(f"it does not always return {n} numbers")
            return [recording.symbol(v[()] if isinstance(v, np.ndarray) else v) for v in sides.flat]

        try:
            self._formulas = recording.formulas(run)
        except Exception as error:  # whatever goes wrong, the function can still be called
            raise Unreadable(_explained(error)) from error
        self._constants = [float(value) for _, value in recording.constants.values()]

    def of(self, system: System, **hooks: Any) -> "Read":
        """The dynamics for that system's values of the parameters."""
        parameters = np.array([*system.parameter_values().values(), *self._constants])
        traced = self._formulas.dynamics(system.kind, parameters)
        fields = {field.name: getattr(traced, field.name) for field in dataclasses.fields(traced)}
        return Read(**fields, formulas=self._formulas, **hooks)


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
    source = linecache.getline(code.co_filename, line := line or code.co_firstlineno).strip()
    return f"{reason} (line {line}, in {code.co_name}{source and ': '}{source:.100})"


def _direction(x: np.ndarray) -> np.ndarray:
    """A direction that is special in no way, in the units of each variable."""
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
    """Equations that were read from `function`. If they prove wrong, `give_up` is told why."""

    formulas: Formulas
    function: Callable[[float, np.ndarray], np.ndarray]
    give_up: Callable[[str], NoReturn]
    check: Any = None  # of the user's Jacobian, which is not used

    path = "read as equations"

    def agrees(self, times: np.ndarray, states: np.ndarray, values: np.ndarray) -> bool:
        """Whether only rounding separates the equations from the function's `values`."""
        found = self.field(times, states)
        has_value = np.isfinite(found).all(axis=1) | np.isfinite(values).all(axis=1)
        error = np.where(has_value[:, None], np.abs(found - values), 0)
        is_close = (error <= NOISE * np.abs(found)) & np.isfinite(error) | (error == 0)
        if is_close.all():
            return True
        at = _Jittered(self.formulas.terms, self.parameters, times, states.T)
        for side, exact, errors in zip(self.formulas.sides, found.T, error.T, strict=True):
            scatter = np.abs(at(side) - exact).max(axis=0)  # NaN at the edge of a domain
            if ((errors > 2 * scatter + NOT_ZERO) | ~np.isfinite(errors)).any():
                return False
        return True

    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        """Compare on the orbit and beside it. At rest, any two slopes would give the same value."""
        with np.errstate(all="ignore"):
            values = np.array([*map(self.function, times.tolist(), states)])
            beside = states + NUDGE * _direction(states)
            if not (self.agrees(times, states, values) and self._agrees_if_defined(times, beside)):
                self.give_up(MISREAD)
            # On a switch, the branch that is taken may have a wrong slope, as sign(x)*abs(x) has
            # at 0. That matters if the orbit keeps coming back to one.
            ties = np.flatnonzero(self.is_on_a_switch(self.parameters, times, states.T))
            keeps_returning = len(ties) >= min(2, len(states))
            if keeps_returning and self._has_wrong_slope(times[ties[-1]], states[ties[-1]]):
                self.give_up("the orbit lies exactly on a kink or a jump of its equations")

    def is_on_a_switch(self, parameters: Any, t: Any, x: np.ndarray) -> np.ndarray:
        """For each column of x, whether it lies exactly on a kink or a jump."""
        at, found = Point(self.formulas.terms, parameters, t, x), np.zeros(x.shape[1], dtype=bool)
        for (kind, parts, _), has in zip(self.formulas.terms, self.formulas.contents, strict=True):
            if kind in _SWITCHES and "state" in has:
                found |= at(parts[0]) == (at(parts[1]) if parts[1:] else 0)
        return found

    def _has_wrong_slope(self, t: float, x: np.ndarray) -> bool:
        """Whether the Jacobian at x is unlike that on either side."""
        here, step = self.jacobian(t, x), NUDGE**3 * _direction(x)
        jumps = [np.abs(self.jacobian(t, y) - here).max() for y in (x + step, x - step)]
        return not np.fmin(*jumps) <= NUDGE * np.abs(here).max()

    def agrees_around(self, x0: np.ndarray) -> bool:
        """Near the start, and at points and times that are scattered over several decades."""
        rng, near = np.random.default_rng(0), points_near(x0)
        sizes = np.abs(near[0]) * 10 ** rng.uniform(-1, 2, (TRIALS, 1))
        states = np.vstack([x0, *near, sizes * rng.uniform(-1, 1, sizes.shape)])
        times = np.append(0.0, 10 ** rng.uniform(-1, 4, len(states) - 1))
        return self._agrees_if_defined(times, states)

    def count_inexact(self, x0: np.ndarray) -> int:
        """How many values around the start differ from the function's, if only in the last bit."""
        rng = np.random.default_rng(0)
        states = points_near(x0)[0] * rng.uniform(0.5, 1.5, (BIT_TRIALS, len(x0)))
        times, states, values = self._where_defined(rng.uniform(0, 1, BIT_TRIALS), states)
        return int(np.count_nonzero(self.field(times, states) != values))

    def _agrees_if_defined(self, times: np.ndarray, states: np.ndarray) -> bool:
        return self.agrees(*self._where_defined(times, states))

    def _where_defined(self, times: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
        """These points are not on the orbit, so the function need not have a value at them."""
        values = np.full(states.shape, np.nan)
        for i, t in enumerate(times.tolist()):
            with contextlib.suppress(Exception):
                values[i] = self.function(t, states[i])
        has_value = np.isfinite(values).all(axis=1)
        return times[has_value], states[has_value], values[has_value]

    def reconsider(self, x0: np.ndarray, has_overflowed: bool) -> None:
        """After a failure: if reading may be its cause, start again and call the function."""
        with contextlib.suppress(InputError):  # with symbolic=True, the run's own error stands
            if has_overflowed or not np.isfinite(self.jacobian(0.0, x0)).all():
                cause = "Look for a sqrt of zero, or an exp that overflows"
                self.give_up(f"its exact derivative is not finite on this orbit. {cause}")
            if any(kind == "undefined" for kind, _, _ in self.formulas.terms):
                self.give_up("one of its branches returns nothing")
