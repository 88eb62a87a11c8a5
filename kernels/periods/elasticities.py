"""Elasticities of the cost rate at a solved row's N."""

from dataclasses import dataclass

from jax import Array

from ..base import Row
from ..gpp.risk_age import LIMIT
from ..numerics.elasticities import cost_elasticities
from .age import AgePeriods
from .block import BlockPeriods
from .unit import PeriodKernel


@dataclass(frozen=True)
class PeriodElasticities:
    policy: AgePeriods | BlockPeriods
    names: tuple[str, ...]

    tables = PeriodKernel.tables

    @property
    def width(self) -> int:
        return self.policy.width * len(self.names)

    @property
    def inputs(self) -> set[str]:
        return self.policy.inputs - {LIMIT} | {"N"}

    def __call__(self, row: Row, table: Array) -> dict[str, Array]:
        return cost_elasticities(lambda moved: self.policy.cost_rate(moved, table), row, self.names)
