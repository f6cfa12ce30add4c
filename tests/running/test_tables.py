import math

import openpyxl

from clvlib.running.files import write_table


def test_text_is_never_a_formula(read_csv, tmp_path):
    texts = ["=A1", "+A1", "-x + y", "@A1", " =A1", "\tA1"]
    write_table(tmp_path / "t.csv", ["=h"], [{"=h": text} for text in [*texts, "-0.5", -1]])
    cells = [row["'=h"] for row in read_csv(tmp_path / "t.csv")]
    assert cells == [*(f"'{text}" for text in texts), "-0.5", "-1"]


def test_the_csv_is_plain_utf_8(tmp_path):
    write_table(tmp_path / "t.csv", ["σ", "b"], [{"σ": "Hénon", "b": 0.125}])
    assert (tmp_path / "t.csv").read_bytes() == "σ,b\r\nHénon,0.125\r\n".encode()


def test_a_text_too_long_for_a_cell_points_to_the_csv_file(tmp_path):
    write_table(tmp_path / "t.csv", ["a"], [{"a": "x" * 40_000}])
    cell = openpyxl.load_workbook(tmp_path / "t_for_excel.xlsx").active["A2"]
    assert "CSV" in cell.value and cell.data_type == "s"


def test_the_workbook_holds_text_as_text_and_numbers_as_numbers(tmp_path):
    texts = ["Hénon Δ", "=1+1", "{=A1}", "-x", "007", "1/6", "#N/A", "<r><t>a</t></r>", "a\nb"]
    expected = [(text, text, "s") for text in texts] + [
        (0.125, 0.125, "n"),
        (-1e-12, -1e-12, "n"),
        (0, 0, "n"),
        (False, False, "b"),
        (None, None, "n"),
        (math.nan, "nan", "s"),
        (2**63 - 1, "9223372036854775807", "s"),
        ([1, "é"], '[1, "é"]', "s"),
        ("\ud800", "\\ud800", "s"),
    ]
    write_table(tmp_path / "t.csv", ["=σ"], [{"=σ": value} for value, _, _ in expected])
    heading, *cells = openpyxl.load_workbook(tmp_path / "t_for_excel.xlsx").active["A"]
    assert (heading.value, heading.data_type) == ("=σ", "s")
    assert [(cell.value, cell.data_type) for cell in cells] == [each[1:] for each in expected]
