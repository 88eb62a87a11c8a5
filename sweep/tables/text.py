"""CSV, TSV and their like, read in blocks of whole rows whose offsets are remembered."""

import bisect
import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..locations import Location
from .encodings import choose_encoding
from .headers import SEARCHED_ROWS, Names
from .options import TableOptions
from .source import Piece, null_where_empty, text_array, text_buffers

# Also the longest row.
BLOCK_BYTES = 2**20
# Below this size, Python is done before `pyarrow.csv` is imported.
SMALL_BLOCK = 2**15

_DELIMITERS = ",;\t|"
_END_OF_FILE = "\x1a"


class RowBlock(NamedTuple):
    first_row: int
    first_line: int
    offset: int
    size: int


class TextFile:
    def __init__(self, path: Location, options: TableOptions, names: Names, warnings: list[str]) -> None:
        self.path, self._label, self._options = path.absolute(), str(path), options
        self._encoding, offset = choose_encoding(path, options, warnings)
        head = self._decode(offset, BLOCK_BYTES, 1)[0]
        lines = io.StringIO(head, newline="").readlines()
        self.delimiter, self.headers, used = self._find_header(lines, names)
        # Spaces around the header's cells are layout, and so are those around the cells below it.
        cells = next(csv.reader(lines[used.start : used.stop], delimiter=self.delimiter))
        self._padded = any(cell.strip() and cell != cell.strip(" \t") for cell in cells)
        if not options.header_row:
            above = [line.split(self.delimiter) for line in lines[: used.start]]
            warnings += names.warn_of_data_above(above, self.headers, f"{path}, line {used.start + 1}")
        # The last entry has size 0: it is where the part of the file that has not been read yet begins.
        self._blocks = [RowBlock(0, used.stop + 1, offset + self._bytes("".join(lines[: used.stop])), 0)]

    def entry(self, row: int) -> int:
        return self._blocks[self._block_of(row)].first_row

    def place(self, row: int) -> str:
        block = self._blocks[self._block_of(row)]
        rows = self._rows(self._decode(block.offset, block.size, block.first_line)[0], block.first_line)
        return f"line {next(itertools.islice(rows, row - block.first_row, None))[0]} (data row {row + 1})"

    def pieces(self, row: int) -> Iterator[Piece]:
        for index in itertools.count(self._block_of(row)):
            first_row, line, offset, size = self._blocks[index]
            text, at_end = self._decode(offset, size or BLOCK_BYTES, line)
            if not text:
                return
            if not size:
                text = self._whole_rows(text, at_end, line)
            columns = self._split(text, line)
            if not size:
                size = self._bytes(text)
                following = RowBlock(first_row + len(columns[0]), line + _count_lines(text), offset + size, 0)
                self._blocks[index:] = [RowBlock(first_row, line, offset, size), following]
            if len(columns[0]):
                yield Piece(first_row, columns)

    def _block_of(self, row: int) -> int:
        return bisect.bisect_right(self._blocks, row, key=lambda block: block.first_row) - 1

    def _bytes(self, text: str) -> int:
        return len(text.encode(self._encoding))

    def _error(self, message: str, line: int, place: str = "") -> InputError:
        return InputError(message, place, f"{self._label}, line {line}")

    def _decode(self, offset: int, size: int, line: int) -> tuple[str, bool]:
        """The whole characters in a range of bytes, and whether the file ends there."""
        with self.path.open("rb") as file:
            file.seek(offset)
            data, at_end = file.read(size), not file.read(1)
        try:
            text = codecs.getincrementaldecoder(self._encoding)().decode(data, at_end)
        except UnicodeDecodeError as error:
            line += _count_lines(data[: error.start].decode(self._encoding, errors="replace"))
            remedy = self._options.remedy('encoding = "…"')
            message = f"is not {self._encoding} text; save it again as UTF-8, or name its encoding: {remedy}"
            raise self._error(message, line) from None
        if "\0" in text:
            line += _count_lines(text[: text.index("\0")])
            raise self._error("holds a zero byte, so it is damaged or not text; save it again as CSV", line)
        return text.rstrip(_END_OF_FILE) if at_end else text, at_end

    def _find_header(self, lines: list[str], names: Names) -> tuple[str, list[str], range]:
        """The delimiter under which some row names most parameters, that row, and the lines that it takes."""
        stated = self._options.header_row
        declared = re.fullmatch(r'"?sep=([^\w"])"?\s*', lines[0], re.IGNORECASE) if lines else None
        starts = [stated - 1] if stated else range(bool(declared), min(len(lines), SEARCHED_ROWS))
        best = None
        for delimiter in self._options.delimiter or (declared[1] if declared else _DELIMITERS):
            for start in starts:
                reader = csv.reader(
                    lines[start : start + SEARCHED_ROWS], delimiter=delimiter, skipinitialspace=True
                )
                try:
                    cells = next(reader, [])
                except csv.Error:
                    continue
                # NumPy writes its header as a comment.
                cells[:1] = [c.lstrip("# ") if names.is_parameter(c.lstrip("# ")) else c for c in cells[:1]]
                rank = names.score(cells), -start, len(cells)
                if rank[0][2] and (best is None or rank > best[0]):
                    best = rank, delimiter, cells, range(start, start + reader.line_num)
        if best is None:
            where = f"line {stated} is empty" if stated else "is empty"
            raise InputError(f"{where}; a table needs a header and at least one row", source=self._label)
        _, delimiter, cells, used = best
        if len(cells) == 1 and not (self._options.delimiter or declared):
            # With one column nothing is separated, so a comma between digits belongs to its number.
            below = "".join(lines[used.stop :])
            delimiter = ";" if ";" in below or re.search(r"(?m)^[-+ ]*[\d.]+,\d", below) else ","
        while not cells[-1].strip():
            cells.pop()
        return delimiter, cells, used

    def _whole_rows(self, text: str, at_end: bool, line: int) -> str:
        """`text` up to the end of its last complete row. A line break inside quotes ends no row."""
        # A final CR may be half of a CRLF.
        usable = text + "\n" if at_end else text.removesuffix("\r")
        end = max(usable.rfind("\n"), usable.rfind("\r")) + 1
        if '"' in text:
            delimiter, space = re.escape(self.delimiter), " *" if self._padded else ""
            cell = rf'(?:{space}"[^"]*(?:""[^"]*)*" *|(?!{space}")[^{delimiter}\r\n]*)'
            rows = re.match(rf"(?:{cell}(?:{delimiter}{cell})*[\r\n])*", usable)
            end = rows.end() if rows else 0
        if end:
            return text[:end]
        if '"' in text:
            raise self._error(
                'has a quote that is not closed at the end of its cell; close it, or write ""', line
            )
        raise self._error(f"is longer than the limit of {BLOCK_BYTES:,} bytes for a row; shorten it", line)

    def _split(self, text: str, line: int) -> list[pa.Array]:
        if len(text) > SMALL_BLOCK and (columns := self._split_regular(text)):
            return columns
        rows = [cells for _, cells in self._rows(text, line)]
        return [text_array([cells[index] for cells in rows]) for index in range(len(self.headers))]

    def _rows(self, text: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with its line, and with a cell for each header."""
        width = len(self.headers)
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=self.delimiter, skipinitialspace=self._padded
        )
        line = first_line
        try:
            for cells in reader:
                if "".join(cells[width:]).strip():
                    raise self._error(
                        f"has a cell, {''.join(cells[width:]).strip()[:40]!r}, beyond the header's {width} "
                        f"columns; put quotes around cells that hold {self.delimiter!r}, or name the column",
                        line,
                    )
                # "" is how a table of one column marks an empty cell.
                if "".join(cells).strip() or (width == 1 and cells == [""]):
                    cells = [cell.strip(" \t") for cell in cells] if self._padded else cells
                    yield line, cells + [""] * (width - len(cells))
                line = first_line + reader.line_num
        except csv.Error as error:
            raise self._error(f"cannot be read ({error}); shorten the cell", line) from None

    def _split_regular(self, text: str) -> list[pa.Array] | None:
        """The quick way, which gives up on rows of unequal length and on empty ones."""
        import pyarrow.compute as pc
        import pyarrow.csv as arrow_csv

        if (self._padded and '"' in text) or text.startswith("\ufeff"):
            return None
        data = text.encode()
        try:
            first = next(
                filter(
                    None, csv.reader(io.StringIO(text[:SMALL_BLOCK], newline=""), delimiter=self.delimiter)
                ),
                [],
            )
            keys = [str(index) for index in range(max(len(first), len(self.headers)))]
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(column_names=keys, use_threads=False, block_size=len(data) + 1),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if not table.num_rows:
            return None
        columns = [pa.concat_arrays(column.chunks) for column in table.columns]
        if self._padded:
            columns = [pc.ascii_trim(column, " \t") for column in columns]
        named, spare = columns[: len(self.headers)], columns[len(self.headers) :]
        if any(text_buffers(column)[1].size for column in spare) or _may_have_empty_row(named):
            return None
        return [null_where_empty(column) for column in named]


def _count_lines(text: str) -> int:
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


def _may_have_empty_row(columns: list[pa.Array]) -> bool:
    """False if every row has a cell that ends in a visible ASCII character."""
    unproven = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        lengths, data = text_buffers(column)
        if data.size:
            last = data[np.cumsum(lengths) - 1]
            unproven &= (lengths == 0) | (last <= ord(" ")) | (last > ord("~"))
        if not unproven.any():
            return False
    return True
