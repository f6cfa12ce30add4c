"""Build the HTML book from executed notebooks, the claims and the docs."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

from clvlib import __version__
from clvlib.errors import ClvError
from clvlib.running.book.claims import END, START, claims_markdown, claims_table
from clvlib.running.files import copy_file, read_text, write_text
from clvlib.running.notebooks import SHIPPED

TITLE = "Covariant Lyapunov vectors"
SETTINGS = {
    "project": TITLE,
    "release": __version__,
    "extensions": [
        "myst_nb",
        "sphinx.ext.autodoc",
        "sphinx.ext.napoleon",
        "sphinx-mathjax-offline",
    ],
    "exclude_patterns": ["**/._*"],  # What macOS leaves beside a file on a foreign disk.
    "nb_execution_mode": "off",
    "myst_enable_extensions": ["amsmath", "dollarmath"],
    "myst_dmath_double_inline": True,
    "myst_heading_anchors": 3,
    "autodoc_member_order": "bysource",
    "autodoc_typehints": "none",
    "napoleon_custom_sections": [("Attributes", "params_style")],  # Allows "a, b : float".
    "html_theme": "furo",
    "html_title": TITLE,
    "html_copy_source": False,
    "html_show_copyright": False,
    "html_static_path": ["static"],
    "html_css_files": ["book.css"],
}
STYLE = """
@media (min-width: 90em) { .content { width: 56em; } }  /* Room for 100 columns of code. */
.cell_input pre { white-space: pre-wrap; }
table.docutils { font-size: 0.85rem; }
mjx-container[display] { overflow-x: auto; overflow-y: hidden; }
"""
INDEX = """\
# {title}

These notebooks explain and rerun [a paper](https://arxiv.org/abs/2512.23002) by du Plessis,
Hillebrand and Skokos on how long the transients of Ginelli's algorithm must be. They were executed
at {size}. Read them in order, or go to the [claims](results/claims.md), which sets each
quantitative statement of the paper beside the rerun's value.

```{{toctree}}
:caption: Notebooks
:maxdepth: 1

{notebooks}
```

```{{toctree}}
:caption: Results and reference
:maxdepth: 1
:glob:

results/claims
{pages}
```
"""
CLAIMS = """\
# The paper's claims

These are the verdicts at the paper's scale, from `make paper`. Brackets hold 95% confidence
intervals. A claim is *undecided* when its interval straddles the criterion, or when it cannot be
rerun. [Reproduction](../docs/reproduction.md) gives the method and discusses the verdicts.

{table}
"""
SHORTER_RUN = """
## The same tests in this book's shorter run

The notebooks in this book ran at a reduced scale, which decides less.

<details><summary>Show its rows</summary>

{table}
</details>
"""


def build_book(executed: list[Path], claims: list[dict[str, str]], scale: str, html: Path) -> None:
    """Write `html`/index.html, which needs no network."""
    size = "the paper's scale" if scale == "paper" else "a reduced scale"
    with tempfile.TemporaryDirectory() as scratch:
        # The same layout as the checkout, so that relative links work in both.
        source = Path(scratch) / "source"
        shutil.copytree(SHIPPED / "docs", source / "docs")
        shutil.copytree(SHIPPED / "notebooks", source / "notebooks", ignore=_all_but_sweeps)
        for folder in ("results", "static"):
            (source / folder).mkdir()
        for path in executed:
            shutil.copyfile(path, source / "notebooks" / path.name)
        pages = "docs/*"
        if (SHIPPED / "README.md").is_file():
            shutil.copyfile(SHIPPED / "README.md", source / "README.md")
            pages = f"Overview <README>\n{pages}"
        notebooks = "\n".join(map(_contents_entry, executed))
        index = INDEX.format(title=TITLE, size=size, notebooks=notebooks, pages=pages)
        write_text(source / "index.md", index)
        _write_claims_page(source, claims, scale)
        write_text(source / "static" / "book.css", STYLE)
        write_text(source / "conf.py", "".join(f"{k} = {v!r}\n" for k, v in SETTINGS.items()))

        built = Path(scratch) / "html"
        command = [sys.executable, "-m", "sphinx", "-q", "-d", "doctrees", "source", "html"]
        if subprocess.run(command, cwd=scratch, check=False).returncode:
            raise ClvError("Sphinx could not build the book; its messages are above")
        _replace_book(built, html)


def _write_claims_page(source: Path, claims: list[dict[str, str]], scale: str) -> None:
    """Move the published table out of the docs, so that the book has one page of verdicts."""
    reproduction = source / "docs" / "reproduction.md"
    before, _, rest = read_text(reproduction).partition(START)
    published, _, after = rest.partition(END)
    write_text(reproduction, f"{before}See [the table of verdicts](../results/claims.md).{after}")
    if scale == "paper":
        page = CLAIMS.format(table=claims_markdown(claims))
    else:
        page = CLAIMS.format(table=published) + SHORTER_RUN.format(table=claims_table(claims))
    write_text(source / "results" / "claims.md", page)


def _replace_book(built: Path, html: Path) -> None:
    is_earlier_book = (html / ".buildinfo").is_file()  # Sphinx's mark.
    for path in built.rglob("*"):
        if path.is_file():
            copy_file(path, html / path.relative_to(built))
    if is_earlier_book:
        for path in list(html.rglob("*")):
            if path.is_file() and not (built / path.relative_to(html)).exists():
                path.unlink()


def _contents_entry(path: Path) -> str:
    """The notebook's title behind its number, since the text refers to notebooks by number."""
    cells = nbformat.read(path, as_version=4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    title = re.search(r"^# (.+)", text, re.MULTILINE)
    label = f"{path.stem.partition('_')[0]} · {title[1]}" if title else path.stem
    return f"{label} <notebooks/{path.stem}>"


def _all_but_sweeps(folder: str, names: list[str]) -> list[str]:
    if Path(folder).name == "sweeps":
        return []
    return [name for name in names if name != "sweeps"]
