"""True errors of vectors, for calibrating the error bars: python tests/extras/calibration.py

The truth is Ginelli's algorithm in NumPy's extended precision, with very long transients. It shares
only the points of the orbit with clvlib; its tangent steps are written out here.
"""

import numpy as np

import clvlib
from clvlib import systems
from clvlib.integrators.schemes import ABA864

LONG = np.longdouble


def henon_matrices(states):
    matrices = np.tile(np.array([[0, 1], [0.3, 0]], LONG), (len(states), 1, 1))
    matrices[:, 0, 0] = -2 * LONG(1.4) * states[:, 0]
    return matrices


def henon_heiles_matrices(states, dt=0.025, steps=40):
    """The derivative of ABA864's steps over one time unit, from each state."""
    q, p = (part.astype(LONG) for part in np.split(states, 2, axis=1))
    dq, dp = np.split(np.tile(np.eye(4, dtype=LONG), (len(states), 1, 1)), 2, axis=1)
    for _ in range(steps):
        for drift, kick in zip(ABA864.drifts, [*ABA864.kicks, 0], strict=True):
            q, dq = q + drift * dt * p, dq + drift * dt * dp
            x, y = q.T
            hessian = np.moveaxis(np.array([[1 + 2 * y, 2 * x], [2 * x, 1 - 2 * y]]), -1, 0)
            p = p - kick * dt * np.stack([x + 2 * x * y, y + x * x - y * y], axis=1)
            dp = dp - kick * dt * hessian @ dq
    return np.concatenate([dq, dp], axis=1)


def orthonormal(matrix):
    q = matrix.copy()
    for j in range(q.shape[1]):
        for _ in range(2):
            q[:, j] -= q[:, :j] @ (q[:, :j].T @ q[:, j])
        q[:, j] /= np.sqrt(q[:, j] @ q[:, j])
    return q


def true_vectors(matrices, blocks):
    """At the start of each matrix. Those near either end have not converged."""
    n = matrices.shape[1]
    frames, factors = [orthonormal(np.random.default_rng(0).random((n, n)).astype(LONG))], []
    for matrix in matrices:
        frames.append(orthonormal(matrix @ frames[-1]))
        factors.append(np.triu(frames[-1].T @ matrix @ frames[-2]))
    c, vectors = np.triu(np.ones((n, n), LONG)), []
    for q, r in zip(frames[-2::-1], factors[::-1], strict=True):
        for i in reversed(range(n)):
            c[i] = (c[i] - r[i, i + 1 :] @ c[i + 1 :]) / r[i, i]
        c = np.hstack([orthonormal(c[:, block]) for block in blocks])
        vectors.append(q @ c)
    return np.array(vectors[::-1])


def true_errors(result, truth, blocks):
    """By point and subspace, as the root of the summed squared sines."""
    errors = []
    for block in blocks:
        found, exact = result.vectors[..., block].astype(LONG), truth[..., block]
        rest = found - exact @ (exact.swapaxes(1, 2) @ found)
        errors.append(np.sqrt((rest**2).sum(axis=(1, 2))).astype(float))
    return np.transpose(errors)


class Orbit:
    """One long orbit with its true vectors, from whose points short runs are started."""

    def __init__(self, system, x0, length, matrices, multiplicities):
        self.system, self.multiplicities = system, multiplicities
        ends = np.cumsum([0, *multiplicities])
        self.blocks = [slice(a, b) for a, b in zip(ends, ends[1:], strict=False)]
        self.states = clvlib.orbit(system, x0, length).states
        self.truth = true_vectors(matrices(self.states), self.blocks)

    def trials(self, starts, window, **options):
        """True errors and error bars, of shape (starts, points, subspaces)."""
        errors, bars = [], []
        for start in starts:
            r = clvlib.covariant_vectors(
                self.system,
                self.states[start],
                window,
                multiplicities=self.multiplicities,
                seed=int(start),
                **options,
            )
            points = start + r.times.astype(int)
            assert np.array_equal(r.states, self.states[points])
            errors.append(true_errors(r, self.truth[points], self.blocks))
            bars.append(r.errors)
        return np.array(errors), np.array(bars)


def henon(length):
    return Orbit(systems.henon_map(), [0.1, 0.1], length, henon_matrices, [1, 1])


def henon_heiles(length):
    system = systems.henon_heiles()
    return Orbit(system, system.x0, length, henon_heiles_matrices, [1, 2, 1])


def sticky_starts(orbit, count, margin):
    """The points after which the first vector grows least over 500 time units, well apart."""
    matrices = henon_heiles_matrices(orbit.states[:-1])
    growth = np.log(np.linalg.norm((matrices @ orbit.truth[:-1, :, :1]).astype(float), axis=(1, 2)))
    ahead = np.convolve(growth, np.ones(500), "valid")[margin:-margin:25]
    return margin + 25 * np.argsort(ahead)[:count]


def report(name, orbit, starts, window, tolerance):
    plain, _ = orbit.trials(starts, window, tolerance=tolerance)
    errors, bars = orbit.trials(starts, window, tolerance=tolerance, error_bars=True)
    shares = [
        (plain > tolerance).any(axis=(1, 2)).mean(),
        (errors > tolerance).any(axis=(1, 2)).mean(),
        (errors > 10 * bars).any(axis=(1, 2)).mean(),
        (errors > 10 * bars).mean(),
    ]
    cells = [name, len(starts), f"{tolerance:g}", *(f"{100 * share:.2g}%" for share in shares)]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    print("Orbit, starts, tolerance; share of starts above it, plain and with bars;")
    print("share above ten bars, of starts and of all points and subspaces")
    report("Hénon map", henon(61_000), range(500, 60_500, 6), 10, 1e-8)
    orbit = henon_heiles(110_000)
    report("Hénon-Heiles", orbit, range(5000, 105_000, 100), 10, 1e-8)
    report("Its stickiest stretches", orbit, sticky_starts(orbit, 200, 5000), 10, 1e-8)
