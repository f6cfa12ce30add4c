"""Find the entries of docs/warnings.md, so that the book's search can lead to them.

That page quotes a part of each message, with its key words as bold code. The entry is the row of a
table that holds them, or else the section. `skeleton/static/search.js` compares them with a query.
"""

import json
from collections.abc import Iterator

from docutils import nodes

PAGE = "docs/warnings"


def anchor_rows(page: nodes.document) -> None:
    """Give an anchor to each row that quotes a message. A section has one already."""
    for key in _key_words(page):
        entry = _nearest(key, nodes.row, nodes.section)
        if not entry["ids"]:
            entry["names"] = [key.astext()]
            page.set_id(entry)


def as_script(page: nodes.document) -> str:
    """Return a script that defines the list MESSAGES."""
    entries: dict[str, dict] = {}
    for key in _key_words(page):
        anchor = _nearest(key, nodes.row, nodes.section)["ids"][0]
        heading = _nearest(key, nodes.section)[0].astext()
        title = f"{page.next_node(nodes.title).astext()} > {heading}"
        new = {"page": PAGE, "anchor": anchor, "title": title, "quotations": []}
        quotation = {"key": key.astext(), "text": _quoted_around(key)}
        entries.setdefault(anchor, new)["quotations"].append(quotation)
    text = json.dumps([*entries.values()]).replace("<", r"\u003c")  # It must not end the script.
    return f"const MESSAGES = {text};"


def _key_words(page: nodes.document) -> Iterator[nodes.literal]:
    return (code for code in page.findall(nodes.literal) if isinstance(code.parent, nodes.strong))


def _quoted_around(key: nodes.literal) -> str:
    """In a block quote or a table, the words around the key words are the message's too."""
    paragraph = _nearest(key, nodes.paragraph)
    is_quoted = isinstance(paragraph.parent, nodes.block_quote | nodes.entry)
    return (paragraph if is_quoted else key).astext()


def _nearest(node: nodes.Element, *kinds: type) -> nodes.Element:
    while not isinstance(node, kinds):
        node = node.parent
    return node
