"""One unit, period by period: what it costs to run, what it would sell for, and whether it fails.

Period j ends at age j·`period`, and all its payments are made then. With v the discount factor of a period,
Sⱼ the chance of no major failure by its end and Rⱼ the mean number of repairs, keeping a unit from the end of
period a to the end of period n has

    outlay = Σ v^(j−a)·[Sⱼ₋₁·cⱼ + cost_repair·(Rⱼ − Rⱼ₋₁) + (cost_failure − cost_planned)·(Sⱼ₋₁ − Sⱼ)] / Sₐ
    length = period·Σ v^(j−a)·Sⱼ₋₁ / Sₐ

for j from a + 1 to n, where cⱼ is the running cost. It is then sold for sₙ if it still works. Both sums are
running ones, and powers are running products, so that a period takes a few multiplications.

A running cost or a resale value is its formula plus a factor times its line of the table by age. A study
gives one of the two, and the other is 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base import BATCH_AXIS, Row, State, fusion_barrier, per_row, traced_once
from ..gpp.polya import Polya
from ..gpp.risk_age import LIMIT
from ..laws.failure_free import FAILURE_FREE_AGE
from ..laws.hazard import Hazard, Law
from ..numerics.elementary import exp, expm1, log, log1p
from ..renewal.economy import DISCOUNT_RATE
from ..status import TIE

# The table has a line for each of these, with an entry for each age from 0 to the largest count.
TABLE, TABLE_AGES = "by_age", 2049
RUNNING, RESALE, CLOCK = range(3)
# The counts to try. `FIRST` is 0 if N is to be chosen, and else N; infinite for replacement on failure only.
FIRST, LAST = "periods: first", "periods: last"
# About the largest exponent whose exponential a float holds.
MOST_EXPONENT = 700
# A limit on risk is met to within this share, which is rounding.
_RISK_ROUNDING = 1e-12
# A law's steepness is read at no earlier log age, since at age 0 it has none.
_EARLIEST = -50
_INPUTS = (
    *("cost_planned", "period", "interest_rate", DISCOUNT_RATE),
    *("running_cost", "running_cost_growth", "running_cost_step", "running_cost_factor"),
    *("resale_value", "depreciation", "resale_step", "resale_factor"),
)


@dataclass(frozen=True)
class Failures:
    """They follow `law`; or with none, the table's clock −ln S, and each is then major."""

    law: Law | None
    harms: bool

    @property
    def inputs(self) -> set[str]:
        parameters = (*self.law.parameters, FAILURE_FREE_AGE) if self.law else ()
        return {*(parameter.name for parameter in parameters), *Polya._fields, "cost_repair", "cost_failure"}


@dataclass(frozen=True)
class PeriodKernel:
    """What the kernels of this model share. Each takes the table by age after its row."""

    failures: Failures | None

    tables: ClassVar = {TABLE: (3, TABLE_AGES)}
    # What it reads beside the unit's own numbers.
    reads: ClassVar[tuple[str, ...]]

    @property
    def width(self) -> int:
        return 32

    @property
    def inputs(self) -> set[str]:
        return {*_INPUTS, *self.reads, *(self.failures.inputs if self.failures else ())}


class Sums(NamedTuple):
    """At the end of some period."""

    outlay: Array
    # In periods.
    length: Array
    # The discount factor times the chance that the unit still works.
    worth: Array
    # The next running cost and the present resale value, before their steps.
    running: Array
    resale: Array
    exposure: Array


def product(weight: Array, amount: Array) -> Array:
    """What is never paid costs nothing, even if it has overflowed."""
    return weight * jnp.where((weight == 0) & jnp.isinf(amount), 0, amount)


def beats(cost: Array, best: Array) -> Array:
    """By more than a tie."""
    return cost < best * jnp.where(best > 0, 1 - TIE, 1 + TIE)


def for_each_period(last: Array, step: Callable[[Array, State], State], start: State) -> State:
    """From 1 to the batch's greatest `last`. All rows are in one period, so tables need no gather."""
    body = traced_once(lambda count, state: step(count.astype(last.dtype), state))
    return lax.fori_loop(jnp.int32(1), lax.pmax(last.astype(jnp.int32), BATCH_AXIS) + 1, body, per_row(start))


def policy_outputs(row: Row, count: Array, is_never: Array, status: Array) -> dict[str, Array]:
    return {
        "N": jnp.where(is_never, jnp.nan, count),
        "T": jnp.where(is_never, jnp.inf, count * row["period"]),
        "status": status.astype(jnp.int8),
    }


class Unit:
    """Ages are whole periods, held as floats."""

    def __init__(self, failures: Failures | None, row: Row, table: Array) -> None:
        self.failures, self.row, self.table = failures, row, table
        rate = row[DISCOUNT_RATE] if DISCOUNT_RATE in row else log1p(row["interest_rate"])
        self.log_discount = -rate * row["period"]
        self.discount = exp(self.log_discount)
        self.hazard: Hazard | None = failures.law.hazard(row) if failures and failures.law else None
        self.p = row["p"] if failures else jnp.zeros_like(rate)
        # What the periods share is worked out once, here.
        self._log_period = log(row["period"]) - (self.hazard.log_unit if self.hazard else 0)
        self._per_major = -1 / jnp.where(self.p > 0, self.p, 1)
        if failures:
            # A cost that is null is one that the row never pays.
            repair, failure = (
                jnp.where(jnp.isnan(row[n]), 0, row[n]) for n in ("cost_repair", "cost_failure")
            )
            self._failure_cost = (1 - self.p) * repair + self.p * (failure - row["cost_planned"])

    def _entry(self, line: int, age: Array) -> Array:
        return self.table[line, jnp.minimum(age, TABLE_AGES - 1).astype(jnp.int32)]

    def log_age(self, age: Array) -> Array:
        """On the law's axis, which begins at any failure-free age."""
        assert self.hazard
        if FAILURE_FREE_AGE.name not in self.row:
            return log(age) + self._log_period
        past = age * self.row["period"] - self.row[FAILURE_FREE_AGE.name]
        return jnp.where(past > 0, log(jnp.where(past > 0, past, 1)) - self.hazard.log_unit, -jnp.inf)

    def clock(self, age: Array) -> Array:
        """Λ, which is infinite where a table has no survivor."""
        if not self.hazard:
            return self._entry(CLOCK, age)
        x = self.log_age(age)
        return jnp.where(x > -jnp.inf, self.hazard.at(jnp.where(x > -jnp.inf, x, 0))[0], 0)

    def exposure(self, age: Array) -> Array:
        """Z = −ln S / p, which is the mean number of failures if p = 0."""
        if not (self.failures and self.failures.harms):
            return self.clock(age) if self.failures else jnp.zeros_like(self.p)
        return Polya.of(self.row).exposure(self.clock(age))

    def between(self, first: Array, last: Array) -> tuple[Array, Array]:
        """Of a unit that works at the `first` exposure: its chance to survive the `last`, and its failures.

        Each failure is major independently, so there are (1 − S)/p of them (Wald).
        """
        gap = fusion_barrier(jnp.where(last < jnp.inf, last - first, jnp.inf))
        ends = self.p > 0
        change = expm1(-self.p * jnp.where(ends & (gap < jnp.inf), gap, 0))
        change = jnp.where(ends & (gap == jnp.inf), -1, change)
        return 1 + change, jnp.where(ends, change * self._per_major, gap)

    def log_survival(self, exposure: Array) -> Array:
        return -product(self.p, exposure)

    def lasts(self, exposure: Array) -> Array:
        """Whether more than next to no units survive it."""
        return self.log_survival(exposure) > jnp.log(TIE)

    def start(self, age: Array) -> Sums:
        row, zero = self.row, jnp.zeros_like(self.p)
        running, resale = (
            product(first, jnp.where(age > 0, exp(age * log1p(change)), 1))
            for first, change in (
                (row["running_cost"], row["running_cost_growth"]),
                (row["resale_value"], -row["depreciation"]),
            )
        )
        return Sums(zero, zero, zero + 1, running, resale, self.exposure(age))

    def start_new(self) -> Sums:
        zero = jnp.zeros_like(self.p)
        return Sums(zero, zero, zero + 1, self.row["running_cost"], self.row["resale_value"], zero)

    def extend(self, sums: Sums, age: Array) -> Sums:
        """By the period that ends at that age."""
        row, worth = self.row, sums.worth * self.discount
        cost = sums.running + (age - 1) * row["running_cost_step"]
        cost += row["running_cost_factor"] * self._entry(RUNNING, age)
        exposure, survival = sums.exposure, jnp.ones_like(worth)
        if self.failures:
            exposure = fusion_barrier(self.exposure(age))
            survival, failures = self.between(sums.exposure, exposure)
            cost += product(self._failure_cost, failures)
        return Sums(
            sums.outlay + product(worth, cost),
            sums.length + worth,
            worth * survival,
            sums.running * (1 + row["running_cost_growth"]),
            sums.resale * (1 - row["depreciation"]),
            exposure,
        )

    def net_outlay(self, sums: Sums, age: Array) -> Array:
        """With the unit sold at that age. A new one is worth its price."""
        row = self.row
        resale = sums.resale - age * row["resale_step"]
        resale = jnp.where(resale > 0, resale, 0) + row["resale_factor"] * self._entry(RESALE, age)
        return sums.outlay - sums.worth * jnp.where(age > 0, resale, row["cost_planned"])

    def is_too_risky(self, exposure: Array) -> Array:
        """Whether the chance of a major failure by then is above `max_p_failure`, beyond rounding."""
        if LIMIT not in self.row:
            return jnp.zeros_like(exposure, bool)
        most = -log1p(-self.row[LIMIT])
        return -self.log_survival(exposure) > most * (1 + _RISK_ROUNDING)

    def most_received(self, age: Array, length: Array) -> Array:
        """A bound on the resales and negative running costs of a cycle, which cancel its other costs."""
        row = self.row
        resale = row["resale_value"] + row["resale_factor"] * self.table[RESALE].max()
        first = product(
            jnp.minimum(row["running_cost"], 0), exp(age * log1p(jnp.maximum(row["running_cost_growth"], 0)))
        )
        least = first + age * jnp.minimum(row["running_cost_step"], 0)
        return resale - length * (least + row["running_cost_factor"] * self.table[RUNNING].min())

    def rounding(self, age: Array) -> Array:
        """The relative error of sums up to that age. A steep law magnifies the rounding of its axis."""
        roundings = 8 + 2 * age
        if self.hazard:
            x = jnp.maximum(self.log_age(age), _EARLIEST)
            clock, rate = self.hazard.at(x)
            steepness = jnp.where((clock > 0) & (rate < jnp.inf), rate / clock, 1)
            harm = jnp.minimum(self.row["theta"] * clock, MOST_EXPONENT)
            roundings += steepness * (2 + jnp.abs(x) + 2 * jnp.abs(self.hazard.log_unit)) * (1 + harm)
        return roundings * jnp.finfo(age.dtype).eps
