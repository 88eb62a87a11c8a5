"""Discounting, downtime and the objective: which of them a study uses, and what they make of a row's costs.

With a discount rate r, a stoppage of length d counts as δ = (1 − e^(−rd))/r, and costs its event's price plus
δ times the cost of downtime. Greatest availability is least downtime for each unit of working time, which is
the least cost rate when the δ are the costs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row, fusion_barrier
from ..numerics.elementary import expm1, exprel
from .cycle import COSTS, Costs, Discount, Stoppages

DISCOUNT_RATE, DOWNTIME_COST_RATE = "discount_rate", "downtime_cost_rate"
DOWNTIMES = ("downtime_repair", "downtime_planned", "downtime_failure")


def lost_in_a_repair(row: Row) -> Array:
    """The share by which one repair's stoppage discounts all that follows."""
    return -expm1(-row[DISCOUNT_RATE] * row[DOWNTIMES[0]])


class Terms(NamedTuple):
    """A row with the whole cost of each event in place of its price."""

    row: Row
    # In the user's unit of time.
    stoppages: Stoppages | None
    discount: Discount | None

    def costs(self, log_unit: Array) -> Costs:
        """For curves in that unit of time."""
        costs = Costs.of(self.row)
        if self.stoppages:
            per_unit = jnp.exp(-log_unit)
            costs = costs._replace(
                stoppages=fusion_barrier(Stoppages(*(each * per_unit for each in self.stoppages)))
            )
        if self.discount:
            rate, per_repair = self.discount
            costs = costs._replace(discount=fusion_barrier(Discount(rate * jnp.exp(log_unit), per_repair)))
        return costs

    @property
    def discount_rate(self) -> Array | None:
        return self.discount.rate if self.discount else None


@dataclass(frozen=True)
class Economy:
    # Whether every row has a discount rate above 0.
    discounts: bool = False
    stops: bool = False
    # Whether the "cost" is downtime, and the cycle's length its working time.
    availability: bool = False

    @property
    def inputs(self) -> set[str]:
        used = {*COSTS, *[DISCOUNT_RATE, DOWNTIMES[0]] * self.discounts}
        return used | {*DOWNTIMES, DOWNTIME_COST_RATE} if self.stops else used

    def terms(self, row: Row) -> Terms:
        discount = Discount(row[DISCOUNT_RATE], lost_in_a_repair(row)) if self.discounts else None
        if not self.stops:
            return Terms(row, None, discount)
        lengths = [row[name] for name in DOWNTIMES]
        if discount:
            lengths = [length * exprel(-discount.rate * length) for length in lengths]
        if self.availability:
            return Terms({**row, **dict(zip(COSTS, lengths, strict=True))}, None, discount)
        whole = {
            name: jnp.where(jnp.isnan(row[name]), 0, row[name]) + row[DOWNTIME_COST_RATE] * length
            for name, length in zip(COSTS, lengths, strict=True)
        }
        return Terms({**row, **fusion_barrier(whole)}, Stoppages(*lengths), discount)


PLAIN = Economy()
