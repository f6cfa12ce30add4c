"""Find and read notebooks: those shipped with the package, and a user's own."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode

from ..errors import InputError
from .files import SHIPPED, read_bytes, read_text, visible
from .in_notebook.parameters import Parameter, check_names, convert, declared_parameters


@dataclass(frozen=True)
class Notebook:
    path: Path
    document: NotebookNode

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def header(self) -> dict[str, Any]:
        """The settings under `clvlib` in the jupytext header."""
        header, where = self.document.metadata.get("clvlib", {}), f"the header of {self.path.name}"
        if not isinstance(header, dict) or not isinstance(header.get("paper", {}), dict):
            raise InputError(f"in {where}, clvlib and its paper must be names with values")
        check_names(f"key in {where},", header, ("paper", "cost", "files"))
        return header

    @property
    def cost(self) -> float:
        return convert(self.header.get("cost", 1), float, f"the cost of {self.path.name}")

    @property
    def cells(self) -> list[tuple[str, str, list[str]]]:
        """What was written: the type, source and tags of each cell."""
        cells = self.document.cells
        return [(cell.cell_type, cell.source, cell.metadata.get("tags", [])) for cell in cells]

    def parameters(self) -> dict[str, Parameter]:
        for _, source, tags in self.cells:
            if "parameters" in tags:
                try:
                    return declared_parameters(source)
                except SyntaxError as error:
                    raise InputError(f"the parameters cell of {self.path}: {error}") from None
        raise InputError(f"{self.path} has no cell tagged 'parameters'; tag the one with defaults")

    def companions(self, more: Any = ()) -> dict[str, bytes]:
        """Return the files that the notebook needs beside it: its header's, and `more`."""
        own, files = self.header.get("files", ()), {}
        own = convert(own, list[str], f"files in the header of {self.path.name}")
        for name in own + convert(more, list[str], "files"):
            relative, path = Path(name), self.path.parent / name
            if relative.anchor or ".." in relative.parts or not os.path.isfile(path):
                raise InputError(f"files: {name!r} must be a file in or below {self.path.parent}")
            files[relative.as_posix()] = read_bytes(path)
        return files


def read_notebook(path: Path) -> Notebook:
    """Read an .ipynb file, or a jupytext one."""
    text = read_text(path)
    try:
        document = jupytext.reads(text, fmt=path.suffix.lstrip("."))
    except Exception as error:  # jupytext lets through whatever its parsers raise.
        raise InputError(f"{path} cannot be read as a notebook: {error!s:.200}") from None
    language = document.metadata.get("kernelspec", {}).get("language", "python")
    if language.lower() != "python":
        raise InputError(f"{path} is a {language} notebook; only Python is supported")
    return Notebook(path, document)


def shipped_sources() -> list[Path]:
    return visible(SHIPPED, "notebooks/*.py")


def find_notebook(name: str, folder: Path) -> Notebook:
    """Read the notebook at a path relative to `folder`, or else the shipped one of that name."""
    for candidate in (folder / name, folder / f"{name}.py", folder / f"{name}.ipynb"):
        if os.path.isfile(candidate):  # Unlike Path.is_file, it takes a name of any length.
            return read_notebook(candidate)
    shipped = {path.stem: path for path in shipped_sources()}
    stem = name.removesuffix(".ipynb").removesuffix(".py")
    check_names(f"notebook: there is no {folder / name}, and no shipped notebook", [stem], shipped)
    return read_notebook(shipped[stem])
