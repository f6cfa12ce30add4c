"""The table of the paper's claims, as CSV columns and as Markdown."""

import re

COLUMNS = ("notebook", "where", "statement", "paper", "rerun", "criterion", "verdict")


def claims_markdown(claims: list[dict[str, str]]) -> str:
    """Return the tally and the table, for a page that sits beside the notebooks' folder."""
    agreeing = sum(claim["verdict"] == "agrees" for claim in claims)
    lines = [
        f"The rerun agrees with {agreeing} of {len(claims)} claims.",
        "",
        "| Statement | Paper | Rerun | Criterion | Verdict |",
        "|---|---|---|---|---|",
    ]
    for claim in claims:
        text = {key: as_text(value) for key, value in claim.items()}
        number = as_text(claim["notebook"].partition("_")[0])
        link = f"[notebook {number}](<../notebooks/{claim['notebook']}.ipynb>)"
        verdict = "agrees" if claim["verdict"] == "agrees" else "**differs**"
        lines.append(
            f"| {text['statement']} ({text['where']}; {link}) | {text['paper']} "
            f"| {text['rerun']} | {text['criterion']} | {verdict} |"
        )
    return "\n".join(lines) + "\n"


def as_text(value: str) -> str:
    """Escape all that Markdown would take for markup, a tag or the end of a cell."""
    return re.sub(r"([\\`*_\[\]{}<>|$&~])", r"\\\1", " ".join(str(value).split()))
