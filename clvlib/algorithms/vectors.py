"""From what the four phases have found to a checked result."""

from typing import Any

import numpy as np

from ..diagnostics import Evidence, common_fields, left_a_cycle, review, tails_are_lost
from ..diagnostics.transients import center_is_not_zero, twins_agreed_too_soon
from ..engine import to_users_units
from ..results import CovariantVectors, History
from .ginelli import RawResult

WELL_CONVERGED = 1e-6  # the Delta below which the vectors are good enough to test against the field


def checked_vectors(estimate: RawResult, **settings: Any) -> CovariantVectors:
    window, transients, kept = estimate.window, estimate.transients, estimate.kept
    run, subspaces, end = transients.run, transients.subspaces, estimate.end
    interval, tolerance = run.clock.interval, transients.tolerance
    forward, backward = estimate.forward_twins.history(), estimate.backward_delta
    forward = History(forward.times, subspaces.at_boundaries(forward.delta))
    duration = window.length * interval
    exponents = end.log_growth() / duration

    if subspaces.center:
        run.warn(center_is_not_zero(exponents[subspaces.center], window.length, run.clock))
    stopped = {}  # the transients that the rule has stopped
    for phase, length, history in (
        ("forward", transients.forward_length, forward),
        ("backward", transients.backward_length, backward),
    ):
        settings[f"{phase}_transient"] = None if length is None else length * interval
        if length is None:
            stopped[phase] = history
    run.warn(twins_agreed_too_soon(kept.frames, subspaces.boundaries, stopped, tolerance))

    for columns in subspaces.columns:
        exponents[columns] = np.sort(exponents[columns])[::-1]
    evidence = Evidence(run, kept.points(), kept.states, exponents, duration, end.divergence)
    if max(forward.delta[-1].max(), backward.delta[-1].max()) < WELL_CONVERGED:
        evidence.vectors, evidence.subspaces = kept.frames, subspaces.columns
    review(evidence)
    run.warn(tails_are_lost(run, kept.frames))
    run.warn(left_a_cycle(end))

    to_users_units(run, kept, estimate.growth_rates, transients.orthonormal_blocks())
    settings |= {
        "tolerance": tolerance,
        "max_transient": transients.limit * interval,
        "multiplicities": list(subspaces.multiplicities) if subspaces.given else None,
        "center": subspaces.declared,
        "center_subspace": subspaces.center_subspace,
        "center_correction": transients.corrected,
        "at_x0": transients.at_x0,
    }
    return CovariantVectors(
        times=kept.times(interval),
        states=kept.states,
        vectors=kept.frames,
        exponents=exponents,
        multiplicities=subspaces.multiplicities,
        forward_transient=float(forward.times[-1]),
        backward_transient=float(backward.times[-1]),
        growth_rates=estimate.growth_rates,
        forward_delta=forward,
        backward_delta=backward,
        **common_fields(run, **window.settings, **settings),
    )
