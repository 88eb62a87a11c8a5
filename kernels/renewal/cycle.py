"""The cost rate of a renewal cycle, which runs from one replacement to the next.

By the renewal-reward theorem the long-run cost rate is K/L, the mean cost of a cycle over its mean length:

    K = cost_repair·repairs + cost_failure·p_failure + cost_planned·p_planned
    L = working time + the same sum with each event's downtime in place of its cost

Here `repairs` is their mean number, and a cycle ends in a major failure or as planned with the chances
`p_failure` and `p_planned`. With discounting, each event counts for its discount factor.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..status import Status

COSTS = ("cost_repair", "cost_planned", "cost_failure")
# A ratio of costs must be this far above the least normal float, so that its products do not underflow.
_UNDERFLOW_MARGIN = 1e18


class Tally(NamedTuple):
    """Expected repairs in a cycle, and the chances that it ends in a major failure or as planned."""

    repairs: Array
    p_failure: Array
    p_planned: Array


class Stoppages(NamedTuple):
    """The discounted length of each kind of stoppage."""

    repair: Array
    planned: Array
    failure: Array


class Discount(NamedTuple):
    """The share of its value that the rest of a cycle loses in a unit of working time, and in a repair."""

    rate: Array
    per_repair: Array


class Costs(NamedTuple):
    """Costs in units of a planned replacement, so that no kernel sees the user's unit of money.

    The cost and the length of a cycle are both linear in its working time, repairs and major failures.
    """

    repair: Array
    failure: Array
    stoppages: Stoppages | None = None
    discount: Discount | None = None

    @classmethod
    def of(cls, row: Row) -> "Costs":
        """A cost that is null is one that the row never pays."""
        costs = (row[name] for name in ("cost_repair", "cost_failure"))
        repair, failure = (jnp.where(jnp.isnan(cost), 0, cost) / row["cost_planned"] for cost in costs)
        return cls(repair, failure)

    def keep_their_digits(self, row: Row) -> Array:
        """Whether no cost is so far below a planned replacement that it has underflowed."""
        least = jnp.finfo(self.repair.dtype).tiny * _UNDERFLOW_MARGIN
        lost = (
            (row["cost_repair"] > 0) & (self.repair < least),
            (row["cost_failure"] > 0) & (self.failure < least),
        )
        return ~jnp.logical_or(*lost)

    @property
    def is_plain(self) -> bool:
        return not (self.stoppages or self.discount)

    @property
    def refund(self) -> Array:
        """The most that a major failure, or discounting, can take off the cost of a cycle."""
        return jnp.maximum(1 - self.failure, self.lapse)

    @property
    def lapse(self) -> int:
        """The most that discounting can take off the cost of a cycle: one planned replacement."""
        return 1 if self.discount else 0

    def of_repairs(self, repairs: Array) -> Array:
        """Free repairs cost nothing, however many there are."""
        return self.repair * jnp.where(self.repair > 0, repairs, 0)

    def total(self, tally: Tally) -> Array:
        """K, the mean cost of the cycle."""
        return self.of_repairs(tally.repairs) + self.failure * tally.p_failure + tally.p_planned

    def under_repair(self, repairs: Array) -> Array:
        assert self.stoppages
        return self.stoppages.repair * jnp.where(self.stoppages.repair > 0, repairs, 0)

    def duration(self, tally: Tally, working: Array) -> Array:
        """L, the mean length of the cycle with its stoppages."""
        if not self.stoppages:
            return working
        _, planned, failure = self.stoppages
        return (
            working + self.under_repair(tally.repairs) + failure * tally.p_failure + planned * tally.p_planned
        )

    def bounds_before(self, tally: Tally, working: Array) -> tuple[Array, Array]:
        """Pairs of K and L, on a new axis. At any age up to that of `tally`, a mean of them bounds both.

        An earlier replacement is discounted less, which adds to its cost and to its stoppage alike.
        """
        discounted = jnp.maximum(1 - tally.p_planned - tally.p_failure, 0) * self.lapse
        regained = jnp.stack([jnp.zeros_like(discounted), discounted][: 1 + self.lapse])
        least = tally.p_planned + jnp.minimum(self.failure, 1) * tally.p_failure + regained
        return least, self.duration(tally._replace(p_planned=1 - discounted + regained), working)

    def unplanned(self, repairs: Array, failures: Array, working: Array | float) -> Array:
        """The fall in `p_planned` that goes with so many more repairs, major failures and working time."""
        if not self.discount:
            return failures
        return failures + self.discount.per_repair * repairs + self.discount.rate * working

    def rise(self, repairs: Array, failures: Array, working: Array | float = 0.0) -> Array:
        """The change in K from finitely many more repairs, major failures and working time."""
        rise = self.repair * repairs + (self.failure - 1) * failures
        return rise - self.unplanned(repairs, 0 * failures, working) if self.discount else rise

    def stretch(self, repairs: Array, failures: Array, working: Array) -> Array:
        """The change in L from the same. It is below 0 if they spare enough of a planned stoppage."""
        if not self.stoppages:
            return working
        repair, planned, failure = self.stoppages
        return (
            working
            + repair * repairs
            + failure * failures
            - planned * self.unplanned(repairs, failures, working)
        )

    def endless_rate(self, repair_rate: Array) -> Array:
        """The cost rate of a cycle that never ends, with that many repairs per unit of working time."""
        if not self.stoppages:
            return self.of_repairs(repair_rate)
        return self.of_repairs(1 / (1 / repair_rate + self.stoppages.repair))


class Outcome(NamedTuple):
    """A policy's cycle, with costs in planned replacements and time in the law's unit."""

    cost_rate: Array
    cycle_cost: Array
    cycle_length: Array
    repairs: Array
    p_failure: Array
    availability: Array | None = None

    @classmethod
    def of(cls, costs: Costs, tally: Tally, working: Array) -> "Outcome":
        cost, length = costs.total(tally), costs.duration(tally, working)
        outcome = cls(cost / length, cost, length, tally.repairs, tally.p_failure)
        if not costs.stoppages:
            return outcome
        is_stopped = jnp.isinf(costs.under_repair(tally.repairs))
        cost_rate = jnp.where(is_stopped, costs.repair / costs.stoppages.repair, outcome.cost_rate)
        return outcome._replace(cost_rate=cost_rate, availability=jnp.where(is_stopped, 0, working / length))

    def error_from_planned(self, costs: Costs, error: Array | None) -> Array | float:
        """The relative error of the cost rate that follows from an `error` in `p_planned`."""
        if error is None:
            return 0.0
        in_length = costs.stoppages.planned / self.cycle_length if costs.stoppages else 0
        return jnp.where(error > 0, error * (1 / self.cycle_cost + in_length), 0)

    def in_user_units(self, row: Row, log_unit: Array) -> dict[str, Array]:
        unit = jnp.exp(log_unit)
        return {name: value for name, value in self._asdict().items() if value is not None} | {
            "cost_rate": self.cost_rate * row["cost_planned"] / unit,
            "cycle_cost": self.cycle_cost * row["cost_planned"],
            "cycle_length": self.cycle_length * unit,
        }

    def is_representable(self, row: Row, log_unit: Array) -> Array:
        """Whether nothing overflows or underflows in the user's units."""
        outputs = self.in_user_units(row, log_unit)
        sizes = jnp.stack([outputs[name] for name in ("cost_rate", "cycle_cost", "cycle_length")])
        return (sizes.min() > 0) & jnp.isfinite(sizes.max())


def saving(cost_rate: Array, unplanned_rate: Array) -> Array:
    """1 − cost_rate / the rate with no planned replacement; null where that rate alone is 0."""
    ratio = jnp.where(cost_rate == unplanned_rate, 1, cost_rate / unplanned_rate)
    return jnp.where(jnp.isfinite(ratio), 1 - ratio, jnp.nan)


def status_of(trusted: Array, at_limit: Array | bool, never: Array | bool = False) -> Array:
    solved = jnp.where(at_limit, Status.AT_LIMIT, jnp.where(never, Status.NEVER, Status.OK))
    return jnp.where(trusted, solved, Status.FAILED).astype(jnp.int8)
