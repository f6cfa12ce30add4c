"""The checks that a finished run goes through, in their order."""

from typing import Any

from ..engine import Run
from ..integrators.unrolled import Traced
from . import invariants, jumps, orbits, resolution
from .evidence import Evidence, spread_over

COMPARED = 29  # points at which read equations meet their function; every fourth makes eight
EXACT_VOLUME = 0.1  # e-folds; a vector that had lost its digits would be off by more


def _jacobian_is_wrong(evidence: Evidence) -> str:
    run = evidence.run
    if type(run.dynamics) is Traced:  # typed equations cannot be wrong
        return ""
    chosen = spread_over(len(evidence.states), COMPARED)
    return run.dynamics.warning_along(evidence.times(chosen), evidence.states[chosen])


def _misses_pulses(evidence: Evidence) -> str:
    last = max(evidence.indices[0], evidence.indices[-1], 1) * evidence.run.clock.interval
    return resolution.pulses_are_too_short(evidence.run, evidence.states[-1], 0.0, last)


# These checks can name what went wrong.
CAUSES = (
    jumps.crosses_a_jump,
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
    found = [resolution.unresolved_vectors(run, volume_is_exact)]
    found.append(jumps.energy_jumps(run, evidence.states) or invariants.energy_has_moved(run))
    if run.system.length is None:  # a sequence of matrices has no orbit
        found += [diagnostic(evidence) for diagnostic in CAUSES]
        if not any(found):
            found += [diagnostic(evidence) for diagnostic in SYMPTOMS]
    for text in found:
        run.warn(text)


def common_fields(run: Run, **settings: Any) -> dict[str, Any]:
    """The fields that every kind of result has."""
    fields = {"energy_error": invariants.energy_error(run), "warnings": tuple(run.warnings)}
    return fields | {"settings": run.settings(**settings)}
