"""The one pass over a table that checks every cell, counts the rows and digests the columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..kernels.parameters import Domain
from ..models.mixed import LAW
from ..models.naming.units import is_money
from ..numeric import Floats
from .digests import ColumnDigest
from .headers import Names
from .laws import explain_law, lasting_codes, to_law_codes
from .notation import explain_cell, find_notation
from .numbers import BadCell, Notation, to_floats
from .origins import Origin
from .reader import Reader
from .source import Piece
from .times import has_nanoseconds
from .units_row import BelowUnits, find_units

COLUMN_LIMIT = 2000

_MOST_DISTINCT = 1000
_SUMMARY = re.compile(r"\W*((grand |sub)?totals?|sum|summe|gesamt|average|mean)\W*", re.IGNORECASE)
NUMBER_TYPES = (
    pa.types.is_integer,
    pa.types.is_floating,
    pa.types.is_decimal,
    pa.types.is_string,
    pa.types.is_null,
)


class Contents(NamedTuple):
    """What the pass over a table finds."""

    rows: int
    copied_schema: pa.Schema
    digests: dict[str, str]
    reader: Reader
    # The least and greatest valid value of each parameter, if it has any; for `law`, every value.
    ends: dict[str, Floats | None]
    # The different cells of each watched column, as text; some of them, if there are many.
    distinct: dict[str, set[str]]
    # The parameters' columns, if they were to be kept in place of digests.
    kept: dict[str, Floats]
    # The number of each parameter's empty cells, and the values that some of those are to be read as.
    empty: Counter[str]
    filled: Mapping[str, float] = {}

    def filling(self, filled: Mapping[str, float]) -> "Contents":
        """With the empty cells of those columns read as those values."""
        ends = dict(self.ends)
        for name, value in filled.items():
            ends[name] = np.append(() if (known := ends[name]) is None else known, value)
        return self._replace(ends=ends, kept=fill(self.kept, filled), filled=filled)


def fill(numbers: Mapping[str, Floats], filled: Mapping[str, float]) -> dict[str, Floats]:
    return {
        name: np.where(np.isnan(values), filled[name], values) if name in filled else values
        for name, values in numbers.items()
    }


class Scanner:
    """A table whose header has been read.

    `numbers` and `copied` give the index of each column, by its name in the results. `rename` adds to the
    study's own. `units` holds the row of units, and `currencies` what the scan finds in cells, by parameter.
    """

    def __init__(self, origin: Origin, domains: Mapping[str, Domain], rename: Mapping[str, str] = {}) -> None:
        self.origin, self.label, self._domains = origin, origin.label, domains
        self.options = origin.options.model_copy(update={"rename": {**origin.options.rename, **rename}})
        self._names = Names(domains, self.options.rename)
        self.warnings: list[str] = []
        self._source, self._watch = origin.open(self._names, self.warnings)
        self.numbers: dict[str, int] = {}
        self.copied: dict[str, int] = {}
        self._name_columns()
        self.parameters = tuple(self.numbers)
        self._numeric = {name: index for name, index in self.numbers.items() if name != LAW}
        units = find_units(self._source, self._numeric.values())
        self.units = {name: units[index] for name, index in self._numeric.items() if units}
        for index in (index for index, unit in units.items() if "%" in unit):
            raise self._error("is in %; remove that unit, and write each cell as 25% or as 0.25", index, 0)
        if units:
            self._source = BelowUnits(self._source)
        self.currencies: dict[str, dict[str, str]] = defaultdict(dict)

    def header(self, name: str) -> str:
        """What the table calls that column."""
        return " ".join(self._source.headers[(self.numbers | self.copied)[name]].split())

    def refuse_names(self, taken: Collection[str]) -> None:
        """Refuse to copy columns under names that the results use. SQL engines ignore case."""
        by_lower_case = {name.lower(): name for name in taken}
        if names := [name for name in self.copied if name.lower() in by_lower_case]:
            remedy = self.origin.options.renaming({self.header(n): f"table_{n.lower()}" for n in names})
            raise self._error(
                f"would collide with the result column '{by_lower_case[names[0].lower()]}'; "
                f"remove or rename {'such columns' if names[1:] else 'it'}, or write {remedy}",
                self.copied[names[0]],
            )

    def scan(self, watched: Collection[str] = (), keep: bool = False) -> Contents:
        notation = find_notation(self._source, self._numeric.values(), self.options, self.warnings)
        digests = {name: ColumnDigest() for name in self.numbers | self.copied}
        ends = {name: np.empty(0) for name in self.numbers}
        kept: dict[str, list[Floats]] = defaultdict(list)
        distinct: dict[str, set[str]] = {name: set() for name in watched}
        unused = {name for name, index in self.copied.items() if not self._source.headers[index].strip()}
        finer: set[str] = set()
        empty: Counter[str] = Counter()
        last = None
        for last in self._source.pieces(0):
            for name, values in self._parse(last, notation).items():
                if keep:
                    kept[name].append(values)
                else:
                    digests[name].add_numbers(lasting_codes(values) if name == LAW else values)
                ends[name] = self._widen(name, ends[name], values)
                empty[name] += int(np.count_nonzero(np.isnan(values)))
            for name, index in self.copied.items():
                if not keep:
                    digests[name].add_cells(last.columns[index])
                    if name not in finer and has_nanoseconds(last.columns[index]):
                        finer.add(name)
                if last.columns[index].null_count < last.rows:
                    unused.discard(name)
            for name, found in distinct.items():
                if len(found) < _MOST_DISTINCT:
                    found |= _distinct(last.columns[self.copied[name]])
        if self._watch:
            self._watch.check()
        if last is None:
            raise InputError("has no rows below its header; add at least one", source=self.label)
        self._warn_of_summary(last)
        self.warnings += [
            f"{self.label}: column {self.header(name)!r} has nanoseconds, which the results drop; "
            "to keep every digit, store it as text or as whole numbers"
            for name in sorted(finer)
        ]
        copied = {name: index for name, index in self.copied.items() if name not in unused}
        return Contents(
            last.first_row + last.rows,
            pa.schema([(name, last.columns[index].type) for name, index in copied.items()]),
            {name: digest.result() for name, digest in digests.items() if name not in unused},
            Reader(self._source, self._watch, notation, self.numbers, copied),
            {name: values if values.size else None for name, values in ends.items()},
            distinct,
            {name: np.concatenate(pieces) for name, pieces in kept.items()},
            empty,
        )

    def _widen(self, name: str, ends: Floats, values: Floats) -> Floats:
        valid = values[self._domains[name].contains(values)]
        if name == LAW or not valid.size:
            return np.union1d(ends, valid)
        return np.array([ends.min(initial=valid.min()), ends.max(initial=valid.max())])

    def _name_columns(self) -> None:
        headers = self._source.headers
        if len(headers) > COLUMN_LIMIT:
            message = f"has {len(headers):,} columns, and the limit is {COLUMN_LIMIT:,}; remove some"
            raise InputError(message, source=self.label)
        for name in self._names.unused_renames(headers):
            message = f"{self.label} has no column to rename to '{name}'; its header is {headers!s:.300}"
            raise InputError(message, "scenarios.rename")
        seen: dict[str, int] = {}
        for index, header in enumerate(headers):
            name = self._names.name(header) or f"column_{index + 1}"
            if (first := seen.setdefault(name if name in self._domains else name.lower(), index)) != index:
                raise self._error(
                    f"columns {first + 1} and {index + 1} have the same name; rename or remove one", index
                )
            (self.numbers if name in self._domains else self.copied)[name] = index
        if not self.numbers:
            self.warnings.append(f"{self.label}: no column names a parameter; its header is {headers!s:.300}")

    def _parse(self, piece: Piece, notation: Notation) -> dict[str, Floats]:
        numbers, faults = {}, []
        for name, index in self.numbers.items():
            cells = piece.columns[index]
            if not any(is_kind(cells.type) for is_kind in NUMBER_TYPES):
                kind = "text" if name == LAW else "numbers"
                raise self._error(f"has the type {cells.type}; store it as {kind}", index)
            currencies = self.currencies[name] if is_money(name) else None
            try:
                numbers[name] = to_law_codes(cells) if name == LAW else to_floats(cells, notation, currencies)
            except BadCell as fault:
                explained = explain_cell(fault.text, notation, self.origin.options, currencies)
                faults.append((fault.index, index, explain_law(fault.text) if name == LAW else explained))
        if faults:
            row, index, message = min(faults)
            raise self._error(message, index, piece.first_row + row)
        return numbers

    def _warn_of_summary(self, last: Piece) -> None:
        for index in self.copied.values():
            if last.rows and last.columns[index].type == pa.string():
                (label,) = last.columns[index][-1:].to_pylist()
                if _SUMMARY.fullmatch(label or ""):
                    self.warnings.append(
                        f"{self.label}, {self._source.place(last.first_row + last.rows - 1)}: "
                        f"the row {label!r} is solved like any other; if it sums up the table, delete it"
                    )

    def _error(self, message: str, column: int, row: int | None = None) -> InputError:
        source = self.label if row is None else f"{self.label}, {self._source.place(row)}"
        return InputError(message, f"column {self._source.headers[column].strip()!r}", source)


def _distinct(cells: pa.Array) -> set[str]:
    if pa.types.is_nested(cells.type) or pa.types.is_temporal(cells.type):
        return {str(cells.type)}
    texts = (str(cell).strip() for cell in cells.unique()[:_MOST_DISTINCT].to_pylist() if cell is not None)
    return set(filter(None, texts))
