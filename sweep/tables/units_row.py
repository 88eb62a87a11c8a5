"""A row of units below the header, as in `-, hours, EUR`."""

import re
from collections.abc import Collection, Iterator

import pyarrow as pa

from ..models.naming.units import split_currency, units_in
from .numbers import readings
from .source import Piece, Source

# What stands under a pure number, and any other unit if it is in brackets.
_NO_UNIT = re.compile(r"[-–—/]*|n/?a|none|(unit|dimension)less|probability|fraction", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]]|%")


def find_units(source: Source, indices: Collection[int]) -> dict[int, str]:
    """The first row's cells in the columns `indices`, if they are units. No row of data passes for that."""
    first = next(source.pieces(0), None)
    cells = {index: first.columns[index][0].as_py() for index in indices} if first and first.rows else {}
    if not all(isinstance(cell, str | None) for cell in cells.values()):
        return {}
    texts = {index: (cell or "").strip() for index, cell in cells.items()}
    named = [text for text in texts.values() if not _NO_UNIT.fullmatch(text)]
    if any(readings(split_currency(text)[0]) or _is_quantity(text) for text in named):
        return {}
    return texts if any(units_in(text) or _BRACKETED.fullmatch(text) for text in named) else {}


def names_no_unit(text: str) -> bool:
    return bool(_NO_UNIT.fullmatch(text) or _BRACKETED.fullmatch(text))


def _is_quantity(text: str) -> bool:
    """`500 h` is a value, and `1/h` a unit. `1000 h` could be either, so it needs brackets."""
    return bool(re.match(r"[(\[]?\s*(?!1\s*/)[\d.,]+", text)) and not re.match(
        r"[(\[]1?[ ,.]?000\s*\D{2}", text
    )


class BelowUnits:
    """The rows of `source` after its first."""

    def __init__(self, source: Source) -> None:
        self._source, self.headers = source, source.headers
        self.delimiter = getattr(source, "delimiter", None)

    def entry(self, row: int) -> int:
        return max(self._source.entry(row + 1) - 1, 0)

    def place(self, row: int) -> str:
        return self._source.place(row + 1)

    def pieces(self, row: int) -> Iterator[Piece]:
        for piece in self._source.pieces(row + 1):
            if piece.first_row:
                yield Piece(piece.first_row - 1, piece.columns)
            elif piece.rows > 1:
                yield Piece(0, [pa.concat_arrays([cells[1:]]) for cells in piece.columns])
