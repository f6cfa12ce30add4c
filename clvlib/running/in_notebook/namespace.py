"""Convert the parameters of the notebook that is running.

This reads the cells that have run, because the namespace alone cannot tell a misspelt parameter
from any other variable, nor give the default of a parameter that papermill has overwritten.
"""

import linecache
import os
from pathlib import Path
from typing import Any

from clvlib.running.files import SHIPPED
from clvlib.running.in_notebook.parameters import Parameter, declared_parameters, unknown_name
from clvlib.running.in_notebook.values import convert

_INJECTED_CELL = "# Parameters\n"  # How papermill begins the cell that it adds.


def settle_parameters(namespace: dict[str, Any]) -> None:
    """Give each parameter its declared type, in place, and refuse a misspelt one."""
    declared, injected = _assignments(_code_so_far(namespace))
    annotated = [name for name, parameter in declared.items() if parameter.annotated]
    unknown = [name for name in injected if name not in declared]
    # With no annotations anywhere, a cell headed "# Parameters" may be the author's own.
    if unknown and annotated:
        raise unknown_name("parameter", unknown[0], declared)
    # When a person runs this cell again, the variables of later cells are not parameters.
    if "_parameter_names" not in namespace:
        namespace["_parameter_names"] = [name for name in annotated if name in namespace]
    names = namespace["_parameter_names"] + [name for name in injected if name in declared]
    namespace.update({name: convert(namespace[name], declared[name].kind, name) for name in names})


def changed_parameters(name: str, namespace: dict[str, Any]) -> list[str]:
    """Return those that differ from the defaults of the shipped notebook of this name, if any."""
    shipped = SHIPPED / "notebooks" / f"{name}.py"
    if not os.path.isfile(shipped):
        return []
    declared = declared_parameters(shipped.read_text("utf-8").partition("report = start(")[0])
    defaults = {key: value.default for key, value in declared.items() if value.annotated}
    return [key for key, default in defaults.items() if namespace.get(key, default) != default]


def _assignments(cells: list[str]) -> tuple[dict[str, Parameter], list[str]]:
    """Return what the author's cells declare, and the names that papermill's cell sets."""
    declared: dict[str, Parameter] = {}
    injected: list[str] = []
    for source in cells:
        try:
            found = declared_parameters(source)
        except SyntaxError:  # A cell that someone mistyped earlier.
            continue
        annotated = {name: parameter for name, parameter in found.items() if parameter.annotated}
        if declared and not annotated and source.startswith(_INJECTED_CELL):
            injected = list(found)
        else:  # The first plain assignment counts, but the latest annotation.
            declared = found | declared | annotated
    return declared, injected


def _code_so_far(namespace: dict[str, Any]) -> list[str]:
    """Return the cells before the one that is running, or the whole of a script."""
    if "_ih" not in namespace:
        script = namespace.get("__file__")
        return [Path(script).read_text("utf-8-sig")] if script else []
    if history := namespace["_ih"][:-1]:
        return history
    # nbval turns IPython's history off, but the kernel still keeps each cell for its tracebacks.
    cells = [name for name in list(linecache.cache) if f"ipykernel_{os.getpid()}" in name]
    return ["".join(linecache.getlines(name)) for name in cells[:-1]]
