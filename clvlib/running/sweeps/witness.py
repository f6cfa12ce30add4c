"""Ask a run's kernel what only it knows: the values of the defaults, and what was imported.

The questions are silent requests between the cells, so they leave no trace in the notebook.
"""

import ast
import functools
import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path
from queue import Empty
from typing import Any

from jupyter_client.asynchronous import AsyncKernelClient
from nbformat import NotebookNode

from ...installed import is_users_own

EDITED = "edited during the run"  # In place of a fingerprint, so that it matches none.
ALIVE_SECONDS = 1  # Between looks at whether a kernel that has not answered still lives.
# What JSON cannot hold is described. That includes an array too large for a cell of a table.
_AS_JSON = """__import__("json").dumps({}, default=lambda value: value.tolist()
    if hasattr(value, "tolist") and getattr(value, "size", 0) <= 1000 else repr(value))"""
# Asking a lazy module for an attribute could import more.
_MODULE_FILES = """{
    name: object.__getattribute__(module, "__dict__").get("__file__")
    for name, module in __import__("sys").modules.copy().items()
    if issubclass(type(module), __import__("types").ModuleType)
}"""


class Witness:
    """Follows the execution of a document, in which the parameters in `names` were not given."""

    client: AsyncKernelClient

    def __init__(self, document: NotebookNode, names: Iterable[str]) -> None:
        self.defaults: dict[str, Any] = {}
        self._names = list(names)
        self._module_files: dict[str, str | None] = {}
        self._began = time.time()
        code = [
            (index, cell.metadata.get("tags", []))
            for index, cell in enumerate(document.cells)
            if cell.cell_type == "code" and cell.source.strip()
        ]
        # An executed notebook that is swept again may still hold the values of its last run.
        self._setting_cells = [i for i, tags in code if "parameters" in tags][:1]
        self._setting_cells += [i for i, tags in code if "injected-parameters" in tags]
        self._last_cell = code[-1][0] if code else None

    async def after_cell(self, cell_index: int, execute_reply: dict, **_: object) -> None:
        if cell_index in self._setting_cells:
            self.defaults = await self._ask({name: name for name in self._names})
        if cell_index == self._last_cell or execute_reply["content"]["status"] != "ok":
            self._module_files = (await self._ask({"files": _MODULE_FILES})).get("files", {})

    def imported(self, folder: Path) -> dict[str, str]:
        """Return the `fingerprint` of each package and module that came from outside `folder`."""
        found = {source: fingerprint(source) for source in sorted({*self._sources(folder)})}
        for source in filter(os.path.isabs, found):
            with suppress(OSError):
                if os.path.getmtime(source) > self._began:
                    found[source] = EDITED
        return found

    def _sources(self, folder: Path) -> Iterator[str]:
        for name, file in self._module_files.items():
            yield from _packages_by_module().get(name, [])
            if isinstance(file, str) and is_users_own(name, file):
                path = folder / file
                # A module that has no file any more was made by the run itself.
                if path.is_file() and not path.resolve().is_relative_to(folder.resolve()):
                    yield str(path.absolute())

    async def _ask(self, expressions: dict[str, str]) -> dict[str, Any]:
        """Return the values of the expressions, without those that have none."""
        questions = {key: _AS_JSON.format(text) for key, text in expressions.items()}
        reply: dict[str, Any] = {"status": "aborted"}
        while reply.get("status") == "aborted":  # It is, for a moment after a cell has failed.
            request = self.client.execute("", silent=True, user_expressions=questions)
            reply = await self._reply_to(request)
        return {
            key: json.loads(ast.literal_eval(answer["data"]["text/plain"]))
            for key, answer in reply.get("user_expressions", {}).items()
            if "text/plain" in answer.get("data", {})
        }

    async def _reply_to(self, request: str) -> dict[str, Any]:
        while await self.client.is_alive():
            with suppress(Empty):
                message = await self.client.get_shell_msg(timeout=ALIVE_SECONDS)
                if message["parent_header"].get("msg_id") == request:
                    return message["content"]
        return {}


def fingerprint(source: str) -> str:
    """Return the version of a package, or the digest of a file that is given by its full path."""
    try:
        if os.path.isabs(source):
            return hashlib.sha256(Path(source).read_bytes()).hexdigest()[:16]
        return version(source)
    except (OSError, PackageNotFoundError):
        return "missing"


@functools.cache
def _packages_by_module() -> dict[str, list[str]]:
    # A package with damaged metadata has no name.
    return {module: [*filter(None, names)] for module, names in packages_distributions().items()}
