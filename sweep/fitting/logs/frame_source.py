"""A data frame, read as a file is."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from ...tables.source import Piece

if TYPE_CHECKING:
    import pandas as pd

_FRAME_ROWS = 2**20


class FrameSource:
    """A data frame's columns `wanted`, as the cells of a file."""

    def __init__(self, frame: "pd.DataFrame") -> None:
        self._frame = frame
        self.headers = [str(header) for header in frame.columns]
        self.wanted = set(range(len(self.headers)))

    def head(self, rows: int) -> "FrameSource":
        return FrameSource(self._frame.iloc[:rows])

    def entry(self, row: int) -> int:
        return row - row % _FRAME_ROWS

    def place(self, row: int) -> str:
        return f"row {row + 1} (index {self._frame.index[row]})"

    def pieces(self, row: int) -> Iterator[Piece]:
        for first in range(self.entry(row), len(self._frame), _FRAME_ROWS):
            rows = self._frame.iloc[first : first + _FRAME_ROWS]
            cells = [
                _cells(rows.iloc[:, i]) if i in self.wanted else pa.nulls(len(rows))
                for i in range(rows.shape[1])
            ]
            yield Piece(first, cells)


def _cells(column: "pd.Series") -> pa.Array:
    try:
        cells = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # A column of mixed types.
        cells = pa.array(column.astype("string"), from_pandas=True)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    return cells.cast(pa.string()) if pa.types.is_large_string(cells.type) else cells
