"""Print the survey as a Markdown table: python tests/survey/run.py [NAME ...]

The reasons for the verdicts go to stderr. The exit status is 1 unless every case is right or
rightly warned.
"""

import argparse
import sys
from collections import Counter

import judging
from published import CASES

COLUMNS = (
    "System",
    "Kind",
    "Scheme",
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
        with_error(row.largest, row.standard_error),
        with_error(spectrum["exponents"][0], spectrum["standard_errors"][0]) if spectrum else "",
        small(row.propagator_error),
        small(row.field_sine),
        row.verdict,
    ]


def print_line(texts):
    print(f"| {' | '.join(texts)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every system")
    names = parser.parse_args().names or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"no system is called {unknown[0]!r}; there are {list(CASES)}")

    print_line(COLUMNS)
    print("|---" * len(COLUMNS) + "|")
    totals = Counter()
    for name in names:
        row = judging.judge(CASES[name])
        totals[row.verdict] += 1
        print_line(cells(CASES[name], row))
        for verdict, remark in row.findings:
            print(f"    {name}, {verdict}, {remark}", file=sys.stderr)
    counts = ", ".join(f"{verdict.lower()} {totals[verdict]}" for verdict in judging.VERDICTS)
    print(f"\nOf {len(names)}: {counts}.")
    return int(totals[judging.RIGHT] + totals[judging.WARNED] < len(names))


if __name__ == "__main__":
    sys.exit(main())
