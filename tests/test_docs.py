"""The examples of the manual run, pass their checks, and print what the pages show.

A check is Python inside `<!-- check` and `-->`, so a reader does not see it. To write new outputs
and figures into the pages, run `python tests/test_docs.py [PAGE ...]`.
"""

import importlib
import inspect
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from clvlib.running.book.examples import MARK, run_examples
from clvlib.running.files import visible
from clvlib.running.in_notebook.report import small_png

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *visible(ROOT, "docs/*.md")]
WITH_EXAMPLES = [page for page in PAGES if MARK in page.read_text("utf-8").splitlines()]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples_pass_their_checks_and_print_what_is_shown(page, tmp_path):
    plt.switch_backend("agg")
    (tmp_path / "figures").mkdir()
    text = re.sub(r"(?s)<!-- check\n(.*?)-->", r"```python\n\1```", page.read_text("utf-8"))
    # A warning is printed, so one that the page does not show is a difference too.
    assert run_examples(text, tmp_path) == text, "to update it, run `python tests/test_docs.py`"


def test_no_page_of_the_manual_has_lost_the_mark_that_runs_its_examples():
    others = [page for page in PAGES if page not in WITH_EXAMPLES]
    with_code = {page.stem for page in others if "```python" in page.read_text("utf-8")}
    assert with_code <= {"notebooks", "sweeps", "reproduction", "internals", "warnings"}


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_no_check_or_example_is_written_in_a_form_that_is_not_run(page):
    text = page.read_text("utf-8")
    assert set(re.findall(r"(?i)<!--\s*check.*", text)) <= {"<!-- check"}
    not_run = re.findall(r"(?is)```(?!python\n)py[^\n]*\n([^\n]*)", text)
    assert set(not_run) <= {"import jax"}  # JAX is not a dependency.


def test_a_stale_output_is_replaced_and_a_figure_is_drawn(tmp_path):
    plt.switch_backend("agg")
    (tmp_path / "figures").mkdir()
    code = "```python\nimport matplotlib.pyplot as plt\nplt.plot([1])\nprint(6 * 7)\n```\n"
    page = code + "\n```text\n{}\n```\n\n![A dot.](figures/manual_dot.png)\n"
    assert run_examples(page.format(41), tmp_path) == page.format(42)
    assert (tmp_path / "figures/manual_dot.png").is_file()


@pytest.mark.parametrize("name", ["clvlib", "clvlib.systems", "clvlib.plots", "clvlib.running"])
def test_the_api_reference_lists_and_describes_every_public_name(name):
    module, index = importlib.import_module(name), (ROOT / "docs/api.md").read_text("utf-8")
    pages = "".join(page.read_text("utf-8") for page in visible(ROOT, "docs/api/*.md"))
    for public in module.__all__:
        value = getattr(module, public)
        if inspect.isfunction(value) or inspect.isclass(value):
            assert f"~{name}.{public}\n" in index
            assert f":: {name}.{public}\n" in pages or f"automodule:: {name}\n" in pages, public


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [Path(name).absolute() for name in sys.argv[1:]] or WITH_EXAMPLES:
        text = run_examples(page.read_text("utf-8"), page.parent)
        page.write_text(text, "utf-8")
        for name in re.findall(r"figures/manual_\w+\.png", text):
            (page.parent / name).write_bytes(small_png((page.parent / name).read_bytes()))
