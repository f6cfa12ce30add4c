"""The field of an autonomous flow must lie in the subspace of exponent zero.

A nudge along the orbit stays one, and neither grows nor shrinks. The tangent equations are never
told so, which makes this a test of the integrator, the Jacobian and the transients all at once.
"""

import numpy as np

from ..engine.run import Run
from ..geometry.principal_angles import distance
from .evidence import Evidence, spread_over

MOST_SINE, QUANTILE = 0.01, 0.995  # the sine that this share of the points must stay below
WORST_SINE = 0.3  # for the others, since the odd near-tangency magnifies any error


def _lower_quantile(values: np.ndarray, share: float) -> float:
    """NumPy's own takes longer than a short run."""
    return np.sort(values)[int(share * (len(values) - 1))]


def steady_field(run: Run, times: np.ndarray, states: np.ndarray) -> np.ndarray | None:
    """The field at these points, in the frames' units; or None if it need not have exponent zero.

    That is so if it depends on time, or if the orbit comes to rest or runs away.
    """
    dynamics = run.dynamics
    if dynamics is None or run.system.discrete or dynamics.is_driven or len(times) < 8:
        return None
    field = dynamics.field(times, states)
    if dynamics.is_driven is None:
        others = np.random.default_rng(0).uniform(times.min(), times.max(), len(times))
        if not np.array_equal(dynamics.field(others, states), field):
            return None
    units = run.units if run.units.size else 1.0
    speeds, sizes = (np.abs(values / units).max(axis=1) for values in (field, states))
    noise = 1e4 * dynamics.precision.state / run.clock.dt
    quarter = len(speeds) // 4
    first, last = _lower_quantile(speeds[:quarter], 0.5), _lower_quantile(speeds[-quarter:], 0.5)
    is_moving = (speeds > min(noise, 1e-3 / run.clock.dt) * sizes).sum() > 0.9 * len(speeds)
    if not (is_moving and np.isfinite(speeds).all() and first / 1e3 < last < first * 1e3):
        return None
    return field / units


def field_leaves_its_subspace(evidence: Evidence) -> str:
    run, vectors, exponents = evidence.run, evidence.vectors, evidence.exponents
    if vectors is None or exponents is None or run.dynamics is None:
        return ""
    # With too few vectors, the zero exponent may be among those left out.
    if run.k < run.n and exponents.min() * evidence.duration > -10:
        return ""
    costly = run.dynamics.is_driven is None or run.n > 8
    chosen = spread_over(len(vectors), min(400 if costly else 2000, 8 + 10**6 // vectors[0].size))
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
    if run.doubts:  # a transient has been blamed already
        return ""
    best = sines[np.median(sines, axis=1).argmin()]
    return (
        f"the field should lie in the subspace of exponent zero, but leaves it by a sine of "
        f"{best.max():.2g} near t = {times[best.argmax()]:.6g}, so the vectors there are no better "
        f"than that: {run.remedy}, and look for a jump in the field"
    )
