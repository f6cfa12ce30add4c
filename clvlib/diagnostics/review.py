"""Run the checks of a finished run, in the order in which their warnings help most."""

from typing import Any

from ..engine import Run
from . import invariants, orbits, resolution
from .evidence import Evidence, spread_over
from .invariants import energy_error
from .jumps import crosses_a_jump, energy_jumps
from .resolution import pulses_are_too_short, unresolved_vectors

# Points at which read equations are compared with the user's function. The Jacobian is checked at
# every fourth, which makes eight.
COMPARED = 29
EXACT_VOLUME = 0.1  # e-folds; a vector that had lost its digits would be off by more


def _jacobian_is_wrong(evidence: Evidence) -> str:
    """If equations were read wrongly from a function, this raises `Restart`."""
    chosen = spread_over(len(evidence.states), COMPARED)
    return evidence.run.dynamics.warning_along(evidence.times(chosen), evidence.states[chosen])


def _misses_pulses(evidence: Evidence) -> str:
    last = max(evidence.indices[0], evidence.indices[-1], 1) * evidence.run.clock.interval
    return pulses_are_too_short(evidence.run, evidence.states[-1], 0.0, last)


# These checks can name what went wrong.
CAUSES = (
    crosses_a_jump,
    resolution.step_is_too_long,
    _misses_pulses,
    resolution.exponents_outrun_the_step,
    _jacobian_is_wrong,
    orbits.landed_on_unstable_point,
)
# These show only that something is wrong, so they run only if no cause was found.
SYMPTOMS = invariants.field_leaves_its_subspace, invariants.sum_misses_divergence


def review(evidence: Evidence) -> None:
    """Add to the warnings of the run."""
    run = evidence.run
    volume_is_exact = invariants.volume_error(evidence) < EXACT_VOLUME
    found = [unresolved_vectors(run, volume_is_exact)]
    found.append(energy_jumps(run, evidence.states) or invariants.energy_has_moved(run))
    if run.system.length is None:  # a sequence of matrices has no orbit
        found += [check(evidence) for check in CAUSES]
        if not any(found):
            found += [check(evidence) for check in SYMPTOMS]
    for text in found:
        run.warn(text)


def common_fields(run: Run, **settings: Any) -> dict[str, Any]:
    """The fields that every kind of result has."""
    fields = {"energy_error": energy_error(run), "warnings": run.warnings}
    return fields | {"settings": run.settings(**settings)}
