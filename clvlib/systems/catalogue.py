"""Well-known systems, each with its own step and a good start in `x0`."""

from typing import Any, TypeVar

import numpy as np

from ..inputs import whole
from .base import System
from .hamiltonian import Hamiltonian
from .kuramoto import KuramotoSivashinsky
from .lorenz96 import Lorenz96
from .symbolic import MAX_NAMES, Flow, Map

S = TypeVar("S", bound=System)


def _entry(system: S, x0: Any, dt: float | None = None, interval: float = 1.0) -> S:
    """A flow that is given no `dt` has its error controlled."""
    system.x0, system.dt, system.interval = system.state(x0), dt or system.dt, interval
    return system


def henon_heiles() -> Hamiltonian:
    """Hénon and Heiles (1964), in the order x, y, px, py. `x0` is the paper's, at energy 1/6."""
    system = Hamiltonian(
        "(px^2 + py^2)/2 + (x^2 + y^2)/2 + x^2*y - y^3/3", q=["x", "y"], p=["px", "py"]
    )
    return _entry(system, system.on_shell(energy=1 / 6, x=0, y=0.54, py=-0.06), dt=0.025)


def three_oscillators() -> Hamiltonian:
    """Contopoulos, Galgani and Giorgilli (1978). `x0` is the paper's, at energy 0.09."""
    oscillators = " + ".join(f"sqrt({i})/2*(p{i}^2 + q{i}^2)" for i in (1, 2, 3))
    system = Hamiltonian(
        f"{oscillators} + q1^2*(q2 + q3)", q=["q1", "q2", "q3"], p=["p1", "p2", "p3"]
    )
    return _entry(system, [0, 0, 0, *np.sqrt(0.06 / np.sqrt([1, 2, 3]))], dt=0.02)


def fput_chain(n: int = 5, alpha: float = 0.0, beta: float = 1.0) -> Hamiltonian:
    """Fermi, Pasta, Ulam and Tsingou (1955): a ring of n unit masses and anharmonic springs.

    Total momentum is conserved as well as energy, so the center subspace has dimension 4.
    `x0` has no total momentum, and an energy of 10 per mass.
    """
    n = whole("n", n, least=2, most=MAX_NAMES // 2)
    q, p = ([f"{letter}{i + 1}" for i in range(n)] for letter in "qp")
    springs = [f"({q[(i + 1) % n]} - {q[i]})" for i in range(n)]
    energy = " + ".join(
        f"{momentum}^2/2 + {r}^2/2 + alpha*{r}^3/3 + beta*{r}^4/4"
        for momentum, r in zip(p, springs, strict=True)
    )
    system = Hamiltonian(energy, q, p, {"alpha": alpha, "beta": beta})
    momenta = np.arange(n) ** 2.0 - (n - 1) * (2 * n - 1) / 6  # uneven, so as to have no symmetry
    momenta *= np.sqrt(20 / np.mean(momenta**2))
    return _entry(system, [*np.zeros(n), *momenta], dt=0.02)


def lorenz63(sigma: float = 10.0, rho: float = 28.0, beta: float = 8 / 3) -> Flow:
    """Lorenz (1963), "Deterministic nonperiodic flow"."""
    equations = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
    system = Flow(equations, {"sigma": sigma, "rho": rho, "beta": beta})
    return _entry(system, [-5.8, -8.5, 19.0], dt=0.01, interval=0.1)


def rossler(a: float = 0.2, b: float = 0.2, c: float = 5.7) -> Flow:
    """Rössler (1976), "An equation for continuous chaos"."""
    system = Flow({"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"}, {"a": a, "b": b, "c": c})
    return _entry(system, [-9.0, 0.0, 0.0], dt=0.01, interval=0.1)


def lorenz96(n: int = 40, forcing: float = 8.0) -> System:
    """Lorenz (1996), "Predictability: a problem partly solved". Give `x0` a `burn_in` of 20."""
    system = Lorenz96(n, forcing)
    ripple = np.random.default_rng(0).random(system.dim) - 0.5
    return _entry(system, system.parameters["F"] + ripple, dt=0.01, interval=0.1)


def kuramoto_sivashinsky(
    length: float = 22, modes: int | None = None, *, dt: float = 0.1
) -> KuramotoSivashinsky:
    """u_t = -u_xx - u_xxxx - u u_x, periodic and with zero mean. Give `x0` a `burn_in` of 200.

    The state holds the real and imaginary parts of Fourier modes 1 to `modes`, and the method
    `field` turns it into u. It is stepped by ETDRK4, whose error is not controlled.
    """
    return KuramotoSivashinsky(length, modes, dt)


def henon_map(a: float = 1.4, b: float = 0.3) -> Map:
    """Hénon (1976), "A two-dimensional mapping with a strange attractor"."""
    return _entry(Map({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": a, "b": b}), [0.1, 0.1])


def lozi_map(a: float = 1.7, b: float = 0.5) -> Map:
    """Lozi (1978): the Hénon map with a kink in place of its parabola."""
    return _entry(Map({"x": "1 - a*abs(x) + y", "y": "b*x"}, {"a": a, "b": b}), [0.1, 0.1])


def standard_map(kick: float = 7.0) -> Map:
    """Chirikov (1979), on the torus, in the order theta, p. The parameter is named K."""
    momentum = "p + K*sin(theta)"
    equations = {"theta": f"mod(theta + {momentum}, 2*pi)", "p": f"mod({momentum}, 2*pi)"}
    return _entry(Map(equations, {"K": kick}), [0.1, 0.1])
