"""From what the four phases have found to a checked result, and from a result to the next."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..diagnostics import Evidence, common_fields, left_a_cycle, review, tails_are_lost
from ..diagnostics.transients import center_is_not_zero, twins_agreed_too_soon
from ..engine import Cursor, Run, to_users_units
from ..errors import OrbitError
from ..integrators.choice import SAME_TIME, StepOptions
from ..results import CovariantVectors, History
from .continuation import checkpoint_of, resumed_cursor, with_checkpoint
from .ginelli import RawResult
from .stopping_rule import SettledTwins
from .subspaces import Subspaces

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
        if length is None and not (phase == "forward" and transients.settled):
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


def settled_twins(run: Run, earlier: CovariantVectors, subspaces: Subspaces) -> SettledTwins:
    """The frames that go on from `earlier`. The `subspaces` take over its grouping."""
    checkpoint = checkpoint_of(earlier)
    assert checkpoint.forward_delta is not None
    subspaces.restore(earlier.multiplicities, checkpoint.center)
    cursor = resumed_cursor(run, earlier)
    twin = cursor.copy()
    if checkpoint.second_x is not None and checkpoint.second_frame is not None:
        twin.place(cursor.index, checkpoint.second_x, checkpoint.second_frame)
    return SettledTwins(cursor, twin, checkpoint.forward_delta)


def ready_to_go_on(
    result: CovariantVectors,
    estimate: RawResult,
    second: Cursor | None,
    steps: StepOptions,
    earlier: CovariantVectors | None,
    tolerance: float,
) -> CovariantVectors:
    """The result with its checkpoint. `second` is the second estimate's cursor at the seam."""
    transients = estimate.transients
    center = transients.subspaces.center
    kept = estimate.kept
    slot = max(0, len(kept.states) - 2)  # the run may end at the last
    if earlier and "section" in result.settings:
        result = _after(result, earlier.times[-1])
    return with_checkpoint(
        result,
        estimate.seam,
        steps,
        (kept.points()[slot], kept.states[slot]),
        earlier,
        overlap=estimate.window.overlap,
        forward_delta=estimate.forward_twins.delta.copy(),
        center=center and [center.start, center.stop],
        tolerance=tolerance,
        max_transient=transients.max_transient and float(transients.max_transient),
        second_x=second and second.x.copy(),
        second_frame=second and second.matrix(),
    )


def _after(result: CovariantVectors, time: float) -> CovariantVectors:
    """Without the crossings up to this time, which the earlier result has."""
    later = slice(np.searchsorted(result.times, time * (1 + SAME_TIME), side="right"), None)
    if not result.times[later].size:
        raise OrbitError(
            f"the orbit does not cross the section again after t = {time:g}: lengthen duration"
        )
    return replace(
        result,
        times=result.times[later],
        states=result.states[later],
        vectors=result.vectors[later],
        growth_rates=result.growth_rates[later],
        errors=None if result.errors is None else result.errors[later],
    )
