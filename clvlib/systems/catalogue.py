"""Well-known systems, each with its own step and a good start in `x0`."""

from typing import Any, TypeVar

import numpy as np

from ..inputs import whole
from .base import System
from .chain import MOST_SITES, Chain
from .hamiltonian import Hamiltonian
from .kuramoto import KuramotoSivashinsky
from .lorenz96 import Lorenz96
from .symbolic import Flow, Map

__all__ = [
    "fput_chain",
    "henon_heiles",
    "henon_map",
    "kuramoto_sivashinsky",
    "lorenz63",
    "lorenz96",
    "lozi_map",
    "rossler",
    "standard_map",
    "three_oscillators",
]
S = TypeVar("S", bound=System)


def _entry(system: S, x0: Any, dt: float | None = None, interval: float = 1.0) -> S:
    """A flow that is given no `dt` has its error controlled."""
    system.x0, system.dt, system.interval = system.state(x0), dt or system.dt, interval
    return system


def henon_heiles() -> Hamiltonian:
    """Make the Hénon-Heiles system, a model of a star in a galaxy.

    It is the first system of the paper. Its energy is::

        H = (px^2 + py^2)/2 + (x^2 + y^2)/2 + x^2 y - y^3/3

    Returns
    -------
    Hamiltonian
        The state is x, y, px, py, and the step is 0.025. ``x0`` is the paper's, at energy 1/6.

    References
    ----------
    M. Hénon and C. Heiles (1964), "The applicability of the third integral of motion: some
    numerical experiments", Astron. J. 69, 73.

    Examples
    --------
    >>> import clvlib
    >>> system = clvlib.systems.henon_heiles()
    >>> print(f"{system.energy(system.x0):.6f}")
    0.166667
    """
    system = Hamiltonian(
        "(px^2 + py^2)/2 + (x^2 + y^2)/2 + x^2*y - y^3/3", q=["x", "y"], p=["px", "py"]
    )
    return _entry(system, system.on_shell(energy=1 / 6, x=0, y=0.54, py=-0.06), dt=0.025)


def three_oscillators() -> Hamiltonian:
    """Make three oscillators with a cubic coupling.

    It is the second system of the paper. With the frequencies w = 1, sqrt(2) and sqrt(3)::

        H = sum over i of w_i (p_i^2 + q_i^2)/2  +  q1^2 (q2 + q3)

    Returns
    -------
    Hamiltonian
        The state is q1, q2, q3, p1, p2, p3, and the step is 0.02. ``x0`` is the paper's, at energy
        0.09.

    References
    ----------
    Contopoulos, Galgani and Giorgilli (1978).

    Examples
    --------
    >>> import clvlib
    >>> system = clvlib.systems.three_oscillators()
    >>> print(f"{system.energy(system.x0):.6f}")
    0.090000
    """
    oscillators = " + ".join(f"sqrt({i})/2*(p{i}^2 + q{i}^2)" for i in (1, 2, 3))
    system = Hamiltonian(
        f"{oscillators} + q1^2*(q2 + q3)", q=["q1", "q2", "q3"], p=["p1", "p2", "p3"]
    )
    return _entry(system, [0, 0, 0, *np.sqrt(0.06 / np.sqrt([1, 2, 3]))], dt=0.02)


def fput_chain(n: int = 5, alpha: float = 0.0, beta: float = 1.0) -> Chain:
    """Make a Fermi-Pasta-Ulam-Tsingou ring of unit masses and anharmonic springs.

    With the extensions r_i = q_(i+1) - q_i of the springs::

        H = sum over i of p_i^2/2 + r_i^2/2 + alpha r_i^3/3 + beta r_i^4/4

    The total momentum is conserved as well as the energy, so the center subspace has dimension 4.

    Parameters
    ----------
    n : int, default 5
        The number of masses, at least 2.
    alpha, beta : float, default 0 and 1
        The strengths of the cubic and the quartic terms.

    Returns
    -------
    Chain
        The state is q1 to qn and then p1 to pn, and the step is 0.02. ``x0`` has no total momentum,
        and an energy of 10 for each mass.

    References
    ----------
    Fermi, Pasta, Ulam and Tsingou (1955).

    Examples
    --------
    >>> import clvlib
    >>> ring = clvlib.systems.fput_chain(3)
    >>> print(ring.dim, f"{ring.energy(ring.x0):.6f}")
    6 30.000000
    """
    n = whole("n", n, least=2, most=MOST_SITES)
    spring = "r^2/2 + alpha*r^3/3 + beta*r^4/4"
    system = Chain(n, bond=spring, parameters={"alpha": alpha, "beta": beta})
    momenta = np.arange(n) ** 2.0 - (n - 1) * (2 * n - 1) / 6  # uneven, so as to have no symmetry
    momenta *= np.sqrt(20 / np.mean(momenta**2))
    return _entry(system, np.concatenate([np.zeros(n), momenta]), dt=0.02)


def lorenz63(sigma: float = 10.0, rho: float = 28.0, beta: float = 8 / 3) -> Flow:
    """Make Lorenz's model of convection.

    The equations are::

        dx/dt = sigma (y - x)
        dy/dt = x (rho - z) - y
        dz/dt = x y - beta z

    Parameters
    ----------
    sigma, rho, beta : float, default 10, 28 and 8/3
        The parameters of the equations.

    Returns
    -------
    Flow
        The step is 0.01 and the interval is 0.1. ``x0`` is near the attractor.

    References
    ----------
    E. N. Lorenz (1963), "Deterministic nonperiodic flow", J. Atmos. Sci. 20, 130.

    Examples
    --------
    >>> import clvlib
    >>> system = clvlib.systems.lorenz63()
    >>> exponents = clvlib.lyapunov_spectrum(system, system.x0, 100).exponents
    >>> print(f"{exponents.sum():.2f}")  # the divergence, -(sigma + 1 + beta)
    -13.67
    """
    equations = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
    system = Flow(equations, {"sigma": sigma, "rho": rho, "beta": beta})
    return _entry(system, [-5.8, -8.5, 19.0], dt=0.01, interval=0.1)


def rossler(a: float = 0.2, b: float = 0.2, c: float = 5.7) -> Flow:
    """Make Rössler's flow.

    The equations are::

        dx/dt = -y - z
        dy/dt = x + a y
        dz/dt = b + z (x - c)

    Parameters
    ----------
    a, b, c : float, default 0.2, 0.2 and 5.7
        The parameters of the equations.

    Returns
    -------
    Flow
        The step is 0.01 and the interval is 0.1. ``x0`` is near the attractor.

    References
    ----------
    Rössler (1976), "An equation for continuous chaos".

    Examples
    --------
    >>> import clvlib
    >>> clvlib.systems.rossler(c=9).parameters
    {'a': 0.2, 'b': 0.2, 'c': 9.0}
    """
    system = Flow({"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"}, {"a": a, "b": b, "c": c})
    return _entry(system, [-9.0, 0.0, 0.0], dt=0.01, interval=0.1)


def lorenz96(n: int = 40, forcing: float = 8.0) -> System:
    """Make Lorenz's ring of n variables, a model of the atmosphere on a circle of latitude.

    With indices that wrap around, the equations are::

        dx_i/dt = (x_(i+1) - x_(i-2)) x_(i-1) - x_i + F

    Parameters
    ----------
    n : int, default 40
        The number of variables.
    forcing : float, default 8
        The value of the parameter F.

    Returns
    -------
    System
        The step is 0.01 and the interval is 0.1. ``x0`` is not yet on the attractor, so give it a
        ``burn_in`` of 20.

    References
    ----------
    Lorenz (1996), "Predictability: a problem partly solved".

    Examples
    --------
    >>> import clvlib
    >>> ring = clvlib.systems.lorenz96(100)
    >>> ring.dim, ring.parameters
    (100, {'F': 8.0})
    """
    system = Lorenz96(n, forcing)
    ripple = np.random.default_rng(0).random(system.dim) - 0.5
    return _entry(system, system.parameters["F"] + ripple, dt=0.01, interval=0.1)


def kuramoto_sivashinsky(
    length: float = 22, modes: int | None = None, *, dt: float = 0.1
) -> KuramotoSivashinsky:
    """Make the Kuramoto-Sivashinsky equation on a ring.

    The field u is periodic and has zero mean::

        u_t = -u_xx - u_xxxx - u u_x

    It is integrated by the scheme ETDRK4, whose error is not controlled.

    Parameters
    ----------
    length : float, default 22
        The length of the ring.
    modes : int, optional
        The number of Fourier modes. By default, there are enough to resolve this length.
    dt : float, default 0.1
        The step.

    Returns
    -------
    System
        The state holds the real and imaginary parts of the modes 1 to `modes`, and the method
        ``field`` turns it into u. Give ``x0`` a ``burn_in`` of 200.

    References
    ----------
    The scheme is that of S. M. Cox and P. C. Matthews (2002), "Exponential time differencing for
    stiff systems", J. Comput. Phys. 176, 430.

    Examples
    --------
    >>> import clvlib
    >>> flame = clvlib.systems.kuramoto_sivashinsky(22, modes=32)
    >>> flame.dim, flame.field(flame.x0, points=100).shape
    (64, (100,))
    """
    return KuramotoSivashinsky(length, modes, dt)


def henon_map(a: float = 1.4, b: float = 0.3) -> Map:
    """Make Hénon's map.

    The equations are::

        next x = 1 - a x^2 + y
        next y = b x

    Parameters
    ----------
    a, b : float, default 1.4 and 0.3
        The parameters of the equations.

    Returns
    -------
    Map
        ``x0`` is (0.1, 0.1).

    References
    ----------
    M. Hénon (1976), "A two-dimensional mapping with a strange attractor", Commun. Math. Phys. 50,
    69.

    Examples
    --------
    >>> import clvlib
    >>> system = clvlib.systems.henon_map()
    >>> clvlib.lyapunov_spectrum(system, system.x0, 100_000).exponents.round(1).tolist()
    [0.4, -1.6]
    """
    return _entry(Map({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": a, "b": b}), [0.1, 0.1])


def lozi_map(a: float = 1.7, b: float = 0.5) -> Map:
    """Make Lozi's map, which is Hénon's with a kink in place of the parabola.

    The equations are::

        next x = 1 - a |x| + y
        next y = b x

    Parameters
    ----------
    a, b : float, default 1.7 and 0.5
        The parameters of the equations.

    Returns
    -------
    Map
        ``x0`` is (0.1, 0.1).

    References
    ----------
    Lozi (1978).

    Examples
    --------
    >>> import clvlib
    >>> clvlib.systems.lozi_map().equations
    {'next x': '1 - a*abs(x) + y', 'next y': 'b*x'}
    """
    return _entry(Map({"x": "1 - a*abs(x) + y", "y": "b*x"}, {"a": a, "b": b}), [0.1, 0.1])


def standard_map(kick: float = 7.0) -> Map:
    """Make Chirikov's standard map on the torus.

    Both variables are taken modulo 2 pi::

        next theta = theta + p + K sin(theta)
        next p = p + K sin(theta)

    Parameters
    ----------
    kick : float, default 7
        The value of the parameter K.

    Returns
    -------
    Map
        The state is theta, p, and ``x0`` is (0.1, 0.1).

    References
    ----------
    Chirikov (1979).

    Examples
    --------
    >>> import clvlib
    >>> system = clvlib.systems.standard_map(10)
    >>> system.names, system.parameters
    (('theta', 'p'), {'K': 10.0})
    """
    momentum = "p + K*sin(theta)"
    equations = {"theta": f"mod(theta + {momentum}, 2*pi)", "p": f"mod({momentum}, 2*pi)"}
    return _entry(Map(equations, {"K": kick}), [0.1, 0.1])
