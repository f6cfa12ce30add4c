"""Functions as people write them. Each is a flow, with its dimension and any other arguments."""

import dataclasses
import functools
import math
import types
from collections import namedtuple
from math import cos, exp, pi, sin

import numba
import numpy as np
import scipy.special
from numpy import tanh, zeros

STYLES = {}
SIGMA, RHO, BETA = 10, 28, 8 / 3
W = np.array([[0, 1.5, -0.5], [-1, 0.3, 0], [0.7, 0, -1.1]])
OMEGA = np.linspace(-1, 1, 4)
CONFIG = {"damping": 0.3, "forcing": [0.5, 1.2]}
SETTINGS = types.SimpleNamespace(mu=1.5, mode="soft")


def style(dim, name="", **options):
    def register(f):
        STYLES[name or f.__name__] = f, dim, options
        return f

    return register


@style(3)
def unpacking(t, state):
    x, y, z = state
    return [SIGMA * (y - x), x * (RHO - z) - y, x * y - BETA * z]


@style(3, args=(10, 28.0, 8 / 3))
def with_args(t, s, sigma, rho, beta):
    return sigma * (s[1] - s[0]), s[0] * (rho - s[2]) - s[1], s[0] * s[1] - beta * s[2]


@style(2, tfirst=False, args=(0.25, 5.0))
def odeint_pendulum(y, t, b, c):
    theta, omega = y
    return [omega, -b * omega - c * np.sin(theta)]


@style(2)
def filling_zeros(t, x):
    dx = np.zeros(2)
    dx[0] = x[1]
    dx[1] = -0.2 * x[1] - math.sin(x[0]) + 1.2 * math.cos(2 * t / 3)
    return dx


@style(2)
def filling_empty_like(t, x):
    dx = np.empty_like(x)
    dx[:] = x[1], -(x[0] ** 3)
    return dx


@style(2)
def imported_names(t, x):
    dx = zeros(len(x), dtype=float)
    dx[0] += sin(pi * x[1]) * exp(-t)
    dx[1] -= cos(x[0]) * tanh(x[1])
    return dx


@style(2)
def importing_inside(t, x):
    import math as m

    from numpy import array

    return array([m.atan2(x[1], 3 + x[0] ** 2), -m.hypot(x[0], 1.0)], float)


@style(6)
def rolling(t, x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


@style(5, args=(5, 8.0))
def looping_over_a_size(t, x, n, forcing):
    d = np.zeros(n)
    for i in range(n):
        d[i] = (x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i] + forcing
    return d


@style(3, args=(3,))
def repeating_a_list(t, x, n):
    d = [0.0] * n
    for i in range(n):
        old = new = x[i - 1]
        new *= 2  # this must leave `old` as it is
        d[i] += new * old - x[i]
    return d


@style(5)
def slices(t, u):
    du = np.zeros_like(u)
    du[1:-1] = u[2:] - 2 * u[1:-1] + u[:-2]
    return du + u * (1 - u)


@style(4)
def concatenating(t, z):
    q, p = np.split(z, 2)
    return np.concatenate([p, -q * (q @ q)])


@style(4)
def reshaping(t, z):
    q, p = z.reshape(2, -1)
    return np.vstack((p, -q / np.linalg.norm(q) ** 3)).ravel()


@style(4)
def views_of_the_output(t, z):
    out = np.zeros(4)
    dq, dp = np.reshape(out, (2, 2))
    dq += z[2:]
    dp[:] = -np.sin(z[:2])
    return out


@style(3)
def network(t, h):
    return -h + W @ np.tanh(h)


@style(3, args=(W,))
def dotting(t, x, matrix):
    return np.dot(matrix, x) - x * x.dot(x) + matrix.T.dot(x) / 10


@style(3)
def constant_algebra(t, x):
    return np.linalg.inv(np.eye(3) + W @ W.T) @ (x * np.exp(-np.arange(3.0)))


@style(4)
def kuramoto(t, theta):
    return OMEGA + np.sin(theta[None, :] - theta[:, None]).sum(axis=1) / len(theta)


@style(4)
def outer_differences(t, theta):
    return OMEGA - np.mean(np.sin(np.subtract.outer(theta, theta)), axis=1)


@style(3)
def replicator(t, x):
    fitness = np.einsum("ij,j->i", W, x)
    return x * (fitness - np.sum(x * fitness))


@style(3)
def comprehensions(t, x):
    return [sum(W[i, j] * x[i] * x[j] for j in range(3)) - v for i, v in enumerate(x)]


@style(3)
def rigid_body(t, m):
    return np.cross(m, m / np.array([1.0, 2.0, 3.0]))


@style(4)
def chain(t, z):
    stretch = np.diff(np.pad(z[:2], 1))
    return np.append(z[2:], np.diff(stretch + stretch**3))


@style(3)
def where(t, x):
    return np.where((x > 0) & (x < 1), -x, np.sin(x)) + np.roll(x, 1)


@style(3)
def masking(t, x):
    rate = -x.copy()
    rate[x < 0] *= 2
    return rate + x[::-1]


@style(2)
def branching(t, x):
    if x[0] > 0:
        return [x[1], -x[0]]
    return [x[1], -4 * x[0]]


@style(3)
def chua(t, s):
    x, y, z = s
    if x <= -1:
        h = -0.7 * x + 0.4
    elif -1 < x < 1:
        h = -1.1 * x
    elif x >= 1:
        h = -0.7 * x - 0.4
    return np.array([15.6 * (y - x - h), x - y + z, -28 * y])


@style(1)
def pulses(t, x):
    return -x + (10 if 0.2 < t % 1 < 0.6 and not t > 50 else 0)


@style(2)
def kinks(t, x):
    return [max(0, x[1]) - abs(x[0]), min(x[0], 1.0, x[1] ** 2) - np.abs(x[1])]


@style(3)
def saturating(t, x):
    return np.clip(W @ x, -1, 1) - np.maximum(x, 0) + x.max() / 10


@style(2)
def signs(t, x):
    return [x[1] * (x[0] > 0), -np.sign(x[0]) * x[0] ** 2 + np.heaviside(t - 1, 0.5)]


@style(2)
def special_functions(t, x):
    return [scipy.special.erf(x[1]) - np.log1p(x[0] ** 2), scipy.special.expit(x[0]) - 2 ** x[1]]


@style(2, args=(2.5,))
def hill(t, x, n):
    return 2 / (1 + np.abs(x[::-1]) ** n) - x * np.sqrt(1 + x**2) ** -1.3


@style(2)
def converting(t, x):
    x = np.asarray(x, dtype=np.float64).astype(float)
    return np.array([float(x[1]), -np.float64(x[0])])


@style(2)
def overwriting_its_argument(t, x):
    x *= -0.5
    x[0] += x[1] ** 2
    return x


def force(q, stiffness=2.0):
    return -stiffness * math.sin(q)


@style(2)
def with_a_helper(t, x):
    return [x[1], force(x[0]) + force(q=x[1], stiffness=0.1)]


@style(2)
def from_a_dict(t, x):
    amplitude, frequency = CONFIG["forcing"]
    return [x[1], x[0] - x[0] ** 3 - CONFIG.get("damping") * x[1] + amplitude * cos(frequency * t)]


@style(2)
def from_a_namespace(t, x):
    spring = x[0] if SETTINGS.mode == "soft" else x[0] ** 3
    return [x[1], SETTINGS.mu * (1 - x[0] ** 2) * x[1] - spring]


@style(2, args=(namedtuple("Rates", "birth death")(1.1, 0.4),))
def from_a_named_tuple(t, x, p):
    return [x[0] * (p.birth - x[1]), x[1] * (x[0] - p.death)]


def make_brusselator(a, b):
    def brusselator(t, x):
        return [a + x[0] ** 2 * x[1] - (b + 1) * x[0], b * x[0] - x[0] ** 2 * x[1]]

    return brusselator


@dataclasses.dataclass
class Neuron:
    current: float = 0.5
    tau: float = 12.5

    @property
    def rate(self):
        return 1 / self.tau

    @staticmethod
    def cubic(v):
        return v - v**3 / 3

    def recovery(self, v, w):
        return self.rate * (v + 0.7 - 0.8 * w)

    def rhs(self, t, x):
        return np.array([self.cubic(x[0]) - x[1] + self.current, self.recovery(*x)])

    def __call__(self, t, x):
        return 2 * self.rhs(t, x)


def doubled(f):
    @functools.wraps(f)
    def wrapper(*args, **options):
        return 2 * np.asarray(f(*args, **options))

    return wrapper


style(2)(make_brusselator(1.0, 3.0))
style(2, "bound method")(Neuron().rhs)
style(2, "callable object")(Neuron(tau=3))
style(3, "partial")(functools.partial(with_args, sigma=10, rho=28, beta=2))
style(3, "decorated")(doubled(unpacking))
style(1, "lambda of a scalar")(lambda t, x: x[0] * (1 - x[0]))
style(2, "stacked")(lambda t, x: np.r_[x[1], -np.polyval([1, 0, -1, 0], x[0])])
style(6, "jitted")(numba.njit(rolling))
jitted_force = numba.njit(force)


@style(3, args=(0.2,))
@numba.njit(fastmath=True)
def jitted_with_a_helper(t, x, b):
    out = np.empty(3, np.float64)
    for i in numba.prange(3):
        out[i] = jitted_force(x[(i + 1) % 3], 1.0) - b * x[i]
    return out


@style(3)
def conditions_as_floats(t, x):
    return (x > 0.2).astype(float) * x**2 - x.astype(np.float64, copy=False)


@style(3)
def a_function_of_constants_among_symbols(t, x):
    weights = np.ones(3)
    return -x * np.cumsum(scipy.special.gamma(3 * weights))[np.argsort(weights * [2, 0, 1])]


@style(3)
def a_network_that_counts_its_links(t, x):
    links = np.array([[0, 1.0, 2.0], [0.5, 0, 0], [1.0, 1.0, 0]])
    return links @ np.tanh(x) / (links > 0).sum(axis=1) - x


@style(3)
def a_mask_given_as_where(t, x):
    quotient = np.divide(x, x**2 + 1, out=np.zeros_like(x), where=x > 0.2)
    return -quotient - x * np.sum(x * x, where=x > 0.2, initial=1.0)
