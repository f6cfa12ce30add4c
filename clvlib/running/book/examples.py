"""Run the examples on a page of the manual, and put what they print and draw into the page.

A page stays plain Markdown. Each `python` block may be followed by a `text` block, which holds
what it prints, and then by an image, whose file holds what it draws.
"""

import io
import re
import tempfile
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from ... import AccuracyWarning, plots
from ..in_notebook.report import SAVED_DPI

MARK = "<!-- The book and the tests run the examples on this page. -->"
EXAMPLE = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)"
    r"(?:\n```text\n.*?```\n)?"
    r"(?P<image>\n!\[[^]]*\]\((?P<file>figures/manual_\w+\.png)\)\n)?",
    re.DOTALL,
)


def run_examples(text: str, folder: Path) -> str:
    """Return the page with the outputs of a new run, and write its images under `folder`."""
    names: dict[str, Any] = {}

    def with_outputs(example: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        if example["image"]:
            plt.savefig(folder / example["file"], dpi=SAVED_DPI)
        plt.close("all")
        output = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return example["block"] + output + (example["image"] or "")

    every_warning = warnings.catch_warnings(action="always", category=AccuracyWarning)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), every_warning, plt.rc_context():
        warnings.showwarning = _print_warning
        plots.use_style()
        return EXAMPLE.sub(with_outputs, text)


def _print_warning(message: Any, category: type, *_: Any, **__: Any) -> None:
    if category is AccuracyWarning:
        print(textwrap.fill(f"AccuracyWarning: {message}", 88))
