"""The table of the paper's claims, as CSV columns and as Markdown."""

import re
from collections import Counter
from pathlib import Path

from ...errors import InputError
from ..files import read_text

COLUMNS = ("notebook", "where", "statement", "paper", "rerun", "criterion", "verdict", "scale")
START, END = "<!-- claims:start -->", "<!-- claims:end -->"  # Around the table in the docs.
ORDER = ("differs", "agrees", "undecided", "not testable")
EVIDENCE = {"paper": "Paper", "rerun": "Rerun", "criterion": "Criterion", "scale": "Scale"}


def split_at_table(page: Path) -> tuple[str, str, str]:
    """Return the text of the page before its table of claims, the table, and the text after it."""
    before, _, rest = read_text(page).partition(START)
    table, found, after = rest.partition(END)
    if not found:
        raise InputError(f"{page} needs the lines {START} and {END}, where the table goes")
    return before, table, after


def claims_markdown(claims: list[dict[str, str]]) -> str:
    """Return the tally and the table, for a page that sits beside the notebooks' folder."""
    count = Counter(claim["verdict"] for claim in claims)
    tested = [claim for claim in claims if claim["verdict"] != "not testable"]
    text = (
        f"The rerun agrees with {count['agrees']} of {len(tested)} claims, differs from "
        f"{count['differs']}, and leaves {count['undecided']} undecided.\n\n{claims_table(tested)}"
    )
    if apart := [claim for claim in claims if claim["verdict"] == "not testable"]:
        text += "\nWhat cannot be rerun from the paper's description is not in that count.\n\n"
        text += claims_table(apart)
    return text


def claims_table(claims: list[dict[str, str]]) -> str:
    """Two columns, so that the verdict stays in sight on a narrow screen. Findings come first."""
    lines = ["| Verdict | Claim |", "|---|---|"]
    for claim in sorted(claims, key=lambda claim: ORDER.index(claim["verdict"])):
        text = {key: _as_text(value) for key, value in claim.items()}
        number = _as_text(claim["notebook"].partition("_")[0])
        link = f"[notebook {number}](<../notebooks/{claim['notebook']}.ipynb>)"
        verdict = "**differs**" if claim["verdict"] == "differs" else claim["verdict"]
        parts = [f"**{text['statement']}** ({text['where']}; {link})"]
        parts += [f"*{label}:* {text[key]}" for key, label in EVIDENCE.items() if text.get(key)]
        lines.append(f"| {verdict} | {'<br>'.join(parts)} |")
    return "\n".join(lines) + "\n"


def _as_text(value: str) -> str:
    """Escape all that Markdown would take for markup, a tag or the end of a cell."""
    return re.sub(r"([\\`*_\[\]{}<>|$&~])", r"\\\1", " ".join(str(value).split()))
