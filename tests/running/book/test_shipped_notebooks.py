"""What the book relies on in every shipped notebook."""

import re

import nbformat
import pytest

from clvlib.running.files import SHIPPED, visible

NOTEBOOKS = visible(SHIPPED, "notebooks/*.ipynb")
assert NOTEBOOKS  # pytest would only skip the tests.


@pytest.fixture(params=NOTEBOOKS, ids=lambda path: path.stem)
def cells(request):
    return nbformat.read(request.param, 4).cells


def pictures(cells):
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return [output for output in outputs if "image/png" in output.get("data", {})]


def test_every_picture_is_described(cells):
    described = [
        (picture.metadata.get("image/png", {}).get("alt", ""), picture.data["text/plain"])
        for picture in pictures(cells)
    ]
    for cell in cells:
        described += re.findall(r"!\[(.*?)\]\((.*?)\)", cell.source)
    assert described and [name for alt, name in described if len(alt) < 40] == []


def test_an_animation_is_stored_as_its_still(cells):
    assert not [picture for picture in pictures(cells) if "text/html" in picture.data]


def test_the_code_of_a_solution_follows_a_fold(cells):
    def is_solution(cell):
        return "solution" in cell.metadata.get("tags", [])

    for before, cell in zip(cells, cells[1:], strict=False):
        if is_solution(cell):
            assert is_solution(before) or before.source.endswith("</details>"), cell.source
