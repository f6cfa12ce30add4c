"""The table of a sweep: what each run used, how it ended, and what it recorded."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..files import write_table
from ..in_notebook.parameters import Parameter, convert
from ..in_notebook.report import read_reports
from .execution import NotebookRun
from .pool import RunFolder

Row = dict[str, Any]


def write_summary(
    path: Path, points: list[Row], runs: list[NotebookRun], store: RunFolder
) -> list[Row]:
    """Write and return rows that all have the same columns: given, status, recorded, folder."""
    outcomes = [store.outcome(run) for run in runs]
    declared = runs[0].notebook.parameters()
    any_stopped = any(outcome.stopped_because for outcome in outcomes)
    status = ["status", "error", "stopped_because"] if any_stopped else ["status", "error"]
    own = {*status, "folder"}
    given = {name: f"parameter.{name}" if name in own else name for p in points for name in p}
    taken = own | set(given.values())
    rows = []
    for point, run, outcome in zip(points, runs, outcomes, strict=True):
        folder = store.path(run)
        used = _defaults(declared, outcome.defaults, run) | run.parameters
        row = {column: _value_called(name, point, used, declared) for name, column in given.items()}
        row |= {name: getattr(outcome, name) for name in status}
        # Numbers from a run that failed later on, perhaps in its checks, are not to be trusted.
        for name, value in ({} if outcome.error else read_reports(folder)[0]).items():
            row[f"recorded.{name}" if name in taken else name] = value
        rows.append(row | {"folder": f"runs/{folder.name}"})
    columns = [*dict.fromkeys(name for row in rows for name in row if name != "folder"), "folder"]
    write_table(path, columns, rows)
    return [{name: row.get(name) for name in columns} for row in rows]


def _defaults(declared: dict[str, Parameter], seen: Row, run: NotebookRun) -> Row:
    """Return what the kernel has `seen`, or what the source says if the run never got there."""
    defaults = {}
    for name in declared.keys() - run.parameters.keys():
        defaults[name] = seen[name] if name in seen else _readable(declared[name].default)
        if declared[name].annotated:
            with suppress(InputError):
                defaults[name] = convert(defaults[name], declared[name].kind, name)
    return defaults


def _readable(default: Any) -> Any:
    """Return a default from the source as plain data, with None for each part that is not."""
    if isinstance(default, dict):
        return {str(key): _readable(item) for key, item in default.items()}
    if isinstance(default, list):
        return [_readable(item) for item in default]
    return default if isinstance(default, int | float | str) else None


def _value_called(name: str, point: Row, used: Row, declared: dict[str, Parameter]) -> Any:
    """Return the value of a parameter or of an entry, or None if this run has no such entry."""
    if (parameter := name.removeprefix("notebook.")) in declared:
        return used[parameter]
    if name in point:
        return point[name]
    matches = [
        item
        for owner, value in used.items()
        if isinstance(value, dict)
        for key, item in value.items()
        if name in (key, f"{owner}.{key}")
    ]
    return matches[0] if len(matches) == 1 else None
