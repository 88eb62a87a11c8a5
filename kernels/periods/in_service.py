"""Keep or replace: the unit in service, a periods old, against successors that cost g for each unit of time.

Keeping it for x more periods, with the sums of `unit.py` from a to a + x, has the value

    V(x) = outlay − (v^x·S_{a+x}/Sₐ)·s_{a+x} − g·length,    V(0) = −sₐ

and it is kept for the x at which that is least. g is `successor_cost_rate`, or else the row's `cost_rate`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..gpp.keeping import START
from ..gpp.risk_age import LIMIT
from ..numerics.elementary import exp
from ..status import TIE
from .age import AgePeriods
from .unit import LAST, PeriodKernel, Sums, Unit, for_each_period, product

# The greatest age in periods to which the unit may be kept.
OLDEST = "periods: oldest"
_READS = ("current_age", "successor_cost_rate", OLDEST)


def _age(row: Row) -> Array:
    return jnp.round(row["current_age"] / row["period"])


def _value(unit: Unit, sums: Sums, age: Array) -> Array:
    row = unit.row
    rate = row.get("successor_cost_rate", row["cost_rate"])
    rate = jnp.where(jnp.isnan(rate), row["cost_rate"], rate)
    return unit.net_outlay(sums, age) - product(sums.length, rate * row["period"])


class _KeepingSearch(NamedTuple):
    sums: Sums
    least: Array
    kept: Array


@dataclass(frozen=True)
class PeriodsLeft(PeriodKernel):
    """A tie goes to keeping. A unit that is kept to an age which next to none reach is kept for ever."""

    reads = (*_READS, LIMIT, "N", LAST)

    def __call__(self, row: Row, table: Array) -> dict[str, Array]:
        # For a new unit, now ties with its best age. A cost rate in single precision would upset that.
        row = {**row, "cost_rate": AgePeriods(self.failures).cost_rate(row, table)}
        unit, now = Unit(self.failures, row, table), _age(row)
        most, start = jnp.fmax(row[OLDEST] - now, 0), unit.start(now)

        def keep_longer(periods: Array, state: _KeepingSearch) -> _KeepingSearch:
            sums = unit.extend(state.sums, now + periods)
            value = _value(unit, sums, now + periods)
            is_good = value <= state.least + TIE * (row["cost_planned"] + jnp.abs(sums.outlay))
            is_good &= (value < jnp.inf) & (periods <= most) & ~unit.is_too_risky(sums.exposure)
            least = jnp.where(is_good, jnp.minimum(value, state.least), state.least)
            return _KeepingSearch(sums, least, jnp.where(is_good, periods, state.kept))

        kept = for_each_period(
            most, keep_longer, _KeepingSearch(start, _value(unit, start, now), 0 * most)
        ).kept
        is_endless = (kept == most) & ~unit.lasts(unit.exposure(now + kept) - start.exposure)
        left = jnp.where(is_endless & (kept > 0) & (unit.hazard is not None), jnp.inf, kept * row["period"])
        return {"time_left": jnp.where(jnp.isnan(now), jnp.nan, left)}


@dataclass(frozen=True)
class KeepingPeriod(PeriodKernel):
    """`rise` is V(x + 1) − V(x), where x is `START`. It is infinite if the unit cannot be kept so long."""

    reads = (*_READS, "cost_rate", START)

    def __call__(self, row: Row, table: Array) -> dict[str, Array]:
        unit, age = Unit(self.failures, row, table), _age(row) + row[START]
        start = unit.start(age)
        rise = _value(unit, unit.extend(start, age + 1), age + 1) - _value(unit, start, age)
        survival = unit.between(unit.exposure(_age(row)), start.exposure)[0]
        worth = jnp.where(row[START] > 0, survival * exp(unit.log_discount * row[START]), 1)
        return {"rise": jnp.where(age < row[OLDEST], product(worth, rise), jnp.inf)}
