"""The rules of the course: what is in view, what is explained, and what the reader can check."""

import ast
import builtins
import itertools
import re

import nbformat
import pytest

from clvlib.running.files import SHIPPED, visible
from clvlib.running.in_notebook.changes import global_names

COURSE = visible(SHIPPED, "notebooks/0[0-7]_*.ipynb")
SEQUELS = visible(SHIPPED, "notebooks/0[89]_*.ipynb")
SEQUELS += visible(SHIPPED, "notebooks/1[1456]_*.ipynb")


def each(paths):
    assert paths  # pytest would only skip the test.
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def tags(cell):
    return set(cell.metadata.get("tags", []))


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def is_folded(cell):
    return bool(tags(cell) & {"hide-input", "hide-cell"})


def printed(cell):
    return "".join(output.get("text", "") for output in cell.outputs)


def needs(source):
    """The names that must have a value before this code runs."""
    sets, reads = global_names(source)
    needed = reads - sets
    set_so_far = set()
    for statement in ast.parse(source).body:  # `x = x + 1` sets x, but needs it too.
        if isinstance(statement, ast.Assign | ast.AugAssign | ast.Expr):
            needed |= global_names(ast.unparse(statement.value))[1] - set_so_far
        if isinstance(statement, ast.AugAssign):
            needed |= global_names(ast.unparse(statement.target))[1] - set_so_far
        set_so_far |= global_names(ast.unparse(statement))[0]
    return needed


@each(COURSE + SEQUELS)
def test_an_open_cell_uses_only_names_from_open_cells(path):
    in_view, from_solutions = set(dir(builtins)), set()
    for cell in code_cells(path):
        sets, _ = global_names(cell.source)
        if is_folded(cell):
            in_view -= sets  # it has given them a meaning that the reader has not seen
            from_solutions -= sets
        elif "solution" in tags(cell):
            assert not needs(cell.source) - in_view - from_solutions, cell.source
            from_solutions |= sets
        else:
            assert not needs(cell.source) - in_view, cell.source
            in_view |= sets


@each(visible(SHIPPED, "notebooks/*.ipynb"))
def test_no_folded_cell_builds_settings_from_the_parameters_for_an_open_one(path):
    """The reader would change a parameter, run the open cell, and get the old result."""
    cells = code_cells(path)
    [parameters] = [global_names(cell.source)[0] for cell in cells if "parameters" in tags(cell)]
    built_out_of_sight = set()
    for cell in cells:
        sets, reads = global_names(cell.source)
        if not is_folded(cell):
            assert not needs(cell.source) & built_out_of_sight, cell.source
            built_out_of_sight -= sets
        elif reads & parameters:
            built_out_of_sight |= sets - {"report"}


@each(COURSE)
def test_a_lesson_shows_and_runs_the_paper_module_and_calls_the_engine_in_view(path):
    cells = [cell for cell in code_cells(path) if not is_folded(cell)]
    for call in r"show_source\(paper\.", r"paper\.\w+\(", r"clvlib\.\w+\(":
        assert any(re.search(call, cell.source) for cell in cells), call


@each(COURSE)
def test_a_lesson_has_a_function_to_write_and_its_solution_passes_the_check(path):
    checks = [cell for cell in code_cells(path) if "check_answer(" in cell.source]
    assert checks
    for readers, solution in zip(checks[::2], checks[1::2], strict=True):
        assert not tags(readers) and printed(readers).startswith("Not solved yet")
        assert tags(solution) == {"solution"} and printed(solution).startswith("Correct")


def test_a_caption_comes_straight_after_its_figure():
    captions = [
        (before, cell)
        for path in COURSE
        for before, cell in itertools.pairwise(nbformat.read(path, 4).cells)
        if re.match(r"\*\*Figure \d+ of the paper", cell.source)
    ]
    assert captions
    for before, caption in captions:
        outputs = before.get("outputs")
        assert outputs and "image/png" in outputs[-1].get("data", {}), caption.source
