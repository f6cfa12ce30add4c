"""The engine counts time in whole intervals."""

from ..errors import InputError
from ..inputs import positive
from ..integrators.choice import HOPELESS_STEPS, Choice, covering
from ..systems.base import System

MOST_PYTHON_STEPS = 100_000  # in the default max_transient, if each step calls Python
# The steps from which a call is refused, since it is more likely a slip than a plan.
ENDLESS_DURATION = 1e14  # weeks of work for a small system
ENDLESS_TRANSIENT = 1e13  # days of it, before the result even begins
PYTHON_COST = 1000  # of a step that calls Python, in compiled steps


class Clock:
    """Converts times into intervals, and knows how many a transient may take."""

    def __init__(self, system: System, choice: Choice) -> None:
        self.interval = choice.interval
        self.dt, self.steps, _ = choice.stepper.timing
        self._system = system
        self._is_shortened = choice.is_shortened
        self.is_lengthened = choice.is_lengthened
        # One controlled step may cross a whole interval.
        self._least_steps = 1 if choice.stepper.is_controlled else self.steps
        self._step_cost = PYTHON_COST if choice.stepper.dynamics.is_interpreted else 1
        most_steps = system.patience
        if choice.stepper.dynamics.is_interpreted:
            most_steps = min(most_steps, MOST_PYTHON_STEPS)
        # Controlled steps can cross an interval of many first steps at little cost.
        fewest_intervals = 1000 if choice.stepper.is_controlled else 100
        self.max_transient = max(fewest_intervals, (system.length or most_steps) // self.steps)

    def count(self, name: str, time: float, or_zero: bool = True) -> int:
        """The number of intervals that cover the argument `name`, whose value is `time`."""
        count = covering(name, positive(name, time, or_zero), self.interval)
        if self._is_shortened and count * self.steps > HOPELESS_STEPS:
            raise InputError(
                f"the motion at x0 needs a step of {self.dt:g}, so {name} = {time:g} would take "
                f"{count * self.steps:.0e} of them. If the system is stiff, give an interval that "
                "suits its slow motion; or give dt to insist"
            )
        steps = count * self._least_steps
        endless = ENDLESS_DURATION if name == "duration" else ENDLESS_TRANSIENT
        is_work = name != "max_transient" and self._system.length is None
        if is_work and steps * self._step_cost > 0.99 * endless:
            raise InputError(
                f"{name} = {time:g} would take at least {steps:.0e} steps, which is days or years "
                "of work: check its value and its unit"
            )
        return count if or_zero else max(count, 1)

    def intervals_left(self, used: int) -> float:
        """How many there are after the first `used`. Only a sequence of matrices has an end."""
        return self._system.steps_after(used * self.steps) / self.steps
