"""The archive of a paper-scale run, and the comparison that ends `make paper`."""

import json
import re
import shutil

import numpy as np
import pytest

from clvlib.running.book.claims import COLUMNS, END, START, claims_markdown
from clvlib.running.cli import main
from clvlib.running.files import SHIPPED

DELTA = np.geomspace(1, 1e-16, 17)
CLAIM = dict.fromkeys(COLUMNS, "x") | {"statement": "It falls", "verdict": "agrees"}


def write_run(folder, figures=None, claim=CLAIM, numpy="2.0"):
    figures = {"fig03_fall": {"delta": DELTA}} if figures is None else figures
    figures = figures | {"fig01_diagram": {}, "ours": {"delta": DELTA}}
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "data").mkdir(parents=True)
    for name, arrays in figures.items():
        np.savez(folder / f"data/{name}.npz", alt="A description.", **arrays)
    manifest = {
        "scale": "paper",
        "commit": "0123456789abcdef",
        "versions": {"clv-notebooks": "9.9", "numpy": numpy},
        "notebooks": {"03_n": {"parameters": {"t_inf": 1e7}, "python": "3.11.0"}},
        "claims": [claim],
        "files": [f"data/{name}.npz" for name in figures],
    }
    (folder / "reproduction.json").write_text(json.dumps(manifest))
    return str(folder)


@pytest.fixture
def docs(tmp_path):
    (tmp_path / "reproduction.md").write_text(f"{START}\n{END}\n")
    assert main(["publish", write_run(tmp_path / "run"), str(tmp_path)]) == 0
    return tmp_path


def compare(docs, **changes):
    return main(["compare", write_run(docs / "run", **changes), str(docs)])


def test_only_the_papers_arrays_are_kept_and_a_new_run_replaces_them(docs):
    names = sorted(path.name for path in (docs / "archive").iterdir())
    assert names == ["claims.csv", "fig03_fall.npz", "record.json"]
    with np.load(docs / "archive/fig03_fall.npz") as file:
        assert list(file) == ["delta"] and np.array_equal(file["delta"], DELTA)
    main(["publish", write_run(docs / "run", {"fig04_new": {"delta": DELTA}}), str(docs)])
    assert [path.name for path in docs.glob("archive/*.npz")] == ["fig04_new.npz"]


def test_other_rounding_and_other_versions_still_match(docs, capsys):
    rounded = {"fig03_fall": {"delta": DELTA * (1 + 1e-13) + 2e-16}}
    assert compare(docs, figures=rounded, numpy="2.1") == 0
    assert re.search(r"matches .*version 9.9, commit 0123456789\)", capsys.readouterr().out)


@pytest.mark.parametrize(
    "figures",
    [
        {"fig03_fall": {"delta": DELTA * 1.001}},
        {"fig03_fall": {"delta": np.maximum(DELTA, 1e-14)}},
        {"fig03_fall": {"delta": DELTA * np.nan}},
        {"fig03_fall": {"delta": DELTA[None]}},
        {"fig03_fall": {"renamed": DELTA}},
        {},
    ],
)
def test_a_changed_or_missing_figure_is_named(docs, capsys, figures):
    assert compare(docs, figures=figures) == 1
    message = capsys.readouterr().err
    assert "fig03_fall.npz" in message and "It falls" not in message


@pytest.mark.parametrize("change", [{"verdict": "differs"}, {"rerun": "y"}, {"statement": "New"}])
def test_a_changed_claim_is_named_beside_the_changed_versions(docs, capsys, change):
    assert compare(docs, claim=CLAIM | change, numpy="2.1") == 1
    message = capsys.readouterr().err
    assert "It falls" in message and "numpy is 2.1 here, and was 2.0" in message


@pytest.mark.parametrize("name", ["fig03_fall.npz", "record.json"])
def test_a_damaged_archive_is_reported(docs, capsys, name):
    (docs / "archive" / name).write_text("cut short")
    assert compare(docs) == 1
    assert re.search(f"{name} is .*damaged", capsys.readouterr().err)


def test_the_shipped_archive_is_whole_and_agrees_with_the_pages():
    folder = SHIPPED / "docs/archive"
    record = json.loads((folder / "record.json").read_text("utf-8"))
    assert re.fullmatch("[0-9a-f]{40}", record["commit"]), "publish from a checkout with no edits"
    assert [int(name[3:5]) for name in record["figures"]] == list(range(3, 15))
    assert record["figures"] == sorted(path.name for path in folder.glob("*.npz"))
    table = claims_markdown(record["claims"])
    assert table in (SHIPPED / "docs/reproduction.md").read_text("utf-8")
    tally = re.search(r"agrees with \d+ of \d+", table)[0]
    assert tally in " ".join((SHIPPED / "README.md").read_text("utf-8").split())
