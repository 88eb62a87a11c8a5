"""Row ranges of a checked table. Reading goes on from where an earlier range ended."""

import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..models.mixed import LAW
from .files import Watch
from .laws import to_law_codes
from .numbers import Notation, to_floats
from .source import Piece, Source

_KEPT_CURSORS = 4


class Rows(NamedTuple):
    numbers: dict[str, NDArray[np.float64]]
    copied: dict[str, pa.Array]


@dataclass(eq=False)
class _Cursor:
    """A position in a file: the piece read last, and the pieces after it."""

    owner: uuid.UUID
    piece: Piece
    following: Iterator[Piece]


# Idle cursors belong to the process, not to a reader, since a worker unpickles a new reader for each task.
# Without them each range of a Parquet row group would decode the group from its beginning.
_idle: list[_Cursor] = []
_idle_lock = threading.Lock()
# Ranges with the same entry to the file take turns, so that one goes on from another. The rest run at once.
_turns = [threading.Lock() for _ in range(251)]


@dataclass(frozen=True)
class Reader:
    """`numbers` and `copied` give the index in the file of each column, by its name in the results."""

    source: Source
    watch: Watch | None
    notation: Notation
    numbers: dict[str, int]
    copied: dict[str, int]
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    def read(self, start: int, stop: int) -> Rows:
        """Rows `start` up to `stop`, of which there is at least one."""
        try:
            with _turns[hash((self.identity, self.source.entry(start))) % len(_turns)]:
                return self._read(start, stop)
        finally:
            # Checked afterwards, this also explains any error that a changed file has caused.
            self._check()

    def _check(self) -> None:
        try:
            if self.watch:
                self.watch.check()
        except Exception:
            # They may hold rows of the other version, which must not be served once the file is restored.
            with _idle_lock:
                _idle[:] = [cursor for cursor in _idle if cursor.owner != self.identity]
            raise

    def _read(self, start: int, stop: int) -> Rows:
        numbers = {name: np.empty(stop - start) for name in self.numbers}
        copied: dict[str, list[pa.Array]] = {name: [] for name in self.copied}
        cursor = self._cursor_before(start)
        row = start
        while row < stop:
            while cursor.piece.first_row + cursor.piece.rows <= row:
                cursor.piece = next(cursor.following)
            first_row, columns = cursor.piece
            end = min(first_row + cursor.piece.rows, stop)
            wanted = slice(row - first_row, end - first_row)
            for name, index in self.numbers.items():
                cells = columns[index][wanted]
                values = (
                    to_law_codes(cells) if name == LAW else to_floats(cells, self.notation, currencies={})
                )
                numbers[name][row - start : end - start] = values
            for name, index in self.copied.items():
                copied[name].append(columns[index][wanted])
            row = end
        with _idle_lock:
            _idle[:] = [*_idle, cursor][-_KEPT_CURSORS:]
        return Rows(numbers, {name: pa.concat_arrays(parts) for name, parts in copied.items()})

    def _cursor_before(self, row: int) -> _Cursor:
        entry = self.source.entry(row)
        with _idle_lock:
            usable = [
                cursor
                for cursor in _idle
                if cursor.owner == self.identity
                and entry - cursor.piece.rows <= cursor.piece.first_row <= row
            ]
            if usable:
                nearest = max(usable, key=lambda cursor: cursor.piece.first_row)
                _idle.remove(nearest)
                return nearest
        pieces = self.source.pieces(row)
        return _Cursor(self.identity, next(pieces), pieces)
