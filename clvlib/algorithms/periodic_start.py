"""Notice a start on an unstable periodic orbit, which rounding soon makes the run leave."""

from typing import Any

import numpy as np

from ..engine.cursor import Cursor
from ..errors import OrbitError
from ..integrators.hops import Hopper, Hops
from .crossings import Brackets, Search

# How near the orbit must come back, relative to its size. Chaos alone seldom comes so near so soon.
NEAR_FOR_A_FLOW, NEAR_FOR_A_MAP = 2e-5, 1e-9
MOST_RETURNS = 6


def fell_off_a_cycle(end: Cursor) -> str:
    """`end` is where the window closed. The opening of the orbit is followed again."""
    run, scout = end.run, end.copy()
    if run.system.length is not None or not end.log_growth().max() > 0:
        return ""
    count = min(300, max(40, end.index // 20))
    scout.place(0, run.stepper.start(run.x0), end.matrix())
    path = scout.samples(count + 1, 1, with_frames=False)
    try:
        scout.advance(count, path, counted=False)
    except OrbitError:
        return ""
    states = path.states
    sizes = np.abs(states).max(axis=0)
    sizes = np.maximum(sizes, 1e-3 * sizes.max() + 1e-300)
    if run.system.discrete:
        times, returns = np.arange(1.0, count + 1) * run.clock.interval, states[1:]
    else:
        times, returns = _returns(end, states, sizes)
    misses = np.abs((returns - run.x0) / sizes).max(axis=1)
    near = np.flatnonzero(misses < (NEAR_FOR_A_MAP if run.system.discrete else NEAR_FOR_A_FLOW))
    if not near.size:
        return ""
    period = times[near[0]]
    if not _has_left(end, states[: int(period / run.clock.interval + 1e-9) + 2], sizes):
        return ""
    return (
        f"x0 lies on a periodic orbit, of period about {period:.6g}, but the run falls off it, so "
        f"these vectors are another orbit's. For the cycle's own, use floquet_vectors(system, x0, "
        f"{period:.6g}); otherwise move x0 a little"
    )


def _returns(end: Cursor, states: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first few passages near x0 through the plane that faces the motion there."""
    run = end.run
    lengths = np.linalg.norm(np.diff(states, axis=0) / sizes, axis=1)
    distances = np.linalg.norm((states - run.x0) / sizes, axis=1)
    is_near = distances[:-1] + distances[1:] < 1.4 * lengths
    indices = 1 + np.flatnonzero(is_near[1:])[:MOST_RETURNS]
    if not indices.size:
        return np.empty(0), np.empty((0, run.n))
    hop = Hopper(run.stepper, run.x0)
    normal = (hop(run.x0[None], Hops(run.clock.dt, 1, 0))[0] - run.x0) / sizes**2

    def height(times: Any, points: np.ndarray) -> np.ndarray:
        return ((points - run.x0) * normal).sum(axis=1)

    low, high = height(None, states[indices]), height(None, states[indices + 1])
    zeros, width = np.zeros(len(indices)), np.full(len(indices), run.clock.interval)
    brackets = Brackets(indices, zeros, states[indices], zeros, width, low, high, zeros, zeros)
    found = Search(run, height).crossings(brackets)
    return found.times, found.states


def _has_left(end: Cursor, cycle: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether the last state is clearly off a cycle that is known at these points."""
    run, points = end.run, cycle
    spacing = 0.0
    if not run.system.discrete:  # fill in every step
        hop, steps, rows = Hopper(run.stepper, run.x0), min(run.clock.steps, 100), [cycle]
        for step in range(steps):
            origins = np.arange(len(cycle)) * steps + step
            rows.append(hop(rows[-1], Hops(run.clock.interval / steps, 1, origins)))
        points = np.stack(rows[:-1], axis=1).reshape(-1, run.n)
        spacing = np.abs(np.diff(points, axis=0) / sizes).max()
    return bool(np.abs((points - end.state) / sizes).max(axis=1).min() > 1e-3 + spacing)
