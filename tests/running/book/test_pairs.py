import jupytext
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from clvlib.errors import ClvError
from clvlib.running.book.pairs import check_pairs, jupyterlab_folds, refresh_pairs


def test_refreshing_is_repeatable_and_leaves_only_the_pair(pair, tmp_path):
    before = pair[1].read_text()
    refresh_pairs([tmp_path])
    check_pairs([tmp_path])
    assert pair[1].read_text() == before
    assert before.count('"image/png": "') == 1
    assert sorted(tmp_path.iterdir()) == sorted(pair)
    assert jupytext.writes(nbformat.read(pair[1], 4), "py:percent") == pair[0].read_text()


def test_a_failed_refresh_keeps_the_old_outputs(write_notebook, tmp_path):
    write_notebook(tmp_path / "n.py", "a = 1", "1 / 0", start=False)
    (tmp_path / "n.ipynb").write_text("old")
    with pytest.raises(ClvError, match=r"\bn$"):
        refresh_pairs([tmp_path])
    assert (tmp_path / "n.ipynb").read_text() == "old"


@pytest.mark.parametrize(
    ("half", "old", "new", "message"),
    [
        (0, "1 / 8", "1 / 9", "cell 3"),
        (0, "does it decay", "does it fall", "cell 1"),
        (0, ' tags=["parameters"]', "", "cell 3"),
        (0, "cost: 5", "cost: 6", "headers"),
        (0, '3.1",\n)\n', '3.1",\n)\n\n# %%\nmore = 1\n', "cell 7"),
        (1, '"execution_count": 5', '"execution_count": null', "executed"),
    ],
)
def test_the_pair_check_finds_a_difference(pair, tmp_path, half, old, new, message):
    pair[half].write_text(pair[half].read_text().replace(old, new))
    with pytest.raises(ClvError, match=message):
        check_pairs([tmp_path])


@pytest.mark.parametrize("half", [0, 1])
def test_the_pair_check_finds_a_missing_half(pair, tmp_path, half):
    pair[half].unlink()
    with pytest.raises(ClvError, match=f"{pair[half].name}.*missing"):
        check_pairs([tmp_path])


def test_the_pair_check_finds_a_stored_error(pair, tmp_path):
    document = nbformat.read(pair[1], 4)
    cell = next(cell for cell in document.cells if cell.cell_type == "code")
    cell.outputs = [new_output("error", ename="KeyError", evalue="1", traceback=[])]
    nbformat.write(document, pair[1])
    with pytest.raises(ClvError, match=r"\.ipynb.*error"):
        check_pairs([tmp_path])


def test_jupyterlab_collapses_what_the_book_folds():
    def code(*tags):
        return jupyterlab_folds(new_code_cell("1", metadata={"tags": list(tags)})).get("jupyter")

    assert code("parameters") is None and code("hide-input") == {"source_hidden": True}
    assert code("solution") == code("hide-cell") == {"source_hidden": True, "outputs_hidden": True}
    assert jupyterlab_folds(new_markdown_cell("Next: more.\n\n## Appendix: claims"))
    assert not jupyterlab_folds(new_markdown_cell("## See the Appendix"))
