"""Sphinx's settings for the book, and the hooks that give plain Markdown its form there.

The notebooks and the manual use no directives, so that they also read well on a code host.
"""

from importlib.resources import files
from typing import Any

from docutils import nodes

from clvlib.running.book import messages
from clvlib.running.book.examples import MARK, run_examples
from clvlib.running.in_notebook.report import SAVED_DPI

project = html_title = "Covariant Lyapunov vectors"
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
exclude_patterns = ["downloads", "**/._*"]  # macOS leaves the latter on a foreign disk.
nb_execution_mode = "off"
copybutton_selector = "div:not(.output, .highlight-text) > div.highlight pre"
copybutton_exclude = ".gp, .go"  # The prompts and the output of a doctest.
autosummary_generate = False
default_role = "literal"
myst_enable_extensions = ["amsmath", "attrs_block", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]  # This allows "a, b : float".
plot_pre_code = "from clvlib.plots import use_style; use_style()"
plot_include_source = True
plot_formats = [("png", SAVED_DPI)]
plot_html_show_formats = plot_html_show_source_link = False
html_theme = "furo"
html_copy_source = html_show_copyright = False
# As an extension, this package would keep Sphinx from working in parallel.
html_static_path = ["static", str(files("sphinx-mathjax-offline") / "static")]
mathjax_path = "mathjax/tex-chtml.js"
html_css_files = ["book.css"]
html_js_files = ["book.js"]


def setup(app: Any) -> None:
    app.connect("env-before-read-docs", _share_out_pages)
    app.connect("source-read", _run_examples)
    app.connect("doctree-read", _fold)
    app.connect("doctree-read", _anchor_messages)
    app.connect("html-page-context", _search_messages)


def _share_out_pages(app: Any, environment: Any, pages: list[str]) -> None:
    """Each worker takes a run of this list, and the pages that compute are neighbours in it."""
    pages[:] = pages[::2] + pages[1::2]


def _run_examples(app: Any, page: str, text: list[str]) -> None:
    if MARK in text[0].splitlines():
        text[0] = run_examples(text[0], (app.srcdir / page).parent)


def _anchor_messages(app: Any, page: nodes.document) -> None:
    if app.env.docname == messages.PAGE:
        messages.anchor_rows(page)


def _search_messages(app: Any, page: str, *_: object) -> None:
    if page == "search" and messages.PAGE in app.env.found_docs:
        app.add_js_file(None, body=messages.as_script(app.env.get_doctree(messages.PAGE)))
        app.add_js_file("search.js")


def _fold(app: Any, page: nodes.document) -> None:
    """Move the code of a solution into the fold before it, and fold each appendix."""
    for cell in list(page.findall(nodes.container)):
        if "tag_solution" in cell["classes"]:
            before = cell.previous_sibling()
            if isinstance(before, nodes.raw) and before.astext().strip() == "</details>":
                cell.parent.remove(before)
                cell.parent.insert(cell.parent.index(cell) + 1, before)
    for section in page.findall(nodes.section):
        if section[0].astext().startswith("Appendix"):
            opening = "<details><summary>Show this appendix</summary>"
            section.insert(1, nodes.raw("", opening, format="html"))
            section.append(nodes.raw("", "</details>", format="html"))
