"""Run clvlib on a case at its default settings, and judge it against the reference.

Each of the three calls is judged with its own warnings, and the case gets the worst verdict.
"""

import inspect
import json
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from derivatives import Model

import clvlib

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text("utf-8"))
VERDICTS = RIGHT, WARNED, INCONCLUSIVE, REFUSED, FALSE_ALARM, SILENT_ERROR = (
    "right",
    "rightly warned",
    "inconclusive",
    "refused",
    "FALSE ALARM",
    "SILENT ERROR",
)

SIGMAS = 5  # over a hundred exponents are compared, with errors taken from only 20 batches
END_EFFECT = 5  # in log length: a vector swells and shrinks about its trend, however long the run
STIFF_SHARE = 0.01  # of an exponent of a stiff case, which has no statistical error
PROPAGATOR_ERROR = 1e-6  # a thousand times the default rtol, since errors add up and grow
FIELD_SINE = 1e-5  # looser again, since the worst point counts and vectors can nearly coincide
WINDOW_SHARE = 0.1  # of the duration, for the vectors
WIDEST_MARGIN = 0.2  # of the leading exponent; a comparison that allows more shows too little
LENGTHENINGS = (1, 4, 16, 64)  # multiples of the duration, tried until the margin is narrow enough


@dataclass
class Row:
    """What was measured, and a verdict and a remark for each finding."""

    scheme: str | None = None
    largest: float | None = None
    standard_error: float | None = None
    duration: float | None = None
    propagator_error: float | None = None
    field_sine: float | None = None
    findings: list[tuple[str, str]] = field(default_factory=list)

    @property
    def verdict(self):
        return max((verdict for verdict, _ in self.findings), key=VERDICTS.index, default=RIGHT)


def judge(case, **settings):
    """`settings` are for showing that the judge can fail; the survey gives none."""
    row, model, reference = Row(), Model(case), REFERENCE[case.name]
    for trial in [_spectrum, _vectors, _propagator] if case.duration else [_propagator]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", clvlib.AccuracyWarning)
            try:
                faults, kept = trial(case, model, reference, row, settings)
            except clvlib.ClvError as error:
                findings = [(REFUSED, str(error))]
            else:
                issued = [str(w.message) for w in caught if w.category is clvlib.AccuracyWarning]
                findings = weigh(case, reference, faults, issued if kept is None else kept)
        call = trial.__name__.strip("_")
        row.findings += [(verdict, f"{call}: {remark}") for verdict, remark in findings]
    return row


def weigh(case, reference, faults, messages):
    """Match warnings with faults. A fault is the index of the first vector affected, and a text."""
    findings, unexplained = [], faults
    for message in messages:
        resolved = re.search(r"\bk=([1-9]\d*)", message)
        if "jump" in message and (case.jumps or not resolved):
            is_right, covers_from = case.jumps, 0
        elif "one subspace" in message:
            # Whether the right ones were merged is judged from the multiplicities.
            is_right = case.jumps or max(map(len, equal_groups(reference))) > 1
            covers_from = np.inf
        else:
            covers_from = int(resolved[1]) if resolved else 0
            is_right = (case.stiff and bool(resolved)) or any(i >= covers_from for i, _ in faults)
        findings.append((WARNED if is_right else FALSE_ALARM, message))
        if is_right:
            unexplained = [(i, text) for i, text in unexplained if i < covers_from]
    return findings + [(SILENT_ERROR, text) for _, text in unexplained]


def equal_groups(reference):
    """The indices of the reference's exponents, grouped where it cannot tell them apart."""
    spectrum = reference["spectrum"]
    exponents, errors = np.array(spectrum["exponents"]), np.array(spectrum["standard_errors"])
    blur = SIGMAS * (errors[:-1] + errors[1:]) + 2 * END_EFFECT / min(spectrum["durations"])
    return np.split(np.arange(len(exponents)), np.flatnonzero(-np.diff(exponents) > blur) + 1)


def build(case):
    if case.function:
        return clvlib.Flow.from_function(case.function, len(case.x0), symbolic=False)
    if case.hamiltonian:
        half = len(case.coordinates)
        q, p = case.variables[:half], case.variables[half:]
        return clvlib.Hamiltonian(case.hamiltonian, q=q, p=p, parameters=case.parameters)
    return clvlib.Flow(case.equations, parameters=case.parameters)


def _spectrum(case, model, reference, row, settings):
    expected = np.array(reference["spectrum"]["exponents"])
    leading, size = yardstick(model, reference)
    # A plain Python function is called at every step, so a longer run would take many minutes.
    for factor in LENGTHENINGS[:1] if inspect.isfunction(case.function) else LENGTHENINGS:
        row.duration = factor * case.duration
        result = clvlib.lyapunov_spectrum(
            build(case), case.x0, row.duration, burn_in=case.burn_in, **settings
        )
        allowed = margins(case, reference, result.standard_errors, row.duration)
        faults = [
            (i, f"exponent {i + 1} is {result.exponents[i]:.5g}, not {expected[i]:.5g}")
            for i in np.flatnonzero(~(abs(result.exponents - expected) <= allowed))
        ]
        if faults or allowed[leading] <= WIDEST_MARGIN * size:
            break
    else:
        remark = f"spectrum: exponent {leading + 1} is tested only to {allowed[leading] / size:.0%}"
        row.findings.append((INCONCLUSIVE, remark))
    row.scheme = result.settings["scheme"]
    row.largest, row.standard_error = result.exponents[0], result.standard_errors[0]
    return faults, result.warnings


def margins(case, reference, standard_errors, duration):
    """How far each exponent may be from the reference's."""
    spectrum = reference["spectrum"]
    if case.stiff:
        return STIFF_SHARE * np.abs(spectrum["exponents"]) + END_EFFECT / duration
    return SIGMAS * np.hypot(standard_errors, spectrum["standard_errors"]) + END_EFFECT / duration


def yardstick(model, reference):
    """The index and the size of the reference's first exponent that is clearly not zero.

    If all are zero, the size is the fastest rate of the linearised motion at the start.
    """
    spectrum = reference["spectrum"]
    sizes = np.abs(spectrum["exponents"])
    blur = SIGMAS * np.array(spectrum["standard_errors"]) + END_EFFECT / min(spectrum["durations"])
    for i in np.flatnonzero(sizes > blur):
        return i, sizes[i]
    return 0, abs(np.linalg.eigvals(model.numeric(model.jacobian)(0, model.x0))).max()


def _vectors(case, model, reference, row, settings):
    result = clvlib.covariant_vectors(
        build(case), case.x0, WINDOW_SHARE * case.duration, burn_in=case.burn_in, **settings
    )
    groups, faults = equal_groups(reference), []
    expected = tuple(map(len, groups))
    if result.multiplicities != expected:
        differing = set(np.cumsum(result.multiplicities)) ^ set(np.cumsum(expected))
        faults.append(
            (min(differing) - 1, f"multiplicities {result.multiplicities}, not {expected}")
        )
    if not (model.is_driven or case.at_rest):
        zero = np.abs(reference["spectrum"]["exponents"]).argmin()
        columns = next(group for group in groups if zero in group)
        row.field_sine = field_sine(model, result.states, result.vectors[:, :, columns])
        if not row.field_sine <= FIELD_SINE:
            faults.append((columns[-1], f"the field is off its subspace by {row.field_sine:.1e}"))
    return faults, result.warnings


def field_sine(model, states, vectors):
    """The largest sine between the field and the span of `vectors`, at up to 2000 points."""
    field_at, jacobian_at = model.numeric(model.field), model.numeric(model.jacobian)
    sines = []
    for i in np.unique(np.linspace(0, len(states) - 1, 2000).astype(int)):
        x = states[i] / model.sizes
        velocity = field_at(0, x).ravel()
        speed = np.linalg.norm(velocity)
        # On a slow manifold the field is a small difference of large terms, so a state that is
        # right to nine digits may not fix its direction.
        if 1e-9 * np.linalg.norm(abs(jacobian_at(0, x)) @ abs(x)) > FIELD_SINE * speed:
            continue
        basis = np.linalg.qr(vectors[i] / model.sizes[:, None])[0]
        sines.append(np.linalg.norm(velocity - basis @ (basis.T @ velocity)) / speed)
    return float(np.max(sines)) if sines else np.nan


def _propagator(case, model, reference, row, settings):
    x, matrix = clvlib.propagator(build(case), case.x0, case.short, **settings)
    expected = reference["propagator"]
    pairs = [
        (x / model.sizes, expected["state"]),
        (matrix * model.sizes / model.sizes[:, None], expected["matrix"]),
    ]
    row.propagator_error = max(np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs)
    # Close encounters magnify the errors of any scheme, as SciPy's at the same tolerance shows.
    allowed = max(PROPAGATOR_ERROR, 10 * expected["distances"].get("SciPy at 1e-9", 0))
    if row.propagator_error <= allowed:
        return [], None
    return [(0, f"off by {row.propagator_error:.1e}, where {allowed:.0e} is allowed")], None
