"""The diagnostics that every finished run goes through."""

from .cancellation import digits_lost
from .energy import energy_has_moved
from .evidence import Evidence
from .fixed_points import landed_on_unstable_point
from .step_size import step_is_too_long


def _jacobian_is_wrong(evidence: Evidence) -> str:
    run = evidence.run
    for step, state in evidence.points():
        if doubt := run.system.doubt_at(step * run.clock.dt, state):
            return doubt
    return ""


_OF_THE_ORBIT = step_is_too_long, _jacobian_is_wrong, landed_on_unstable_point


def review(evidence: Evidence) -> None:
    """Add to the doubts of the run."""
    run = evidence.run
    run.doubt(digits_lost(run))
    if run.system.length is None:  # a sequence of matrices has no orbit
        for diagnostic in _OF_THE_ORBIT:
            run.doubt(diagnostic(evidence))
    run.doubt(energy_has_moved(run))
