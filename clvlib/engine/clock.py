"""Times as the engine counts them: in whole intervals between orthonormalisations."""

from typing import Any

from ..errors import InputError
from ..inputs import positive
from ..integrators.control.choice import HOPELESS_STEPS, Stepping, covering
from ..systems.base import System

PYTHONS_PATIENCE = 100_000  # steps in the default max_transient, where each is a call of Python


class Clock:
    def __init__(self, system: System, stepping: Stepping) -> None:
        self.interval = stepping.interval
        self.dt, self.steps, _ = stepping.stepper.timing
        self._is_controlled = stepping.stepper.rtol is not None
        self._system, self._is_shortened = system, stepping.is_shortened
        self.is_lengthened = stepping.is_lengthened
        is_interpreted = stepping.dynamics is not None and stepping.dynamics.is_interpreted
        self._patience = (
            min(system.patience, PYTHONS_PATIENCE) if is_interpreted else system.patience
        )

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

    def optional_count(self, name: str, time: Any) -> int | None:
        return None if time is None else self.count(name, time)

    def room(self, used: int) -> float:
        """How many intervals the system can supply after the first `used`. It may refuse those."""
        return self._system.steps_after(used * self.steps) / self.steps

    def patience(self) -> int:
        """The default `max_transient`."""
        # Controlled steps can cross an interval of many first steps at little cost.
        least = 1000 if self._is_controlled else 100
        return max(least, (self._system.length or self._patience) // self.steps)
