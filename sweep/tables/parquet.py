"""Parquet tables, decoded page by page so that even one huge row group takes little memory."""

import bisect
import itertools
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..locations import Location, Url
from .source import Piece, plain_column

PIECE_CELLS = 2**19


class ParquetFile:
    # On the class, because a reader may be closed at exit, after the module's own names are gone.
    _FAULTS = (pa.ArrowException, OSError, UnicodeDecodeError)

    def __init__(self, path: Location, columns: list[str] | None = None) -> None:
        self.path, self._label, self._columns = path.absolute(), str(path), columns
        with self._open() as file:
            self.headers: list[str] = columns or file.schema_arrow.names
            sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        self._group_starts = [0, *itertools.accumulate(sizes)]

    def entry(self, row: int) -> int:
        return self._group_starts[self._group_of(row)]

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def pieces(self, row: int) -> Iterator[Piece]:
        first_row, rows = self.entry(row), max(PIECE_CELLS // max(len(self.headers), 8), 1)
        with self._open() as file:
            groups = range(self._group_of(row), file.num_row_groups)
            for batch in file.iter_batches(rows, groups, self._columns, use_threads=False) if groups else ():
                if batch.num_rows:
                    batch = batch.select(self._columns) if self._columns else batch
                    yield Piece(first_row, [plain_column(column) for column in batch.columns])
                first_row += batch.num_rows

    def _group_of(self, row: int) -> int:
        return bisect.bisect_right(self._group_starts, row) - 1

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        try:
            # A store is asked for more of a column at a time, since each request is slow to begin.
            source, buffer = (
                (self.path.open("rb", 0), 2**20) if isinstance(self.path, Url) else (self.path, 2**16)
            )
            with pq.ParquetFile(
                source, buffer_size=buffer, pre_buffer=False, page_checksum_verification=True
            ) as file:
                yield file
        except self._FAULTS as error:
            reason = str(error).strip().split("\n")[0]
            raise InputError(
                f"is not a readable Parquet file ({reason}); write it again", source=self._label
            ) from None
