"""Build the HTML book from executed notebooks, the claims and the docs."""

import importlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from clvlib import __version__
from clvlib.errors import ClvError
from clvlib.running.book.chapters import write_chapter
from clvlib.running.book.claims import END, START, claims_markdown, claims_table
from clvlib.running.book.front_page import TITLE, front_page
from clvlib.running.book.look import SCRIPT, STYLE
from clvlib.running.files import PACKAGE, copy_file, read_text, write_text
from clvlib.running.notebooks import SHIPPED

SETTINGS = {
    "project": TITLE,
    "release": __version__,
    "extensions": [
        "myst_nb",
        "sphinx.ext.autodoc",
        "sphinx.ext.autosummary",
        "sphinx.ext.napoleon",
        "sphinx_copybutton",
        "sphinx-mathjax-offline",
        "clvlib.running.book.markup",
    ],
    "exclude_patterns": ["downloads", "**/._*"],  # macOS leaves the latter on a foreign disk.
    "nb_execution_mode": "off",
    "nb_code_prompt_show": "Show code",
    "nb_code_prompt_hide": "Hide code",
    "copybutton_selector": "div:not(.output) > div.highlight pre",
    "autosummary_generate": False,
    "default_role": "literal",
    "myst_enable_extensions": ["amsmath", "attrs_block", "dollarmath"],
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
    "html_js_files": ["book.js"],
}
CLAIMS = """\
# The paper's claims

{findings}

## Claim by claim

These are the verdicts at the paper's scale, from `make paper`. Brackets hold 95% confidence
intervals. *Undecided* does not mean that the rerun contradicts the paper. It means that the
interval contains the limit that our criterion sets.
[Reproduction](../docs/reproduction.md) gives the method and discusses the verdicts.

{table}
"""
MODULE = "# The paper in one file\n\nThis is `clvlib/paper.py`.\n\n```python\n{}```\n"
SHORTER_RUN = """
## The same tests in this book's shorter run

The notebooks in this book ran at a reduced scale, which decides less.

<details><summary>Show its rows</summary>

{table}
</details>
"""


def build_book(executed: list[Path], claims: list[dict[str, str]], scale: str, html: Path) -> None:
    """Write `html`/index.html, which needs no network."""
    with tempfile.TemporaryDirectory() as scratch:
        # The same layout as the checkout, so that relative links work in both.
        source = Path(scratch) / "source"
        shutil.copytree(SHIPPED / "docs", source / "docs")
        shutil.copytree(SHIPPED / "notebooks", source / "notebooks", ignore=_all_but_sweeps)
        for folder in ("clvlib", "results", "static"):
            (source / folder).mkdir()
        titles = {path.stem: write_chapter(path, source) for path in executed}
        if (SHIPPED / "README.md").is_file():
            shutil.copyfile(SHIPPED / "README.md", source / "README.md")
        # Named so that a link to ../clvlib/paper.py leads to it.
        write_text(source / "clvlib/paper.py.md", MODULE.format(read_text(PACKAGE / "paper.py")))
        _write_claims_page(source, claims, scale)
        _summarise_api(source / "docs" / "api.md")
        write_text(source / "index.md", front_page(source, titles, scale))
        write_text(source / "static" / "book.css", STYLE)
        write_text(source / "static" / "book.js", SCRIPT)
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
    findings = before.partition("## What the rerun found")[2].partition("\n## ")[0]
    table = claims_markdown(claims) if scale == "paper" else published
    page = CLAIMS.format(findings=findings, table=table)
    if scale != "paper":
        page += SHORTER_RUN.format(table=claims_table(claims))
    write_text(source / "results" / "claims.md", page)


def _summarise_api(page: Path) -> None:
    """Put a table of its names before each module, and drop the pointer to this very page."""

    def with_table(found: re.Match[str]) -> str:
        names = "".join(f"   {name}\n" for name in importlib.import_module(found[1]).__all__)
        table = f".. autosummary::\n   :nosignatures:\n\n{names}"
        return f".. currentmodule:: {found[1]}\n\n{table}\n{found[0]}"

    paragraphs = [text for text in read_text(page).split("\n\n") if "api.html" not in text]
    write_text(page, re.sub(r"\.\. automodule:: (\S+)", with_table, "\n\n".join(paragraphs)))


def _replace_book(built: Path, html: Path) -> None:
    is_earlier_book = (html / ".buildinfo").is_file()  # Sphinx's mark.
    for path in built.rglob("*"):
        if path.is_file():
            copy_file(path, html / path.relative_to(built))
    if is_earlier_book:
        for path in list(html.rglob("*")):
            if path.is_file() and not (built / path.relative_to(html)).exists():
                path.unlink()


def _all_but_sweeps(folder: str, names: list[str]) -> list[str]:
    if Path(folder).name == "sweeps":
        return []
    return [name for name in names if name != "sweeps"]
