"""One sheet of an xlsx workbook. The format bounds its rows, so it is read once and kept in memory."""

import datetime
import itertools
import re
import warnings as python_warnings
import zipfile
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from ..errors import InputError, suggest
from ..locations import Location
from ..models.naming.units import currency_named, is_money
from .headers import SEARCHED_ROWS, Names
from .numbers import without_mark
from .options import TableOptions
from .source import Piece, text_array

UNPACKED_BYTES = 2**30
_PIECE_ROWS = 2**13


class Workbook:
    def __init__(self, path: Location, options: TableOptions, names: Names, warnings: list[str]) -> None:
        self._pieces: list[Piece] = []
        self._sheet_rows = array("l")
        self._money_formats: set[str] = set()
        with _open(path, formulas=False) as book:
            # The number in Excel's usual calendar of this one's day 0, which on old Macs is in 1904.
            self.first_day = (book.epoch - datetime.datetime(1899, 12, 30)).days
            self._title, header, self.headers = _choose_sheet(book, path, options, names, warnings)
            numeric = {index for index, cell in enumerate(self.headers) if names.is_parameter(cell)}
            self._money = {index for index in numeric if is_money(names.name(self.headers[index]))}
            gaps = self._read(book[self._title], header + 1, numeric)
        if len(currencies := set(filter(None, map(_currency_of, self._money_formats)))) > 1:
            warnings.append(
                f"{path}: the costs are formatted in different units of money "
                f"({', '.join(sorted(currencies))}), and nothing is converted; give them all in one"
            )
        if gaps:
            self._refuse_uncomputed(path, gaps)

    def entry(self, row: int) -> int:
        return row - row % _PIECE_ROWS

    def place(self, row: int) -> str:
        return f"sheet {self._title!r}, row {self._sheet_rows[row]} (data row {row + 1})"

    def pieces(self, row: int) -> Iterator[Piece]:
        for first_row, columns in self._pieces[row // _PIECE_ROWS :]:
            missing = len(self.headers) - len(columns)
            yield Piece(first_row, columns + [pa.nulls(len(columns[0]), pa.string())] * missing)

    def _read(self, sheet: Any, header_row: int, numeric: set[int]) -> set[tuple[int, int]]:
        """Keep the rows below the header. Returns the number cells that exist but have no value."""
        gaps: set[tuple[int, int]] = set()
        rows: list[list[str]] = []
        for number, cells in enumerate(_rows(sheet), 1):
            if number <= header_row:
                continue
            texts = [_text(cell, index in numeric) for index, cell in enumerate(cells)]
            gaps.update((number, i) for i in numeric if i < len(cells) and _may_be_uncomputed(cells[i]))
            self._money_formats.update(cells[i].number_format for i in self._money if any(texts[i : i + 1]))
            while texts and not texts[-1].strip():
                texts.pop()
            if texts:
                rows.append(texts)
                self._sheet_rows.append(number)
            if len(rows) == _PIECE_ROWS:
                self._keep(rows)
        self._keep(rows)
        return gaps

    def _keep(self, rows: list[list[str]]) -> None:
        if rows:
            columns = [text_array(cells) for cells in itertools.zip_longest(*rows, fillvalue="")]
            self._pieces.append(Piece(len(self._pieces) * _PIECE_ROWS, columns))
            self.headers += [""] * (len(columns) - len(self.headers))
            rows.clear()

    def _refuse_uncomputed(self, path: Location, gaps: set[tuple[int, int]]) -> None:
        """A formula written by a program has no value until a spreadsheet saves it, and looks empty."""
        with _open(path, formulas=True) as book:
            for number, cells in enumerate(itertools.islice(_rows(book[self._title]), max(gaps)[0]), 1):
                for index, cell in enumerate(cells):
                    if cell.data_type == "f" and (number, index) in gaps:
                        raise InputError(
                            "holds a formula with no stored value; open the workbook and save it again",
                            f"column {self.headers[index]!r}",
                            f"{path}, sheet {self._title!r}, row {number}",
                        )


def read_header(path: Location, options: TableOptions, names: Names) -> list[str]:
    with _open(path, formulas=False) as book:
        return _choose_sheet(book, path, options, names, [])[2]


@contextmanager
def _open(path: Location, formulas: bool) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        message = (
            "reading xlsx needs openpyxl: pip install 'replacement-sweep[xlsx]', or save the sheet as CSV"
        )
        raise InputError(message, source=str(path)) from None
    try:
        with path.open("rb") as file, python_warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            python_warnings.filterwarnings("ignore", module="openpyxl")
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > UNPACKED_BYTES:
                message = (
                    f"unpacks to more than the limit of {UNPACKED_BYTES >> 20} MiB; save the sheet as CSV"
                )
                raise InputError(message, source=str(path))
            yield openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
    except InputError:
        raise
    # openpyxl passes on whatever the zip, XML and number parsers raise for a damaged file.
    except Exception as error:
        message = f"is not a readable xlsx workbook ({error}); save it again as xlsx or CSV"
        raise InputError(message, source=str(path)) from None


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    # Some writers declare a smaller range than they fill.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _choose_sheet(
    book: Any, path: Location, options: TableOptions, names: Names, warnings: list[str]
) -> tuple[str, int, list[str]]:
    """The title of the sheet that names most parameters, the index of its header, and the header."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is None:
        titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    elif str(options.sheet) in sheets:
        titles = [str(options.sheet)]
    elif isinstance(options.sheet, int) and 1 <= options.sheet <= len(sheets):
        titles = [list(sheets)[options.sheet - 1]]
    else:
        message = f"{path} has no sheet {options.sheet!r}; {suggest(options.sheet, sheets)}"
        raise InputError(message, "scenarios.sheet")
    found = []
    for title in titles:
        head = itertools.islice(_rows(sheets[title]), min(options.header_row or SEARCHED_ROWS, 2**20))
        rows = [[_text(cell, numeric=False) for cell in cells] for cells in head]
        (named, _, filled), index = names.find_header(rows, options.header_row)
        if filled:
            found.append((named, title, index, rows))
    if not found:
        raise InputError("has no header; a table needs a header and at least one row", source=str(path))
    named, title, index, rows = max(found, key=lambda candidate: candidate[0])
    rivals = {other: count for count, other, _, _ in found if other != title and (count or not named)}
    if rivals:
        remedy = options.remedy(f'sheet = "{title}"')
        listed = ", ".join(map(repr, [title, *rivals]))
        if named in rivals.values():
            raise InputError(
                f"sheets {listed} of {path} could each be meant; name one: {remedy}", "scenarios"
            )
        warnings.append(f"{path}: of sheets {listed}, the first is read; to be sure, write {remedy}")
    if not options.header_row:
        warnings += names.warn_of_data_above(rows[:index], rows[index], f"{path}, row {index + 1}")
    return title, index, rows[index]


def _currency_of(number_format: str) -> str | None:
    """`[$€-407]` is the euro in a German locale, and `[$-409]` only a locale."""
    shown = re.sub(r"\[(?:\$([^\]-]*))?[^\]]*\]|_.", r" \1 ", number_format)
    return next(filter(None, map(currency_named, re.findall(r'[^\s\d#?.,;*()"\\@-]+', shown))), None)


def _may_be_uncomputed(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "row")


def _text(cell: Any, numeric: bool) -> str:
    """A cell as text: in a number column its exact value, and elsewhere what the user sees."""
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if numeric:
            return without_mark(value)
        if value == int(value) and abs(value) < 10**21:
            # The id 007 is often the number 7 in the format 000.
            digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
            return str(int(value)).zfill(digits)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)
