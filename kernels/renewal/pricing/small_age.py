"""The cost rate at a given age T so early that a second failure need not be counted.

The working time of a cycle is then T, and its mean number of failures is the cumulative hazard Λ(T). No
curves are needed.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ...base import Row
from ...status import tolerance_of
from ..age_axis import AGE_INPUTS, AgeAxis
from ..counts import MOST_COUNT, is_largest_count, pick
from ..curves.tabulation import CurveSource
from ..cycle import Outcome, status_of
from ..economy import PLAIN, Economy
from .pricers import outputs_of

# The error is only estimated to its order, so it must be this many times below the tolerance.
_ERROR_MARGIN = 20


@dataclass(frozen=True)
class SmallAge:
    """Both are wrong by a share of about Λ(T) times the process's `intensity_growth`."""

    source: CurveSource
    economy: Economy = PLAIN

    @property
    def width(self) -> int:
        return self.source.width // 8

    @property
    def inputs(self) -> set[str]:
        return {*self.source.inputs, *self.economy.inputs, *AGE_INPUTS, "T", "k", MOST_COUNT}

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, process = self.source.process(row)
        terms = self.economy.terms(row)
        axis = AgeAxis.of(row, hazard.log_unit, terms.discount_rate)
        row, costs = terms.row, terms.costs(axis.log_unit)
        clock, _ = hazard.at(axis.x_of(row["T"]))
        totals = process.opening(axis.length_of(row["T"]), clock)
        outcomes = Outcome.of(
            costs, process.tally(totals, (1 - clock) * axis.value_at(row["T"])), totals.length
        )
        # All count limits then tie, or else the first is the best, since it pays for no repair.
        count = row.get("k", jnp.ones_like(clock))
        outcome = pick(jnp.arange(1, self.source.policies + 1) == count, outcomes)
        error = (
            process.intensity_growth * clock
            + hazard.error
            + jnp.finfo(clock.dtype).eps * (8 + jnp.abs(axis.log_unit))
        )
        if costs.discount:
            # The failures are counted as if they came at once.
            early = clock * (1 - axis.value_at(row["T"]))
            error += outcome.error_from_planned(costs, early * (1 + costs.repair + costs.failure))
        trusted = (error < tolerance_of(clock).cost / _ERROR_MARGIN) & outcome.is_representable(
            row, axis.log_unit
        )
        outputs = {
            "T": row["T"],
            "saving": jnp.nan * clock,
            "error": error,
            "status": status_of(trusted, is_largest_count(row, count)),
        }
        return (
            outputs_of(outcome, row, axis) | outputs | ({"k": count} if self.source.has_count_limit else {})
        )
