"""Models as mechanics and wave physics write them, each with the same in real scalar arithmetic.

Each entry of `PAIRS` is (function, written out, x0, dt). The benchmarks use them too.
"""

import numpy as np
import scipy.linalg
import scipy.sparse


def cramer(m, r):
    det = m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    return (r[0] * m[1, 1] - r[1] * m[0, 1]) / det, (r[1] * m[0, 0] - r[0] * m[1, 0]) / det


def by_cofactors(m, r):
    rows = [np.cross(m[(i + 1) % 3], m[(i + 2) % 3]) for i in range(3)]
    return (r[0] * rows[0] + r[1] * rows[1] + r[2] * rows[2]) / (m[0] @ rows[0])


def pendulum(n, solve):
    """A chain of n equal arms, with a unit mass at the end of each."""
    below = n - np.maximum.outer(np.arange(n), np.arange(n))

    def arms(t, state):
        angle, speed = state[:n], state[n:]
        mass = np.diag(below.diagonal() * 1.0)
        force = -10 * below.diagonal() * np.sin(angle)
        for i in range(n):
            for j in range(i):
                mass[i, j] = mass[j, i] = below[i, j] * np.cos(angle[i] - angle[j])
                pull = below[i, j] * np.sin(angle[i] - angle[j])
                force[i] -= pull * speed[j] ** 2
                force[j] += pull * speed[i] ** 2
        return [*speed, *solve(mass, force)]

    return arms


SHELLS = 8
WAVENUMBERS = 2.0 ** np.arange(-3, SHELLS - 3)
FORCING = np.append(0.005 + 0.005j, np.zeros(SHELLS - 1))


def sabra(t, x):
    u = np.zeros(SHELLS + 4, complex)
    u[2:-2] = x.view(complex)
    triads = 2 * u[4:] * np.conj(u[3:-1]) - u[3:-1] * u[1:-3].conj() / 2 + u[1:-3] * u[:-4] / 4
    return (1j * WAVENUMBERS * triads - 1e-3 * WAVENUMBERS**2 * u[2:-2] + FORCING).view(float)


def real_sabra(t, x):
    a, b = ([0, 0, *x[part::2], 0, 0] for part in (0, 1))
    rates = []
    for i, k in enumerate(WAVENUMBERS, start=2):
        re = 2 * (a[i + 2] * a[i + 1] + b[i + 2] * b[i + 1])
        re -= 0.5 * (a[i + 1] * a[i - 1] + b[i + 1] * b[i - 1])
        re += 0.25 * (a[i - 1] * a[i - 2] - b[i - 1] * b[i - 2])
        im = 2 * (b[i + 2] * a[i + 1] - a[i + 2] * b[i + 1])
        im -= 0.5 * (b[i + 1] * a[i - 1] - a[i + 1] * b[i - 1])
        im += 0.25 * (a[i - 1] * b[i - 2] + b[i - 1] * a[i - 2])
        push = FORCING[i - 2].real
        rates += [push - k * im - 1e-3 * k**2 * a[i], push + k * re - 1e-3 * k**2 * b[i]]
    return rates


def schroedinger(t, x):
    psi = x[:6] + 1j * x[6:]
    rate = 1j * (np.roll(psi, 1) + np.roll(psi, -1) + 3 * np.abs(psi) ** 2 * psi)
    return np.concatenate([rate.real, rate.imag])


def real_schroedinger(t, x):
    a, b = x[:6], x[6:]
    shift = 3 * (a * a + b * b)
    re, im = (np.roll(part, 1) + np.roll(part, -1) + shift * part for part in (a, b))
    return [*-im, *re]


SPEEDS = np.linspace(-1, 1, 20)
LINKS = np.roll(np.eye(20), 1, 0) + np.roll(np.eye(20), -1, 0)
SPARSE = scipy.sparse.csr_array(LINKS)


def mean_field(t, phase):
    order = np.mean(np.exp(1j * phase))
    return SPEEDS[::3] + np.imag(order * np.exp(-1j * phase))


def real_mean_field(t, phase):
    cosines, sines = np.cos(phase), np.sin(phase)
    return SPEEDS[::3] + sines.mean() * cosines - cosines.mean() * sines


def ring(t, phase):
    return SPEEDS + (LINKS * np.sin(phase[None, :] - phase[:, None])).sum(axis=1)


def rolled_ring(t, phase):
    return SPEEDS + np.sin(np.roll(phase, 1) - phase) + np.sin(np.roll(phase, -1) - phase)


def bodies(t, state):
    place = state[:6].reshape(3, 2)
    offsets = place[None] - place[:, None]
    pull = (offsets**2).sum(axis=2)
    pull[pull > 0] = pull[pull > 0] ** -1.5
    return np.append(state[6:], (offsets * pull[..., None]).sum(axis=1))


def looped_bodies(t, state):
    rates = [*state[6:], *np.zeros(6)]
    for i, j in (0, 2), (0, 4), (2, 0), (2, 4), (4, 0), (4, 2):
        dx, dy = state[j] - state[i], state[j + 1] - state[i + 1]
        pull = (dx**2 + dy**2) ** -1.5
        rates[6 + i] += dx * pull
        rates[7 + i] += dy * pull
    return rates


# The figure-eight orbit of Chenciner and Montgomery, with Simó's numbers.
EIGHT = [0.97000436, -0.24308753, -0.97000436, 0.24308753, 0, 0]
EIGHT += [0.46620369, 0.43236573, 0.46620369, 0.43236573, -0.93240737, -0.86473146]
PAIRS = {
    "solve, 2 arms": (pendulum(2, np.linalg.solve), pendulum(2, cramer), [2, 2, 0, 0], 0.005),
    "inv, 2 arms": (
        pendulum(2, lambda m, r: np.linalg.inv(m) @ r),
        pendulum(2, cramer),
        [2, 2, 0, 0],
        0.005,
    ),
    "SciPy's solve, 3 arms": (
        pendulum(3, scipy.linalg.solve),
        pendulum(3, by_cofactors),
        [1, 1, 1, 0, 0, 0],
        0.005,
    ),
    "complex view, shell model": (sabra, real_sabra, np.cos(np.arange(16)) / 50, 0.01),
    "complex halves, DNLS": (schroedinger, real_schroedinger, np.eye(12)[0], 0.005),
    "order parameter": (mean_field, real_mean_field, np.arange(7.0), 0.02),
    "zeros in a network": (ring, rolled_ring, SPEEDS**2, 0.02),
    "sparse matrix": (
        lambda t, x: SPARSE @ np.tanh(x) - x,
        lambda t, x: np.roll(np.tanh(x), 1) + np.roll(np.tanh(x), -1) - x,
        SPEEDS + 0.1,
        0.02,
    ),
    "mask, three bodies": (bodies, looped_bodies, EIGHT, 0.005),
}
