"""Publish a paper-scale run in the docs, and compare a later run with what was published."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import ClvError, InputError
from .. import files
from ..in_notebook.report import small_png
from .claims import COLUMNS, END, START, claims_markdown, split_at_table
from .reproduce import CLAIMS, MANIFEST

ARCHIVE = "archive"
RECORD = "record.json"
DATA = r"data/fig\d\d_[^/]*\.npz"
# The paper's figures, and those of ours that the README shows.
FIGURES = r"figures/(fig\d\d_.*|center_before_and_after|angle_on_section)\.png"
# The orbits repeat bit for bit, but the last digits of what NumPy derives from them need not.
RELATIVE, ABSOLUTE = 1e-6, 1e-15

Arrays = dict[str, np.ndarray]


def publish(run: Path, docs: Path) -> None:
    """Write `docs`/figures and `docs`/archive, and the table in `docs`/reproduction.md."""
    manifest, page = _paper_manifest(run), docs / "reproduction.md"
    before, _, after = split_at_table(page)
    _write_archive(_figures(run, manifest), manifest, docs / ARCHIVE)
    table = claims_markdown(manifest["claims"])
    files.write_text(page, f"{before}{START}\n\n{table}\n{END}{after}")
    pictures = [run / name for name in manifest["files"] if re.fullmatch(FIGURES, name)]
    _replace_figures(docs / "figures", {p.name: small_png(files.read_bytes(p)) for p in pictures})


def _write_archive(figures: dict[str, Arrays], manifest: dict[str, Any], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    _replace_figures(folder, {name: _compressed(arrays) for name, arrays in figures.items()})
    files.write_table(folder / CLAIMS, COLUMNS, manifest["claims"])
    files.workbook_beside(folder / CLAIMS).unlink(missing_ok=True)
    notebooks = manifest.get("notebooks", {})
    record = {
        "commit": manifest.get("commit"),
        "versions": manifest.get("versions", {}),
        "python": sorted({entry.get("python", "") for entry in notebooks.values()}),
        "parameters": {name: entry["parameters"] for name, entry in notebooks.items()},
        "figures": sorted(figures),
        "claims": manifest["claims"],
    }
    files.write_json(folder / RECORD, record)


def compare(run: Path, docs: Path) -> None:
    """Say that the run matches the archive in `docs`, or raise an error that lists what differs."""
    manifest, folder = _paper_manifest(run), docs / ARCHIVE
    record = files.read_json(folder / RECORD)
    archived = {name: _read_arrays(folder / name) for name in record["figures"]}
    ours = _figures(run, manifest)
    names = sorted(ours.keys() | archived.keys())
    differences = [n for n in names if not _same_arrays(ours.get(n, {}), archived.get(n, {}))]
    now, then = ({c["statement"]: c for c in each["claims"]} for each in (manifest, record))
    differences += [f'"{text}"' for text in now | then if now.get(text) != then.get(text)]

    version, commit = record["versions"].get("clv-notebooks"), record["commit"] or "unknown"
    archive = f"the archive in {folder} (version {version}, commit {commit[:10]})"
    if differences:
        lines = [f"This run does not match {archive}. These differ:", *differences]
        lines += [
            f"({name} is {used} here, and was {record['versions'][name]} there.)"
            for name, used in manifest["versions"].items()
            if used != record["versions"].get(name, used)
        ]
        raise ClvError("\n  ".join(lines))
    print(f"This run matches {archive}: the arrays of {len(ours)} figures, and {len(now)} claims.")


def _paper_manifest(run: Path) -> dict[str, Any]:
    """Return the manifest of a finished run at the paper's scale."""
    manifest = files.read_json(run / MANIFEST) if (run / MANIFEST).is_file() else {}
    if manifest.get("scale") != "paper":
        raise InputError(f"{run} holds no finished run at the paper's scale; run `make paper`")
    return manifest


def _replace_figures(folder: Path, contents: dict[str, bytes]) -> None:
    """Write the files, and then delete those of the paper's figures that they do not include."""
    files.write_files(folder, contents)
    for old in folder.glob("fig[0-9][0-9]_*"):
        if old.name not in contents and old.suffix in (".npz", ".png"):
            old.unlink()


def _same_arrays(ours: Arrays, theirs: Arrays) -> bool:
    return ours.keys() == theirs.keys() and all(
        ours[key].shape == theirs[key].shape
        and np.allclose(ours[key], theirs[key], RELATIVE, ABSOLUTE, equal_nan=True)
        for key in ours
    )


def _figures(run: Path, manifest: dict[str, Any]) -> dict[str, Arrays]:
    """The numbers behind each of the paper's figures. A diagram has none, and is left out."""
    paths = [run / name for name in manifest["files"] if re.fullmatch(DATA, name)]
    return {path.name: arrays for path in paths if (arrays := _read_arrays(path))}


def _read_arrays(path: Path) -> Arrays:
    content = io.BytesIO(files.read_bytes(path))
    try:
        with np.load(content) as file:
            return {key: array for key, array in file.items() if array.dtype.kind != "U"}
    except (zipfile.BadZipFile, EOFError, ValueError) as error:
        raise InputError(f"{path} is damaged") from error


def _compressed(arrays: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()
