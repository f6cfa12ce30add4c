"""A sweep: check its description, and run its notebook at every point."""

import itertools
import json
import math
import os
import platform
from contextlib import closing
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args, get_origin

from tqdm import tqdm

from ...engine.progress import bar_stream
from ...errors import InputError
from ...inputs import switch
from ..files import read_text, write_json
from ..in_notebook.parameters import (
    Parameter,
    Unquoted,
    check_names,
    convert,
    parse_yaml,
    type_like,
)
from ..notebooks import find_notebook
from .execution import NotebookRun
from .pool import open_run_folder, unwinding_on_sigterm
from .summary import Row, write_summary

MAX_RUNS = 10_000  # Each run starts a kernel, so a larger grid is most likely a slip.
STEP_SLACK = 1e-9  # In steps. A step of 1/3 is rounded, and must still lead from 0 to 1.
KEYS = ("notebook", "parameters", "grid", "runs", "timeout", "files")
RANGE_KEYS = ("start", "stop", "num", "step", "spacing")
EXAMPLE = "  notebook: 03_henon_heiles_forward\n  grid: {energy: [0.14, 0.15]}"


def run_sweep(
    sweep: str | os.PathLike[str] | dict[str, Any],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[Row]:
    """Run a notebook at every point of a grid, write ``summary.csv``, and return its rows.

    Parameters
    ----------
    sweep : path or dict
        A sweep file, or a dict with the same keys: ``notebook``, ``parameters``, ``grid``,
        ``runs``, ``timeout`` and ``files``.
    out : path
        The output folder. Runs that are already finished there are reused.
    jobs : int, optional
        The number of runs at a time on this machine. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler. If it is given, the runs go to that cluster.
    progress : bool, optional
        Whether to show a progress bar.

    Returns
    -------
    list of dict
        For each run, the values that it used, ``status``, ``error``, the numbers that it recorded,
        and its ``folder``. A failed run raises nothing: look at its ``status``, which is "ok",
        "failed" or "stopped". If any run stopped early, the rows also have ``stopped_because``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from clvlib.running import run_sweep
    >>> source = '''
    ... # %% tags=["parameters"]
    ... x: float = 1
    ... # %%
    ... from clvlib.running import start
    ... start("square", globals()).record(square=x * x)
    ... '''
    >>> with tempfile.TemporaryDirectory() as out:
    ...     notebook = pathlib.Path(out, "square.py")
    ...     _ = notebook.write_text(source)
    ...     rows = run_sweep({"notebook": notebook, "grid": {"x": [2, 3]}}, out)
    >>> [(row["x"], row["status"], row["square"]) for row in rows]
    [(2.0, 'ok', 4.0), (3.0, 'ok', 9.0)]
    """
    if scheduler and jobs:
        raise InputError("give --jobs or --scheduler, not both: a cluster's workers set its pace")
    points, runs = plan(sweep)
    title, quiet = runs[0].notebook.path.name, not switch("progress", progress)
    with unwinding_on_sigterm(), open_run_folder(Path(out)) as store:
        tools = {"python": platform.python_version(), "papermill": version("papermill")}
        write_json(Path(out, "versions.json"), store.versions | tools)
        summary = Path(out, "summary.csv")
        try:
            if summary.exists():  # The summary of another grid must not outlast a kill.
                write_summary(summary, points, runs, store)
            pending = store.pending(runs)
            with closing(store.execute(pending, jobs, scheduler)) as ended:
                done = len(runs) - len(pending)
                style: dict[str, Any] = {"unit": "run", "disable": quiet, "file": bar_stream()}
                list(tqdm(ended, title, total=len(runs), initial=done, **style))
            return write_summary(summary, points, runs, store)
        except BaseException:  # This includes a signal that comes while the summary is written.
            write_summary(summary, points, runs, store)
            raise


def plan(sweep: str | os.PathLike[str] | dict[str, Any]) -> tuple[list[Row], list[NotebookRun]]:
    """Check a whole sweep. Return the values that each run is given, and the runs."""
    spec, folder = sweep, Path()
    if not isinstance(sweep, dict):
        spec, folder = parse_yaml(read_text(Path(sweep)), str(sweep)), Path(sweep).parent
    if not spec:
        raise InputError(f"the sweep is empty, or all comments; the least is\n{EXAMPLE}")
    check_names("key", spec := _mapping(spec, "a sweep"), KEYS)
    if not isinstance(spec.get("notebook"), str | os.PathLike) or not spec["notebook"]:
        raise InputError(f"a sweep needs the key 'notebook', with one name or path:\n{EXAMPLE}")
    points, notebook = _points(spec), find_notebook(os.fspath(spec["notebook"]), folder)
    files = notebook.companions(spec.get("files", ()))
    timeout = convert(spec.get("timeout"), float | None, "timeout")
    if timeout is not None and timeout <= 0:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout:g}")
    declared, known = notebook.parameters(), dict[Any, Any]()
    resolved = [resolve(point, declared, known) for point in points]
    runs = [NotebookRun(notebook, injected, files, timeout) for _, injected in resolved]
    return [given for given, _ in resolved], runs


def _points(sweep: Row) -> list[Row]:
    """Return the names and values of each run: every listed run, at every point of the grid."""
    shared = _mapping(sweep.get("parameters") or {}, "parameters")
    grid, runs = _mapping(sweep.get("grid", {}), "grid"), sweep.get("runs", [{}])
    if not isinstance(runs, list) or not runs:
        raise InputError("runs must be a list of one or more runs, such as [{energy: 0.1}]")
    if not grid and "runs" not in sweep:
        raise InputError("there is nothing to sweep; give a grid, or a list of runs")
    axes = [_axis(name, values) for name, values in grid.items()]
    if (size := len(runs) * math.prod(map(len, axes))) > MAX_RUNS:
        raise InputError(f"{size} runs are more than the limit of {MAX_RUNS}; split the sweep")
    runs = [shared | _mapping(run, "each run") for run in runs]
    if both := [name for name in grid if any(name in run for run in runs)]:
        raise InputError(f"{both[0]} is in the grid and is also given one value; keep one of them")
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]
    return [run | point for run in runs for point in points]


def _mapping(value: Any, what: str) -> Row:
    if not isinstance(value, dict) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{what} must be names with values (name: value), not {value!r:.80}")
    return value


def _axis(name: str, values: Any) -> Any:
    if isinstance(values, dict):
        # Unquoted text takes the parameter's type, so a range can count seeds too.
        return [Unquoted(repr(value).removesuffix(".0")) for value in _range(name, values)]
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range) or not values:
        examples = "[0.1, 0.2] or {start: 0.1, stop: 0.2, num: 5}"
        raise InputError(f"the axis {name} is empty or not a list; write {examples}")
    return values


def _range(name: str, spec: Row) -> list[float]:
    check_names(f"key in the range of {name},", spec, RANGE_KEYS)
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
        if steps < 0 or abs(steps - round(steps)) > STEP_SLACK:
            raise InputError(f"the step of {name} does not lead from start to stop; use num")
        num = round(steps) + 1
    if not 2 <= num <= MAX_RUNS or start == stop:
        raise InputError(f"the range of {name} must have from 2 to {MAX_RUNS} different values")
    shares = [Fraction(i, num - 1) for i in range(1, num - 1)]
    if spacing == "linear":
        inside = [float(start + (stop - start) * share) for share in shares]
    elif start > 0 and stop > 0:
        low, high = math.log10(start), math.log10(stop)
        # Twelve digits give 1e-8 exactly, whatever the rounding of this machine's power.
        inside = [float(f"{10 ** (low + (high - low) * share):.12g}") for share in shares]
    else:
        raise InputError(f"the log range of {name} needs a positive start and stop")
    return [float(start), *inside, float(stop)]


def resolve(given: Row, declared: dict[str, Parameter], known: Any = None) -> tuple[Row, Row]:
    """Return the typed values under the names given, and the same under the notebook's names.

    A name is a parameter (`k` or `notebook.k`), or an entry of a dict parameter (`constants.rho`,
    or just `rho`). Calls can share a dict `known`, so that a value that they share is converted
    only once.
    """
    known = {} if known is None else known
    typed: Row = {}
    changes: dict[tuple[str, ...], Any] = {}  # The key is (parameter,) or (parameter, entry).

    def change(target: tuple[str, ...], name: str, kind: Any) -> None:
        if target in changes:
            raise InputError(f"{'.'.join(target)} is set twice; keep one of the two")
        if (key := (name, id(given[name]), kind)) not in known:
            known[key] = _injectable(given[name], kind, name)
        typed[name] = changes[target] = known[key]

    for name in given:
        if (parameter := name.removeprefix("notebook.")) in declared:
            change((parameter,), name, declared[parameter].kind)
    injected = {parameter: value for (parameter,), value in changes.items()}

    # Entries come second, because a dict that is given whole decides which entries there are.
    current = {name: parameter.default for name, parameter in declared.items()} | injected
    dicts = {name: dict(value) for name, value in current.items() if isinstance(value, dict)}
    for name in given:
        if entry := _entry_called(name, dicts, declared):
            owner, key = entry
            change(entry, name, _entry_type(declared[owner].kind) or type_like(dicts[owner][key]))
            injected[owner], dicts[owner][key] = dicts[owner], typed[name]
    for owner in {target[0] for target in changes if target[:1] not in changes}:
        kept = {key: item for key, item in dicts[owner].items() if (owner, key) not in changes}
        # papermill would silently turn into text whatever does not survive JSON.
        if json.loads(json.dumps(kept, skipkeys=True, default=str)) != kept:
            problem = f"the default of {owner} is not plain data, so one entry cannot change alone"
            raise InputError(f"{problem}; give the whole of {owner} under parameters")
    return {name: typed[name] for name in given}, injected


def _entry_called(name: str, dicts: dict[str, Row], declared: Row) -> tuple[str, str] | None:
    """Return the entry that a name means, or None for a parameter. Refuse every other name."""
    if name.startswith("notebook.") and name.removeprefix("notebook.") in declared:
        return None
    entries = {f"{owner}.{key}": (owner, key) for owner in dicts for key in dicts[owner]}
    matches = [dotted for dotted, (_, key) in entries.items() if name in (key, dotted)]
    meanings = [*matches, f"notebook.{name}"] if name in declared else matches
    if len(meanings) > 1:
        raise InputError(f"{name} is ambiguous; write {' or '.join(meanings)}")
    if not meanings:
        check_names("parameter", [name], [*declared, *entries])
    return entries[matches[0]] if matches else None


def _entry_type(kind: Any) -> Any:
    dicts = [option for option in (kind, *get_args(kind)) if get_origin(option) is dict]
    return get_args(dicts[0])[1] if dicts else None


def _injectable(value: Any, kind: Any, name: str) -> Any:
    """Convert a value, which from Python may be any object, to what JSON and papermill carry."""
    converted = convert(value, kind, name)
    try:
        return json.loads(json.dumps(converted, default=lambda array: array.tolist()))
    except (AttributeError, TypeError):
        wanted = "a number, text, None, or lists and dicts of them"
        raise InputError(f"{name} must be {wanted}, not {value!r:.80}") from None
