"""The book has one page of verdicts, and it leads with the paper's scale."""

import re
import shutil

from clvlib.running import Report
from clvlib.running.book.claims import END, START, claims_markdown
from clvlib.running.book.pages import SKELETON, _write_claims_page

GIVEN = ["where", "paper", "rerun", "criterion"]
RELEASED_ROW = dict.fromkeys(["statement", *GIVEN], "x")


def claims(*verdicts, **more):
    return [RELEASED_ROW | {"notebook": "03_n", "verdict": v} | more for v in verdicts]


def tallies(text):
    """The claims that agree, all claims, and those that differ and are undecided."""
    return re.findall(r"(?m)^\D*?(\d+) of (\d+) claims\D+(\d+)\D+(\d+) undecided", text)


def test_the_tally_counts_each_verdict_and_a_released_row_needs_no_scale():
    text = claims_markdown(claims("agrees", "undecided", "undecided", "differs"))
    assert tallies(text) == [("1", "4", "1", "2")]
    assert "Scale" not in text
    verdicts = [row.split("|")[1].strip() for row in text.splitlines()[4:]]
    assert verdicts == ["**differs**", "agrees", "undecided", "undecided"]


def test_a_short_run_follows_the_published_table_and_has_no_tally_of_its_own(tmp_path):
    (tmp_path / "docs").mkdir()
    shutil.copytree(SKELETON / "results", tmp_path / "results")
    published = claims_markdown(claims("agrees", scale="long run"))
    (tmp_path / "docs/reproduction.md").write_text(
        f"## What the rerun found\n\nIt holds.\n\n## Method\n\n{START}{published}{END} after"
    )
    _write_claims_page(tmp_path, claims("undecided", scale="brief run"), "default")
    page = (tmp_path / "results/claims.md").read_text()
    assert page.index("It holds.") < page.index("long run") and "Method" not in page
    assert page.index("long run") < page.index("brief run") and len(tallies(page)) == 1
    assert "Verdict" not in (tmp_path / "docs/reproduction.md").read_text()


def test_a_claim_that_cannot_be_rerun_is_listed_apart_from_the_count():
    report = Report("08_n")
    report.claim("A sticky orbit", **dict.fromkeys(GIVEN, "x"), holds=None, testable=False)
    counted, apart = claims_markdown(report.claims + claims("agrees")).split("cannot be rerun")
    assert tallies(counted) == [("1", "1", "0", "0")]
    assert "sticky" not in counted and "| not testable | **A sticky orbit**" in apart
