"""Find the variables that a map wraps into a range, from its values alone.

There are many ways to write `mod`, and a function that is called shows none of them. But each makes
the next value jump by the length of the range.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from ...engine import Run
from ...integrators.unrolled import Traced

REACHES = 0.1, 1, 10, 100  # of the lines that are searched, relative to the size of the orbit
CELLS = 33  # into which a line is divided; an odd number puts no sample on x0
HALVINGS = 60  # of a cell, after which its ends are neighbouring doubles
LEAST_JUMP = 0.01  # of the change over a cell; what is left of a smooth change is soon less
ORBIT_STEPS = 12  # that show whether an orbit stays in a range
SLACK = 1e-6  # of a range, for the rounding of its ends, even in float32
ANY_PART = 0.37  # of a range; no symmetry is likely to have this period

Step = Callable[[np.ndarray], np.ndarray]  # of a stack of states


def moduli(run: Run) -> np.ndarray:
    """For each variable of a map, the length of the range that it is wrapped into; or 0."""
    found = run.system.moduli()  # exact, where the equations show it
    if not run.system.discrete or run.dynamics.is_polynomial or found.all():
        return found
    step = _step_of(run)
    sizes = np.maximum(np.abs(run.x0), np.nan_to_num(np.abs(step(run.x0[None])[0]), posinf=0))
    sizes[sizes < SLACK * sizes.max()] = sizes.max()
    orbits = _iterates(step, run.x0 * np.array([[1.0], [0.99], [1.01]]))
    rng = np.random.default_rng(0)
    for reach in REACHES:
        direction = reach * (sizes if sizes.any() else 1.0) * rng.uniform(0.5, 1, run.n)
        line = run.x0 + np.linspace(-1, 1, CELLS + 1)[:, None] * direction
        for i, ends in _jumps(step, line, np.flatnonzero(found == 0)):
            values = step(ends)[:, i]
            is_confined = _stays_between(orbits[:, i], *np.sort(values))
            if is_confined or _repeats(step, line, np.ptp(values) * np.eye(run.n)[i]):
                found[i] = np.ptp(values)
    return found


def _step_of(run: Run) -> Step:
    """The map at time 0. These states are not on the orbit, so it need not have a value at them."""

    def step(states: np.ndarray) -> np.ndarray:
        if isinstance(run.dynamics, Traced):
            return run.dynamics.field(np.zeros(len(states)), states)
        images = np.full(states.shape, np.nan)
        for i in np.flatnonzero(np.isfinite(states).all(axis=1)):
            with contextlib.suppress(Exception):
                images[i] = run.system.sample(0.0, states[i])
        return images

    return step


def _iterates(step: Step, states: np.ndarray) -> np.ndarray:
    found = [states]
    for _ in range(ORBIT_STEPS):
        found.append(step(found[-1]))
    return np.vstack(found[1:])


def _jumps(step: Step, line: np.ndarray, variables: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """For those whose next value jumps on this line, the two states on either side of one jump."""
    images = step(line)[:, variables]
    changes = np.diff(images, axis=0)
    usual = np.median(np.nan_to_num(changes), axis=0)
    cells = np.nan_to_num(np.abs(changes - usual), posinf=0).argmax(axis=0)
    ends = np.stack([line[cells], line[cells + 1]])
    values = np.take_along_axis(images, np.stack([cells, cells + 1]), axis=0)
    least = LEAST_JUMP * np.ptp(values, axis=0)
    for _ in range(HALVINGS):
        is_open = np.ptp(values, axis=0) > least
        variables, least, usual = variables[is_open], least[is_open], usual[is_open] / 2
        ends, values = ends[:, is_open], values[:, is_open]
        if not len(variables):
            break
        columns = np.arange(len(variables))
        middles = ends.mean(axis=0)
        new = step(middles)[columns, variables]
        is_in_first_half = np.abs(new - values[0] - usual) > np.abs(values[1] - new - usual)
        ends[is_in_first_half.astype(int), columns] = middles
        values[is_in_first_half.astype(int), columns] = new
    return list(zip(variables.tolist(), ends.swapaxes(0, 1), strict=True))


def _stays_between(values: np.ndarray, low: float, high: float) -> bool:
    """Whether they keep to the range that a jump spans, or with `fmod` to its mirror image too."""
    slack = SLACK * (high - low)
    if min(abs(low), abs(high)) < slack:
        values = np.abs(values)
        low, high = 0.0, high - low
    return bool(slack > 0 and ((values > low - slack) & (values < high + slack)).all())


def _repeats(step: Step, states: np.ndarray, shift: np.ndarray) -> bool:
    """Whether the shift changes nothing, but a part of it does, as when x is wrapped first."""
    images = step(states)
    whole, part = (np.abs(step(states + s * shift) - images) for s in (1, ANY_PART))
    return bool(np.median(whole.max(axis=1)) < SLACK * np.median(part.max(axis=1)))
