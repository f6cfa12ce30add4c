"""Read the equations of a Python function by calling it on symbols, and check them against it.

`stand_ins` makes a copy of the function that can run on the symbols of `recording`.
"""

import contextlib
import dataclasses
import linecache
import re
import traceback
from collections.abc import Callable
from types import CodeType
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from ..integrators.dynamics import Derivative
from ..integrators.fixed import probe_vector
from ..integrators.unrolled import Traced
from ..kernels.frames import NOT_ZERO
from .arguments import timed
from .base import System
from .differences import points_near
from .formulas import Formulas, Point
from .recording import Recording, Symbol, TooLong
from .stand_ins import HIDDEN_STATE, StandIns
from .sums import Sum
from .symbol_arrays import Array, Unreadable

NOISE = 1e-12  # relative: far above a double's rounding, and far below that of float32
NUDGE = 1e-3  # relative: far enough from an orbit to show a wrong slope through that noise
TRIALS = 32  # points far from the start, at which other branches may be taken
BIT_TRIALS = 1000  # points at which last bits are compared; those of a small term seldom show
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
            self._formulas, self._constants = recording.formulas(run)
        except TooLong:
            raise
        except Exception as error:  # whatever goes wrong, the function can still be called
            raise Unreadable(_explained(error)) from error

    def of(self, system: System, **hooks: Any) -> "Read":
        """The dynamics for that system's values of the parameters."""
        parameters = np.array([*system.parameter_values().values(), *self._constants])
        traced = self._formulas.dynamics(system.kind, parameters)
        fields = {field.name: getattr(traced, field.name) for field in dataclasses.fields(traced)}
        return Read(**fields, formulas=self._formulas, named=len(system.parameters), **hooks)


def _explained(error: Exception) -> str:
    """The reason, with the line of the user's own file that it concerns."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code, line) for frame, line in frames if type(frame.f_globals) is not dict]
    if isinstance(error, Unreadable):
        reason = error.args[0]
        places += [error.args[1:]] if error.args[1:] else []
    elif "read-only" in str(error):
        reason = HIDDEN_STATE
    elif places and _source(*places[-1]).startswith(("raise", "assert")):
        reason = f"one of its branches raises {type(error).__name__}"
    else:
        reason = "it has a line that works only on plain numbers"
    if not places:
        return reason
    own_file = places[0][0].co_filename
    # What goes wrong inside another package would mean nothing to the user.
    foreign = (c for c, _ in places if _package(c.co_filename) not in ("", _package(own_file)))
    if entry := next(foreign, None):
        reason = (
            f"it uses {entry.co_name} of {_package(entry.co_filename)}, which equations cannot have"
        )
    code, line = [place for place in places if place[0].co_filename == own_file][-1]
    line = line or code.co_firstlineno
    source = _source(code, line)
    return f"{reason} (line {line}, in {code.co_name}{source and ': '}{source:.100})"


def _source(code: CodeType, line: int | None) -> str:
    return linecache.getline(code.co_filename, line or code.co_firstlineno).strip()


def _package(filename: str) -> str:
    """The installed package that a file belongs to, or ""."""
    found = re.search(r"(?:site|dist)-packages.(\w+)", filename)
    return found[1] if found else ""


def beside(states: np.ndarray, sides: np.ndarray | float = 1.0) -> np.ndarray:
    """Nearby points, in a direction that is special in no way, in the units of each variable."""
    direction = (np.abs(states) + (states == 0)) * probe_vector(states.shape[-1])
    return states + NUDGE * sides * direction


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
    # Of times and states, with a row of the system's parameters for each. NaN if it has no value.
    function: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    give_up: Callable[[str], NoReturn]
    supplied: Derivative | None  # the user's own, which is checked but not used
    named: int  # how many of the `parameters` are the system's; the others are constants of f

    path = "read as equations"

    def derivatives(self) -> list[Derivative]:
        return super().derivatives() + ([self.supplied] if self.supplied else [])

    def distrust(self, reason: str) -> None:
        self.give_up(reason)

    @np.errstate(all="ignore")
    def differs(self, times: np.ndarray, states: np.ndarray, on_orbit: bool = False) -> np.ndarray:
        """For each point, whether more than rounding separates the equations from the function.

        Off the orbit, the function need not have a value. Here `parameters` may be a table, with a
        column for each point.
        """
        values = self._values(times, states)
        found = self.field(times, states)
        counts = np.isfinite(values).all(axis=1)
        if on_orbit:
            counts |= np.isfinite(found).all(axis=1)
        error = np.where(counts[:, None], np.abs(found - values), 0)
        is_close = (error <= NOISE * np.abs(found)) & np.isfinite(error) | (error == 0)
        differs = np.zeros(len(times), dtype=bool)
        if is_close.all():
            return differs
        at = _Jittered(self.formulas.terms, self.parameters, times, states.T)
        for side, exact, errors in zip(self.formulas.sides, found.T, error.T, strict=True):
            scatter = np.abs(at(side) - exact).max(axis=0)  # NaN at the edge of a domain
            differs |= (errors > 2 * scatter + NOT_ZERO) | ~np.isfinite(errors)
        return differs

    def confirm(self, times: np.ndarray, states: np.ndarray) -> None:
        """Compare on the orbit and beside it. At rest, any two slopes would give the same value."""
        if self.differs(times, states, on_orbit=True).any():
            self.give_up(MISREAD)
        sides = np.where(np.arange(len(times)) % 2, -1.0, 1.0)[:, None]
        if self.differs(times, beside(states, sides)).any():
            self.give_up(MISREAD)

    def agrees_around(self, x0: np.ndarray) -> bool:
        """Near the start, and at points and times that are scattered over several decades."""
        rng = np.random.default_rng(0)
        near = points_near(x0)
        sizes = np.abs(near[0]) * 10 ** rng.uniform(-1, 2, (TRIALS, 1))
        states = np.vstack([x0, *near, sizes * rng.uniform(-1, 1, sizes.shape)])
        times = np.append(0.0, 10 ** rng.uniform(-1, 4, len(states) - 1))
        return not self.differs(times, states).any()

    def count_inexact(self, x0: np.ndarray) -> int:
        """How many values around the start differ from the function's, if only in the last bit."""
        rng = np.random.default_rng(0)
        states = points_near(x0)[0] * rng.uniform(0.5, 1.5, (BIT_TRIALS, len(x0)))
        times = rng.uniform(0, 1, BIT_TRIALS)
        values = self._values(times, states)
        return int(np.count_nonzero(np.isfinite(values) & (self.field(times, states) != values)))

    def _values(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        table = np.broadcast_to(self.parameters[: self.named].T, (len(times), self.named))
        return self.function(times, states, table)

    def reconsider(self, x0: np.ndarray, has_overflowed: bool) -> None:
        """After a failure: if reading may be its cause, start again and call the function."""
        with contextlib.suppress(InputError):  # with symbolic=True, the run's own error stands
            if has_overflowed or not np.isfinite(self.jacobian(0.0, x0)).all():
                cause = "Look for a sqrt of zero, or an exp that overflows"
                self.give_up(f"its exact derivative is not finite on this orbit. {cause}")
            if any(kind == "undefined" for kind, _, _ in self.formulas.terms):
                self.give_up("one of its branches returns nothing")
