"""Floquet vectors: the covariant vectors of a periodic orbit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...diagnostics import Evidence, crosses_a_jump, energy_jumps, spread_over
from ...engine import Run, require_memory, restartable
from ...errors import ConvergenceError, InputError
from ...inputs import positive, whole
from ...integrators.choice import SAME_TIME, StepOptions
from ...integrators.stepper import Batch, Timing
from ...kernels.frames import NOT_ZERO
from ...results import CovariantVectors, History, listed, summary
from ...systems.base import System, require_system
from ...systems.differences import points_near
from ...systems.hamiltonian import Hamiltonian
from .periodic_schur import Mode, modes
from .shooting import MARGIN, Loop, Shooting, Trajectory, failure

RTOL = 1e-12
LOOSEST_RTOL = 1e-8  # beyond it, an open orbit could pass for a closed one
MOST_STEPS = 1e8  # in a period, of those that the motion at x0 needs
# The parts into which a period is at least divided, so that a short pulse of forcing is seen.
PARTS_FOR_DRIVEN_EQUATIONS, PARTS = 2**14, 2**8
MOST_PARTS = 1e5  # slow motion needs no more, however many time units it takes
MOST_SQUEEZE = 1e3  # of one direction against another, by one matrix
MOST_MATRICES = 200_000
LOOSEST_GAP = 1e-5  # between the ends of an orbit that counts as closed, even in float32
GAP = 1e3  # times the error of a step; the errors of a whole period add up to less
NEGLIGIBLE, NEARLY_ONE = 1e-9, 1e-6  # a relative size, and a miss of a multiplier, of no interest
ABOVE_NOISE = 10  # times the noise of the equations, beyond which a difference is real
SHORTEST_PART = 1e-12  # of a period; the times of a shorter one would be mostly rounding
SINGULAR = 1e-10  # a singular value of a map's Jacobian, once each row has the size 1
SAME_POINT = 1e-7  # relative; people give the points of an orbit to about eight digits
MOST_TURNS = 12  # of a flow's cycle, that a given period is suspected of holding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FloquetVectors(CovariantVectors):
    """The covariant vectors of a periodic orbit, over one period.

    It has all that `CovariantVectors` has, with transients of length zero. A complex pair of
    multipliers shares a plane, and multipliers that cannot be told apart share a subspace.

    Attributes
    ----------
    period : float
        The period of the orbit.
    multipliers : complex ndarray of shape (N,)
        In order of decreasing modulus. One below 1e-308 is 0 here, and one above 1e308 is infinite,
        but `exponents` still has their digits.

    Examples
    --------
    >>> import clvlib
    >>> cycle = clvlib.floquet_vectors(clvlib.systems.henon_map(), [1, -0.1], 2)
    >>> cycle.period, cycle.vectors.shape
    (2.0, (3, 2, 2))
    """

    period: float
    multipliers: np.ndarray

    def __repr__(self) -> str:
        multipliers = [f"{z if z.imag else z.real:.9g}" for z in self.multipliers]
        lines = {
            "through": listed([f"{value:z.9g}" for value in self.states[0]]),
            "multipliers": listed(multipliers),
            "exponents": listed([f"{value:z.6f}" for value in self.exponents]),
            "multiplicities": listed([str(size) for size in self.multiplicities]),
        }
        title = f"FloquetVectors at {len(self.times)} points, over a period of {self.period:.11g}"
        return summary(self, title, lines)


@restartable
def floquet_vectors(
    system: System, x0: Any, period: float, *, rtol: float | None = None, points: int = 200
) -> FloquetVectors:
    """Find the periodic orbit near a point, and compute its Floquet multipliers and vectors.

    The Floquet vectors are the covariant vectors of a periodic orbit. The orbit may be unstable.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map` or `TangentModel`.
    x0 : array_like of shape (N,)
        A guess at a point of the orbit, at time 0. From a family of orbits, the member nearest to
        `x0` is returned. The orbit of a Hamiltonian keeps the energy of `x0`.
    period : float
        A guess, if the system is a flow that does not depend on time. Otherwise it must be exact: a
        number of steps, or a multiple of the forcing's period. If `x0` is an equilibrium, the
        multipliers are those over this time.
    rtol : float, optional
        The relative error allowed in each step of a flow. The default is 1e-12, and a value above
        1e-8 is lowered to that.
    points : int
        The number of parts into which a flow's period is divided. A map keeps every step.

    Returns
    -------
    FloquetVectors
        The `period`, the `multipliers` (N,), and the `vectors` (points + 1, N, N) around the orbit.

    Raises
    ------
    ConvergenceError
        If the orbit does not close, or shrinks to an equilibrium.

    Examples
    --------
    >>> import clvlib
    >>> cycle = clvlib.floquet_vectors(clvlib.systems.henon_map(), [1, -0.1], 2)
    >>> cycle.multipliers.real.round(4)
    array([-3.0101, -0.0299])
    """
    require_system(system)
    if system.length is not None:
        raise InputError("a MatrixSequence has no orbit to close")
    period, points = positive("period", period), whole("points", points)
    rtol = RTOL if rtol is None else min(positive("rtol", rtol), LOOSEST_RTOL)
    steps = StepOptions(None, rtol, "dop853", period, period)
    if system.discrete:
        points = _whole_steps(period, system.dt or 1.0)
        steps = StepOptions(None, None, None, period, period)
    if points > MOST_MATRICES:
        name = "the steps in a period" if system.discrete else "points"
        raise InputError(f"{name} must be at most {MOST_MATRICES}, not {points}")
    require_memory(6 * points * system.dim**2, "all N vectors are needed at each point")

    with Run(system, x0, steps) as run, np.errstate(all="ignore"):
        accuracy = max(run.stepper.rtol or 1e-15, run.dynamics.precision.state / 10)
        shooting = Shooting(run, min(GAP * accuracy, LOOSEST_GAP), _step(run, period))
        is_driven = _is_driven(shooting, period)
        shooting.has_free_period = not (system.discrete or is_driven or _is_equilibrium(run))
        loop, family = shooting.close(period)

        fractions = np.arange(points + 1) / points
        path, units = _resolved(shooting, loop, np.union1d(fractions, 1 / _turns(run)))
        if path.gap > MARGIN * shooting.tolerance:
            raise failure(f"followed again with other steps, it has a gap of {path.gap:.1e}")
        error = max(accuracy, path.gap) * np.sqrt(len(path.matrices))
        found = modes(path.matrices, error + run.dynamics.precision.jacobian, units)

        _check_orbit(shooting, loop, path, units)
        _check_multipliers(shooting, found, family + system.conservative)
        if shooting.has_free_period or (system.discrete and not is_driven):
            run.warn(_goes_round_twice(shooting, loop, path))
        return _result(run, loop, path, np.searchsorted(path.fractions, fractions), found)


def _whole_steps(period: float, dt: float) -> int:
    if not np.isclose(round(period / dt) * dt, period, rtol=SAME_TIME, atol=0):
        raise InputError(f"period must be a whole number of steps of {dt:g}, not {period:g}")
    return round(period / dt)


def _parts(run: Run) -> int:
    return PARTS_FOR_DRIVEN_EQUATIONS if run.dynamics.is_driven else PARTS


def _step(run: Run, period: float) -> float:
    dt = run.clock.dt
    if run.system.discrete:
        return dt
    if period > MOST_STEPS * dt:
        raise InputError(
            f"period = {period:g} is too long: the motion at x0 needs steps of {dt:g}, and one "
            f"period may take at most {MOST_STEPS:g} of them. Check the period and its unit"
        )
    return float(np.clip(dt, period / MOST_PARTS, period / _parts(run)))


def _is_driven(shooting: Shooting, period: float) -> bool:
    """Whether the equations depend on time. If so, they must repeat after `period`."""
    run, dynamics, dt = shooting.run, shooting.run.dynamics, shooting.dt
    if dynamics.is_driven is False:
        return False
    rng = np.random.default_rng(0)
    count = 4 * max(round(period / dt), _parts(run))  # four in each step
    times = (np.arange(count) + rng.random(count)) * dt / 4
    # The forcing may pause for many of these periods, so equations are tried up to 1000 ahead.
    ahead = np.floor(1000 ** rng.random(len(times))) if dynamics.is_driven else np.ones(len(times))
    times += (ahead - 1) * period
    # Beside the orbit, since the forcing may vanish on it, as it does where it multiplies a zero.
    orbit = shooting.follow(Loop.through(run.x0, period), shooting.samples).states
    states = rng.choice([points_near(x)[0] for x in orbit[spread_over(len(orbit), 64)]], len(times))

    def sides(times: np.ndarray) -> np.ndarray:
        if run.system.discrete:
            return Batch(run.stepper, run.x0)(states, Timing(dt, 1, np.round(times / dt)))
        return dynamics.field(times, states)

    first, now, later = (np.nan_to_num(sides(t)) for t in (0 * times, times, times + period))
    swing, miss = np.abs(now - first).max(axis=0), (np.abs(now - later).T / ahead).max(axis=1)
    noise = ABOVE_NOISE * dynamics.precision.state * np.abs(now).max(axis=0)
    if (miss > NEGLIGIBLE * swing + noise).any():
        raise InputError(
            f"the equations depend on time, and do not repeat after period = {period!r}: give a "
            "multiple of the forcing's period, with all its digits"
        )
    return bool(swing.any())


def _is_equilibrium(run: Run) -> bool:
    """Whether the field at x0 is no more than rounding x0 to eight digits could cause."""
    field = run.dynamics.field(np.zeros(1), run.x0[None])[0]
    rounding = run.dynamics.sensitivity(0.0, run.x0, SAME_POINT * np.abs(run.x0))
    return bool((np.abs(field) <= rounding).all())


def _resolved(
    shooting: Shooting, loop: Loop, fractions: np.ndarray
) -> tuple[Trajectory, np.ndarray]:
    """The path through these fractions, and units that suit its matrices.

    A matrix that squeezes hard has lost digits of its small directions, so its time is halved.
    """
    units = shooting.units(shooting.follow(loop, shooting.samples).matrices)
    while len(fractions) <= 2 * MOST_MATRICES and np.diff(fractions).min() > SHORTEST_PART:
        path = shooting.follow(loop, fractions)
        scaled = np.nan_to_num(path.matrices * units / units[:, None], nan=0, posinf=0, neginf=0)
        singular = np.linalg.svd(scaled, compute_uv=False)
        squeezes = np.maximum(1, singular[:, 0]) > MOST_SQUEEZE * singular[:, -1]
        if shooting.run.system.discrete or not squeezes.any():
            return path, units
        middles = (path.fractions[:-1] + path.fractions[1:]) / 2
        fractions = np.union1d(path.fractions, middles[squeezes])
    raise ConvergenceError(
        f"the orbit closes, with period {loop.period:.12g}, but it is too stiff for its "
        f"multipliers to be resolved in {MOST_MATRICES} pieces"
    )


def _check_orbit(shooting: Shooting, loop: Loop, path: Trajectory, units: np.ndarray) -> None:
    run, dynamics, states = shooting.run, shooting.run.dynamics, path.states
    if not run.system.discrete:
        run.stepper = run.stepper.retimed(Timing(shooting.dt, round(loop.period / shooting.dt)))
        run.stepper.advance(run.stepper.start(states[0]), run.stepper.empty_frame(), 0)
        run.warn(crosses_a_jump(Evidence(run, [0], states[:1])))
    everywhere = shooting.follow(loop, shooting.samples).states
    run.warn(energy_jumps(run, everywhere))
    # One point at a time: a cycle comes back to each, so a single one on a kink matters.
    times = path.fractions * loop.period
    texts = (dynamics.warning_along(times[[i]], states[[i]]) for i in spread_over(len(times)))
    run.warn(next(filter(None, texts), ""))

    small, large = sorted([np.abs(run.x0 / units).max(), np.abs(everywhere / units).max()])
    starts = everywhere if shooting.has_free_period else states[:1]
    moved = np.abs(shooting.difference(starts, run.x0) / units).max(axis=1).min()
    if moved > 0.5 * large and small > NEGLIGIBLE * large:  # unless one is the origin
        run.warn(f"the orbit that closed, through {states[0]}, is far from x0")
    rows = path.matrices * units
    rows /= np.abs(rows).max(axis=2, keepdims=True) + NOT_ZERO
    if run.system.discrete and np.linalg.svd(rows, compute_uv=False).min() < SINGULAR:
        run.warn(
            "the Jacobian is singular or nearly so on this orbit, so the last multipliers cannot "
            "be told from 0, and their exponents and vectors are unreliable"
        )


def _check_multipliers(shooting: Shooting, found: list[Mode], family: int) -> None:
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


def _turns(run: Run) -> np.ndarray:
    """How many times a period may go round a shorter cycle, with the most first."""
    turns = np.arange(run.clock.steps if run.system.discrete else MOST_TURNS, 1, -1)
    return turns[run.clock.steps % turns == 0] if run.system.discrete else turns


def _goes_round_twice(shooting: Shooting, loop: Loop, path: Trajectory) -> str:
    """Or more often."""
    for turns in _turns(shooting.run):
        state = path.states[np.searchsorted(path.fractions, 1 / turns)]
        miss = np.abs(shooting.difference(state, path.states[0]) / loop.sizes[0]).max()
        if miss < max(SAME_POINT, ABOVE_NOISE * shooting.tolerance):
            return (
                f"the orbit already closes after {loop.period / turns:.12g}, so the multipliers "
                f"are those of {turns} turns"
            )
    return ""


def _result(
    run: Run, loop: Loop, path: Trajectory, kept: np.ndarray, found: list[Mode]
) -> FloquetVectors:
    times, states = np.linspace(0, loop.period, len(kept)), path.states[kept]
    logarithms = np.concatenate([mode.logarithms for mode in found])
    growth = np.concatenate([mode.growth for mode in found], axis=1)
    vectors = np.concatenate([mode.bases[kept] for mode in found], axis=2)
    vectors *= np.sign(vectors[0, np.abs(vectors[0]).argmax(axis=0), np.arange(run.n)])
    multipliers = np.concatenate([mode.phases for mode in found]).astype(complex)
    for part in multipliers.real, multipliers.imag:  # a zero part stays zero, even beside inf
        part[part != 0] *= np.exp(logarithms)[part != 0]
    energy_error = None
    if isinstance(run.system, Hamiltonian) and run.system.conservative:
        energy = float(run.system.energy(run.x0))
        energy_error = float(np.abs(run.system.energy(states) - energy).max() / (abs(energy) or 1))
    no_transient = History(np.zeros(1), np.zeros((1, len(found))))
    return FloquetVectors(
        times=times,
        states=states,
        vectors=vectors,
        exponents=logarithms / loop.period,
        multiplicities=tuple(len(mode.phases) for mode in found),
        forward_transient=0.0,
        backward_transient=0.0,
        growth_rates=np.add.reduceat(growth, kept[:-1]) / np.diff(times)[:, None],
        forward_delta=no_transient,
        backward_delta=no_transient,
        period=float(loop.period),
        multipliers=multipliers,
        energy_error=energy_error,
        warnings=tuple(run.warnings),
        settings=run.settings(duration=float(loop.period), interval=float(times[1]), gap=path.gap),
    )
