"""Rows as a file for a spreadsheet: CSV or xlsx, in which a user's text stays text."""

import contextlib
import importlib.util
import itertools
import math
import os
import re
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..drafts import explaining_temporary_errors
from ..errors import InputError, SweepError, require_choice
from ..messages import counted, harmless
from .manifest import Manifest
from .targets import output_path, replacing

SHEET_ROWS = 2**20 - 1
_PIECE_ROWS = 2**14
_CELL_LETTERS = 2**15 - 1
_FORMULA = re.compile(r"(?!-\d+([.,]\d+)?([eE][-+]?\d+)?$)(\s*[=+\-@]|[\t\r])")
# The first and last moments that Excel holds.
_EXCEL_TIMES = np.datetime64("1900-01-01T00:00:00"), np.datetime64("9999-12-31T23:59:59")
_SHARES = ("saving", "p_failure", "regret_median", "regret_p95", "regret_max")


class Sheet:
    """A file that is yet to be written. Making one refuses all that can be seen before the work."""

    def __init__(self, out: str | os.PathLike[str], manifest: Manifest, decimal: str | None = None) -> None:
        self.path, self._decimal = output_path(out, ("csv", "xlsx")), decimal or "."
        self._workbook = self.path.suffix.lower() == ".xlsx"
        self.notes: list[str] = []
        require_choice(self._decimal, (".", ","), "--decimal")
        if self._workbook and decimal:
            raise InputError("is for CSV; a workbook shows numbers as its reader's system does", "--decimal")
        if self._workbook and importlib.util.find_spec("openpyxl") is None:
            raise SweepError("xlsx needs openpyxl; run 'pip install openpyxl', or write a .csv file")
        study = manifest["study"]
        sources = filter(None, [study["table"] and study["table"]["source"], study.get("fit")])
        if self.path.exists() and any(
            PureWindowsPath(each["file"]).name == self.path.name for each in sources
        ):
            raise InputError("has the name of a file that the study reads; choose another", source=str(out))

    def write(self, batches: Iterable[pa.Table], rows: int) -> None:
        if rows > SHEET_ROWS:
            excess = f"{counted(rows, 'row')} are more than the {SHEET_ROWS:,} that a sheet holds"
            if self._workbook:
                remedy = "write a .csv file, or one row for each asset with 'sweep robust --by'"
                raise InputError(f"{excess}; {remedy}", source=str(self.path))
            self.notes.append(f"{excess}, so a spreadsheet will show only the first.")
        pieces = (
            pa.table([_plain(cells) for cells in batch.slice(start, _PIECE_ROWS).columns], batch.column_names)
            for batch in batches
            for start in range(0, len(batch), _PIECE_ROWS)
        )
        with replacing(self.path) as draft:
            (_write_workbook if self._workbook else self._write_csv)(pieces, draft)

    def _write_csv(self, pieces: Iterable[pa.Table], path: Path) -> None:
        from pyarrow import csv

        padded = False
        with path.open("wb") as file:
            # Without this mark Excel reads the file in the system's code page.
            file.write("\ufeff".encode())
            for number, piece in enumerate(pieces):
                texts = [cells for cells in piece.columns if cells.type == pa.string()]
                padded = padded or any(pc.any(pc.match_substring_regex(c, r"^0\d+$")).as_py() for c in texts)
                table = pa.table(
                    list(map(self._csv_cells, piece.columns)), list(map(inert, piece.column_names))
                )
                delimiter = "," if self._decimal == "." else ";"
                csv.write_csv(table, file, csv.WriteOptions(include_header=not number, delimiter=delimiter))
        if padded:
            self.notes.append("Excel shows a name such as 007 as 7 when it opens a CSV file; .xlsx keeps it.")

    def _csv_cells(self, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        if cells.type == pa.string():
            distinct = cells.unique()
            marked = pa.array([text and inert(text) for text in distinct.to_pylist()], pa.string())
            return marked.take(pc.index_in(cells, distinct))
        if self._decimal == "," and (pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)):
            return pc.replace_substring(cells.cast(pa.string()), ".", ",")
        return cells


def inert(text: str) -> str:
    """With a mark before it, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _plain(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """As numbers, truth values, dates with no time zone, or else text."""
    kind = cells.type
    kept = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_decimal,
        pa.types.is_boolean,
        pa.types.is_date,
    )
    if any(is_kind(kind) for is_kind in kept) or (pa.types.is_timestamp(kind) and not kind.tz):
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array(
            [[None if cell is None else str(cell) for cell in cells.to_pylist()]], pa.string()
        )


def _write_workbook(pieces: Iterable[pa.Table], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    # openpyxl gathers the rows in a temporary file.
    with explaining_temporary_errors():
        try:
            _fill_sheet(sheet, pieces)
            sheet.close()
        except BaseException:
            _abandon(sheet)
            raise
    # `book.save` would leave the archive open after an error, to fail again when it is collected.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        ExcelWriter(book, archive).save()


def _abandon(sheet: Any) -> None:
    """Stop the sheet's writers now. Left to be collected, each would print a traceback."""
    for stop in (lambda: sheet._rows.close(), lambda: sheet._writer.close(), lambda: sheet._writer.cleanup()):
        with contextlib.suppress(Exception):
            stop()


def _fill_sheet(sheet: Any, pieces: Iterable[pa.Table]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def writer(**style: Any) -> Callable[[Any], Any]:
        """A column's cells are written one by one, so one object with its style serves them all."""
        cell = WriteOnlyCell(sheet)
        for key, setting in style.items():
            setattr(cell, key, setting)

        def fill(value: Any) -> Any:
            if value is None or value != value:
                return None
            # A sheet's numbers are finite, and have 15 digits.
            if value in (math.inf, -math.inf) or (isinstance(value, int) and abs(value) >= 10**15):
                value = str(value)
            if isinstance(value, str):
                cell.value = harmless(value).replace("\ufffe", "").replace("\uffff", "")[:_CELL_LETTERS]
                cell.data_type = "s"
            else:
                cell.value = value
            return cell

        return fill

    pieces = iter(pieces)
    first, rows, writers = next(pieces), 1, []
    for place, (name, cells) in enumerate(zip(first.column_names, first.columns, strict=True), 1):
        text = cells.type == pa.string()
        widest = (
            (pc.max(pc.utf8_length(cells)).as_py() or 0) if text else 18 * pa.types.is_timestamp(cells.type)
        )
        sheet.column_dimensions[get_column_letter(place)].width = min(max(widest, len(name) + 2, 9), 40) + 2
        side = Alignment(horizontal="left" if text else "right")
        writers.append(writer(number_format=_number_format(name, cells), alignment=side))
    sheet.freeze_panes = "A2"
    sheet.append([writer(font=Font(bold=True))(name) for name in first.column_names])
    for piece in itertools.chain([first], pieces):
        for values in zip(*map(_sheet_values, piece.columns), strict=True):
            sheet.append([fill(value) for fill, value in zip(writers, values, strict=True)])
        rows += len(piece)
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(writers))}{rows}"


def _sheet_values(cells: pa.ChunkedArray) -> list[Any]:
    """A date that Excel cannot hold becomes text."""
    if not pa.types.is_temporal(cells.type):
        return cells.to_pylist()
    times = cells.to_numpy()
    seconds = times.astype("datetime64[s]")
    outside = (seconds < _EXCEL_TIMES[0]) | (seconds > _EXCEL_TIMES[1])
    values = pc.if_else(outside, None, cells).to_pylist()
    for place in np.flatnonzero(outside):
        values[place] = str(np.datetime_as_string(times[place], "auto")).replace("T", " ")
    return values


def _number_format(name: str, cells: pa.ChunkedArray) -> str:
    """Four digits of a typical value and two of the least, going by the first rows."""
    if cells.type == pa.string():
        return "@"
    if pa.types.is_temporal(cells.type):
        return "yyyy-mm-dd" + " hh:mm" * pa.types.is_timestamp(cells.type)
    if not pa.types.is_floating(cells.type):
        return "0" if pa.types.is_integer(cells.type) else "General"
    if name in _SHARES or name.endswith("availability"):
        return "0.0%" if name in _SHARES else "0.000%"
    sizes = np.abs(cells.to_numpy().astype(float))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    if not len(sizes):
        return "General"
    needed = max(3 - math.floor(math.log10(np.median(sizes))), 1 - math.floor(math.log10(sizes.min())), 0)
    if needed > 8 or sizes.max() >= 1e11:
        return "0.00E+00"
    decimals = next((n for n in range(needed) if (sizes.round(n) == sizes).all()), needed)
    return f"#,##0.{'0' * decimals}".rstrip(".")
