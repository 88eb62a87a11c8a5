import datetime
import math
import pickle
import sys

import numpy as np
import openpyxl
import pytest

from sweep.tables import workbook

from .support import CLEAN, FLEET, ROWS, contents, load, refusal, write


def save(folder, edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(folder / "fleet.xlsx")
    return folder / "fleet.xlsx"


def with_cell(value, column=2):
    rows = [list(row) for row in ROWS]
    rows[2][column] = value
    return rows


def test_a_sheet_with_a_title_and_gaps_is_the_clean_table(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_PIECE_ROWS", 2)
    rows = [["Pumps"], [], [None, "id", "Shape ", "SCALE", "Cost repair"]]
    for row in with_cell("1,125", 1)[1:]:
        rows += [[None, *row], [" "]]
    rows[3][3] = "1 200,5"
    study = pickle.loads(pickle.dumps(load(save(tmp_path, Notes=[["Read me"]], Fleet=rows))))
    assert contents(study) == FLEET
    assert contents(study, 2)["scale"] == [15000]
    assert study.fingerprint == load(write(tmp_path, CLEAN)).fingerprint


def test_copied_cells_arrive_as_they_are_shown(tmp_path):
    def pad(book):
        book["Fleet"]["A2"].number_format = "000"

    ids = [7, 12.0, 1.5, datetime.date(2024, 3, 1), True, None]
    path = save(tmp_path, pad, Fleet=[ROWS[0], *([value, 2, 1e-7, 1] for value in ids)])
    found = contents(load(path))
    assert found["id"] == ["007", "12", "1.5", "2024-03-01", "TRUE", None]
    assert found["scale"] == [1e-7] * 6


def test_two_likely_sheets_are_settled_by_the_study(tmp_path):
    path = save(tmp_path, Old=with_cell(1), New=ROWS)
    assert 'sheet = "Old"' in refusal(path)
    assert contents(load(path, sheet="New")) == contents(load(path, sheet=2)) == FLEET
    assert "did you mean 'New'?" in refusal(path, sheet="new")


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("high", "'high' is not a number"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        (datetime.date(2024, 5, 1), "'2024-05-01' is not a number"),
        (True, "'TRUE' is not a number"),
        ("1,000", "ambiguous"),
        ("=C2*2", "formula with no stored value"),
    ],
)
def test_a_cell_that_is_no_number_is_refused_with_its_place(tmp_path, value, expected):
    message = refusal(save(tmp_path, Fleet=with_cell(value)))
    assert all(part in message for part in ("sheet 'Fleet', row 3", "column 'scale'", expected))


def test_an_empty_cell_is_missing_even_when_it_is_formatted(tmp_path):
    def format_cell(book):
        book["Fleet"]["C3"].number_format = "0.00"

    study = load(save(tmp_path, format_cell, Fleet=with_cell(None)))
    np.testing.assert_equal(contents(study)["scale"], [1200.5, math.nan, 15000])


def test_a_workbook_that_cannot_be_read_is_refused(tmp_path, monkeypatch):
    path = save(tmp_path, Fleet=ROWS)
    assert "not a readable xlsx" in refusal(write(tmp_path, path.read_bytes()[:900], "cut.xlsx"))
    monkeypatch.setattr(workbook, "UNPACKED_BYTES", 100)
    assert "more than the limit" in refusal(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "replacement-sweep[xlsx]" in refusal(path)
