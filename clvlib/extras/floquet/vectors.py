"""Close a periodic orbit, follow it in short pieces, and find the modes of their product."""

import numpy as np
from numpy.typing import ArrayLike

from ...diagnostics import spread_over
from ...engine import Run, require_memory, restartable
from ...errors import ConvergenceError, InputError
from ...inputs import positive, whole
from ...integrators.choice import SAME_TIME, StepOptions
from ...integrators.stepper import Batch, Timings
from ...results import History
from ...systems.base import System, require_system
from ...systems.differences import points_near
from ...systems.hamiltonian import Hamiltonian
from .checks import (
    ABOVE_NOISE,
    NEGLIGIBLE,
    SAME_POINT,
    check_multipliers,
    check_orbit,
    goes_round_twice,
    possible_turns,
)
from .periodic_schur import Mode, modes
from .result import FloquetVectors
from .shooting import MARGIN, Loop, Shooting, Trajectory, failure

RTOL = 1e-12  # the default, since one period is cheap
LOOSEST_RTOL = 1e-8  # beyond it, an open orbit could pass for a closed one
MOST_STEPS = 1e8  # in a period, of those that the motion at x0 needs
PARTS = 2**8  # into which a period is at least divided
PARTS_FOR_DRIVEN_EQUATIONS = 2**14  # so that a short pulse of forcing is seen
MOST_PARTS = 1e5  # slow motion needs no more, however many time units it takes
MOST_SQUEEZE = 1e3  # of one direction against another, by one matrix
MOST_MATRICES = 200_000  # since the periodic Schur decomposition loops over them in Python
LOOSEST_GAP = 1e-5  # between the ends of an orbit that counts as closed, even in float32
GAP = 1e3  # times the error of a step; the errors of a whole period add up to less
SHORTEST_PART = 1e-12  # of a period; the times of a shorter one would be mostly rounding


@restartable
def floquet_vectors(
    system: System, x0: ArrayLike, period: float, *, rtol: float | None = None, points: int = 200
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
    steps = StepOptions(rtol=rtol, scheme="dop853", interval=period, duration=period)
    if system.discrete:
        points = _whole_steps(period, system.dt or 1.0)
        steps = StepOptions(interval=period, duration=period)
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
        path, units = _resolved(shooting, loop, np.union1d(fractions, 1 / possible_turns(run)))
        if path.gap > MARGIN * shooting.tolerance:
            raise failure(f"followed again with other steps, it has a gap of {path.gap:.1e}")
        error = max(accuracy, path.gap) * np.sqrt(len(path.matrices))
        found = modes(path.matrices, error + run.dynamics.precision.jacobian, units)

        check_orbit(shooting, loop, path, units)
        check_multipliers(shooting, found, family + system.conservative)
        if shooting.has_free_period or (system.discrete and not is_driven):
            run.warn(goes_round_twice(shooting, loop, path))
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
            return Batch(run.stepper, run.x0)(states, Timings(dt, 1, np.round(times / dt)))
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
        warnings=run.warnings,
        settings=run.settings(duration=float(loop.period), interval=float(times[1]), gap=path.gap),
    )
