"""Run the checks of a finished run, in the order in which their warnings help most."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine import Run
from ..integrators.probing import probing
from ..systems.derivative_check import POINTS
from . import invariants, orbits, resolution
from .evidence import Evidence
from .invariants import energy_error
from .jumps import crosses_a_jump, energy_jumps, steps_over_a_switch
from .resolution import pulses_are_too_short, unresolved_vectors

# The derivative is checked at these shares of a run, which lie closer together in its early part.
SHARES = (np.arange(1, POINTS + 1) / POINTS) ** 2
EXACT_VOLUME = 0.1  # e-folds; a vector that had lost its digits would be off by more


def _derivative_is_wrong(evidence: Evidence) -> str:
    """If equations were read wrongly from a function, this raises `Restart`."""
    indices = evidence.indices

    def elapsed(index: int) -> int:  # an experiment may list its points backward
        return abs(index - indices[0])

    wanted = SHARES * elapsed(indices[-1])
    chosen = np.unique([bisect.bisect_left(indices, time, key=elapsed) for time in wanted])
    text = evidence.run.doubt_along(evidence.times(chosen), evidence.states[chosen])
    return text if evidence.run.k else ""  # the orbit alone needs no derivative


def _misses_pulses(evidence: Evidence) -> str:
    last = max(evidence.indices[0], evidence.indices[-1], 1) * evidence.run.clock.interval
    return pulses_are_too_short(evidence.run, evidence.states[-1], 0.0, last)


# These checks can name what went wrong.
CAUSES = (
    crosses_a_jump,
    resolution.step_is_too_long,
    _misses_pulses,
    resolution.exponents_outrun_the_step,
    _derivative_is_wrong,
    orbits.landed_on_unstable_point,
    orbits.recovered_from_underflow,
)
# These show only that something is wrong, so they run only if no cause was found.
SYMPTOMS = (
    steps_over_a_switch,  # a true jump has been named already
    invariants.field_leaves_its_subspace,
    invariants.sum_misses_divergence,
)


def _tried(check: Callable[[Evidence], str], evidence: Evidence) -> str:
    with probing():
        return check(evidence)
    return ""


def review(evidence: Evidence) -> None:
    """Add to the warnings of the run."""
    run = evidence.run
    volume_is_exact = invariants.volume_error(evidence) < EXACT_VOLUME
    found = [unresolved_vectors(run, volume_is_exact)]
    found.append(energy_jumps(run, evidence.states) or invariants.energy_has_moved(run))
    if run.system.length is None:  # a sequence of matrices has no orbit
        found += [_tried(check, evidence) for check in CAUSES]
        if not any(found):
            found += [_tried(check, evidence) for check in SYMPTOMS]
    for text in found:
        run.warn(text)


def common_fields(run: Run, **settings: Any) -> dict[str, Any]:
    """The fields that every kind of result has."""
    fields = {"energy_error": energy_error(run), "warnings": run.warnings}
    return fields | {"settings": run.settings(**settings)}
