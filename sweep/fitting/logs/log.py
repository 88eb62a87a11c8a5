"""An open log or register: its cells, which column is which, and where a user finds a row."""

import re
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...errors import InputError, suggest
from ...locations import Location
from ...models.naming.labels import read_label
from ...models.naming.units import units_in
from ...numeric import Indices
from ...tables.files import file_format, find_file
from ...tables.headers import Names, fold
from ...tables.source import Source
from ...tables.text import TextFile
from ...tables.units_row import BelowUnits, find_units, names_no_unit
from ...tables.workbook import Workbook
from .cells import encode, texts
from .frame_source import FrameSource
from .options import RecordOptions, RegisterOptions

NUMBERS = ("time", "time_upper", "entry", "count", "current_age")
DATES = ("installed", "date")
COLUMNS = (*NUMBERS[:-1], *DATES, "asset", "event", "censored", "major")
_REGISTER_COLUMNS = ("asset", "installed", "current_age", "entry")
# So many rows show what a column holds.
_SAMPLE_ROWS = 2000
_MONTH = re.compile(
    r"\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d{4}|[a-z]{3,9}[-. ]+\d\d(\d\d)?", re.IGNORECASE
)


class _LogNames(Names):
    """Every column of a log helps to find its header, but only some hold numbers."""

    def is_parameter(self, header: str) -> bool:
        return self.name(header) in NUMBERS


class Log:
    """`columns` gives the place of each column that is read, with those of `by` and `mode` under those keys.

    `notes` say what was assumed, and `warnings` what is probably misread.
    """

    def __init__(
        self, options: RegisterOptions, folder: Path, labels: dict[str, str | None], frame: Any = None
    ) -> None:
        """`labels` has the user's name for the column `by`, and for `mode`."""
        self.options: Any = options
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.columns: dict[str, int] = {}
        self._known = COLUMNS if isinstance(options, RecordOptions) else _REGISTER_COLUMNS
        plain = Names(self._known, options.rename)
        named = {key: plain.name(name) for key, name in labels.items() if name}
        self._wanted = dict.fromkeys([*self._known, *named.values()])
        self._names = _LogNames(self._wanted, options.rename)
        path = find_file(options.file, folder)
        self.name = str(path) if frame is None else options.file
        self.source: Source = self._open(path) if frame is None else FrameSource(frame)
        # Day 0 of a workbook's day numbers.
        self.first_day: int = getattr(self.source, "first_day", 0)
        self.found = self._find_columns()
        self.columns = {name: self.found[name] for name in self._known if name in self.found}
        self.columns |= {key: self.found[name] for key, name in named.items() if name in self.found}
        # What is said of each column's unit, in its header or below it.
        self.units: dict[str, str] = {}
        self._skip_units_row()

    def place(self, row: int) -> str:
        return self.source.place(int(row))

    def header(self, column: str | int) -> str:
        return self.source.headers[self.columns[column] if isinstance(column, str) else column].strip()

    def error(self, message: str, row: int | None = None, column: str | None = None) -> InputError:
        """What is suspected so far may be the cause, so it is said too."""
        place = f"column {self.header(column)!r}" if column in self.columns else ""
        source = self.name if row is None else f"{self.name}, {self.place(row)}"
        return InputError("\n".join([message, *self.warnings]), place, source)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def encode(self, column: str, parts: list[pa.Array]) -> tuple[pa.Array, Indices]:
        try:
            return encode(parts)
        except pa.ArrowNotImplementedError:
            raise self.error(f"has the type {parts[0].type}; store it as text", column=column) from None

    def sample(self, index: int) -> list[str]:
        """The first cells of a column."""
        return texts(self._first_rows[index]) if self._first_rows else []

    @property
    def unread(self) -> list[int]:
        read = set(self.columns.values())
        return [index for index, name in enumerate(self.source.headers) if index not in read and name.strip()]

    def is_renamed(self, index: int) -> bool:
        return fold(self.header(index)) in map(fold, self.options.rename)

    def read_units_in_headers(self) -> None:
        """`Time (h)` is `time`. This is a guess, to be made only where a needed column is missing."""
        for index in (index for index in self.unread if not self.is_renamed(index)):
            label = read_label(self.header(index))
            name = self._names.name(" ".join(label.words))
            if name in self._known and name not in self.columns and (name in DATES or units_in(label.aside)):
                self.columns[name], self.units[name] = index, label.aside
                self.notes.append(f"Column {self.header(index)!r} is read as '{name}'.")
        self._skip_units_row()

    def missing(self, name: str, forms: str, header: str = "…", more: str = "") -> InputError:
        """`header` is the likeliest column for `name`, and `more` another setting that it needs."""
        headers = self.source.headers
        if sum(bool(_MONTH.fullmatch(each.strip())) for each in headers) >= 3:
            return self.error(
                "has a column for each month, as a Nevada chart of returns does; reshape it into the columns "
                "time, event and count. Each cell becomes a row with the months since shipping as time, "
                "event 1 and the returns as count, and each shipment a row with event 0 for the units not "
                "returned"
            )
        return self.error(
            f"has no column '{name}', and {forms}. Its header is {headers!s:.300}; if one of those is meant, "
            f"write {self.options.remedy(renaming(header, name))}{more}"
        )

    def no_label(self, key: str, name: str) -> InputError:
        return InputError(f"there is no column {name!r}; {suggest(name, self.found)}", key, self.name)

    @cached_property
    def _first_rows(self) -> list[pa.Array]:
        source = self.source.head(_SAMPLE_ROWS) if isinstance(self.source, FrameSource) else self.source
        first = next(source.pieces(0), None)
        return [cells[:_SAMPLE_ROWS] for cells in first.columns] if first else []

    def _open(self, path: Location) -> Source:
        kind = file_format(path)
        self.options.require_format(kind)
        if kind == "parquet":
            from ...tables.parquet import ParquetFile

            return ParquetFile(path)
        names = _LogNames(self._wanted, self.options.rename, self._has_unit)
        return (TextFile if kind == "text" else Workbook)(path, self.options, names, self.notes)

    def _has_unit(self, header: str) -> bool:
        label = read_label(header)
        return bool(units_in(label.aside)) and self._names.name(" ".join(label.words)) in self._known

    def _find_columns(self) -> dict[str, int]:
        headers = self.source.headers
        for name in self._names.unused_renames(headers):
            raise self.error(f"has no column to rename to '{name}'; its header is {headers!s:.300}")
        found: dict[str, int] = {}
        for index, header in enumerate(headers):
            name = self._names.name(header)
            if found.setdefault(name, index) != index and self._names.score([header])[0]:
                raise self.error(
                    f"columns {found[name] + 1} and {index + 1} are both '{name}'; rename or remove one"
                )
        return found

    def _skip_units_row(self) -> None:
        """A first row that has units in place of ages, or no event and no digit."""
        if isinstance(self.source, BelowUnits | FrameSource) or not self._first_rows:
            return
        first = {name: texts(self._first_rows[index][:1])[0] for name, index in self.columns.items()}
        ages = {name: first[name] for name in (*NUMBERS, *DATES) if name in first}
        numbers = [self.columns[name] for name in NUMBERS if name in first]
        shown = any(ages.values()) or names_no_unit(first.get("asset", "?"))
        worded = shown and not re.search(r"[\d*]", "".join(ages.values()))
        silent = all(names_no_unit(first[name]) for name in ("event", "censored") if name in first)
        if (silent and worded) or find_units(self.source, numbers):
            self.units |= ages
            self.source = BelowUnits(self.source)
            del self._first_rows


def renaming(header: str, name: str) -> str:
    return f'rename = {{ "{" ".join(header.split())}" = "{name}" }}'
