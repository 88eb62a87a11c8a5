"""What the figures and the findings share about one run. Each piece is computed when first needed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..analysis.indices import Sensitivity, analyse
from ..analysis.outputs import as_floats, read_output
from ..analysis.spool import Spool, pick, spread_positions
from ..models import bind
from ..runs import Run

_SAMPLE_ROWS = 2**15
_LABELS = {
    "cost_rate": "cost rate",
    "T": "replacement age T",
    "k": "failures to replacement k",
    "N": "failures to replacement N",
}


@dataclass(frozen=True)
class Spread:
    """An output's finite values over all rows, with its 5th, 50th and 95th percentiles."""

    finite: Spool
    infinite: int
    low: float
    median: float
    high: float


class Overview:
    """`optimised` are the policy variables that the run chose, and `outputs` what is shown by default."""

    def __init__(self, run: Run, device: str = "auto") -> None:
        self.run, self.study, self.device = run, run.study, device
        self.model = bind(self.study.problem, self.study.given)
        self.optimised = [name for name in self.model.variables if name not in self.study.given]
        self.outputs = [*self.optimised, "cost_rate"]
        self.whole = {parameter.name for parameter in self.model.parameters if parameter.domain.whole}
        counts = run.status_counts()
        self.solved = run.rows - counts["invalid"] - counts["failed"]
        self._spreads: dict[str, Spread] = {}
        self._sensitivities: dict[str, Sensitivity] = {}

    @cached_property
    def sample(self) -> pd.DataFrame:
        """A fair sample of the solved rows, or of all if none is: what varies, and the optimum."""
        given = [name for name in self.study.given if name not in self.study.constants]
        names = [*given, *self.outputs, "cycle_length"]
        positions = spread_positions(self.solved or self.run.rows, _SAMPLE_ROWS)
        numbers = positions
        if 0 < self.solved < self.run.rows:
            blocks = zip(read_output(self.run, "scenario"), read_output(self.run, "cost_rate"), strict=True)
            numbers = pick((block[~np.isnan(cost)] for block, cost in blocks), positions).astype(np.int64)
        table = self.run.take(numbers, names)
        return pd.DataFrame({name: as_floats(table.column(name)) for name in names}, numbers)

    @cached_property
    def varying(self) -> list[str]:
        return [name for name in self.study.given if name in self.sample and self.sample[name].nunique() > 1]

    def spread(self, output: str) -> Spread:
        if output not in self._spreads:
            finite, infinite = Spool(), 0
            for block in read_output(self.run, output):
                finite.append(block[np.isfinite(block)])
                infinite += int(np.isinf(block).sum())
            # Percentiles that some row has: there is no such policy as k = 4.5.
            last = max(len(finite) - 1, 1)
            shares = [round(share * last) / last for share in (0.05, 0.5, 0.95)]
            percentiles = [finite.quantile(share) if len(finite) else math.nan for share in shares]
            self._spreads[output] = Spread(finite, infinite, *percentiles)
        return self._spreads[output]

    def sensitivity(self, output: str) -> Sensitivity:
        """Where some scenarios are never replaced by age, that of 1/T stands in for that of T."""
        if output not in self._sensitivities:
            stand_in = output == "T" and self.spread("T").infinite and len(self.spread("T").finite)
            self._sensitivities[output] = analyse(self.run, "1/T" if stand_in else output)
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
            return "repairs to replacement N"
        return _LABELS.get(column, column)

    def label(self, output: str) -> str:
        return f"best {self.name_of(output)}" if output in self.optimised else self.name_of(output)
