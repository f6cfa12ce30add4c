"""Read the text that people save, and write files and tables that are never seen half written."""

import csv
import io
import json
import math
import re
import shutil
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..drafts import WriteError, replacing
from ..errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
# The folder of notebooks/ and docs/: inside an installed wheel, or else the checkout.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parent

MAX_TEXT = 32_767  # Excel's limit on the characters in a cell.
MAX_WHOLE = 10**15  # Excel keeps 15 digits, and a rounded seed is another seed.


def visible(folder: Path, pattern: str) -> list[Path]:
    """Return the matches in one order on every system, without hidden files such as `._*`."""
    paths = [path for path in folder.glob(pattern) if not path.name.startswith(".")]
    return sorted(paths, key=Path.as_posix)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    """Return the text of a file in UTF-8, UTF-16 or UTF-32, whatever its line ends."""
    data = read_bytes(path)
    try:
        return re.sub(r"\r\n?", "\n", data.decode(json.detect_encoding(data)))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} of {path} is not UTF-8; save the file as UTF-8") from None


def read_json(path: Path, remedy: str = "") -> Any:
    try:
        return json.loads(read_bytes(path))
    except (json.JSONDecodeError, UnicodeDecodeError):
        raise InputError(f"{path} is damaged{remedy}") from None


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write each content under its relative name, and make the folders that it needs."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as file:
            file.write(content)


def copy_file(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as original, replacing(target) as copy:
        shutil.copyfileobj(original, copy)


def write_text(path: Path, text: str) -> None:
    write_files(path.parent, {path.name: text.encode("utf-8", "backslashreplace")})


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1) + "\n")


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a table as CSV for scripts, and as a workbook for Excel. Neither holds a formula.

    No one CSV file serves both. Excel needs a byte-order mark, which a script would take for a
    part of the first heading, and it reads commas and decimal points by the user's locale.
    """
    cells = [list(columns), *([_scalar(row.get(column)) for column in columns] for row in rows)]
    text = io.StringIO()
    csv.writer(text).writerows(map(_no_formula, row) for row in cells)
    write_text(path, text.getvalue())
    try:
        write_files(path.parent, {workbook_beside(path).name: _workbook(cells)})
    except WriteError as error:  # Windows locks a workbook that is open.
        advice = f"{path.name} is up to date. If the workbook is open, close it and run again."
        warnings.warn(f"{error}. {advice}", stacklevel=2)


def workbook_beside(path: Path) -> Path:
    # It is not NAME.xlsx, because Excel offers to save a person's own work on NAME.csv there.
    return path.with_name(f"{path.stem}_for_excel.xlsx")


def _scalar(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _no_formula(value: Any) -> Any:
    if not isinstance(value, str) or re.fullmatch(r"-\d+(\.\d+)?(e[-+]?\d+)?", value):
        return value
    return f"'{value}" if re.match(r"[\t\r\n]|\s*[-=+@]", value) else value


def _workbook(cells: list[list[Any]]) -> bytes:
    import xlsxwriter  # Every notebook imports this module, and few write a table.

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.freeze_panes(1, 0)
        for i, row in enumerate(cells):
            for j, value in enumerate(row):
                _write_cell(sheet, i, j, value)
        sheet.autofit()
    return content.getvalue()


def _write_cell(sheet: Any, i: int, j: int, value: Any) -> None:
    """Write a number as a number if Excel can hold it, and everything else as text."""
    text = "" if value is None else str(value).encode("utf-8", "backslashreplace").decode()
    limit = MAX_WHOLE if isinstance(value, int) else math.inf
    if isinstance(value, int | float) and abs(value) < limit:
        sheet.write(i, j, value)
    elif len(text) > MAX_TEXT:
        sheet.write_string(i, j, "(too long for a cell; see the CSV file)")
    elif text.startswith("<r>"):  # XlsxWriter would take it for its own XML, unless it is split.
        sheet.write_rich_string(i, j, text[0], text[1], text[2:])
    elif text:
        sheet.write_string(i, j, text)
