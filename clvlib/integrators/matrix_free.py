"""Large systems given as functions, whose Jacobian is only ever applied to vectors."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ..kernels.compiler import inlined, specialise
from ..kernels.frames import aligned_zeros, lane_width, panel_count
from ..kernels.lanes import call_c, fma, pointer_at, record_at, shift
from .calls import Call, Field, Jvp, linearised, through_python
from .dynamics import Code, Dynamics, Precision
from .linearisation import Linearisation
from .products import Products
from .stepper import ADVANCE, CONTEXT, DONE, call_advance

# What the two loops read in `context.parameters`.
LINKS = np.dtype([(name, np.int64) for name in ("locate", "multiply", "setup", "k", "width")])
LINKS_TYPE = numba.from_dtype(LINKS)


@inlined
def _slopes(links: Any, t: float, x: Any, frame: Any, f: Any, product: Any, point: Any) -> None:
    call_c(links.locate, (t, x, links.setup, f, point))
    call_c(links.multiply, (point, links.setup, frame, product, links.k, links.width))


def iterate_products(x: Any, frame: Any, index: int, context: Any) -> float:
    """Steps of a map."""
    links, point = record_at(context.parameters, LINKS_TYPE), pointer_at(context.work)
    first = int(context.origin) + index * context.steps
    for step in range(first, first + context.steps):
        _slopes(links, float(step), x, frame, x, frame, point)
    return DONE


def rk4_products(x: Any, frame: Any, index: int, context: Any) -> float:
    """Runge-Kutta steps. The work arrays hold a frame and then a state, end to end."""
    links, n, dt = record_at(context.parameters, LINKS_TYPE), context.n, context.dt
    size, first = context.panels * links.width * n, context.origin + index * context.steps
    z = pointer_at(context.work)
    total, point = shift(z, size + n), shift(z, 2 * (size + n))
    y, y_total = shift(z, size), shift(total, size)
    for step in range(context.steps):
        for i in range(size):
            z[i], total[i] = frame[i], 0.0
        for i in range(n):
            y[i], y_total[i] = x[i], 0.0
        for stage in range(4):
            t = (first + step) * dt + (0.0, 0.5, 0.5, 1.0)[stage] * dt
            _slopes(links, t, y, z, y, z, point)
            h, weight = (0.5, 0.5, 1.0, 0.0)[stage] * dt, (1.0, 2.0, 2.0, 1.0)[stage]
            for i in range(size):
                z[i], total[i] = fma(h, z[i], frame[i]), fma(weight, z[i], total[i])
            for i in range(n):
                y[i], y_total[i] = fma(h, y[i], x[i]), fma(weight, y[i], y_total[i])
        for i in range(size):
            frame[i] = fma(dt / 6, total[i], frame[i])
        for i in range(n):
            x[i] = fma(dt / 6, y_total[i], x[i])
    return DONE


@dataclass
class MatrixFree(Dynamics):
    """With no `jvp`, differences of this `step` are taken along each vector.

    If the same functions exist as machine code, `compiled` calls them.
    """

    n: int
    f: Field
    jvp: Jvp | None
    compiled: Call | None = None
    step: float = 0.0
    coarseness: float = 1.0
    precision: Precision = Precision()
    check: Callable[[float, np.ndarray], str] | None = None

    is_matrix_free = True

    def __post_init__(self) -> None:
        self.parameters, self.is_interpreted = np.empty(0), not self.compiled

    def in_python(self) -> "MatrixFree":
        return dataclasses.replace(self, compiled=None)

    def products(self, k: int) -> Products:
        call = self.compiled or through_python(self.n, k, self.f, self.jvp)
        return Products(call, self.n, k, self.step, self.coarseness)

    def times(self, t: float, x: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The Jacobian at x times the columns of `vectors`."""
        return self.in_python().products(vectors.shape[1])(t, x, vectors)

    def equal_steps(self, scheme: str, k: int) -> Code:
        loop = iterate_products if scheme == "map" else rk4_products
        address = specialise(loop, ADVANCE, (), c=True).address
        frame_size = panel_count(k) * lane_width(k) * self.n
        work_size = 2 * self.n + 1 + (0 if scheme == "map" else 2 * (frame_size + self.n))
        in_python, work = _Links(self.in_python().products(k), k), aligned_zeros(work_size)
        context: Any = np.zeros((), CONTEXT)
        context["n"], context["panels"] = self.n, panel_count(k)

        def steps(x: np.ndarray, frame: np.ndarray, first: float, count: int, dt: float) -> float:
            context["parameters"], context["work"] = in_python.ctypes.data, work.ctypes.data
            context["origin"], context["steps"], context["dt"] = first, count, dt
            call_advance(address, x, frame, 0, context.ctypes.data)
            return 0.0

        if not self.compiled:
            return Code(python=steps)
        return Code(address, work_size, steps, _Links(self.products(k), k))

    def linearisation(self) -> Linearisation:
        """The whole matrix after all, which only the stiff scheme asks for."""
        return linearised(through_python(self.n, self.n, self.f, self.times), self.n)

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.times(t, x, np.eye(self.n))

    def sensitivity(self, t: float, x: np.ndarray, changes: np.ndarray) -> np.ndarray:
        signs = np.random.default_rng(0).uniform(-2, 2, (self.n, 4))
        return np.abs(self.times(t, x, changes[:, None] * signs)).max(axis=1)

    def field(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([self.f(t, x) for t, x in zip(times, states, strict=True)])

    def doubt_at(self, t: float, x: np.ndarray) -> str:
        return self.check(t, x) if self.check else ""


class _Links:
    """A record of the type `LINKS`, which keeps alive what it points to."""

    def __init__(self, products: Products, k: int) -> None:
        entries = products.locate, products.multiply, products.setup.ctypes.data, k, lane_width(k)
        self._products, self._record = products, np.array(entries, LINKS)
        self.ctypes = self._record.ctypes
