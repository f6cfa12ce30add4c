"""Checks against what theory fixes: the energy, the sum of the exponents, and the zero exponent.

A Hamiltonian that does not depend on time keeps its energy. The exponents of a flow add up to its
mean divergence, by Liouville's formula. And the field of an autonomous flow lies in the subspace
of exponent zero. The integrator is told none of this, so each is a test of it.
"""

import numpy as np

from ..engine import Run
from ..geometry.subspaces import distance
from ..systems.hamiltonian import Hamiltonian
from .evidence import FEWEST_POINTS, MOVED, Evidence, spread_over

MOST_ENERGY_ERROR = 1e-3  # relative to the size of the energy's terms
ZERO = 1e-14  # of that size; a smaller energy is zero but for rounding
MOST_SUM_ERROR = 1e-3  # relative to the largest exponent in magnitude
END_EFFECT = 1.0  # e-folds; at the ends of a run, fixed steps sample the divergence crudely
MOST_SINE = 0.01  # between the field and its subspace, at nearly all points
QUANTILE = 0.995  # the share of the points that this means
WORST_SINE = 0.3  # for the other points, since a rare near-tangency magnifies any error
MOST_POINTS = 2000  # at which the field is compared with the vectors
MOST_COSTLY_POINTS = 400  # the same for a large system or a function
SPEED_RANGE = 1e3  # a larger change of the typical speed means rest or escape
MOVING = 1e4  # rounding errors by which a step changes a state that moves
MOVING_SHARE = 0.9  # of its points, at which an orbit must move; it may pause at a few
CLEAR_DECAY = 10  # e-folds, which show that an exponent is negative


def _energy_drift(run: Run) -> tuple[float, float, float] | None:
    """The energy at x0, the size of its terms and the largest error, if there is an energy."""
    system = run.system
    if not (isinstance(system, Hamiltonian) and system.conservative):
        return None
    energy, scale = system.energy_and_scale(run.x0)
    return energy, scale, float(np.abs(run.stepper.energy_range() - energy).max())


def energy_error(run: Run) -> float | None:
    """The largest error so far, relative to the energy at x0, or absolute if that is zero."""
    if (drift := _energy_drift(run)) is None:
        return None
    energy, scale, error = drift
    return error if abs(energy) <= ZERO * scale else error / abs(energy)


def energy_has_moved(run: Run) -> str:
    energy, scale, error = _energy_drift(run) or (0, 0, 0)
    if not scale or error <= MOST_ENERGY_ERROR * scale:
        return ""
    moved = f"the energy is not conserved, and moved by {error:.1e} from {energy:.6g}"
    return f"{moved}: {run.remedy}, unless the orbit escapes"


def volume_error(evidence: Evidence) -> float:
    """How far the frame's volume is from Liouville's formula, in e-folds. NaN if unknown."""
    run, exponents, dynamics = evidence.run, evidence.exponents, evidence.run.dynamics
    if exponents is None or dynamics.is_matrix_free or run.system.discrete or run.k < run.n:
        return np.nan
    return abs(exponents.sum() * evidence.duration - evidence.divergence)


def most_volume_error(growth: np.ndarray) -> np.ndarray:
    """What is allowed, for vectors that have grown by these e-folds along the first axis."""
    return MOST_SUM_ERROR * np.abs(growth).max(axis=0) + END_EFFECT


def sum_misses_divergence(evidence: Evidence) -> str:
    exponents, duration = evidence.exponents, evidence.duration
    if exponents is None or not volume_error(evidence) > most_volume_error(exponents * duration):
        return ""
    return (
        f"the exponents add up to {exponents.sum():.6g}, but should give the mean divergence "
        f"{evidence.divergence / duration:.6g}: {evidence.run.remedy}. If that fails, shorten "
        "interval"
    )


def _lower_quantile(values: np.ndarray, share: float) -> float:
    """`np.quantile` would take longer than a short run."""
    return np.sort(values)[int(share * (len(values) - 1))]


def steady_field(run: Run, times: np.ndarray, states: np.ndarray) -> np.ndarray | None:
    """The field at these points, in the frames' units; or None if it need not have exponent zero.

    That is so if it depends on time, or if the orbit comes to rest or runs away.
    """
    dynamics = run.dynamics
    if run.system.discrete or dynamics.is_driven or len(times) < FEWEST_POINTS:
        return None
    field = dynamics.field(times, states)
    if dynamics.is_driven is None:
        others = np.random.default_rng(0).uniform(times.min(), times.max(), len(times))
        if not np.array_equal(dynamics.field(others, states), field):
            return None
    units = run.units if run.units.size else 1.0
    speeds, sizes = (np.abs(values / units).max(axis=1) for values in (field, states))
    noise = min(MOVING * dynamics.precision.state, MOVED) / run.clock.dt  # a speed relative to x
    quarter = len(speeds) // 4
    first, last = _lower_quantile(speeds[:quarter], 0.5), _lower_quantile(speeds[-quarter:], 0.5)
    is_moving = (speeds > noise * sizes).sum() > MOVING_SHARE * len(speeds)
    is_steady = first / SPEED_RANGE < last < first * SPEED_RANGE
    if not (is_moving and np.isfinite(speeds).all() and is_steady):
        return None
    return field / units


def field_leaves_its_subspace(evidence: Evidence) -> str:
    run, vectors, exponents = evidence.run, evidence.vectors, evidence.exponents
    if vectors is None or exponents is None:
        return ""
    # With too few vectors, the zero exponent may be among those left out.
    if run.k < run.n and exponents.min() * evidence.duration > -CLEAR_DECAY:
        return ""
    costly = run.dynamics.is_driven is None or run.n > 8
    fitting = FEWEST_POINTS + 10**6 // vectors[0].size  # in a few megabytes
    chosen = spread_over(len(vectors), min(MOST_COSTLY_POINTS if costly else MOST_POINTS, fitting))
    field = steady_field(run, evidence.times(chosen), evidence.states[chosen])
    if field is None or not evidence.subspaces:
        return ""

    # Exponents from a short run are no guide to which subspace it is, so try the nearest ones.
    nearest = sorted(evidence.subspaces, key=lambda columns: np.abs(exponents[columns]).min())
    chosen, field = chosen[field.any(axis=1)], field[field.any(axis=1)]
    by_subspace = []
    for columns in nearest:
        sines = distance(vectors[chosen][..., columns], field[:, :, None])
        if _lower_quantile(sines, QUANTILE) <= MOST_SINE and sines.max() <= WORST_SINE:
            return ""
        by_subspace.append(sines)
    return _explanation(run, evidence.times(chosen), np.array(by_subspace))


def _explanation(run: Run, times: np.ndarray, sines: np.ndarray) -> str:
    """`sines` has a row for each subspace, and a column for each time."""
    early, late = (np.median(part, axis=1) for part in np.array_split(sines, 8, axis=1)[::7])
    if early.argmin() != late.argmin() and max(early.min(), late.min()) < MOST_SINE:
        change = times[np.flatnonzero(sines[late.argmin()] > MOST_SINE)[-1]]
        return (
            f"the motion changes its kind before t = {change:.4g}, as when chaos ends on a cycle. "
            "The exponents then change their order, so the result mixes two kinds of motion: give "
            "a burn_in that passes that time, or a duration that ends well before the change"
        )
    if run.warnings:  # a transient has been blamed already
        return ""
    best = sines[np.median(sines, axis=1).argmin()]
    return (
        "the field should lie in the subspace of exponent zero, but the sine of the angle between "
        f"them reaches {best.max():.2g} near t = {times[best.argmax()]:.6g}, so the vectors there "
        f"are no better than that: {run.remedy}, and look for a jump in the field"
    )
