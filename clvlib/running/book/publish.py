"""Copy the figures, numbers and claims of a paper-scale run into the docs."""

import re
from pathlib import Path

from clvlib.errors import InputError
from clvlib.running.book.archive import paper_manifest, write_archive
from clvlib.running.book.claims import END, START, claims_markdown
from clvlib.running.files import read_bytes, read_text, write_files, write_text
from clvlib.running.in_notebook.report import small_png

# The paper's figures, and those of ours that the README shows.
FIGURES = r"figures/(fig\d\d_.*|center_before_and_after|angle_on_section)\.png"


def publish(run: Path, docs: Path) -> None:
    """Write `docs`/figures and `docs`/archive, and the table in `docs`/reproduction.md."""
    manifest = paper_manifest(run)
    page = docs / "reproduction.md"
    before, _, rest = read_text(page).partition(START)
    _, found, after = rest.partition(END)
    if not found:
        raise InputError(f"{page} needs the lines {START} and {END}, where the table goes")
    write_archive(run, docs)
    write_text(page, f"{before}{START}\n\n{claims_markdown(manifest['claims'])}\n{END}{after}")

    names = [name for name in manifest["files"] if re.fullmatch(FIGURES, name)]
    write_files(docs, {name: small_png(read_bytes(run / name)) for name in names})
    for old in set(docs.glob("figures/fig[0-9][0-9]_*.png")) - {docs / name for name in names}:
        old.unlink()
