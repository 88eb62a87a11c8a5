"""Elasticities of rows that are already solved.

For a parameter x, the cost rate's d ln C / d ln x follows from the envelope theorem: the best age T can be
held still. d ln T / d ln x follows from implicit differentiation of ψ = C, where ψ is the marginal cost of
keeping the system, or of the limit on risk where that sets T.

Logarithms are what is differentiated, since the derivative of a quotient squares its divisor.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol

import jax.numpy as jnp
from jax import Array

from ..base import Row, choose
from ..laws.failure_free import RAMP, failure_free_age
from ..laws.hazard import Law
from ..numerics.elasticities import log_derivatives
from ..numerics.elementary import exprel, softplus
from ..parameters import Number
from ..renewal.age_axis import AgeAxis
from ..renewal.curves.march import GIVE_UP_FACTOR, near_overflow
from ..renewal.curves.process import repairs_and_major_failures
from ..renewal.curves.tail import find_tail
from ..renewal.economy import PLAIN, Economy, Terms
from ..renewal.tail_costs import limit_of
from ..status import Status, tolerance_of
from .curve_source import GppCurveSource
from .polya import Polya
from .repair_limit import RepairLimit
from .risk_age import RISK_AGE, excess_risk


class Evaluator(Protocol):
    """A frozen dataclass that evaluates the policy in a row."""

    @property
    def width(self) -> int: ...

    @property
    def law(self) -> Law: ...

    def logarithms(self, row: Row) -> tuple[Array, Array, Array]:
        """ln C in the user's units, ln(ψ/C), and whether they can be vouched for."""


@dataclass(frozen=True)
class MarchedCycle:
    """Any row, by a march of its own up to its T."""

    source: GppCurveSource
    economy: Economy = PLAIN

    @property
    def width(self) -> int:
        return self.source.width

    @property
    def law(self) -> Law:
        return self.source.law

    def logarithms(self, row: Row) -> tuple[Array, Array, Array]:
        free, terms = failure_free_age(self.source.law, row), self.economy.terms(row)
        if free is None and not terms.stoppages:
            return self._after(None, terms)
        free = jnp.zeros_like(row["theta"]) if free is None else free
        age, least = row.get("T", jnp.inf), jnp.finfo(free.dtype).tiny
        past = {
            "T": jnp.where(age > free, age - free, 1),
            "onset": jnp.maximum(row["onset"] - free, least),
        }
        # A cycle that is cut before anything can happen, valued at its end.
        length = age * exprel(terms.discount.rate * age) if terms.discount else age
        length += terms.stoppages.planned if terms.stoppages else 0
        quiet = jnp.log(terms.row["cost_planned"]) - jnp.log(length), 0, True
        later = self._after(free, terms._replace(row={**terms.row, **past}))
        return choose(age > free, later, quiet)  # type: ignore[arg-type,return-value]

    def _after(self, free_age: Array | None, terms: Terms) -> tuple[Array, Array, Array]:
        """For a row whose ages count from the end of `free_age`."""
        row = terms.row
        march = self.source.march(row, row.get("T", jnp.inf), interpolates=False)
        costs = terms.costs(march.hazard.log_unit)
        # The start stays where it is, but the clock there follows the parameters.
        march.start = march.start._replace(clock=march.hazard.at(march.start.x)[0])
        point = march.run_whole()
        tail = find_tail(march, point, self.source.concave_tail)
        tail = tail.longer_by(AgeAxis(march.hazard.log_unit, free_age, terms.discount_rate).free_length)
        limit, limit_error = limit_of(tail, costs)
        log_cost = jnp.log(costs.total(tail.tally)) - jnp.log(costs.duration(tail.tally, tail.length))
        log_limit = jnp.where(
            tail.endless, jnp.log(limit.cost_rate), jnp.log(limit.cycle_cost) - jnp.log(limit.cycle_length)
        )
        rates = *repairs_and_major_failures(point.slopes, row["p"]), point.slopes.length
        has_rates = point.x >= march.last
        if costs.discount and self.source.delay == "none" and not self.source.has_count_limit:
            # T may lie where the discount has left nothing, and the march has stopped.
            clock, rate = march.hazard.at(march.last)
            failing = (rate * Polya.of(row).thinned(costs.discount.per_repair).intensity(clock))[None]
            rates, has_rates = (
                ((1 - row["p"]) * failing, row["p"] * failing, jnp.exp(march.last)),
                jnp.bool(True),
            )
        balance = jnp.log(jnp.abs(costs.rise(*rates))) - jnp.log(jnp.abs(costs.stretch(*rates))) - log_cost
        balance *= jnp.where(has_rates, 1, jnp.nan)
        is_there = ((point.x >= march.last) | ~point.live) & (tail.length < near_overflow(point.x))
        log_cost, error = choose(
            jnp.isinf(march.latest),
            (log_limit, limit_error),
            (log_cost, jnp.where(is_there, tail.error, jnp.inf)),
        )
        policy: Any = jnp.asarray(row.get("k", 1) - 1, jnp.int32)
        log_cost = log_cost[policy] + jnp.log(row["cost_planned"]) - march.hazard.log_unit
        return log_cost, balance[policy], error[policy] < GIVE_UP_FACTOR * tolerance_of(log_cost).cost


@dataclass(frozen=True)
class Elasticities:
    """All are null for a row that the `evaluator` cannot vouch for, or whose cost rate is 0 or infinite."""

    evaluator: Evaluator
    names: tuple[str, ...]
    age: Literal["none", "given", "optimised"]
    repair_limit: RepairLimit | None
    # The ages of the law's kinks, each a sum of numbers and parameters.
    kinks: tuple[tuple[Number, ...], ...]
    # Whether the evaluator's cost rate is downtime over working time, and what is wanted is availability.
    of_availability: bool

    @property
    def width(self) -> int:
        return self.evaluator.width * (len(self.names) + 2)

    def _logarithms(self, at_risk: Array, row: Row) -> Array:
        row = {**row, **self.repair_limit(row)} if self.repair_limit else row
        log_cost, balance, trusted = self.evaluator.logarithms(row)
        log_objective = -softplus(log_cost) if self.of_availability else log_cost
        if RISK_AGE in row:
            balance = jnp.where(at_risk, excess_risk(self.evaluator.law, row), balance)
        return jnp.stack([log_objective, balance]) * jnp.where(trusted & jnp.isfinite(log_cost), 1, jnp.nan)

    def __call__(self, row: Row) -> dict[str, Array]:
        optimised = self.age == "optimised"
        at_risk = jnp.asarray(RISK_AGE in row and (row["T"] == row[RISK_AGE]) & (row["T"] < jnp.inf))
        _, changes = log_derivatives(partial(self._logarithms, at_risk), row, self.names + ("T",) * optimised)
        direct, outputs = changes[: len(self.names), 0], dict[str, Array]()
        if optimised:
            # A bound holds T still. An infinite T has no elasticity, and nor has one where a search left off.
            held = (row["T"] == row["T_min"]) | (row["T"] == row["T_max"])
            implied = -changes[:-1, 1] / changes[-1, 1]
            has_none = jnp.isinf(row["T"]) | (~held & (row["status"] == Status.AT_LIMIT) & ("k" not in row))
            shifts = jnp.where(has_none, jnp.nan, jnp.where(held, 0, implied))
            if RISK_AGE in row:
                # The limit on risk moves T, and there the cost rate is not level.
                shifts = jnp.where(at_risk, implied, shifts)
                direct = jnp.where(at_risk, direct + implied * changes[-1, 0], direct)
            for parts in self.kinks:
                # An optimum on a kink moves with it, and with nothing else.
                age = sum(row[part] if isinstance(part, str) else part for part in parts)
                follows = jnp.stack([parts.count(name) * row[name] / age for name in self.names])
                on_it = (jnp.abs(row["T"] / age - 1) < 2 * RAMP) & ~held
                shifts = jnp.where(on_it, follows, shifts)
                direct = jnp.where(on_it & (follows > 0), changes[:-1, 0] + follows * changes[-1, 0], direct)
            outputs |= {f"T_elasticity_{name}": shifts[i] for i, name in enumerate(self.names)}
        return {f"elasticity_{name}": direct[i] for i, name in enumerate(self.names)} | outputs
