"""Checks that a closed orbit is the one that was meant, and that its multipliers are resolved."""

import numpy as np

from ...diagnostics import Evidence, crosses_a_jump, energy_jumps, spread_over
from ...engine import Run
from ...integrators.stepper import Timing
from ...kernels.frames import NOT_ZERO
from .periodic_schur import Mode
from .shooting import MARGIN, Loop, Shooting, Trajectory

NEGLIGIBLE = 1e-9  # a relative size of no interest
NEARLY_ONE = 1e-6  # a multiplier that misses 1 by less is of no interest either
ABOVE_NOISE = 10  # times the noise of the equations, beyond which a difference is real
SINGULAR = 1e-10  # a singular value of a map's Jacobian, once each row has the size 1
SAME_POINT = 1e-7  # relative; people give the points of an orbit to about eight digits
FAR_TURN = 1 / 8  # of the range of a wrapped variable, in which nothing is farther than 1/2
MOST_TURNS = 12  # of a flow's cycle, that a given period is suspected of holding


def check_orbit(shooting: Shooting, loop: Loop, path: Trajectory, units: np.ndarray) -> None:
    run = shooting.run
    states = path.states
    if not run.system.discrete:
        run.retime(Timing(shooting.dt, round(loop.period / shooting.dt)))
        run.stepper.advance(run.stepper.start(states[0]), run.stepper.empty_frame(), 0)
        run.warn(crosses_a_jump(Evidence(run, [0], states[:1])))
    everywhere = shooting.follow(loop, shooting.samples).states
    run.warn(energy_jumps(run, everywhere))
    times = path.fractions * loop.period
    # A map's cycle comes back to each point, so a single one on a kink matters. A flow crosses it.
    groups = (
        spread_over(len(times))[:, None] if run.system.discrete else [np.arange(len(times) - 1)]
    )
    texts = (run.doubt_along(times[group], states[group]) for group in groups)
    run.warn(next(filter(None, texts), ""))

    small, large = sorted([np.abs(run.x0 / units).max(), np.abs(everywhere / units).max()])
    starts = everywhere if shooting.has_free_period else states[:1]
    moved = np.abs(shooting.difference(starts, run.x0) / units).max(axis=1).min()
    is_far = moved > 0.5 * large and small > NEGLIGIBLE * large  # unless one is the origin
    turned = np.abs(shooting.difference(states[0], run.x0))
    if is_far or (turned > FAR_TURN * shooting.ranges)[shooting.ranges > 0].any():
        run.warn(f"the orbit that closed, through {states[0]}, is far from x0")
    rows = path.matrices * units
    rows /= np.abs(rows).max(axis=2, keepdims=True) + NOT_ZERO
    if run.system.discrete and np.linalg.svd(rows, compute_uv=False).min() < SINGULAR:
        run.warn(
            "the Jacobian is singular or nearly so on this orbit, so the last multipliers cannot "
            "be told from 0, and their exponents and vectors are unreliable"
        )


def check_multipliers(shooting: Shooting, found: list[Mode], family: int) -> None:
    """Each dimension of a family of orbits explains up to two multipliers of 1."""
    run, noise = shooting.run, shooting.run.dynamics.precision.jacobian
    misses = [np.abs(mode.logarithms + np.log(mode.phases)).min() for mode in found]  # from 1
    for mode, miss in zip(found, misses, strict=True):
        if mode.spread and not (miss < mode.spread and len(mode.phases) <= 2 * family):
            mean = np.exp(mode.logarithms[0]) * mode.phases[0]
            run.warn(
                f"{len(mode.phases)} multipliers near {mean if mean.imag else mean.real:.6g} "
                f"cannot be told apart. They share a subspace and are given their mean, from "
                f"which each may differ by a fraction of {mode.spread:.0e}"
            )
    allowed = max(NEARLY_ONE, MARGIN * shooting.tolerance, ABOVE_NOISE * noise)
    if shooting.has_free_period and min(misses) > allowed and not run.warnings:
        cause = "The cycle magnifies errors, as it does if it passes very near to an equilibrium"
        if noise:
            cause = "The derivative is inexact: supply a Jacobian in double precision"
        run.warn(
            f"one multiplier of a flow's cycle must be 1, but the nearest is off by "
            f"{min(misses):.0e}, and the others may be no better. {cause}"
        )


def possible_turns(run: Run) -> np.ndarray:
    """How many times a period may go round a shorter cycle, with the most first."""
    turns = np.arange(run.clock.steps if run.system.discrete else MOST_TURNS, 1, -1)
    return turns[run.clock.steps % turns == 0] if run.system.discrete else turns


def goes_round_twice(shooting: Shooting, loop: Loop, path: Trajectory) -> str:
    """Or more often."""
    for turns in possible_turns(shooting.run):
        state = path.states[np.searchsorted(path.fractions, 1 / turns)]
        miss = np.abs(shooting.difference(state, path.states[0]) / loop.sizes[0]).max()
        if miss < max(SAME_POINT, ABOVE_NOISE * shooting.tolerance):
            return (
                f"the orbit already closes after {loop.period / turns:.12g}, so the multipliers "
                f"are those of {turns} turns"
            )
    return ""
