"""Run one code on one case, in that code's environment, and print the measurements as JSON.

python contenders.py CODE CASE        the best of several warm calls, with a sample of output
python contenders.py CODE first       a first small result, for timing the whole process
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from cases import CASES, henon_heiles_energy

Call = Callable[[float], tuple[np.ndarray, np.ndarray | None]]  # duration -> states, vectors


def ours(name: str, automatic: bool) -> Call:
    import clvlib

    case = CASES[name]
    system = getattr(clvlib.systems, case.field.__name__)()
    options: dict[str, Any] = {"dt": case.dt, "scheme": case.scheme, "interval": case.interval}
    if name == "controlled":  # as a user would type it, with no step
        system = clvlib.Flow({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
        options = {}
    if not automatic:  # the peer's job, which has no transients
        options |= {"forward_transient": 0, "backward_transient": 0}
        warnings.simplefilter("ignore", clvlib.AccuracyWarning)

    def call(duration: float) -> tuple[np.ndarray, np.ndarray]:
        result = clvlib.covariant_vectors(system, case.x0, duration, **options)
        return result.states, result.vectors

    return call


def _lorenz96_for_pynamicalsys() -> Any:
    import numba
    import pynamicalsys

    @numba.njit
    def field(t: float, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        f = np.empty(40)
        for i in range(40):
            f[i] = (x[(i + 1) % 40] - x[i - 2]) * x[i - 1] - x[i] + parameters[0]
        return f

    @numba.njit
    def jacobian(t: float, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        m = np.zeros((40, 40))
        for i in range(40):
            right = (i + 1) % 40
            m[i, i - 2], m[i, right] = -x[i - 1], x[i - 1]
            m[i, i - 1], m[i, i] = x[right] - x[i - 2], -1
        return m

    return pynamicalsys.ContinuousDynamicalSystem(
        equations_of_motion=field, jacobian=jacobian, system_dimension=40, parameters=[8.0]
    )


def with_pynamicalsys(name: str) -> Call:
    import pynamicalsys

    case = CASES[name]
    if name == "henon_map":
        system = pynamicalsys.DiscreteDynamicalSystem(model="henon map")
        return lambda duration: system.CLV(case.x0, int(duration), parameters=[1.4, 0.3])[::-1]
    start, options = [case.x0], {"qr_time_step": case.interval}
    if name == "symplectic":
        system, start = pynamicalsys.HamiltonianSystem(model="henon heiles"), np.split(case.x0, 2)
    elif name == "rk4":
        system = pynamicalsys.ContinuousDynamicalSystem(model="henon heiles")
    elif name == "lorenz63":
        system = pynamicalsys.ContinuousDynamicalSystem(model="lorenz system")
        options["parameters"] = [10, 28, 8 / 3]
    else:
        system = _lorenz96_for_pynamicalsys()
    system.integrator("svy4" if name == "symplectic" else "rk4", time_step=case.dt)

    def call(duration: float) -> tuple[np.ndarray, np.ndarray]:
        vectors, path = system.CLV(*start, duration, **options)
        return path[:, 1:], vectors

    return call


def with_heyoka(name: str) -> Call:
    """The orbit and its tangent matrix alone: no QR, no vectors and no output on the way."""
    import heyoka

    x0, n = CASES[name].x0, len(CASES[name].x0)
    if name == "controlled":
        x, y, z = heyoka.make_vars("x", "y", "z")
        equations = [(x, 10 * (y - x)), (y, x * (28 - z) - y), (z, x * y - 8 / 3 * z)]
    else:
        x, y, px, py = heyoka.make_vars("x", "y", "px", "py")
        equations = [(x, px), (y, py), (px, -x - 2 * x * y), (py, -y - x * x + y * y)]
    tangent = heyoka.var_ode_sys(equations, heyoka.var_args.vars)
    tolerance, leg = (1e-9, 10) if name == "controlled" else (1e-10, 100)
    integrator = heyoka.taylor_adaptive(tangent, x0, tol=tolerance, compact_mode=False)

    def call(duration: float) -> tuple[np.ndarray, None]:
        integrator.state[:n], states = x0, []
        for _ in range(int(duration) // leg):
            integrator.state[n:] = np.eye(n).ravel()  # before the matrix swamps the state
            integrator.propagate_for(float(leg))
            states.append(integrator.state[:n].copy())
        return np.array(states), None

    return call


CODES = {
    "clvlib": partial(ours, automatic=False),
    "clvlib-automatic": partial(ours, automatic=True),
    "pynamicalsys": with_pynamicalsys,
    "heyoka": with_heyoka,
}


def measure(code: str, name: str) -> dict[str, Any]:
    case, call, seconds = CASES[name], CODES[code](name), []
    call(case.duration / 100)
    while len(seconds) < 3 or sum(seconds) < 3:
        states = vectors = None  # the last result must not be held while the next is made
        began = time.perf_counter()
        states, vectors = call(case.duration)
        seconds.append(time.perf_counter() - began)
    found: dict[str, Any] = {"microseconds": 1e6 * min(seconds) / case.duration}
    if len(case.x0) == 4:
        found["energy"] = np.abs(6 * henon_heiles_energy(states) - 1).max()
    if vectors is not None:
        middle = slice(len(states) // 2, len(states) // 2 + 11)
        found |= {"states": states[middle].tolist(), "vectors": vectors[middle].tolist()}
    return found


if __name__ == "__main__":
    code, name = sys.argv[1:]
    if name == "first":
        print(len(CODES[code]("symplectic")(1000)[0]))
    else:
        print(json.dumps(measure(code, name)))
