"""A validated study, and its scenarios by index."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from ..errors import SweepError
from ..models import bind, define_problem
from ..models.gpp import in_service
from ..models.problem import Problem
from ..numeric import Floats, Indices
from ..solving.solution import arrow_array
from ..tables import Table
from ..tables.source import text_array
from . import grid, records
from .axes import Axis, parse_axis
from .design import Design, Sampler
from .distributions import Distribution, parse_distribution
from .fitted import DRAW, Fitted
from .units import Units


class Scenarios(NamedTuple):
    """Columns for a range of scenarios. A constant is one float, and a missing table cell is NaN."""

    parameters: dict[str, float | Floats]
    copied: dict[str, pa.Array]


@dataclass(eq=False)
class Study:
    """Scenarios are table rows × draws × design points × axes, the last axis changing fastest.

    Without a table, the groups of the fitted records stand for its rows.
    """

    name: str
    problem: Problem
    constants: dict[str, float]
    axes: dict[str, Axis]
    distributions: dict[str, Distribution]
    design: Design | None
    table: Table | None
    warnings: list[str] = field(default_factory=list)
    # The design's checksum, in a study that was read from a record.
    recorded_checksum: str | None = None
    # What was guessed about the table, what is given in vain, and the whole problem in plain sentences.
    notes: list[str] = field(default_factory=list)
    idle: list[str] = field(default_factory=list)
    account: list[str] = field(default_factory=list)
    fit: Fitted | None = None
    units: Units = field(default_factory=Units)

    @property
    def remarks(self) -> list[str]:
        """What a user is told even when asking for quiet."""
        warnings = [f"warning: {text}" for text in (*self.idle, *self.warnings)]
        return [*(f"note: {note}" for note in self.notes), *warnings]

    @property
    def samples(self) -> int:
        return self.design.points(len(self.distributions)) if self.design else 1

    @property
    def table_rows(self) -> int:
        return self.table.rows if self.table else self.fit.groups if self.fit else 1

    @property
    def draws(self) -> int:
        return self.fit.levels if self.fit else 1

    @property
    def size(self) -> int:
        return self.table_rows * self.draws * self.samples * math.prod(map(len, self.axes.values()))

    @property
    def table_parameters(self) -> tuple[str, ...]:
        return self.table.parameters if self.table else ()

    @property
    def copied_schema(self) -> pa.Schema:
        """The columns that name a scenario, and play no part in solving it."""
        columns = list(self.table.copied_schema) if self.table else []
        if self.fit and self.fit.by and not self.table:
            columns.append(pa.field(self.fit.by, pa.string()))
        return pa.schema([*columns, pa.field(DRAW, pa.int64())] if self.fit else columns)

    @property
    def aim(self) -> str:
        """The output that the policy optimises."""
        return self.problem.objective or "cost_rate"

    @property
    def results(self) -> list[str]:
        """The outputs that answer the study: the policy that is optimised, then what it achieves."""
        model = bind(self.problem, self.given)
        stopped = self.problem.model == "gpp" and "availability" in model.outputs
        others = ["cost_rate"] * ("cost_planned" in self.given) + ["availability"] * stopped
        left = [in_service.OUTPUT] * (in_service.OUTPUT in model.outputs)
        ages = ["T"] * ("T" in model.outputs and bool(model.optimised))
        return list(dict.fromkeys([*model.optimised, *ages, *left, self.aim, *others]))

    @property
    def fit_parameters(self) -> tuple[str, ...]:
        return self.fit.parameters if self.fit else ()

    @property
    def given(self) -> tuple[str, ...]:
        return (
            *self.table_parameters,
            *self.fit_parameters,
            *self.distributions,
            *self.axes,
            *self.constants,
        )

    def scenarios(self, start: int, stop: int) -> Scenarios:
        """Scenarios `start` up to `stop`, in time and memory that follow their number."""
        start, stop = int(start), int(stop)
        if not 0 <= start <= stop <= self.size:
            raise IndexError(f"scenarios {start} to {stop} are not within the study's {self.size}")
        parameters: dict[str, float | Floats] = dict(self.constants)
        copied: dict[str, pa.Array] = {}
        stride = 1
        for name, axis in reversed(self.axes.items()):
            parameters[name] = grid.column(axis.between, len(axis), stride, start, stop)
            stride *= len(axis)
        if self.design:
            draws = grid.column(self._sampler.between, self.samples, stride, start, stop)
            parameters.update(zip(self.distributions, draws, strict=True))
            stride *= self.samples
        per_row = stride * self.draws
        rows = grid.positions(per_row, start, stop)
        if self.table:
            numbers, copied = self.table.read(rows.start, rows.stop)
            parameters.update({name: grid.stretch(v, per_row, start, stop) for name, v in numbers.items()})
        elif self.fit and self.fit.by:
            copied = {self.fit.by: text_array(self.fit.labels[rows.start : rows.stop])}
        drawn = {}
        if self.fit:
            places = grid.positions(stride, start, stop)
            row, draw = np.divmod(np.arange(places.start, places.stop), self.draws)
            values = self.fit.values(self._groups(copied, len(rows))[row - rows.start], draw)
            parameters.update(
                zip(self.fit.parameters, grid.stretch(values, stride, start, stop), strict=True)
            )
            drawn[DRAW] = arrow_array(grid.stretch(draw.astype(np.int64), stride, start, stop))
        if copied and per_row > 1:
            owners = arrow_array(grid.stretch(np.arange(len(rows)), per_row, start, stop))
            copied = {name: cells.take(owners) for name, cells in copied.items()}
        return Scenarios({name: parameters[name] for name in self.given}, copied | drawn)

    def unfitted(self, scenarios: Scenarios) -> tuple[Indices, Counter[str]]:
        """The places of the `scenarios` to which the records give no values, and how many for each reason."""
        if not self.fit:
            return np.empty(0, np.intp), Counter()
        places = np.flatnonzero(np.isnan(scenarios.parameters[self.fit.parameters[0]]))
        copied = {name: cells.take(arrow_array(places)) for name, cells in scenarios.copied.items()}
        return places, self.fit.reasons(self._groups(copied, len(places)))

    def _groups(self, copied: dict[str, pa.Array], rows: int) -> Indices:
        assert self.fit is not None
        return self.fit.groups_named(copied[self.fit.by]) if self.fit.by else np.zeros(rows, np.intp)

    @cached_property
    def _sampler(self) -> Sampler:
        assert self.design is not None
        sampler = Sampler(self.design, self.distributions)
        if self.recorded_checksum and self.recorded_checksum != sampler.checksum():
            raise SweepError("the design's seed now gives other points; use the versions that made the run")
        return sampler

    def record(self) -> records.Record:
        """The resolved study as strict JSON data, with digests in place of a table's contents."""
        design = None
        if self.design:
            design = self.design.model_dump() | {
                "checksum": self.recorded_checksum or self._sampler.checksum()
            }
        return records.canonical(
            {
                "name": self.name,
                "size": self.size,
                "problem": self.problem.model_dump(exclude_none=True),
                "constants": self.constants,
                "axes": [{"name": name, "values": axis.record()} for name, axis in self.axes.items()],
                "distributions": [{"name": n, "values": d.record()} for n, d in self.distributions.items()],
                "design": design,
                "table": self.table.record() if self.table else None,
                **({"fit": self.fit.record()} if self.fit else {}),
                **self.units.model_dump(exclude_none=True),
            }
        )

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two studies when they have the same settings and the same scenarios in the same order."""
        return records.fingerprint(self.record())

    @classmethod
    def from_record(cls, record: records.Record, folder: Path = Path()) -> Self:
        """The study of `record`. Only `scenarios` opens its table, which it looks for in `folder`."""
        design = dict(record["design"] or {})
        checksum = design.pop("checksum", None)
        return cls(
            name=record["name"],
            problem=define_problem(record["problem"], law_column=bool(record["table"])),
            constants={name: float(value) for name, value in record["constants"].items()},
            axes={entry["name"]: parse_axis(entry["values"], entry["name"]) for entry in record["axes"]},
            distributions={
                e["name"]: parse_distribution(e["values"], e["name"]) for e in record["distributions"]
            },
            design=Design.parse(design, "design") if design else None,
            table=Table.from_record(record["table"], folder) if record["table"] else None,
            recorded_checksum=checksum,
            fit=Fitted.from_record(record["fit"]) if "fit" in record else None,
            units=Units.parse({key: record.get(key) for key in Units.model_fields}),
        )
