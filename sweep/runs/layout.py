"""A run's columns, and how Parquet stores each."""

import inspect
import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..models import bind
from ..solving.solution import Solution, arrow_array
from ..solving.solver import result_schema
from ..tables.times import field_in_microseconds
from .plan import ChunkPlan, slice_rows

if TYPE_CHECKING:
    from ..study import Study

# Snappy stores a repeated value in about this many bytes, several times faster than a dictionary does.
_REPEATED_BYTES = 0.4
_FOOTER_BYTES = 8000
_USUAL_ROW_BYTES = 256
# A constant column is this many values, which stay in cache, over and over.
_BLOCK_ROWS = 2**14
_PAGE_ROWS = 2**17


@dataclass(frozen=True)
class Layout:
    study: "Study"
    schema: pa.Schema
    # Columns with few distinct values. The others are all but random bits, which nothing compresses.
    repetitive: frozenset[str]

    @classmethod
    def of(cls, study: "Study") -> "Layout":
        model = bind(study.problem, study.given)
        solved = result_schema(model)
        inputs = {parameter.name for parameter in model.inputs}
        # Marking which values are null costs more than writing them, so only columns that need it do.
        drawn_counts = {name for name in study.distributions if solved.field(name).type == pa.int64()}
        full = inputs - {*study.table_parameters, *study.fit_parameters, *drawn_counts, *model.variables} | {
            "status"
        }
        columns = [column.with_nullable(column.name not in full) for column in solved]
        copied = map(field_in_microseconds, study.copied_schema)
        schema = pa.schema([pa.field("scenario", pa.int64(), False), *copied, *columns])
        repetitive = set(inputs)
        if math.prod(len(axis) for axis in study.axes.values()) == 1:
            repetitive -= set(study.distributions)
        if study.size == study.table_rows * study.draws:
            repetitive -= set(study.fit_parameters)
        if study.size == study.table_rows:
            repetitive -= set(study.table_parameters)
        repetitive |= {column.name for column in solved if column.type != pa.float64()}
        return cls(study, schema, frozenset(repetitive))

    @cached_property
    def writer_options(self) -> dict[str, Any]:
        compressed = self.repetitive | set(self.study.copied_schema.names)
        options = {
            "compression": {name: "snappy" if name in compressed else "none" for name in self.schema.names},
            "use_dictionary": [column.name for column in self.schema if pa.types.is_dictionary(column.type)],
            "write_statistics": ["scenario"],
            "write_batch_size": _PAGE_ROWS,
        }
        # Newer pyarrow cuts pages at 20,000 rows unless told otherwise; older has no such option.
        if "max_rows_per_page" in inspect.signature(pq.ParquetWriter).parameters:
            options["max_rows_per_page"] = _PAGE_ROWS
        return options

    def table(self, scenarios: range, copied: dict[str, Any], solution: Solution) -> pa.Table:
        varying = pa.schema(
            [self.schema.field(name) for name in solution.schema.names if np.ndim(solution.columns[name])]
        )
        columns = dict(zip(varying.names, replace(solution, schema=varying).to_arrow().columns, strict=True))
        for column in solution.schema:
            if column.name not in columns:
                value = float(solution.columns[column.name])
                columns[column.name] = _constant(value.hex(), column.type, len(scenarios))
        for name, cells in copied.items():
            kind = self.schema.field(name).type
            # Reading the table has warned of any digits that this drops.
            columns[name] = cells if cells.type == kind else cells.cast(kind, safe=False)
        columns["scenario"] = arrow_array(np.arange(scenarios.start, scenarios.stop, dtype=np.int64))
        return pa.Table.from_arrays([columns[name] for name in self.schema.names], schema=self.schema)

    def slice_rows(self, platform: str) -> int:
        """Rows to solve and write at a time: fewer when they are wide, so that memory stays level."""
        width = 8 * len(self.schema) + self._copied_bytes
        halvings = max(0, math.ceil(math.log2(width / _USUAL_ROW_BYTES)))
        return max(1, slice_rows(platform) >> halvings)

    def estimate_bytes(self, plan: ChunkPlan) -> float:
        """The size of the whole run on disk. Copied columns are taken not to compress."""
        numbers = set(self.schema.names) - set(self.study.copied_schema.names)
        row = sum(_REPEATED_BYTES if name in self.repetitive else 8 for name in numbers) + self._copied_bytes
        return row * plan.rows + _FOOTER_BYTES * plan.parts

    @cached_property
    def _copied_bytes(self) -> float:
        """For one row, going by the first few."""
        if not self.study.copied_schema.names:
            return 0
        rows = min(self.study.size, 1000)
        return sum(values.nbytes for values in self.study.scenarios(0, rows).copied.values()) / rows


@lru_cache(maxsize=64)
def _constant(value: str, kind: pa.DataType, rows: int) -> pa.ChunkedArray:
    """`value` is in hexadecimal, which tells 0 from −0 and equals itself when NaN."""
    columns = {"value": float.fromhex(value), "status": np.empty(min(rows, _BLOCK_ROWS))}
    block = Solution(pa.schema([("value", kind)]), columns, Counter()).to_arrow()["value"].chunk(0)
    return pa.chunked_array([block] * -(-rows // len(block))).slice(0, rows)
