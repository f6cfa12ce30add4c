"""Compute reference.json, without clvlib: python tests/survey/reference.py [NAME ...]

Each spectrum is computed twice, at tolerances a hundredfold apart. The standard error comes from
the scatter of batches, or is half the difference between the runs if that is more. A stiff case is
periodic or at rest, and has only that difference.
"""

import json
import sys
from pathlib import Path

import extrapolation
import numpy as np
import rotating_frame
from derivatives import Model
from published import CASES
from scipy.integrate import solve_ivp

FILE = Path(__file__).with_name("reference.json")
BATCHES = 20
STEPS = 1.5e6  # a run goes on, a whole duration at a time, until it has taken this many
MOST_DURATIONS = 100
# Its rates are 0/0 at two voltages, near which rounding in the Jacobian defeats tight tolerances.
SLACK = {"Hodgkin-Huxley": 1000}


def start_orbit(case, model, rates, frame, tolerance):
    return extrapolation.Orbit(model, rates, frame, tolerance * SLACK.get(case.name, 1))


def long_run(case, model, rates, tolerance):
    """The exponents and last the mean divergence, their variances, and the time covered."""
    frame = np.linalg.qr(np.random.default_rng(0).normal(size=(model.n, model.n)))[0]
    if case.stiff:
        means, length = rotating_frame.mean_rates(case, model, frame, tolerance)
        return means, np.zeros_like(means), length
    orbit, pieces = start_orbit(case, model, rates, frame, tolerance), []
    orbit.advance(case.burn_in)
    while not pieces or (orbit.steps < STEPS and len(pieces) < MOST_DURATIONS * BATCHES):
        pieces += [orbit.advance(case.duration / BATCHES) for _ in range(BATCHES)]
    length = case.duration * len(pieces) / BATCHES
    batches = np.reshape(pieces, (BATCHES, -1, model.n + 1)).sum(axis=1) / (length / BATCHES)
    return batches.mean(axis=0), batches.var(axis=0, ddof=1) / BATCHES, length


def spectrum(case, model, rates):
    runs = [long_run(case, model, rates, tolerance) for tolerance in (1e-10, 1e-12)]
    means, variances, lengths = map(np.array, zip(*runs, strict=True))
    weights = lengths / lengths.sum()
    errors = np.maximum(np.sqrt(weights**2 @ variances), abs(means[0] - means[1]) / 2)
    *exponents, divergence = weights @ means
    order = np.argsort(exponents)[::-1]
    return {
        "method": "rotating frame, LSODA" if case.stiff else "extrapolation",
        "durations": lengths.tolist(),
        "exponents": np.array(exponents)[order].tolist(),
        "standard_errors": errors[order].tolist(),
        "largest_in_each_run": means[:, order[0]].tolist(),
        "mean_divergence": divergence,
    }


def scipy_propagator(case, model, tolerance):
    n, field, jacobian = model.n, model.numeric(model.field), model.numeric(model.jacobian)

    def rates(t, y):
        return np.append(field(t, y[:n]), jacobian(t, y[:n]) @ y[n:].reshape(n, n))

    start, method = np.append(model.x0, np.eye(n)), "Radau" if case.stiff else "DOP853"
    with np.errstate(all="ignore"):  # a first step that is far too long is simply rejected
        solution = solve_ivp(rates, (0, case.short), start, method, rtol=tolerance, atol=tolerance)
    return solution.y[n:, -1].reshape(n, n)


def propagator(case, model, rates):
    """The state and the matrix after a short time, in variables divided by their sizes."""

    def follow(tolerance):
        orbit = start_orbit(case, model, rates, np.eye(model.n), tolerance)
        orbit.advance(case.short, orthonormalise=False)
        return orbit

    def distance(matrix):
        return float(f"{np.linalg.norm(matrix - best.frame) / np.linalg.norm(best.frame):.1e}")

    best = follow(1e-14)
    distances = {"looser extrapolation": distance(follow(1e-12).frame)}
    if not case.jumps:  # which SciPy's variational equations would leave out
        distances["SciPy at 1e-12"] = distance(scipy_propagator(case, model, 1e-12))
        distances["SciPy at 1e-9"] = distance(scipy_propagator(case, model, 1e-9))
    return {
        "state": best.state.tolist(),
        "matrix": best.frame.tolist(),
        "crossings": best.crossings,
        "distances": distances,
    }


def inputs(case):
    """What the values depend on, kept beside them so that a stale file is noticed."""
    names = [
        "equations",
        "hamiltonian",
        "parameters",
        "x0",
        "sizes",
        "burn_in",
        "duration",
        "short",
    ]
    return repr([getattr(case, name) for name in names])


def compute(case):
    model = Model(case)
    rates = extrapolation.compile_rates(model)
    return {
        "inputs": inputs(case),
        "spectrum": spectrum(case, model, rates) if case.duration else None,
        "propagator": propagator(case, model, rates),
    }


def main(names):
    known = json.loads(FILE.read_text("utf-8")) if FILE.exists() else {}
    for name in names or CASES:
        print(name, flush=True)
        known[name] = compute(CASES[name])
        ordered = {name: known[name] for name in CASES if name in known}
        FILE.write_text(json.dumps(ordered, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
