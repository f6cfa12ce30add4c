"""Find the entries of docs/warnings.md, so that the book's search can lead to them.

That page quotes a message as bold code. Its entry is the row of a table that holds the quotation,
or else the section. `skeleton/static/search.js` compares the quotations with what was typed.
"""

import json
from collections.abc import Iterator

from docutils import nodes

PAGE = "docs/warnings"


def anchor_rows(page: nodes.document) -> None:
    """Give an anchor to each row that quotes a message. A section has one already."""
    for quotation in _quotations(page):
        entry = _nearest(quotation, nodes.row, nodes.section)
        if not entry["ids"]:
            entry["names"] = [quotation.astext()]
            page.set_id(entry)


def as_script(page: nodes.document) -> str:
    """Return a script that defines the list MESSAGES."""
    entries: dict[str, dict] = {}
    for quotation in _quotations(page):
        anchor = _nearest(quotation, nodes.row, nodes.section)["ids"][0]
        heading = _nearest(quotation, nodes.section)[0].astext()
        title = f"{page.next_node(nodes.title).astext()} > {heading}"
        new = {"page": PAGE, "anchor": anchor, "title": title, "quotations": []}
        entries.setdefault(anchor, new)["quotations"].append(quotation.astext())
    text = json.dumps([*entries.values()]).replace("<", r"\u003c")  # It must not end the script.
    return f"const MESSAGES = {text};"


def _quotations(page: nodes.document) -> Iterator[nodes.literal]:
    return (code for code in page.findall(nodes.literal) if isinstance(code.parent, nodes.strong))


def _nearest(node: nodes.Element, *kinds: type) -> nodes.Element:
    while not isinstance(node, kinds):
        node = node.parent
    return node
