"""Covariant Lyapunov vectors by the four phases of Ginelli et al. (2007)."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import switch, whole
from ..systems.base import System
from . import checks
from .cursor import Cursor, Samples
from .descent import Descent, blocks
from .memory import budget, require_room
from .results import CovariantVectors
from .run import Run
from .tape import Tape
from .transients import Transients


def covariant_vectors(
    system: System,
    x0: Any,
    duration: float,
    *,
    dt: float | None = None,
    scheme: str | None = None,
    interval: float | None = None,
    every: int = 1,
    k: int | None = None,
    burn_in: float = 0.0,
    tolerance: float = 1e-12,
    forward_transient: float | None = None,
    backward_transient: float | None = None,
    max_transient: float | None = None,
    multiplicities: Sequence[int] | None = None,
    center_correction: bool = True,
    at_x0: bool = False,
    seed: int | None = 0,
    memory: float | str | None = None,
    progress: bool | None = None,
) -> CovariantVectors:
    """The covariant Lyapunov vectors along a window of an orbit.

    Parameters
    ----------
    system : Hamiltonian, Flow, Map or MatrixSequence
    x0 : array of shape (N,)
        The state at time 0. The window opens after `burn_in` and the forward transient.
    duration : float
        The length of the window. Like every length here, it is rounded up to whole intervals.
    dt : float, optional
        The step: by default the system's own, or else 0.01, or less if the motion at `x0` needs
        it. It is shortened until it divides `interval`.
    scheme : str, optional
        One of `system.schemes`, by default the first.
    interval : float, optional
        The time between orthonormalisations: by default the system's own, or else ten steps.
    every : int
        Keep one point in this many intervals.
    k : int, optional
        Compute only the first k vectors.
    burn_in : float
        Time to discard first, to reach an attractor.
    tolerance : float
        Each transient stops when two independent estimates agree to this Delta.
    forward_transient, backward_transient : float, optional
        A fixed length, in place of the automatic stop.
    max_transient : float, optional
        Where waiting ends: by default after 4e6 steps, or 1e5 for a map or a plain function.
    multiplicities : sequence of int, optional
        The dimensions of the subspaces, by falling exponent. If omitted they are found, and
        neighbours that have not separated by `max_transient` are merged with a warning.
    center_correction : bool
        Orthonormalise inside every subspace of dimension 2 or more, at each backward step.
    at_x0 : bool
        Open the window exactly at `x0`, by running the forward transient over the past of the
        orbit. For Hamiltonians only.
    seed : int or None
        For the random frames. None draws a fresh one, which `settings` records.
    memory : float or str, optional
        The budget for working storage, in bytes or as text like "2 GB"; by default 512 MiB. It
        changes the time taken, and not one bit of the result.
    progress : bool, optional
        Show a bar: by default on long runs in a terminal or a live notebook.

    Returns
    -------
    CovariantVectors

    Raises
    ------
    ConvergenceError
        If the given `multiplicities`, or the gap after vector k, do not converge.
    OrbitError
        If the orbit blows up, or its Jacobian is singular.
    """
    with Run(
        system, x0, dt=dt, scheme=scheme, interval=interval, k=k, seed=seed, progress=progress
    ) as run:
        window, skipped = run.count("duration", duration, False), run.count("burn_in", burn_in)
        every, correct = whole("every", every), switch("center_correction", center_correction)
        forward, backward = (
            None if time is None else run.count(f"{name}_transient", time)
            for name, time in (("forward", forward_transient), ("backward", backward_transient))
        )
        if switch("at_x0", at_x0) and not system.reversible:
            raise InputError(
                f"at_x0 needs the past of the orbit, which is not available for a {system.kind}: "
                "leave it out, and the window opens after the forward transient"
            )
        if at_x0 and skipped:
            raise InputError("at_x0 opens the window at x0, so it cannot go with burn_in")
        points, storage = window // every + 1, budget(memory)
        require_room(points * (run.n + 1) * (run.k + 1), "raise `every` or lower `k`")
        spare = run.room(skipped + window + (forward or 0) + (backward or 0))
        transients = Transients(run, multiplicities, tolerance, max_transient)

        # Phase 1: the frame converges to the filtration.
        cursor = Cursor(run)
        run.progress.phase("burn-in", skipped)
        cursor.burn_in(skipped)
        if at_x0:
            forward_delta = transients.forward_over_past(cursor, forward)
        else:
            share = spare / 2 if backward is None else spare  # a matrix sequence has an end
            forward_delta = transients.forward(cursor, forward, share)
        splitting = transients.splitting
        waited_for = list(splitting.boundaries)

        # Phase 2: along the window, keeping Q at the chosen points and R on a tape.
        run.progress.phase("forward", window)
        run.forget_losses()
        cursor = cursor.copy(_with_standard_signs(cursor.matrix()))
        kept, tape = Samples(cursor, points, every), Tape(cursor, 0.75 * storage)
        tape.record(window, kept)
        exponents = cursor.log_growth() / (window * run.interval)

        # Phase 3: from far enough beyond the window, back to its end.
        splitting.mind_departure(cursor.x)
        future = Tape(cursor.copy(), 0.25 * storage)
        coefficients, backward_delta = transients.backward(future, backward, correct)

        # Phase 4: back through the window, where each kept Q becomes Q C.
        run.progress.phase("backward", window)
        if window % every == 0:
            kept.frames[-1] = sum(map(np.outer, kept.frames[-1].T, coefficients))  # without BLAS
        rates = np.empty((points - 1, run.k))
        descent = Descent(tape, coefficients[None], splitting.multiplicities, correct)
        descent.back_to(tape.start, kept, rates)

        if pair := splitting.zero_pair:
            checks.review_zero_pair(run, exponents[pair - 1 : pair + 1], window)
        found = [forward_delta] * (forward is None) + [backward_delta] * (backward is None)
        checks.review_agreement(run, kept.frames, splitting.boundaries, found, transients.tolerance)
        for block in blocks(splitting.multiplicities):
            exponents[block] = np.sort(exponents[block])[::-1]
        indices = range(tape.start, cursor.index + 1, every)
        checks.review(run, indices, kept.states, exponents)
        times = np.arange(indices.start, indices.stop, every, dtype=float)
        times *= run.interval
        columns = [waited_for.index(j) for j in splitting.boundaries]
        return CovariantVectors(
            times=times,
            states=kept.states,
            vectors=kept.frames,
            exponents=exponents,
            multiplicities=splitting.multiplicities,
            forward_transient=float(forward_delta.times[-1]),
            backward_transient=float(backward_delta.times[-1]),
            growth_rates=rates,
            forward_delta=dataclasses.replace(forward_delta, delta=forward_delta.delta[:, columns]),
            backward_delta=backward_delta,
            energy_error=checks.energy_error(run),
            warnings=tuple(run.doubts),
            settings=run.settings(
                duration=window * run.interval,
                every=every,
                burn_in=skipped * run.interval,
                tolerance=transients.tolerance,
                forward_transient=None if forward is None else forward * run.interval,
                backward_transient=None if backward is None else backward * run.interval,
                max_transient=transients.limit * run.interval,
                multiplicities=list(splitting.multiplicities) if splitting.given else None,
                center_correction=correct,
                at_x0=bool(at_x0),
            ),
        )


def _with_standard_signs(q: np.ndarray) -> np.ndarray:
    """Make the largest entry of each column positive, so that the seed does not choose signs."""
    return q * np.sign(q[np.abs(q).argmax(axis=0), np.arange(q.shape[1])])
