"""Print the survey as a Markdown table: python tests/survey/run.py [--write] [NAME ...]

The reasons for the verdicts go to stderr. The exit status is 1 if a case is refused, gives a false
alarm or has a silent error.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import judging
from published import CASES

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
START, END = "<!-- survey:start -->", "<!-- survey:end -->"
COLUMNS = (
    "System",
    "Kind",
    "Scheme",
    "Duration",
    "Largest exponent",
    "Reference",
    "Propagator error",
    "Field sine",
    "Verdict",
)


def with_error(value, error):
    return "" if value is None else f"{value:.4g} ± {error:.1g}"


def small(value):
    return "" if value is None else f"{value:.0e}"


def cells(case, row):
    spectrum = judging.REFERENCE[case.name]["spectrum"]
    return [
        f"{case.name} ({case.source})",
        case.kind,
        row.scheme or "",
        f"{row.duration:.3g}" if row.duration else "",
        with_error(row.largest, row.standard_error),
        with_error(spectrum["exponents"][0], spectrum["standard_errors"][0]) if spectrum else "",
        small(row.propagator_error),
        small(row.field_sine),
        row.verdict,
    ]


def line(texts):
    return f"| {' | '.join(texts)} |"


HEADING = f"{line(COLUMNS)}\n{'|---' * len(COLUMNS)}|"


def tally(lines):
    totals = Counter(text.split("|")[-2].strip() for text in lines)
    counts = ", ".join(f"{verdict.lower()} {totals[verdict]}" for verdict in judging.VERDICTS)
    return f"The verdicts on {len(lines)} systems are: {counts}."


def written(page, new_lines):
    """The text of the page with these rows, by name, in place of its own, and a new tally."""
    before, _, rest = page.partition(START)
    table, _, after = rest.partition(END)
    old_lines = {text[2:].partition(" (")[0]: text for text in table.splitlines()}
    lines = [(old_lines | new_lines)[name] for name in CASES]
    return "\n".join([before + START, "", tally(lines), "", HEADING, *lines, "", END + after])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every system")
    parser.add_argument("--write", action="store_true", help=f"also put the rows in {PAGE.name}")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in CASES]:
        parser.error(f"no system is called {unknown[0]!r}; there are {list(CASES)}")

    print(HEADING)
    lines, verdicts = {}, set()
    for name in options.names or CASES:
        row = judging.judge(CASES[name])
        verdicts.add(row.verdict)
        lines[name] = line(cells(CASES[name], row))
        print(lines[name], flush=True)
        for verdict, remark in row.findings:
            print(f"    {name}, {verdict}, {remark}", file=sys.stderr)
    print(f"\n{tally(lines.values())}")
    if options.write:
        PAGE.write_text(written(PAGE.read_text("utf-8"), lines), "utf-8")
    return int(bool(verdicts - {judging.RIGHT, judging.WARNED, judging.INCONCLUSIVE}))


if __name__ == "__main__":
    sys.exit(main())
