"""Tell the reader of a notebook what a changed parameter has not reached: the text, or a result."""

import symtable
from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files import read_json

if TYPE_CHECKING:
    from IPython.core.interactiveshell import ExecutionInfo, ExecutionResult, InteractiveShell

# The values that the text of each shipped notebook describes. The notebook cannot keep them itself,
# because JupyterLab saves the reader's values over them. `clvlib refresh` writes this file.
DEFAULTS = Path(__file__).with_name("defaults.json")


def changed_parameters(name: str, namespace: dict[str, Any]) -> list[str]:
    """Return those that differ from the defaults of the shipped notebook of this name, if any."""
    defaults = read_json(DEFAULTS).get(name, {})
    return [key for key, default in defaults.items() if namespace.get(key, default) != default]


def global_names(source: str) -> tuple[set[str], set[str]]:
    """Return the global names that some code sets, and those that it reads."""
    top = symtable.symtable(source, "cell", "exec")
    sets = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    reads: set[str] = set()
    tables = [top]
    for table in tables:
        reads |= {s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()}
        tables += table.get_children()
    return sets, reads


class Watch:
    """Follows the parameters from cell to cell, and says when a cell uses a result of old values.

    Whatever a cell sets is taken to depend on all that the cell reads.
    """

    def __init__(self, shell: "InteractiveShell") -> None:
        self._shell = shell
        self._values: dict[str, Any] = {}
        self._sources: dict[str, set[str]] = {}  # the parameters on which each variable depends
        self._missed: dict[str, set[str]] = {}  # those of them that changed after it was set
        shell.events.register("pre_run_cell", self._before)
        shell.events.register("post_run_cell", self._after)

    def take_values(self, parameters: Iterable[str]) -> None:
        """Note the present values, and mark what was computed from other ones."""
        for name in parameters:
            value = self._shell.user_ns.get(name)
            if not np.array_equal(value, self._values.get(name, value)):
                for variable, sources in self._sources.items():
                    self._missed[variable] |= sources & {name}
            self._values[name] = deepcopy(value)

    def _before(self, cell: "ExecutionInfo") -> None:
        sets, reads = self._names(cell)
        if old := sorted(name for name in reads - sets if self._missed.get(name)):
            changes = ", ".join(sorted(_union(self._missed, old)))
            print(f"Note: the change of {changes} has not reached {', '.join(old)}, used here.")
            print("Select the parameters, and choose Run > Run Selected Cell and All Below.")

    def _after(self, result: "ExecutionResult") -> None:
        if not result.success or result.info is None:
            return
        sets, reads = self._names(result.info)
        parameters = set(self._values)
        # Any other cell that sets a parameter is a computation, which only reuses the name.
        if sets >= parameters or sets <= parameters:
            self.take_values(sets & parameters)
            return
        sources = _union(self._sources, reads - sets) | (reads & parameters)
        missed = _union(self._missed, reads - sets)
        for name in sets - parameters:
            self._sources[name] = sources
            self._missed[name] = set(missed)

    def _names(self, cell: "ExecutionInfo") -> tuple[set[str], set[str]]:
        try:
            return global_names(self._shell.transform_cell(cell.raw_cell or ""))
        except (SyntaxError, ValueError):  # IPython reports it when it runs the cell.
            return set(), set()


def _union(table: dict[str, set[str]], names: Iterable[str]) -> set[str]:
    return {member for name in names for member in table.get(name, ())}
