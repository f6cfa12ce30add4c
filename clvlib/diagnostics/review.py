"""The diagnostics that a finished run goes through. `propagator` has a few of its own."""

from ..integrators.unrolled import Traced
from .divergence import sum_misses_divergence, volume_is_exact
from .energy import energy_has_moved, energy_jumps
from .evidence import Evidence, spread_over
from .field import field_leaves_its_subspace
from .fixed_points import landed_on_unstable_point
from .jumps import crosses_a_jump
from .resolution import exponents_outrun_the_step, unresolved_vectors
from .step_size import pulses_are_too_short, step_is_too_long

COMPARED = 29  # points at which read equations meet their function; every fourth makes eight


def _jacobian_is_wrong(evidence: Evidence) -> str:
    run = evidence.run
    if run.dynamics is None or type(run.dynamics) is Traced:  # typed equations cannot be wrong
        return ""
    chosen = spread_over(len(evidence.states), COMPARED)
    return run.dynamics.doubt_along(evidence.times(chosen), evidence.states[chosen])


def _misses_pulses(evidence: Evidence) -> str:
    last = max(evidence.indices[0], evidence.indices[-1], 1) * evidence.run.clock.interval
    return pulses_are_too_short(evidence.run, evidence.states[-1], 0.0, last)


# These know what went wrong.
CAUSES = (
    crosses_a_jump,
    step_is_too_long,
    _misses_pulses,
    exponents_outrun_the_step,
    _jacobian_is_wrong,
    landed_on_unstable_point,
)
# These know only that something did, so they speak when nothing else has.
SYMPTOMS = field_leaves_its_subspace, sum_misses_divergence


def review(evidence: Evidence) -> None:
    """Add to the doubts of the run."""
    run = evidence.run
    doubts = [unresolved_vectors(run, volume_is_exact(evidence))]
    doubts.append(energy_jumps(run, evidence.states) or energy_has_moved(run))
    if run.system.length is None:  # a sequence of matrices has no orbit
        doubts += [diagnostic(evidence) for diagnostic in CAUSES]
        if not any(doubts):
            doubts += [diagnostic(evidence) for diagnostic in SYMPTOMS]
    for doubt in doubts:
        run.doubt(doubt)
