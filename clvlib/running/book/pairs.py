"""Copy, check and refresh pairs of notebooks: a .py source and its executed .ipynb."""

import json
import shutil
import tempfile
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from threading import Event
from typing import Any

import nbformat

from ...errors import ClvError, InputError
from ..files import (
    PACKAGE,
    SHIPPED,
    read_bytes,
    read_json,
    visible,
    write_files,
    write_json,
    write_text,
)
from ..in_notebook.changes import DEFAULTS
from ..in_notebook.parameters import Parameter
from ..notebooks import Notebook, read_notebook
from ..sweeps.execution import NotebookRun, RunOutcome, execute, without_colours
from ..sweeps.pool import in_parallel

# The copies take the manual and paper.py along in a folder `docs`, since JupyterLab can open
# nothing above the folder in which it was started.
LINKS_OF_COPIES = {
    b"../docs/": b"docs/",
    b"../clvlib/paper.py": b"docs/paper.py",
}
LINKS_OF_COPIED_DOCS = {
    b"../notebooks/": b"../",
    b"../clvlib/paper.py": b"paper.py",
}


def copy_notebooks(destination: Path) -> list[Path]:
    """Copy the shipped notebooks, replacing nothing. Return the files that were found edited."""
    edited = []
    for name, content in _copies().items():
        target = destination / name
        if not (target.exists() or target.is_symlink()):
            write_files(destination, {name: content})
            _backdate_behind_partner(target)
        elif target.read_bytes() != content:
            edited.append(target)
    return edited


def _copies() -> dict[str, bytes]:
    """Return the notebooks and all that they link to, by their names in the folder of copies."""
    notebooks = SHIPPED / "notebooks"
    copies = {}
    for pattern in ("*.py", "*.ipynb", "sweeps/*.*"):
        for path in visible(notebooks, pattern):
            copies[path.relative_to(notebooks).as_posix()] = _relinked(path, LINKS_OF_COPIES)
    for path in visible(SHIPPED, "docs/**/*.*"):
        links = LINKS_OF_COPIED_DOCS if path.suffix == ".md" else {}
        copies[path.relative_to(SHIPPED).as_posix()] = _relinked(path, links)
    return copies | {"docs/paper.py": read_bytes(PACKAGE / "paper.py")}


def _relinked(path: Path, links: dict[bytes, bytes]) -> bytes:
    content = read_bytes(path)
    for old, new in links.items():
        for opening in (b"](", b"](<"):
            content = content.replace(opening + old, opening + new)
    return content


def _backdate_behind_partner(path: Path) -> None:
    """jupytext trusts the newer half of a pair, so a fresh copy must not outrank an edited half."""
    partner = path.with_suffix(".py" if path.suffix == ".ipynb" else ".ipynb")
    if partner.exists():
        shutil.copystat(partner, path)


def check_pairs(paths: list[Path]) -> None:
    """Raise `ClvError` unless every pair agrees and is executed. jupytext exits 0 either way."""
    problems = [f"{source}: {found}" for source in _sources(paths) if (found := _problem(source))]
    if problems:
        advice = "`make refresh` rebuilds each .ipynb from its .py."
        raise ClvError("\n".join([*problems, advice]))


def refresh_pairs(paths: list[Path], jobs: int | None = None) -> None:
    """Run each .py at its defaults, and write the result as its .ipynb."""
    notebooks = sorted(map(read_notebook, _sources(paths)), key=lambda n: -n.cost)
    runs = [NotebookRun(notebook, files=notebook.companions()) for notebook in notebooks]
    outcomes: dict[Path, RunOutcome] = {}
    if outdated := _outdated_defaults(notebooks):
        write_json(DEFAULTS, dict(sorted((read_json(DEFAULTS) | outdated).items())))

    def work(run: NotebookRun, stop: Event) -> None:
        with tempfile.TemporaryDirectory() as name:
            outcome = execute(run, Path(name), stop, keep_output=False)
            executed = nbformat.read(Path(name) / f"{run.notebook.name}.ipynb", 4)
        outcomes[run.notebook.path] = outcome
        if outcome.error:
            print(_traceback(executed))
        else:
            text = nbformat.writes(_with_outputs(run.notebook, executed))
            write_text(run.notebook.path.with_suffix(".ipynb"), text + "\n")
            run.notebook.path.touch()  # jupytext will not open a pair whose .ipynb is newer.

    with closing(in_parallel(work, runs, jobs)) as ended:
        for run in ended:
            print(outcomes[run.notebook.path].describe(run.notebook.name), flush=True)
    if failed := [path.stem for path, outcome in outcomes.items() if outcome.error]:
        raise ClvError(f"not refreshed: {', '.join(failed)}")


def _outdated_defaults(notebooks: list[Notebook]) -> dict[str, dict[str, Any]]:
    """Return the defaults of the shipped notebooks among these, where `DEFAULTS` has others."""
    recorded = read_json(DEFAULTS)
    outdated = {}
    for notebook in notebooks:
        has_parameters = any("parameters" in tags for _, _, tags in notebook.cells)
        if has_parameters and notebook.path.resolve().parent == SHIPPED / "notebooks":
            declared = notebook.parameters().items()
            defaults = {name: each.default for name, each in declared if _is_plain(each)}
            if defaults != recorded.get(notebook.name):
                outdated[notebook.name] = defaults
    return outdated


def _is_plain(parameter: Parameter) -> bool:
    """Whether `start` knows the parameter, and its default is a literal."""
    try:
        json.dumps(parameter.default)
    except TypeError:
        return False
    return parameter.annotated


def _traceback(executed: Any) -> str:
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    lines = [line for output in outputs for line in output.get("traceback", [])]
    return without_colours("\n".join(lines))


def _sources(paths: list[Path]) -> list[Path]:
    files = []
    for path in paths:
        files += visible(path, "*.py") + visible(path, "*.ipynb") if path.is_dir() else [path]
    if not files:
        raise InputError(f"there are no notebooks in {', '.join(map(str, paths))}")
    return sorted({file.with_suffix(".py") for file in files})


def _problem(source: Path) -> str | None:
    halves = (source, source.with_suffix(".ipynb"))
    for half in halves:
        if not half.is_file():
            return f"{half.name} is missing"
    written, executed = map(read_notebook, halves)
    if written.header != executed.header:
        return "the headers of the .py and the .ipynb differ"
    for number, (one, other) in enumerate(zip_longest(written.cells, executed.cells), 1):
        if one != other:
            return f"cell {number} differs between the .py and the .ipynb"
    if _outdated_defaults([written]):
        return f"{DEFAULTS.name} has other defaults for it"
    code = [c for c in executed.document.cells if c.cell_type == "code" and c.source.strip()]
    if [cell.execution_count for cell in code] != list(range(1, len(code) + 1)):
        return "the .ipynb was not executed from top to bottom"
    if any(output.output_type == "error" for cell in code for output in cell.outputs):
        return "the .ipynb holds an error"
    return None


def _with_outputs(source: Notebook, executed: Any) -> Any:
    """Return the source with the outputs of its run, and nothing that changes from run to run."""
    document = nbformat.from_dict(source.document)
    document.nbformat_minor = 5
    document.metadata.setdefault("kernelspec", executed.metadata.kernelspec)
    document.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    document.metadata.get("jupytext", {}).pop("text_representation", None)
    for number, (cell, ran) in enumerate(zip(document.cells, executed.cells, strict=True), 1):
        cell.id = f"cell-{number}"
        tags = cell.metadata.get("tags")
        cell.metadata = ({"tags": tags} if tags else {}) | jupyterlab_folds(cell)
        if cell.cell_type == "code":
            cell.execution_count, cell.outputs = ran.execution_count, ran.outputs
    return document


def jupyterlab_folds(cell: Any) -> dict[str, Any]:
    """Return the metadata that makes JupyterLab collapse what the book folds."""
    tags = cell.metadata.get("tags", [])
    if cell.cell_type == "markdown":
        is_appendix = any(line.startswith("## Appendix") for line in cell.source.splitlines())
        return {"jp-MarkdownHeadingCollapsed": True} if is_appendix else {}
    if "solution" in tags or "hide-cell" in tags:
        return {"collapsed": True, "jupyter": {"source_hidden": True, "outputs_hidden": True}}
    return {"jupyter": {"source_hidden": True}} if "hide-input" in tags else {}
