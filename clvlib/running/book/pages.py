"""Build the HTML book from executed notebooks, the claims and the docs.

The folder `skeleton` holds what the book adds to them: Sphinx's settings, the style sheet,
labels, and pages with `$name` where this module fills something in.
"""

import base64
import hashlib
import html
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import Any

import nbformat
import yaml

from ...errors import ClvError
from ..files import PACKAGE, SHIPPED, copy_file, read_text, write_files, write_text
from .claims import claims_markdown, claims_table, split_at_table

SKELETON = Path(__file__).with_name("skeleton")
LABELS = yaml.safe_load(read_text(SKELETON / "labels.yaml"))


def build_book(
    executed: list[Path], claims: list[dict[str, str]], scale: str, out: Path, jobs: int | None = 1
) -> None:
    """Write `out`/index.html, which needs no network. Unless `jobs` is 1, it may use two cores."""
    with tempfile.TemporaryDirectory() as scratch:
        # The layout is that of the checkout, so that relative links work in both.
        source = Path(scratch) / "source"
        shutil.copytree(SKELETON, source)
        shutil.copytree(SHIPPED / "docs", source / "docs")
        shutil.copytree(SHIPPED / "notebooks/sweeps", source / "notebooks/sweeps")
        shutil.copy(SHIPPED / "README.md", source)
        contents = "\n".join(_write_chapter(path, source) for path in executed)
        size = "the paper's scale" if scale == "paper" else "a reduced scale"
        _fill_in(source / "index.md", notebooks=contents, size=size)
        _fill_in(source / "clvlib/paper.py.md", code=read_text(PACKAGE / "paper.py").rstrip())
        copy_file(PACKAGE / "paper.py", source / "downloads/paper.py")
        _write_claims_page(source, claims, scale)

        # Sphinx forks its workers, which is safe only on Linux.
        workers = "2" if jobs != 1 and sys.platform == "linux" else "1"
        command = [sys.executable, "-m", "sphinx", "-q", "-j", workers, "-d", "trees"]
        if subprocess.run([*command, "source", "html"], cwd=scratch, check=False).returncode:
            raise ClvError("Sphinx could not build the book. Its messages are above.")
        _replace_book(Path(scratch) / "html", out)


def _fill_in(page: Path, **values: str) -> None:
    write_text(page, Template(read_text(page)).substitute(values))


def _write_claims_page(source: Path, claims: list[dict[str, str]], scale: str) -> None:
    """Move the published table out of the docs, so that the book has one page of verdicts."""
    reproduction, page = source / "docs/reproduction.md", source / "results/claims.md"
    before, table, after = split_at_table(reproduction)
    write_text(reproduction, f"{before}See [the table of verdicts](../results/claims.md).{after}")
    if scale == "paper":  # This run's verdicts replace the published ones.
        table = claims_markdown(claims)
        write_text(page, read_text(page).partition("<!-- shorter run -->")[0])
    findings = before.partition("## What the rerun found")[2].partition("\n## ")[0]
    _fill_in(page, findings=findings, table=table, shorter_run=claims_table(claims))


def _write_chapter(executed: Path, source: Path) -> str:
    """Write the notebook into the book's `source` folder, and return its line in the contents."""
    document, name = nbformat.read(executed, as_version=4), executed.stem
    document.cells = _with_named_folds(document.cells)
    for cell in document.cells:
        for output in cell.get("outputs", []):
            _describe_picture(output, source)
    document.cells = [*_with_links_to_numbers(document.cells, executed.parent / "data", source)]
    title = name
    for cell in document.cells:
        if cell.cell_type == "markdown" and (found := re.search("(?m)^# (.+)", cell.source)):
            title = found[1]
            cell.source = cell.source.replace(found[0], found[0] + _downloads(name, source), 1)
            break
    write_text(source / "notebooks" / executed.name, nbformat.writes(document))
    return f"{name.partition('_')[0]} · {title} <notebooks/{name}>"  # The text cites the numbers.


def _with_named_folds(cells: list[Any]) -> list[Any]:
    """Join neighbouring cells whose code is folded, and say on each fold what it holds."""
    joined: list[Any] = []
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        if "hide-input" in tags and joined and joined[-1].metadata.get("tags") == tags:
            earlier = joined.pop()
            cell.source = f"{earlier.source}\n\n{cell.source}"
            cell.outputs = earlier.outputs + cell.outputs
        name = next(name for code, name in LABELS["folds"].items() if re.search(code, cell.source))
        name = "the parameters" if "parameters" in tags else name
        cell.metadata.mystnb = {f"code_prompt_{v.lower()}": f"{v} {name}" for v in ("Show", "Hide")}
        joined.append(cell)
    return joined


def _with_links_to_numbers(
    cells: list[nbformat.NotebookNode], data: Path, source: Path
) -> Iterator[nbformat.NotebookNode]:
    """Follow each of the paper's figures with links to its arrays in `data`, and in the archive."""
    for cell in cells:
        yield cell
        for output in cell.get("outputs", []):
            text = output.get("data", {}).get("text/plain", "")
            figure = re.fullmatch(r"<Figure (fig(\d\d)_\w+)>", text)
            if not figure or not (source / (archived := f"docs/archive/{figure[1]}.npz")).is_file():
                continue
            links = [f"{{download}}`archived at the paper's scale </{archived}>`"]
            if (drawn := data / f"{figure[1]}.npz").is_file():
                copy_file(drawn, source / "downloads" / drawn.name)
                links.insert(0, f"{{download}}`drawn here </downloads/{drawn.name}>`")
            sentence = f"The numbers of Figure {int(figure[2])}: as {', or as '.join(links)}."
            yield nbformat.v4.new_markdown_cell(f"{{.downloads}}\n{sentence}")


def _downloads(name: str, source: Path) -> str:
    """Offer the shipped files, since the executed copy is large and may hold other parameters."""
    links = []
    for suffix, label in LABELS["downloads"].items():
        shipped = SHIPPED / "notebooks" / f"{name}{suffix}"
        if shipped.is_file():
            copy_file(shipped, source / "downloads" / shipped.name)
            links.append(f"{{download}}`{label} </downloads/{shipped.name}>`")
    return f"\n\n{{.downloads}}\nDownload {' or '.join(links)}.\n" if links else ""


def _describe_picture(output: Any, source: Path) -> None:
    """Give a picture its alt text, which myst-nb would drop, and a link to its full size."""
    forms = output.get("data", {})
    if "image/png" in forms and "text/html" not in forms:
        png = base64.b64decode(forms["image/png"])
        name = f"static/figures/{hashlib.sha256(png).hexdigest()[:16]}.png"
        write_files(source, {name: png})
        alt = output.metadata.get("image/png", {}).get("alt") or forms.get("text/plain", "")
        picture = f'<img src="../_{name}" alt="{html.escape(alt)}">'
        forms["text/html"] = f'<a href="../_{name}">{picture}</a>'


def _replace_book(built: Path, out: Path) -> None:
    is_earlier_book = (out / ".buildinfo").is_file()  # Sphinx leaves this mark.
    for path in built.rglob("*"):
        if path.is_file():
            copy_file(path, out / path.relative_to(built))
    if is_earlier_book:
        for path in list(out.rglob("*")):
            if path.is_file() and not (built / path.relative_to(out)).exists():
                path.unlink()
