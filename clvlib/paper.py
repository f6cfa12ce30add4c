"""The whole method of the paper, in one file that needs only NumPy and numba.

The paper is "On the efficient numerical computation of covariant Lyapunov vectors", by Jean-Jacq
du Plessis, Malcolm Hillebrand and Charalampos Skokos. `python paper.py` prints its main results.

Vectors are the columns of a matrix, and M[t] carries them from time t to t + 1. `sizes` holds the
multiplicities of the exponents, such as (1, 2, 1). We avoid `@` and NumPy's QR, whose rounding
depends on the processor, so that every machine prints the same digits.
"""

from collections.abc import Callable
from itertools import accumulate, pairwise
from warnings import warn

import numpy as np
from numba import TypingError, njit
from numpy import ndarray as Array
from numpy.random import Generator

# ABA864 (Sect. III; Blanes et al., 2013), as fractions of a step.
a1, a2, a3, a4 = 0.07113342649822312, 0.2411534279566401, 0.5214117617728148, -0.333698616227678
b1, b2, b3, b4 = 0.18308368747219722, 0.31078285989857485, -0.0265646185119588, 0.06539614228237342
DRIFTS = np.array([a1, a2, a3, a4, a4, a3, a2, a1])
KICKS = np.array([b1, b2, b3, b4, b3, b2, b1, 0])
UNCORRECTED = slice(0, 0)  # as a `center`, it selects no columns


# A system has the state (q, p) and the energy H = sum(w p²) / 2 + U(q). To add one, write a
# function of the positions q that returns w, U, the gradient of U and its Hessian. In these tuples,
# write 0 as 0.0.
@njit
def henon_heiles(q: Array) -> tuple:
    """Sect. II C 1: the Hénon-Heiles system."""
    x, y = q[0], q[1]
    U = (x * x + y * y) / 2 + x * x * y - y * y * y / 3
    gradient = (x + 2 * x * y, y + x * x - y * y)
    hessian = ((1 + 2 * y, 2 * x), (2 * x, 1 - 2 * y))
    return (1.0, 1.0), U, gradient, hessian


@njit
def three_oscillators(q: Array) -> tuple:
    """Sect. II C 2: three coupled oscillators."""
    x, y, z = q[0], q[1], q[2]
    w1, w2, w3 = 1.0, np.sqrt(2.0), np.sqrt(3.0)
    U = (w1 * x * x + w2 * y * y + w3 * z * z) / 2 + x * x * (y + z)
    gradient = (w1 * x + 2 * x * (y + z), w2 * y + x * x, w3 * z + x * x)
    hessian = ((w1 + 2 * (y + z), 2 * x, 2 * x), (2 * x, w2, 0.0), (2 * x, 0.0, w3))
    return (w1, w2, w3), U, gradient, hessian


def energy(system: Callable, x: Array) -> float:
    """Sect. II C: the Hamiltonian H."""
    n = len(x) // 2
    w, U, _, _ = system(x[:n])
    return np.sum(w * x[n:] ** 2) / 2 + U


@njit
def aba864(system: Callable, orbit: Array, propagators: Array, steps: int) -> None:
    """Sect. III: fill both arrays from the state orbit[0], with this many steps in a time unit."""
    w = system(orbit[0, : orbit.shape[1] // 2])[0]
    n, dt = len(w), 1 / steps
    for t in range(len(propagators)):
        x, M = orbit[t].copy(), np.eye(2 * n)
        q = x[:n]  # a view of the positions, which moves with x
        for _ in range(steps):
            for stage in range(8):
                a, b = DRIFTS[stage] * dt, KICKS[stage] * dt
                for i in range(n):
                    x[i] += a * w[i] * x[n + i]  # a drift moves the positions
                _, _, gradient, hessian = system(q)
                for i in range(n):
                    x[n + i] -= b * gradient[i]  # a kick changes the momenta
                for k in range(orbit.shape[1]):  # the same drift and kick, for each column of M
                    for i in range(n):
                        M[i, k] += a * w[i] * M[n + i, k]
                    for i in range(n):
                        for j in range(n):
                            M[n + i, k] -= b * hessian[i][j] * M[j, k]
        store(orbit[t + 1], x)
        store(propagators[t], M)


def integrate(system: Callable, x0: Array, dt: float, length: int) -> tuple[Array, Array]:
    """Sect. II: the states x at t = 0, 1, ..., `length`, and the propagators M between them."""
    x, M = np.tile(np.array(x0, float), (length + 1, 1)), np.empty((length, len(x0), len(x0)))
    _check_start(system, x[0], dt)
    steps = round(1 / dt)  # dt is rounded, so that whole steps fill a time unit
    try:
        aba864(system, x, M, steps)
    except TypingError:
        warn("This will be slow: the system needs @njit, and floats in its tuples.", stacklevel=2)
        aba864.py_func(system, x, M, steps)
    _check_orbit(system, x)
    return x, M


# Five pieces of linear algebra, which Sect. II A leaves to its references.
@njit
def store(target: Array, source: Array) -> None:
    """target[:] = source, which numba would take several seconds to compile."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@njit
def product(A: Array, B: Array) -> Array:
    """A @ B."""
    if A.shape[1] != B.shape[0]:
        raise ValueError("The shapes of the two matrices do not fit together.")
    AB = np.zeros((A.shape[0], B.shape[1]))
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            for k in range(B.shape[1]):
                AB[i, k] += A[i, j] * B[j, k]
    return AB


@njit
def dot(A: Array, i: int, j: int) -> float:
    """A[:, i] @ A[:, j]."""
    total = 0.0
    for row in range(len(A)):
        total += A[row, i] * A[row, j]
    return total


@njit
def qr(A: Array) -> tuple[Array, Array]:
    """A = Q R, by the modified Gram-Schmidt process."""
    Q, R = A.astype(np.float64), np.zeros((A.shape[1], A.shape[1]))
    for j in range(A.shape[1]):
        for i in range(j):
            R[i, j] = dot(Q, i, j)
            for row in range(len(Q)):
                Q[row, j] -= R[i, j] * Q[row, i]
        R[j, j] = np.sqrt(dot(Q, j, j))
        for row in range(len(Q)):
            Q[row, j] /= R[j, j]
    return Q, R


@njit(boundscheck=True)
def solve(R: Array, C: Array) -> Array:
    """inv(R) @ C for two upper-triangular matrices, from the last row up."""
    X = C.astype(np.float64)
    for i in range(len(R) - 1, -1, -1):
        for k in range(i, len(R)):
            for j in range(i + 1, k + 1):
                X[i, k] -= R[i, j] * X[j, k]
            X[i, k] /= R[i, i]
    return X


@njit
def forward_pass(M: Array, frame: Array) -> tuple[Array, Array]:
    """Sect. II A: M[t] Q[t] = Q[t + 1] R[t], from Q[0] = frame."""
    N, k = frame.shape
    Q, R = np.zeros((len(M) + 1, N, k)), np.zeros((len(M), k, k))
    store(Q[0], frame)
    for t in range(len(M)):
        q, r = qr(product(M[t], Q[t]))
        store(Q[t + 1], q)
        store(R[t], r)
    return Q, R


@njit
def backward_step(R: Array, C: Array, center: slice) -> Array:
    """Sect. II A: inv(R) C with columns of length 1. Sect. III A 2: the center correction."""
    C = solve(R, C)
    for j in range(len(C)):
        length = np.sqrt(dot(C, j, j))
        for i in range(len(C)):
            C[i, j] /= length
    store(C[:, center], qr(C[:, center])[0])  # the center correction
    return C


@njit
def backward_pass(R: Array, last: Array, center: slice) -> Array:
    """Sect. II A: the coefficients C[t] of the CLVs Q[t] C[t], from C[-1] = last."""
    C = np.zeros((len(R) + 1, len(last), len(last)))
    store(C[-1], last)
    for t in range(len(R) - 1, -1, -1):
        store(C[t], backward_step(R[t], C[t + 1], center))
    return C


@njit
def vectors(Q: Array, C: Array) -> Array:
    """Sect. II A: the CLVs Q[t] C[t], at each time that C has."""
    V = np.zeros((len(C), Q.shape[1], Q.shape[2]))
    for t in range(len(C)):
        store(V[t], product(Q[t], C[t]))
    return V


def delta(A: Array, B: Array) -> float:
    """Sect. II B, Appendix B: the sine of the largest principal angle between two spans."""
    A, B = qr(qr(A)[0])[0], qr(B)[0]  # twice for A, in case its columns are nearly parallel
    outside = B - product(A, product(A.T, B))
    return np.linalg.svdvals(outside)[0]


def splitting(sizes: tuple) -> list[slice]:
    """Sect. II C: the columns of C that span each subspace of the splitting."""
    return [slice(start, stop) for start, stop in pairwise([0, *accumulate(sizes)])]


def filtration(sizes: tuple) -> list[slice]:
    """Sect. II C: the columns of Q that span each subspace of the filtration."""
    return [slice(0, stop) for stop in accumulate(sizes)]


def random_frame(N: int, k: int, rng: Generator) -> Array:
    """Sect. II A, phase 1: k random orthonormal vectors."""
    return qr(rng.uniform(-1, 1, (N, k)))[0]


def random_coefficients(k: int, rng: Generator) -> Array:
    """Sect. II A, phase 3: vector j is a random mixture of the first j columns of Q."""
    return np.triu(rng.uniform(-1, 1, (k, k)))


def forward_transient(M: Array, twins: tuple, sizes: tuple, tol: float) -> tuple[int, Array]:
    """Sect. IV: go forward until two frames agree. Returns the time taken, and the first frame."""
    Q, twin = twins
    _check_sizes(sizes, Q.shape[1])
    subspaces = filtration(sizes)
    for t, m in enumerate(M, start=1):
        Q, twin = qr(product(m, Q))[0], qr(product(m, twin))[0]
        if all(delta(Q[:, s], twin[:, s]) < tol for s in subspaces):
            return t, Q
    missing_gaps = [s.stop for s in subspaces if not delta(Q[:, s], twin[:, s]) < tol]
    raise _no_end("forward", sizes, missing_gaps)


def backward_transient(R: Array, twins: tuple, sizes: tuple, center: slice, tol: float) -> tuple:
    """Sect. IV: the same, backward. The first subspace is known from the forward pass."""
    C, twin = twins
    _check_sizes(sizes, C.shape[1])
    subspaces = splitting(sizes)[1:]
    for t_b, r in enumerate(R[::-1], start=1):
        C, twin = backward_step(r, C, center), backward_step(r, twin, center)
        if all(delta(C[:, s], twin[:, s]) < tol for s in subspaces):
            return t_b, C
    missing_gaps = [s.start for s in subspaces if not delta(C[:, s], twin[:, s]) < tol]
    raise _no_end("backward", sizes, missing_gaps)


def ginelli(M: Array, sizes: tuple, rng: Generator, tol: float = 1e-12) -> tuple[int, int, Array]:
    """Sect. II A, Fig. 1: both stopping times, and the CLVs at each time between the transients."""
    _check_sizes(sizes, M.shape[1])
    N, k = M.shape[1], sum(sizes)
    center = splitting(sizes)[np.argmax(sizes)]  # the subspace with the most columns
    twins = random_frame(N, k, rng), random_frame(N, k, rng)
    t, frame = forward_transient(M, twins, sizes, tol)  # phase 1
    Q, R = forward_pass(M[t:], frame)  # phase 2
    twins = random_coefficients(k, rng), random_coefficients(k, rng)
    t_b, last = backward_transient(R, twins, sizes, center, tol)  # phase 3
    C = backward_pass(R[:-t_b], last, center)  # phase 4
    return t, t_b, vectors(Q, C)


def distances(first: Array, second: Array, subspaces: list[slice]) -> Array:
    """Sect. II B: Delta between two estimates, in a row for each time and a column for each i."""
    pairs = zip(first, second, strict=True)
    return np.array([[delta(A[:, s], B[:, s]) for s in subspaces] for A, B in pairs])


def forward_methods(M: Array, sizes: tuple, t_inf: int, times: Array, rng: Generator) -> list:
    """Sects. II B 1 and 2: the direct and the indirect Delta, at these times after t_inf."""
    _check_sizes(sizes, M.shape[1])
    N, k = M.shape[1], sum(sizes)
    reference = forward_pass(M, random_frame(N, k, rng))[0][t_inf:][times]
    estimate = forward_pass(M[t_inf:], random_frame(N, k, rng))[0][times]
    twin = forward_pass(M[t_inf:], random_frame(N, k, rng))[0][times]
    return [distances(estimate, other, filtration(sizes)) for other in (reference, twin)]


def backward_methods(
    R: Array, sizes: tuple, t_inf: int, times: Array, center: slice, rng: Generator
) -> list:
    """Sects. II B 1 and 2: the same, backward. The reference starts from the end of R."""
    _check_sizes(sizes, R.shape[1], least=R.shape[1])
    k, start = sum(sizes), len(R) - t_inf
    reference = backward_pass(R, random_coefficients(k, rng), center)[start::-1][times]
    estimate = backward_pass(R[:start], random_coefficients(k, rng), center)[::-1][times]
    twin = backward_pass(R[:start], random_coefficients(k, rng), center)[::-1][times]
    return [distances(estimate, other, splitting(sizes)) for other in (reference, twin)]


# The checks of the input. They are no part of the method, and you can skip them.
def _check_start(system: Callable, x0: Array, dt: float) -> None:
    n = len(x0) // 2
    try:
        w, _, gradient, hessian = system(x0[:n])
    except (ValueError, IndexError) as error:  # as from `x, y = q` with three positions
        raise ValueError(f"The system must turn the {n} positions of x0 into 4 results.") from error
    if len(x0) != 2 * len(w) or not 0 < dt <= 1:
        raise ValueError("x0 must hold every position and momentum, and dt must be in (0, 1].")
    if np.shape(gradient) != (n,):
        raise ValueError(f"The gradient must have {n} entries, one for each position.")
    if np.array(hessian, dtype=object).shape != (n, n):
        raise ValueError(f"The Hessian must have {n} rows of {n} entries.")


def _check_orbit(system: Callable, x: Array) -> None:
    positions = x[:, : x.shape[1] // 2]
    early = positions[:2][-1]  # not the start, whose round numbers can hide a wrong term
    if not np.isclose(energy(system, x[-1]), energy(system, x[0]), rtol=1e-3, atol=1e-6):
        if np.isclose(early, positions[0], rtol=10, atol=10).all():  # it has not yet escaped
            _check_derivative("gradient", lambda q: system(q)[1], system(early)[2], early)
        raise ValueError("The energy is not conserved: the orbit escapes, or dt is too long.")
    for point in early, positions[-1]:
        _check_derivative("Hessian", lambda q: system(q)[2], system(point)[3], point)


def _check_derivative(name: str, function: Callable, derivative: tuple, q: Array) -> None:
    """Compare with central differences. The best step depends on the units, so try several."""
    allowed = 1e-4 * np.abs(derivative).max() + 1e-9
    for h in 1e-9, 1e-7, 1e-3, 1e-5:
        changes = [np.subtract(function(q + d), function(q - d)) for d in h * np.eye(len(q))]
        estimate = np.array(changes) / (2 * h)
        if np.abs(estimate - derivative).max() <= allowed:
            return
    given = np.array(derivative)
    raise ValueError(f"The {name} is wrong. At q = {q} it is\n{given}\nbut should be\n{estimate}")


def _check_sizes(sizes: tuple, most: int, least: int = 1) -> None:
    if not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise ValueError(f"sizes={sizes} must hold positive integers.")
    if not least <= sum(sizes) <= most:
        raise ValueError(f"sizes={sizes} asks for {sum(sizes)} vectors, but there are {most}.")


def _no_end(direction: str, sizes: tuple, missing_gaps: list[int]) -> ValueError:
    pairs = ", nor ".join(f"{j} and {j + 1}" for j in missing_gaps)
    return ValueError(
        f"The {direction} transient did not end: it found no gap between exponents {pairs}. "
        f"If they are equal, then sizes={sizes} is wrong, and must keep them in one subspace. "
        "Otherwise the orbit is too short, or not chaotic."
    )


def results(name: str, system: Callable, x0: Array, dt: float, sizes: tuple) -> None:
    """Sect. III: print the main results, on an orbit a hundredth as long as the paper's."""
    rng, i = np.random.default_rng(0), np.argmax(sizes)
    _, M = integrate(system, x0, dt, 200_000)
    t, t_b, _ = ginelli(M, sizes, rng)
    _, R = forward_pass(M, random_frame(len(x0), len(x0), rng))
    exponent = np.log(R[:, 0, 0]).mean()
    print(f"{name}\n  largest exponent {exponent:.3f} (rough: a sticky period can lower it)")
    print(f"  stopping times: forward {t}, backward {t_b}")
    for label, center in ("uncorrected", UNCORRECTED), ("corrected", splitting(sizes)[i]):
        both = backward_methods(R, sizes, 100_000, np.arange(40_000, 50_000, 50), center, rng)
        direct, indirect = np.median(both, axis=1)[:, i]
        print(f"  error of the center, {label}: direct {direct:.0e}, indirect {indirect:.0e}")


if __name__ == "__main__":
    px = np.sqrt(2 * (1 / 6 - energy(henon_heiles, np.array([0, 0.54, 0, -0.06]))))
    results("Henon-Heiles", henon_heiles, np.array([0, 0.54, px, -0.06]), 0.025, (1, 2, 1))
    x0 = np.append(np.zeros(3), np.sqrt(0.06 / np.sqrt([1, 2, 3])))
    results("Three oscillators", three_oscillators, x0, 0.02, (1, 1, 2, 1, 1))
