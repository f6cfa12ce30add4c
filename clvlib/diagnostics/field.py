"""The field of an autonomous flow must lie in the subspace of exponent zero.

A nudge along the orbit stays one, and neither grows nor shrinks. The tangent equations are never
told so, which makes this a test of the integrator, the Jacobian and the transients all at once.
"""

import numpy as np

from ..engine.run import Run
from ..geometry.principal_angles import distance
from .evidence import Evidence, spread_over

MOST_SINE = 0.01
QUANTILE = 0.995  # the odd near-tangency magnifies any error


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
    best, is_moving = 1.0, field.any(axis=1)
    for columns in nearest:
        sines = distance(vectors[chosen[is_moving]][..., columns], field[is_moving, :, None])
        best = min(best, _lower_quantile(sines, QUANTILE))
        if best <= MOST_SINE:
            return ""
    return (
        f"the field should lie in the subspace of exponent zero, but leaves it by a sine of "
        f"{best:.2g}, so the vectors are no better than that: {run.remedy}, and look for a jump "
        "in the field"
    )
