"""Close a periodic orbit by multiple shooting, from several of its points at once.

The unknowns are those points and the period. The equations say that the orbit from each point
arrives at the next. Each variable is measured against its own size, so its unit does not matter.
"""

import contextlib
import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...engine import Run
from ...errors import ConvergenceError, OrbitError
from ...integrators.balancing import enlarged_units
from ...integrators.stepper import Timing
from ...kernels.frames import TINY, from_panels, to_panels
from . import wrapping

SAMPLES = 64  # along a flow's orbit; the nodes are chosen among them
MOST_ITERATIONS = 80
MOST_UNKNOWNS = 1000
MOST_GROWTH = 3.0  # of a tangent vector from one node to the next, where the unknowns allow
VERY_NEAR = 1e-3  # a return to x0, relative to the orbit's size, that chance does not explain
EARLIEST = 0.75  # periods; from here on, any return is taken for the one that is meant
LATEST = 1.3  # periods; and up to here
MARGIN = 100  # times the tolerance of the closing, beyond which an error is not explained by it


class Loop(NamedTuple):
    """The nodes of an orbit, at these fractions of its period. The last fraction is 1."""

    states: np.ndarray
    fractions: np.ndarray
    period: float
    anchor: np.ndarray  # the first node stays on the plane through this point, across the flow
    sizes: np.ndarray  # of each variable at each node

    @classmethod
    def through(cls, state: np.ndarray, period: float) -> "Loop":
        """With one node."""
        return cls(state[None], np.arange(2.0), period, state, np.ones((1, state.size)))


class Trajectory(NamedTuple):
    """A loop in more detail: the states at some fractions, and the propagators between them."""

    fractions: np.ndarray
    states: np.ndarray
    matrices: np.ndarray
    gap: float  # the largest on arriving at a node, relative to the sizes there


class Shooting:
    """A gap below `tolerance` counts as closed. A flow is sampled in steps of about `dt`."""

    def __init__(self, run: Run, tolerance: float, dt: float) -> None:
        self.run, self.tolerance, self.dt = run, tolerance, dt
        self.has_free_period = False  # as a cycle has if its flow does not depend on time
        self._scale = np.ones(run.n)  # by which distances from x0 are measured
        self.ranges = wrapping.moduli(run)  # into which the variables are wrapped, or 0
        self._moduli = self.ranges  # for as long as those variables pass for angles
        count = run.clock.steps if run.system.discrete else SAMPLES
        self.samples = np.arange(count + 1) / count

    def propagate(
        self, state: np.ndarray, start: float, end: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The state at time `end`, and the propagator."""
        run, dt = self.run, self.dt
        if run.system.discrete:
            timing = Timing(dt, round((end - start) / dt), round(start / dt))
        else:
            steps = math.ceil((end - start) / dt)
            timing = Timing((end - start) / steps, steps, start * steps / (end - start))
        stepper = run.stepper.retimed(timing)
        x, frame = stepper.start(state), to_panels(np.eye(run.n))
        try:
            stepper.advance(x, frame, 0)
        except OrbitError:
            x[:] = np.nan
        return x[: run.n].copy(), from_panels(frame, run.n)

    def difference(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """a - b, the short way round where a variable is an angle."""
        moduli, change = self._moduli, a - b
        turns = np.divide(change, moduli, out=np.zeros_like(change), where=moduli > 0)
        return change - moduli * np.round(turns)

    def field(self, state: np.ndarray) -> np.ndarray:
        return self.run.dynamics.field(np.zeros(1), state[None])[0]

    def follow(self, loop: Loop, fractions: np.ndarray) -> Trajectory:
        """Errors grow along an unstable orbit, so it is taken up again from each node."""
        fractions = np.union1d(fractions, loop.fractions)
        nodes = {fraction: i % len(loop.states) for i, fraction in enumerate(loop.fractions)}
        states, matrices, gap = [loop.states[0]], [], 0.0
        for start, end in pairwise(fractions):
            state, matrix = self.propagate(states[-1], start * loop.period, end * loop.period)
            if not np.isfinite(state).all():
                raise failure(f"it blows up, or cannot be followed, by t = {end * loop.period:.6g}")
            if (i := nodes.get(end)) is not None:
                gap = max(gap, np.abs(self.difference(state, loop.states[i]) / loop.sizes[i]).max())
                state = loop.states[i] if i else state
            states.append(state)
            matrices.append(matrix)
        return Trajectory(fractions, np.array(states), np.array(matrices), float(gap))

    def close(self, period: float) -> tuple[Loop, int]:
        """The closed orbit, and the dimension of its family, which is 0 for an isolated orbit."""
        failures = []
        for guess in self._guesses(period):
            try:
                loop, family = self._nearest_in_family(self._polished(self._newton(guess)))
                if self._closes_only_by_turns(loop):
                    raise failure("its ends differ by the range of a variable that is no angle")
                return loop, family
            except ConvergenceError as error:
                failures.append(error)
        if self._moduli.any():
            self._moduli = np.zeros(self.run.n)
            with contextlib.suppress(ConvergenceError):
                return self.close(period)
        raise failures[0]

    def _closes_only_by_turns(self, loop: Loop) -> bool:
        """Whether it arrives a whole range away from a node, and goes on differently from there.

        Not every variable that is wrapped is an angle: mod(1.5 x, 1) tells x from x + 1.
        """
        if not self._moduli.any():
            return False
        dt = self.dt
        path = self.follow(loop, self.samples)
        for j, node in enumerate(loop.states):
            i = round(loop.fractions[j] * len(path.matrices)) or len(path.matrices)
            before = path.states[i - 1]
            arrival, matrix = self.propagate(before, (i - 1) * dt, i * dt)
            error = MARGIN * self.tolerance * np.maximum(loop.sizes[j], self._moduli)
            for turned in np.flatnonzero(np.abs(arrival - node) > error):
                # On the very end of its range, rounding decides which end a variable gets.
                nudges = np.outer([-1, 1], error * np.sign(matrix[turned]))
                ends = [self.propagate(x, (i - 1) * dt, i * dt)[0] for x in before + nudges]
                if abs(ends[0][turned] - ends[1][turned]) > self._moduli[turned] / 2:
                    arrival[turned] = node[turned]
            if (np.abs(arrival - node) > error).any():
                ours, slopes = self.propagate(node, i * dt, (i + 1) * dt)
                theirs, _ = self.propagate(arrival, i * dt, (i + 1) * dt)
                allowed = error + np.abs(slopes) @ error
                if not (np.abs(self.difference(ours, theirs)) <= allowed).all():
                    return True
        return False

    def _guesses(self, period: float) -> Iterator[Loop]:
        """Many nodes suit an unstable orbit, and one suits an attracting orbit with sharp turns."""
        x0 = self.run.x0
        many = self._followed_from(x0, period)
        if self.has_free_period:
            if back := self._return(x0, period):
                yield self._followed_from(x0, back[1])
            settled = back[0] if back else self.propagate(x0, 0, period)[0]
            if np.isfinite(settled).all() and (again := self._return(settled, period)):
                yield Loop.through(settled, again[1])._replace(sizes=many.sizes[:1])
        yield many
        if len(many.states) > 1:
            yield Loop.through(x0, period)._replace(sizes=many.sizes[:1])

    def _return(self, x0: np.ndarray, period: float) -> tuple[np.ndarray, float] | None:
        """Where and when the orbit passes nearest to x0, after about a period.

        At a quite different time it counts only if it is very near.
        """
        from scipy.optimize import brentq

        state, normal = x0, self.field(x0) / self._scale / self._scale

        def height(t: float, state: np.ndarray, start: float) -> float:
            return normal @ ((self.propagate(state, start, t)[0] if t > start else state) - x0)

        found, times = [], period * np.append(0, np.geomspace(0.5, 2, 2 * SAMPLES))
        for start, end in pairwise(times):
            new = self.propagate(state, start, end)[0]
            if start and normal @ (state - x0) < 0 <= normal @ (new - x0):
                time = brentq(height, start, end, (state, start), xtol=1e-9 * period)
                point = self.propagate(state, start, time)[0] if time > start else state
                is_off_time = not EARLIEST < time / period < LATEST
                distance = np.abs((point - x0) / self._scale).max()
                if distance < VERY_NEAR or not is_off_time:
                    found.append((is_off_time, time if is_off_time else distance, time, point))
            state = new
        if not found:
            return None
        *_, time, point = min(found, key=lambda entry: entry[:3])
        return point, time

    def _followed_from(self, x0: np.ndarray, period: float) -> Loop:
        loop = Loop.through(x0, period)
        path = self.follow(loop, self.samples)
        sizes, units = self._sizes(path.states, path.matrices), self.units(path.matrices)
        self._scale = units * (sizes / units).max()
        return self._with_nodes(loop, path, np.tile(sizes, (len(path.matrices), 1)))

    def _polished(self, loop: Loop) -> Loop:
        """Close it again, with each variable measured against its size near each node.

        A variable that falls to 1e-15 of its peak and recovers must be right in its trough too.
        """
        path = self.follow(loop, self.samples)
        motion = np.abs(np.ptp(path.states, axis=0) / loop.sizes[0]).max()
        if self.has_free_period and motion < MARGIN * self.tolerance:
            raise ConvergenceError(
                f"the orbit will not close: it shrinks to the equilibrium "
                f"{path.states[0].tolist()}. For the multipliers of that point, give it as x0"
            )
        count = len(path.matrices)
        around = (np.arange(count)[:, None] + [-1, 0, 1]) % count
        sizes = [self._sizes(path.states[near], path.matrices[near[:2]]) for near in around]
        return self._newton(self._with_nodes(loop, path, np.array(sizes)))

    def _sizes(self, states: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """The magnitude of each variable, or what the others add to it if that is more."""
        if not np.isfinite(matrices).all():
            raise failure("its tangent vectors overflow, as they do if the period is far too long")
        units, sizes = self.units(matrices), np.abs(states).max(axis=0)
        is_zero = sizes < TINY**2
        sizes[is_zero] = units[is_zero] * min((sizes / units)[~is_zero], default=1.0)
        return self.units(matrices, least=sizes)

    def units(self, matrices: np.ndarray, least: np.ndarray | None = None) -> np.ndarray:
        """Units in which these propagators have no needlessly large entry."""
        couplings = np.abs(matrices - np.eye(self.run.n)).max(axis=0)
        least = np.ones(self.run.n) if least is None else least
        return enlarged_units(least, couplings, slowest=self.samples[1])

    def _with_nodes(self, loop: Loop, path: Trajectory, sizes: np.ndarray) -> Loop:
        """A node wherever an error would have grown enough. `sizes` has a row for each sample."""
        n, count = self.run.n, len(path.matrices)
        chosen, product = [0], np.eye(n)
        for i, matrix in enumerate(path.matrices[:-1], start=1):
            product = (matrix * sizes[i - 1] / sizes[i][:, None]) @ product
            if np.abs(product).max() > MOST_GROWTH and i - chosen[-1] >= count * n / MOST_UNKNOWNS:
                chosen.append(i)
                product = np.eye(n)
        fractions = path.fractions[[*chosen, count]]
        return loop._replace(states=path.states[chosen], fractions=fractions, sizes=sizes[chosen])

    def _newton(self, loop: Loop) -> Loop:
        """Iterate until the gaps stop falling, with Levenberg and Marquardt's damping.

        The damping keeps the steps short along a family of orbits, where nothing decides them.
        A step need only improve on the worst of the last few, or it would creep along any valley.
        """
        gaps, slopes = self._equations(loop)
        guessed, damping, recent = loop.period, 1.0, deque([np.linalg.norm(gaps)], maxlen=5)
        for _ in range(MOST_ITERATIONS if np.isfinite(gaps).all() else 0):
            left, singular, right = np.linalg.svd(slopes, full_matrices=False)
            size, is_closed = recent[-1], np.abs(gaps).max() < self.tolerance
            gains = singular / (singular**2 + (damping * size + self.tolerance) ** 2)
            trial = _moved(loop, -(gains * (gaps @ left)) @ right)
            new_gaps, new_slopes = self._equations(trial)
            if np.linalg.norm(new_gaps) < (size / 2 if is_closed else max(recent)):
                loop, gaps, slopes, damping = trial, new_gaps, new_slopes, damping / 4
                recent.append(np.linalg.norm(gaps))
            elif is_closed:
                break
            else:
                damping *= 4
            if not guessed / 2 < loop.period < 2 * guessed:
                raise failure(f"its period runs off to {loop.period:.6g}")
        if not (gap := np.abs(gaps).max()) < self.tolerance:
            raise failure(
                f"Newton's method stalls with a relative gap of {gap:.1e} between the ends"
            )
        return loop

    def _nearest_in_family(self, loop: Loop) -> tuple[Loop, int]:
        """A family of orbits leaves directions that open no gap. Move along those toward x0."""
        least_slope = self.tolerance + self.run.dynamics.precision.jacobian
        for _ in range(MOST_ITERATIONS):
            _, singular, right = np.linalg.svd(self._equations(loop)[1], full_matrices=False)
            family = right[singular < least_slope]
            moves = family[:, : self.run.n].T * (loop.sizes[0] / self._scale)[:, None]
            step = np.linalg.lstsq(moves, self._to_x0(loop))[0] @ family
            if not (nearer := self._nearer(loop, step)):
                break
            loop = nearer
        return loop, len(family)

    def _to_x0(self, loop: Loop) -> np.ndarray:
        return self.difference(self.run.x0, loop.states[0]) / self._scale

    def _nearer(self, loop: Loop, step: np.ndarray) -> Loop | None:
        """The orbit that this step or a part of it leads to, if that is nearer to x0."""
        distance = np.linalg.norm(self._to_x0(loop))
        for part in (1, 1 / 4, 1 / 16) if np.abs(step).max() > self.tolerance else ():
            with contextlib.suppress(ConvergenceError):
                trial = self._newton(_moved(loop, part * step))
                if np.linalg.norm(self._to_x0(trial)) < distance - self.tolerance / 10:
                    return trial
        return None

    def _equations(self, loop: Loop) -> tuple[np.ndarray, np.ndarray]:
        """What must vanish, and its derivatives by the scaled nodes and the period's logarithm."""
        n, count, sizes = self.run.n, len(loop.states), loop.sizes
        gaps, slopes = np.zeros(count * n + 2), np.zeros((count * n + 2, count * n + 1))
        times = loop.fractions * loop.period
        for i, state in enumerate(loop.states):
            j = (i + 1) % count
            here, there = slice(i * n, i * n + n), slice(j * n, j * n + n)
            end, matrix = self.propagate(state, times[i], times[i + 1])
            if not (np.isfinite(end).all() and np.isfinite(matrix).all()):
                return gaps + np.inf, slopes
            gaps[here] = self.difference(end, loop.states[j]) / sizes[j]
            slopes[here, here] += matrix * sizes[i] / sizes[j][:, None]
            slopes[here, there] -= np.eye(n)
            if self.has_free_period:
                slopes[here, -1] = self.field(end) * (times[i + 1] - times[i]) / sizes[j]
        if not self.has_free_period:
            return gaps, slopes[:, :-1]

        first, normal = loop.states[0], self.field(loop.anchor) / self._scale / self._scale
        conditions = [(normal @ (first - loop.anchor), normal)]
        if self.run.system.conservative:  # each energy has an orbit of its own
            energy = self.run.system.energy  # type: ignore[attr-defined]
            velocity, force = np.split(self.field(first), 2)
            conditions.append((energy(first) - energy(self.run.x0), np.append(-force, velocity)))
        for row, (value, gradient) in enumerate(conditions, start=count * n):
            scale = np.linalg.norm(gradient * sizes[0]) or 1.0
            gaps[row], slopes[row, :n] = value / scale, gradient * sizes[0] / scale
        return gaps, slopes


def _moved(loop: Loop, step: np.ndarray) -> Loop:
    """The step has an entry for the period only if that is free."""
    nodes, period = np.split(step, [loop.states.size])
    states = loop.states + nodes.reshape(loop.states.shape) * loop.sizes
    return loop._replace(states=states, period=loop.period * np.exp(period.sum().clip(-1, 1)))


def failure(cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"the orbit will not close: {cause}. Give an x0 and a period nearer to those of a "
        "periodic orbit, along which every variable comes back to its value. Replace an angle "
        "that keeps growing by its sine and cosine"
    )
