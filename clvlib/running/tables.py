"""Write a table twice: as CSV for scripts, and as a workbook for Excel.

No one CSV file serves both. Excel needs a byte-order mark, which a script would take for a part of
the first heading, and it reads commas and decimal points according to the user's locale.
"""

import csv
import io
import json
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from clvlib.results.drafts import WriteError
from clvlib.running.files import write_bytes, write_text

MAX_TEXT = 32_767  # Excel's limit on a cell.
MAX_WHOLE = 10**15  # Excel keeps 15 digits, and a rounded seed is another seed.


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write `path` and its workbook. A spreadsheet finds no formulas in either."""
    cells = [list(columns), *([_scalar(row.get(column)) for column in columns] for row in rows)]
    text = io.StringIO()
    csv.writer(text).writerows(map(_no_formula, row) for row in cells)
    write_text(path, text.getvalue())
    try:
        write_bytes(workbook_beside(path), _workbook(cells))
    except WriteError as error:  # Windows locks a workbook that is open
        advice = f"{path.name} is up to date. If the workbook is open, close it and run again"
        warnings.warn(f"{error}. {advice}", stacklevel=2)


def workbook_beside(path: Path) -> Path:
    # Not NAME.xlsx, which is where Excel offers to save a person's own work on NAME.csv.
    return path.with_name(f"{path.stem}_for_excel.xlsx")


def _scalar(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _no_formula(value: Any) -> Any:
    if not isinstance(value, str) or re.fullmatch(r"-\d+(\.\d+)?(e[-+]?\d+)?", value):
        return value
    return f"'{value}" if re.match(r"[\t\r\n]|\s*[-=+@]", value) else value


def _workbook(cells: list[list[Any]]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.freeze_panes(1, 0)
        for i, row in enumerate(cells):
            for j, value in enumerate(row):
                if _is_excel_number(value):
                    sheet.write(i, j, value)
                elif value not in (None, ""):
                    _write_as_text(sheet, i, j, str(value))
        sheet.autofit()
    return content.getvalue()


def _is_excel_number(value: Any) -> bool:
    if isinstance(value, int):
        return abs(value) < MAX_WHOLE
    return isinstance(value, float) and math.isfinite(value)


def _write_as_text(sheet: Any, i: int, j: int, text: str) -> None:
    text = text.encode("utf-8", "backslashreplace").decode()
    if len(text) > MAX_TEXT:
        text = "(too long for a cell; see the CSV file)"
    if text.startswith("<r>"):  # XlsxWriter would take it for XML of its own, unless it is split.
        sheet.write_rich_string(i, j, text[0], text[1], text[2:])
    else:
        sheet.write_string(i, j, text)
