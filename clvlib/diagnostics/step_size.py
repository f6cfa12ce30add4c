"""Whether a fixed step resolves the motion."""

import numpy as np

from ..integrators.control.fixed import FixedSteps
from ..integrators.control.probe import Probe, probed
from .evidence import Evidence

STEP_ERROR, INTERVAL_ERROR = 0.01, 0.1  # the most that is allowed, relative


def step_is_too_long(evidence: Evidence) -> str:
    """Try finer steps at ordinary points, and over the interval that strained the frame most."""
    run = evidence.run
    if run.system.discrete or not isinstance(run.stepper, FixedSteps):
        return ""
    dt, steps, strain = run.clock.dt, run.clock.steps, run.strain
    assert run.dynamics
    k = probed(run.dynamics, run.k)
    probe = Probe(run.stepper if k == run.k else run.stepper.for_vectors(k), run.x0)
    firsts, states = map(np.array, zip(*evidence.points(), strict=True))
    errors = probe.step_errors(states, firsts, dt, STEP_ERROR) / STEP_ERROR
    excesses = list(zip(errors.tolist(), firsts.tolist(), strict=True))
    if strain.distortion[0]:
        step = int(strain.wildest_index[0]) * steps
        error = probe.tangent_error(strain.wildest_state, step, min(steps, 1000), dt)
        excesses.append((error / INTERVAL_ERROR, step))
    excess, step = max(excesses)
    if excess <= 1:
        return ""
    return (
        f"dt = {dt:g} does not resolve the motion near t = {step * dt:.6g}, where finer steps give "
        "another answer. Reduce dt or leave it out, or look for a singularity there"
    )
