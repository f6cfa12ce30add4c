"""What the pins of the releases are made from.

With a release on the path, `python released.py FOLDER` writes its pins. They are never written
again. `data` has a folder for each release, named after its commit.
"""

import dataclasses
import hashlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import numba
import numpy as np

import clvlib
from clvlib import paper, plots, running, systems
from clvlib.algorithms import correction_trial
from clvlib.plots import diagrams

RELEASES = FIRST, SECOND, THIRD = [
    Path(__file__).parent / "data" / name for name in ("436b788", "79fec4c", "743af20")
]
# The API reference left these methods of a system out.
UNDOCUMENTED = {"doubt_at", "energy_scale", "parameter_values", "state", "stepper", "steps_after"}
UNDOCUMENTED |= {"dynamics", "energy_and_scale", "from_dataset", "moduli", "stepping"}
UNDOCUMENTED |= {"fastest_decay", "symplectic"}
UNDOCUMENTED |= {"for_scan", "may_be_slow", "may_jump", "sample"}
FOR_NOTEBOOKS = [running, running.curves, running.verdicts, correction_trial]
FOR_NOTEBOOKS += [running.ensembles, running.lessons]  # since the third release


def arguments(function):
    function = getattr(function, "py_func", function)
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def interface():
    """Every public name, with the arguments that it takes."""
    found = {}
    for module in clvlib, paper, systems, plots, diagrams, *FOR_NOTEBOOKS:
        own = [n for n, v in vars(module).items() if inspect.getmodule(v) is module and n[0] != "_"]
        for name in getattr(module, "__all__", own):
            value, label = getattr(module, name), f"{module.__name__}.{name}"
            found[label] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                for member in set(dir(value)) - UNDOCUMENTED:
                    if not member.startswith("_"):
                        found[f"{label}.{member}"] = arguments(getattr(value, member))
    return found


@numba.njit
def rossler(t, x):
    return np.array([-x[1] - x[2], x[0] + 0.2 * x[1], 0.2 + x[2] * (x[0] - 5.7)])


def typed_systems():
    """Systems with no step of their own, each with a start."""
    lorenz = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
    quartic = "(u^2 + v^2)/2 + x^2*y^2 + (x^4 + y^4)/20"
    return {
        "flow": (clvlib.Flow(lorenz, {"r": 28}), [1, 1, 20]),
        "fast": (clvlib.Flow({"x": "-300*x + y*y", "y": "t - y"}), [1, 1]),
        "hamiltonian": (clvlib.Hamiltonian(quartic, ["x", "y"], ["u", "v"]), [1, 0.5, 0.25, 0]),
        "map": (clvlib.Map({"x": "1 - 1.4*x^2 + y", "y": "0.3*x"}), [0.1, 0.1]),
    }


def vectors(system, x0=None, **options):
    result = clvlib.covariant_vectors(system, system.x0 if x0 is None else x0, 20, **options)
    deltas = result.forward_delta, result.backward_delta
    histories = [array for history in deltas for array in dataclasses.astuple(history)]
    stops = [result.forward_transient, result.backward_transient]
    return stops, [result.times, result.states, result.vectors, *histories]


def experiment(function):
    hh = systems.henon_heiles()
    result = function(hh, hh.x0, range(0, 1000, 5), t_inf=500, n_seeds=3)
    stops = [result.stopping_times(method, 1e-8).tolist() for method in ("direct", "indirect")]
    return stops, [result.states, result.indirect[..., 0]]


def orbit(name, **options):
    result = clvlib.orbit(*typed_systems()[name], 50, **options)
    return [len(result.times)], [result.times, result.states]


def matrices():
    noise = np.random.default_rng(0).random((400, 3, 3))
    return vectors(clvlib.MatrixSequence(np.diag([2.0, 1.0, 0.25]) + noise / 4), [0, 0, 0])


def scanned(system, **options):
    result = clvlib.scan(system, system.x0, 20, **options)
    return result.status.tolist(), [result.final_states]


def from_the_paper_module(system, x0, dt, sizes, length):
    states, propagators = paper.integrate(system, x0, dt, length)
    *stops, found = paper.ginelli(propagators, sizes, np.random.default_rng(0), 1e-6)
    return stops, [states, propagators, found]


def lorenz(t, state, rho):
    x, y, z = state
    return [10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


def crossings(**options):
    result = clvlib.orbit(*typed_systems()["flow"], 20, section={"z": 27}, **options)
    return [len(result.times)], [result.times, result.states]


RUNS = {
    "henon_heiles": lambda: vectors(systems.henon_heiles()),
    "at_x0": lambda: vectors(systems.henon_heiles(), at_x0=True, seed=3),
    "uncorrected": lambda: vectors(systems.henon_heiles(), center_correction=False, memory=1),
    "srkn14a": lambda: vectors(systems.henon_heiles(), scheme="srkn14a", dt=0.25, k=3),
    "gauss6": lambda: vectors(systems.henon_heiles(), scheme="gauss6", dt=0.1, every=3),
    "three_oscillators": lambda: vectors(systems.three_oscillators(), tolerance=1e-6),
    "lorenz63": lambda: vectors(systems.lorenz63(), burn_in=10, forward_transient=40),
    "lorenz96": lambda: vectors(systems.lorenz96(12), burn_in=20, tolerance=1e-6),
    "henon_map": lambda: vectors(systems.henon_map(), backward_transient=30),
    "flow": lambda: vectors(*typed_systems()["flow"], dt=0.005),
    "hamiltonian": lambda: vectors(*typed_systems()["hamiltonian"], dt=0.02, interval=0.5),
    "function": lambda: vectors(
        clvlib.Flow.from_function(rossler, 3, symbolic=False), [-9, 0, 0], dt=0.02
    ),
    "matrices": matrices,
    "scheme alone": lambda: orbit("fast", scheme="rk4"),
    "orbit": lambda: orbit("flow", dt=0.003, interval=0.1, every=7, burn_in=1),
    "propagator": lambda: ([], clvlib.propagator(*typed_systems()["fast"], 3, dt=1e-3, start=2)),
    "forward_convergence": lambda: experiment(clvlib.forward_convergence),
    "backward_convergence": lambda: experiment(clvlib.backward_convergence),
    # Since the second release.
    "dop853": lambda: vectors(*typed_systems()["flow"]),
    "verified": lambda: vectors(*typed_systems()["hamiltonian"], interval=0.5),
    "error_bars": lambda: vectors(systems.henon_map(), error_bars=True),
    "scan": lambda: scanned(systems.lorenz63(), parameters={"rho": [20, 28, 35]}),
    # Since the third release.
    "read": lambda: vectors(clvlib.Flow.from_function(lorenz, 3, args=(28,)), [1, 1, 20], dt=0.01),
    "section": lambda: crossings(dt=0.01),
    "controlled section": crossings,
    "paper henon_heiles": lambda: from_the_paper_module(
        paper.henon_heiles, systems.henon_heiles().x0, 0.025, (1, 2, 1), 1000
    ),
    "paper three_oscillators": lambda: from_the_paper_module(
        paper.three_oscillators, systems.three_oscillators().x0, 0.02, (1, 1, 2, 1, 1), 10_000
    ),
}


def bits(name):
    stops, arrays = RUNS[name]()
    digests = [hashlib.sha256(np.ascontiguousarray(a)).hexdigest()[:12] for a in arrays]
    return {"stops": stops, "arrays": " ".join(digests)}


def results():
    henon, x0 = typed_systems()["map"]
    return [
        clvlib.covariant_vectors(henon, x0, 3),
        clvlib.lyapunov_spectrum(henon, x0, 5),
        clvlib.forward_convergence(henon, x0, [0, 5], n_seeds=1),
        clvlib.orbit(henon, x0, 3),
    ]


def later_results():
    """The kinds of result that the second release added."""
    henon, lorenz = systems.henon_map(), systems.lorenz63()
    return {
        "scan": clvlib.scan(henon, henon.x0, 20, parameters={"a": [[1], [1.2]], "b": [0.1, 0.3]}),
        "floquet": clvlib.floquet_vectors(henon, [1, -0.1], 2),
        "section": clvlib.covariant_vectors(
            lorenz, lorenz.x0, 3, section={"z": 27}, error_bars=True, tolerance=1e-6
        ),
    }


def damped(x, t, rate):
    return [x[1], -x[0] - rate * x[1]]


def halved(t, x, vectors):
    return x / 2 + 1, vectors / 2


def all_systems():
    """One of each class, with a start."""
    kuramoto = systems.kuramoto_sivashinsky()
    ring = systems.fput_chain(4)
    return typed_systems() | {
        "lorenz96": (systems.lorenz96(4), [1, 2, 3, 4]),
        "function": (clvlib.Map.from_function(np.negative, 1), [1]),
        # Since the second release.
        "args": (clvlib.Flow.from_function(damped, 2, args=(0.5,), tfirst=False), [1, 0]),
        "condition": (clvlib.Map({"x": "2*x if x < 0.5 else mod(3*x, 1)"}), [0.7]),
        "model": (clvlib.TangentModel(halved, 1), [1]),
        "kuramoto": (kuramoto, kuramoto.x0),
        "matrices": (clvlib.MatrixSequence([[[2.0]], [[3.0]]]), None),
        # Since the third release.
        "fput": (ring, ring.x0),
    }


def write_pins(folder):
    for name, pins in ("interface", interface()), ("bits", {name: bits(name) for name in RUNS}):
        lines = [f"{json.dumps(key)}: {json.dumps(pins[key])}" for key in sorted(pins)]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "results.pickle").write_bytes(pickle.dumps(results()))
    (folder / "later_results.pickle").write_bytes(pickle.dumps(later_results()))
    for name, result in later_results().items():
        result.save(folder / f"{name}.nc")
    stored = all_systems()
    for system, x0 in stored.values():
        clvlib.orbit(system, x0, 1)  # a used system holds more than a new one
    (folder / "systems.pickle").write_bytes(pickle.dumps(stored))


if __name__ == "__main__":
    import released  # so that the pickles find its functions under this name

    released.write_pins(Path(sys.argv[1]))
