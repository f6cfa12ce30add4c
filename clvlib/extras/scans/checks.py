"""The check of derivatives, for all the orbits in the lanes at once, at one point of each."""

from dataclasses import replace

import numpy as np

from ...engine import Run
from ...integrators.unrolled import Traced
from ...systems.reading import Read, beside
from ...systems.slopes import Slopes

SWITCH_WIDTH = 1  # of tanh; a step that changes its argument by more may pass over the switch


def has_doubtful_equations(
    run: Run, parameters: np.ndarray, times: np.ndarray, states: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Whether each orbit needs the checks of a single call. `parameters` has a column for each."""
    dynamics = run.dynamics
    assert isinstance(dynamics, Traced)
    dynamics = replace(dynamics, parameters=parameters)
    is_doubtful = np.zeros(len(states), dtype=bool)
    if isinstance(dynamics, Read):  # one call beside the orbit tests both the value and the slope
        is_doubtful |= dynamics.differs(times, beside(states))
    if dynamics.is_polynomial:
        return is_doubtful
    if dynamics.arguments and not run.system.discrete:
        later = states + run.clock.dt * dynamics.field(times, states)
        ends = (dynamics.arguments(list(parameters), times, list(x.T)) for x in (states, later))
        for before, after in zip(*ends, strict=True):
            is_doubtful |= np.abs(after - before) > SWITCH_WIDTH

    def of(orbits: np.ndarray) -> Traced:
        return replace(dynamics, parameters=parameters[:, orbits])

    slopes = Slopes(
        values=lambda orbits, nearby: of(orbits).field(times[orbits], nearby),
        products=lambda orbits, v: of(orbits).products(times[orbits], states[orbits], v),
        states=states,
        sizes=np.maximum(np.abs(states), np.abs(starts)),
        span=1.0 if run.system.discrete else run.clock.interval,
    )
    is_doubtful[[mismatch.point for mismatch in slopes.mismatches()]] = True
    return is_doubtful
