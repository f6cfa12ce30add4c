"""Check the description of a sweep, and expand it into one set of parameters for each run."""

import itertools
import math
import os
from fractions import Fraction
from typing import Any

from clvlib.errors import InputError
from clvlib.running.in_notebook.parameters import unknown_name
from clvlib.running.in_notebook.plain_yaml import Unquoted
from clvlib.running.in_notebook.values import convert

MAX_RUNS = 10_000
KEYS = ("notebook", "parameters", "grid", "runs", "timeout", "files")
RANGE_KEYS = ("start", "stop", "num", "step", "spacing")
EXAMPLE = "  notebook: 03_henon_heiles_forward\n  grid: {energy: [0.14, 0.15]}"


def expand(sweep: Any) -> list[dict[str, Any]]:
    """Return the names and values of each run: every listed run, at every point of the grid."""
    if not sweep:
        raise InputError(f"the sweep is empty, or all comments; the least is\n{EXAMPLE}")
    _check_keys(_mapping(sweep, "a sweep"), KEYS, "key")
    if not isinstance(sweep.get("notebook"), str | os.PathLike) or not sweep["notebook"]:
        raise InputError(f"a sweep needs the key 'notebook', with one name or path:\n{EXAMPLE}")
    shared = _mapping(sweep.get("parameters") or {}, "parameters")
    grid = _mapping(sweep.get("grid", {}), "grid")
    runs = sweep.get("runs", [{}])
    if not isinstance(runs, list) or not runs:
        raise InputError("runs must be a list of one or more runs, such as [{energy: 0.1}]")
    if not grid and "runs" not in sweep:
        raise InputError("there is nothing to sweep; give a grid, or a list of runs")
    axes, size = {}, len(runs)
    _check_size(size)
    for name, values in grid.items():
        axes[name] = _axis(name, values)
        size *= len(axes[name])
        _check_size(size)
    for name in axes:
        if name in shared or any(name in _mapping(run, "each run") for run in runs):
            raise InputError(f"{name} is in the grid and is also given one value; keep one of them")
    return [
        shared | _mapping(run, "each run") | dict(zip(axes, point, strict=True))
        for run in runs
        for point in itertools.product(*axes.values())
    ]


def _mapping(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be names with values (name: value), not {value!r:.80}")
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"the names in {what} must be text, not {key!r:.80}")
    return value


def _check_size(size: int) -> None:
    if size > MAX_RUNS:
        raise InputError(f"{size} runs are more than the limit of {MAX_RUNS}; split the sweep")


def _check_keys(mapping: dict[str, Any], known: tuple[str, ...], what: str) -> None:
    for key in mapping:
        if key not in known:
            raise unknown_name(what, key, known)


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, dict):
        # Unquoted text takes the parameter's type, so a range can count seeds too.
        return [Unquoted(repr(value).removesuffix(".0")) for value in _range(name, values)]
    if hasattr(values, "tolist"):
        values = values.tolist()
    if not isinstance(values, list | tuple | range) or not values:
        raise InputError(
            f"the axis {name} is empty or not a list; "
            "write [0.1, 0.2] or {start: 0.1, stop: 0.2, num: 5}"
        )
    _check_size(len(values))
    return list(values)


def _range(name: str, spec: dict[str, Any]) -> list[float]:
    _check_keys(spec, RANGE_KEYS, f"key in the range of {name},")
    if not {"start", "stop"} <= spec.keys() or ("num" in spec) == ("step" in spec):
        raise InputError(f"the range of {name} needs start, stop, and either num or step")
    spacing = spec.get("spacing", "linear")
    if spacing not in ("linear", "log") or (spacing == "log" and "step" in spec):
        raise InputError(f"the spacing of {name} must be linear, or log together with num")

    def decimal(key: str) -> Fraction:
        # Exact decimals give 0.15 for a midpoint, where floats give 0.15000000000000002.
        return Fraction(repr(convert(spec[key], float, f"{name}.{key}")))

    start, stop = decimal("start"), decimal("stop")
    if "num" in spec:
        num = convert(spec["num"], int, f"{name}.num")
    else:
        steps = (stop - start) / decimal("step") if decimal("step") else Fraction(-1)
        if steps < 0 or abs(steps - round(steps)) > 1e-9:
            raise InputError(f"the step of {name} does not lead from start to stop; use num")
        num = round(steps) + 1
    if not 2 <= num <= MAX_RUNS or start == stop:
        raise InputError(f"the range of {name} must have from 2 to {MAX_RUNS} different values")
    shares = [Fraction(i, num - 1) for i in range(1, num - 1)]
    if spacing == "linear":
        inside = [float(start + (stop - start) * share) for share in shares]
    elif start > 0 and stop > 0:
        low, high = math.log10(start), math.log10(stop)
        inside = [float(f"{10 ** (low + (high - low) * share):.12g}") for share in shares]
    else:
        raise InputError(f"the log range of {name} needs a positive start and stop")
    return [float(start), *inside, float(stop)]
