"""What the figures and the findings share about one run. Each piece is computed when first needed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..analysis.columns.disk_column import DiskColumn, spread_positions, take_positions
from ..analysis.columns.factors import TABLE_ROW, Factor, factors_of
from ..analysis.columns.outputs import as_floats, read_output
from ..analysis.forecast.assets import age_column
from ..analysis.robust.cohorts import Population
from ..analysis.robust.repricing import RunPricer
from ..analysis.robust.robust import Robust, decide
from ..analysis.sensitivity.sensitivity import FEW_LEVELS, Sensitivity, analyse
from ..fitting.comparison import Comparison
from ..models import bind
from ..models.mixed import LAW, law_of
from ..models.periods.model import Periods
from ..runs import Run
from ..runs.fitted_records import kept_records
from ..runs.naming import naming_columns
from .words import availability, number

# The most assets in the page's table, and in its forecast.
MOST_SHOWN, MOST_PLANNED = 2000, 20_000
# A larger run is judged by a random sample of about this many rows, but of no fewer than so many an asset.
_MOST_ROWS, _LEAST_EACH = 2**18, 1000
_SAMPLE_ROWS = 2**15
# Of up to this many scenarios all are typical; of more, those at `_PERCENTILES` of the optimal cost.
_FEW_SCENARIOS = 16
_PERCENTILES = (10, 30, 50, 70, 90)
# How many scenarios are optimised to find those, in a run that gave the policy.
_CANDIDATES = 512
_EXTREME_DECADES = 100
_LABELS = {
    "cost_rate": "cost rate",
    "T": "replacement age T",
    "k": "failure count k",
    "N": "failure count N",
}


@dataclass(frozen=True)
class Spread:
    """An output's finite values over all rows, with its 5th, 50th and 95th percentiles."""

    finite: DiskColumn
    infinite: int
    low: float
    median: float
    high: float


@dataclass(frozen=True)
class Plan:
    """The policies `mean_cost` of the `population`, which is the earliest of so many `assets`.

    They were chosen from a random `share` of the scenarios."""

    chosen: Robust
    population: Population
    assets: int
    share: float


class Overview:
    """`optimised` are the policy variables that the run chose, and `outputs` what is shown by default.

    A `guarded` overview does not try to tell apart the columns of a short table.
    """

    def __init__(self, run: Run, device: str = "auto", guarded: bool = False) -> None:
        self.run, self.study, self.device = run, run.study, device
        self.model = bind(self.study.problem, self.study.given)
        self.optimised = [name for name in self.model.variables if name not in self.study.given]
        if isinstance(self.model, Periods) and self.optimised:
            # N is null where a unit is never replaced, and the age says the same.
            self.optimised = ["T"]
        self.aim, self._guarded = self.study.aim, guarded
        self.outputs = [*self.optimised, self.aim]
        self.whole = {parameter.name for parameter in self.model.parameters if parameter.domain.whole}
        counts = run.status_counts()
        self.solved = run.rows - counts["invalid"] - counts["failed"]
        self._spreads: dict[str, Spread] = {}
        self._sensitivities: dict[str, Sensitivity] = {}

    @cached_property
    def sample(self) -> pd.DataFrame:
        """A fair sample of the solved rows, or of all if none is: what varies, and the optimum."""
        given = [name for name in self.study.given if name not in self.study.constants]
        names = list(dict.fromkeys([*given, *self.model.optimised, *self.outputs, "cycle_length"]))
        positions = spread_positions(self.solved or self.run.rows, _SAMPLE_ROWS)
        numbers = positions
        if 0 < self.solved < self.run.rows:
            blocks = zip(read_output(self.run, "scenario"), read_output(self.run, self.aim), strict=True)
            numbers = take_positions((block[~np.isnan(cost)] for block, cost in blocks), positions).astype(
                np.int64
            )
        table = self.run.take(numbers, names)
        return pd.DataFrame({name: as_floats(table.column(name)) for name in names}, numbers)

    @cached_property
    def varying(self) -> list[str]:
        return [name for name in self.study.given if name in self.sample and self.sample[name].nunique() > 1]

    @cached_property
    def fit(self) -> Comparison | None:
        """That which the run was made from, if it still has its copy of the records."""
        fit = self.study.fit
        if fit is None or (records := kept_records(self.run.path, fit)) is None:
            return None
        records = replace(records, time_unit=self.study.units.time_unit)
        return fit.compare(records, str(self.study.problem.law))

    @cached_property
    def naming(self) -> list[str]:
        return naming_columns(self.run)

    @property
    def asset_column(self) -> str | None:
        """In a fleet, the column that names the assets."""
        return self.naming[0] if self.naming and self.study.table_rows > 1 else None

    @cached_property
    def entangled(self) -> list[str]:
        """Columns that vary together in too few table rows for any one's effect to be seen."""
        columns = [name for name in self.study.table_parameters if name in self.varying]
        several = len(columns) + bool(self.study.fit and self.study.fit.by) > 1
        return columns if self._guarded and several and self.study.table_rows < FEW_LEVELS else []

    @cached_property
    def _factors(self) -> list[Factor]:
        whole = {"parameters": (TABLE_ROW,), "categories": (TABLE_ROW,)} if self.entangled else {}
        return [f._replace(**whole) if f.kind == "table" else f for f in factors_of(self.study)]  # type: ignore[arg-type]

    @cached_property
    def extreme(self) -> bool:
        """Whether some number is so far from 1 that a product of a few would not be a float."""
        sizes = np.abs(np.append(self.sample.to_numpy(), list(self.study.constants.values())))
        return bool((np.abs(np.log10(sizes[(sizes > 0) & (sizes < np.inf)])) > _EXTREME_DECADES).any())

    @cached_property
    def pricing(self) -> RunPricer:
        return RunPricer(self.run, self.device)

    @cached_property
    def plan(self) -> Plan:
        study, by = self.study, self.asset_column
        share = min(max(_MOST_ROWS, _LEAST_EACH * study.table_rows * bool(by)) / study.size, 1)
        population = Population(self.pricing, by, share)
        assets = len(population.sizes)
        population.keep_earliest(MOST_PLANNED if age_column(study) else MOST_SHOWN)
        return Plan(decide(self.pricing, population, ("mean_cost",)), population, assets, share)

    @cached_property
    def typical(self) -> pd.DataFrame:
        """A few scenarios, each at its optimum."""
        pricing = self.pricing
        rows = self.sample.drop_duplicates(pricing.varying) if pricing.varying else self.sample[:1]
        if pricing.freed:
            rows = pricing.optimise(rows.iloc[spread_positions(len(rows), _CANDIDATES)])
        rows = rows[np.isfinite(rows[self.aim])]
        if len(rows) <= _FEW_SCENARIOS:
            return rows
        return rows.sort_values(self.aim).iloc[[len(rows) * share // 100 for share in _PERCENTILES]]

    def copied(self, rows: pd.DataFrame) -> dict[str, list[str]]:
        """The column of the user's table that names the rows, as text."""
        table = self.run.take(rows.index, ["scenario", *self.naming[:1]])
        cells = table.drop_columns("scenario").to_pydict()
        return {name: ["" if cell is None else str(cell) for cell in cells[name]] for name in cells}

    def show(self, parameter: str, value: float, digits: int = 3) -> str:
        """One value of a parameter. A row may lack those of other laws than its own."""
        if math.isnan(value):
            return "–"
        return law_of(value) if parameter == LAW else number(value, digits)

    def ticks(self, parameter: str) -> list[float]:
        """The parameter's values, if they are few and far enough apart to label each."""
        values = np.unique(self.sample[parameter][np.isfinite(self.sample[parameter])])
        places = np.log(values) if self.log_scale(parameter) else values
        return values.tolist() if 1 < len(values) <= 6 and np.diff(places).min() > np.ptp(places) / 9 else []

    def spread(self, output: str) -> Spread:
        if output not in self._spreads:
            finite, infinite = DiskColumn(), 0
            for block in read_output(self.run, output):
                finite.append(block[np.isfinite(block)])
                infinite += int(np.isinf(block).sum())
            shares, last = [0.05, 0.5, 0.95], max(len(finite) - 1, 1)
            if output in self.whole:
                # There is no such policy as k = 4.5.
                shares = [round(share * last) / last for share in shares]
            percentiles = [finite.quantile(share) if len(finite) else math.nan for share in shares]
            self._spreads[output] = Spread(finite, infinite, *percentiles)
        return self._spreads[output]

    def sensitivity(self, output: str) -> Sensitivity:
        """Where some scenarios are never replaced by age, that of 1/T stands in for that of T."""
        if output not in self._sensitivities:
            stand_in = output == "T" and self.spread("T").infinite and len(self.spread("T").finite)
            self._sensitivities[output] = analyse(self.run, "1/T" if stand_in else output, self._factors)
        return self._sensitivities[output]

    def strongest(self, output: str) -> list[str]:
        """The varying parameters, from the one that matters most to `output`."""
        ranked = [*self.sensitivity(output).indices["parameter"], *self.varying]
        return [name for name in dict.fromkeys(ranked) if name in self.varying]

    def log_scale(self, parameter: str) -> bool:
        """As the study spaced it; listed values are on a log scale if they span a factor of 100."""
        source = self.study.axes.get(parameter) or self.study.distributions.get(parameter)
        values = self.sample[parameter].where(np.isfinite(self.sample[parameter]))
        listed = parameter in self.study.table_parameters or (
            parameter in self.study.axes and isinstance(self.study.axes[parameter].record(), list)
        )
        wide = listed and values.max() >= 100 * values.min()
        return bool(values.min() > 0 and (wide or (source is not None and source.log)))

    def name_of(self, column: str) -> str:
        if column == "N" and self.study.problem.model == "standby":
            return "repair count N"
        if column == "N" and isinstance(self.model, Periods):
            return "number of periods N"
        return _LABELS.get(column, column)

    def label(self, output: str) -> str:
        return f"optimal {self.name_of(output)}" if output in self.optimised else self.name_of(output)

    def with_unit(self, text: str, column: str) -> str:
        """A title for the numbers of that column."""
        inverse = column.startswith("1/")
        unit = self.study.units.of(column.removeprefix("1/"))
        return f"{text} ({'1/' * inverse}{unit})" if unit else text

    def quantity(self, column: str, value: float, unit: str = "") -> str:
        """A number of that column in a sentence. `unit` serves if the study names none."""
        if column == "availability":
            return availability(value)
        return f"{number(value)} {self.study.units.of(column) or unit}".rstrip()
