"""A checked scenario table: what is known of it without its file, and its rows."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ..errors import SweepError
from ..kernels.parameters import REAL
from .options import TableOptions
from .origins import StoredTable
from .reader import Reader, Rows
from .scanner import Contents, Scanner, fill


@dataclass(eq=False)
class Table:
    """`digests` cover each column's values, so they do not depend on how the file was saved."""

    options: TableOptions
    folder: Path
    rows: int
    parameters: tuple[str, ...]
    copied_schema: pa.Schema
    digests: dict[str, str]
    # The values that stand for the empty cells of some columns.
    filled: Mapping[str, float]
    reader: Reader | None = None

    @classmethod
    def of(cls, scanner: Scanner, found: Contents, folder: Path) -> Self:
        columns = scanner.parameters, found.copied_schema, found.digests, found.filled
        return cls(scanner.options, folder, found.rows, *columns, found.reader)

    def read(self, start: int, stop: int) -> Rows:
        if start == stop:
            copied = {field.name: pa.nulls(0, field.type) for field in self.copied_schema}
            return Rows({name: np.empty(0) for name in self.parameters}, copied)
        self.reader = self.reader or self._reopen()
        numbers, copied = self.reader.read(start, stop)
        return Rows(fill(numbers, self.filled), copied)

    def record(self) -> dict[str, Any]:
        source = self.options.model_dump(exclude_defaults=True)
        # A record travels with the results, where this machine's folders mean nothing.
        if (file := PureWindowsPath(self.options.file)).anchor:
            source["file"] = file.name
        return {
            "source": source,
            "rows": self.rows,
            "parameters": list(self.parameters),
            "copied": [[field.name, str(field.type)] for field in self.copied_schema],
            "copied_schema": base64.b64encode(self.copied_schema.serialize()).decode(),
            "digests": self.digests,
            **({"filled": self.filled} if self.filled else {}),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> Self:
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(record["copied_schema"])))
        options = TableOptions.of(record["source"])
        columns = tuple(record["parameters"]), schema, record["digests"], record.get("filled", {})
        return cls(options, folder, record["rows"], *columns)

    def _reopen(self) -> Reader:
        scanner = Scanner(StoredTable(self.options, self.folder), dict.fromkeys(self.parameters, REAL))
        found = scanner.scan()
        if found.digests != self.digests:
            raise SweepError(f"{scanner.label}: the scenario table has changed since the run; restore it")
        return found.reader
