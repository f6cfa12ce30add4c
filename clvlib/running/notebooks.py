"""Find and read notebooks: those shipped with the package, and a user's own."""

import shutil
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from clvlib.errors import InputError
from clvlib.running.files import read_text
from clvlib.running.parameters import Parameter, declared_parameters, unknown_name
from clvlib.running.values import convert

if TYPE_CHECKING:
    from nbformat import NotebookNode

PACKAGE = Path(__file__).resolve().parents[1]
# The folder of notebooks/ and docs/: inside an installed wheel, or else the checkout.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parent


@dataclass(frozen=True)
class Notebook:
    path: Path
    document: "NotebookNode"

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def header(self) -> dict[str, Any]:
        """The settings under `clvlib` in the jupytext header."""
        header = self.document.metadata.get("clvlib", {})
        for key in header.keys() - (known := ["paper", "cost", "files"]):
            raise unknown_name(f"key in the header of {self.path.name},", key, known)
        return header

    @property
    def cost(self) -> float:
        return convert(self.header.get("cost", 1), float, f"the cost of {self.path.name}")

    @property
    def cells(self) -> list[tuple[str, str, list[str]]]:
        """What was written: the type, source and tags of each cell."""
        return [
            (cell.cell_type, cell.source, cell.metadata.get("tags", []))
            for cell in self.document.cells
        ]

    def parameters(self) -> dict[str, Parameter]:
        for cell in self.document.cells:
            if "parameters" in cell.metadata.get("tags", []):
                try:
                    return declared_parameters(cell.source)
                except SyntaxError as error:
                    raise InputError(f"the parameters cell of {self.path}: {error}") from None
        raise InputError(f"{self.path} has no cell tagged 'parameters'; tag the one with defaults")

    def companions(self, more: list[str] | None = None) -> dict[str, bytes]:
        """Return the contents of the files that the notebook needs beside it."""
        files = {}
        for name in [*self.header.get("files", []), *(more or [])]:
            path, relative = self.path.parent / name, PurePosixPath(name)
            if Path(name).anchor or ".." in Path(name).parts or not path.is_file():
                raise InputError(f"files: {name!r} must be a file in or below {self.path.parent}")
            files[str(relative)] = path.read_bytes()
        return files


def read_notebook(path: Path) -> Notebook:
    """Read an .ipynb file, or a jupytext one."""
    import jupytext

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
    return sorted(SHIPPED.glob("notebooks/*.py"))


def find_notebook(name: str, folder: Path) -> Notebook:
    """Read the notebook at a path relative to `folder`, or else the shipped one of that name."""
    for candidate in (folder / name, folder / f"{name}.py", folder / f"{name}.ipynb"):
        if candidate.is_file():
            return read_notebook(candidate)
    shipped = {path.stem: path for path in shipped_sources()}
    stem = name.removesuffix(".ipynb").removesuffix(".py")
    if stem not in shipped:
        raise InputError(
            f"there is no {folder / name}; {unknown_name('shipped notebook', name, shipped)}"
        )
    return read_notebook(shipped[stem])


def copy_notebooks(destination: Path) -> list[Path]:
    """Copy the shipped notebooks, replacing nothing. Return the files that were found edited."""
    source, edited = SHIPPED / "notebooks", []
    for pattern in ("*.py", "*.ipynb", "sweeps/*.*"):
        for path in sorted(source.glob(pattern)):
            target = destination / path.relative_to(source)
            if not (target.exists() or target.is_symlink()):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target)
                _backdate_behind_partner(target)
            elif target.read_bytes() != path.read_bytes():
                edited.append(target)
    return edited


def _backdate_behind_partner(path: Path) -> None:
    """jupytext trusts the newer half of a pair, so a fresh copy must not outrank an edited half."""
    partner = path.with_suffix(".py" if path.suffix == ".ipynb" else ".ipynb")
    if partner.exists():
        shutil.copystat(partner, path)
