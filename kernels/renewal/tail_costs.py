"""The price of ages past the end of the curves, and floors under it.

A `Tail` gives the cycle where the curves end and in the limit T → ∞. A later age is priced as that limit,
with all that may still happen counted as error. The search rules such ages out by a floor under their cost
rates: `floor_beyond`, which needs only the tail, or a `TailBound` that the source of the curves supplies.
"""

from typing import Protocol

import jax.numpy as jnp
from jax import Array

from ..base import choose
from .curves.march import near_overflow
from .curves.tail import Tail
from .cycle import Costs, Outcome


class TailBound(Protocol):
    """Arrays that describe one process after its curves end."""

    def floor(self, tail: Tail, costs: Costs, best: Array, first: Array, last: Array) -> Array:
        """No later age up to `last` costs less than both this and `best`.

        `best` is a cost rate that no age from `first` to the end of the curves beats.
        """


def limit_of(tail: Tail, costs: Costs) -> tuple[Outcome, Array]:
    """The outcome at T = ∞, and the relative error of its cost rate."""
    is_endless, working = tail.endless | (tail.length >= near_overflow(tail.length)), tail.length
    is_whole = is_endless
    if costs.discount:
        # Only a cycle that nothing ends has infinite repairs, and what is left of its length is known.
        is_whole |= jnp.isinf(tail.final.repairs)
        working += jnp.where(is_whole, tail.survival / costs.discount.rate, 0)
    outcome = Outcome.of(costs, tail.final, jnp.where(is_endless, jnp.inf, working))
    unbounded = jnp.where(tail.endless, costs.endless_rate(tail.repair_rate), jnp.inf)
    cost_rate = jnp.where(jnp.isinf(outcome.cycle_cost), unbounded, outcome.cost_rate)
    error = tail.error + tail.final_error + jnp.where(is_whole, 0, tail.to_come)
    error += outcome.error_from_planned(costs, tail.planned_error(tail.final.repairs, tail.survival))
    if outcome.availability is not None:
        in_the_end = 1 / (1 + costs.under_repair(tail.repair_rate))
        outcome = outcome._replace(availability=jnp.where(is_endless, in_the_end, outcome.availability))
    return outcome._replace(cost_rate=cost_rate), jnp.where(jnp.isnan(cost_rate), jnp.inf, error)


def outcome_beyond(tail: Tail, costs: Costs, age: Array, is_infinite: Array) -> tuple[Outcome, Array]:
    """The outcome at an age past the curves, in their unit. Its error is small only where nothing
    is left to happen by then, or the repairs have overflowed."""
    final = tail.final
    unending = tail.endless & (tail.survival == 1)
    if costs.discount:
        unending |= jnp.isinf(final.repairs)
    outcome = Outcome.of(costs, final, jnp.where(unending, age, tail.length))
    in_repairs = jnp.where(final.repairs > 0, jnp.abs(1 - tail.tally.repairs / final.repairs), 0)
    in_cost = in_repairs + tail.survival * (
        1 + (jnp.abs(costs.failure - 1) + costs.lapse) / outcome.cycle_cost
    )
    if costs.stoppages:
        in_cost += tail.survival * (costs.stoppages.planned + costs.stoppages.failure) / outcome.cycle_length
    if costs.discount:
        in_cost += tail.final_error + outcome.error_from_planned(costs, tail.planned_error(final.repairs))
    overflowed = jnp.isinf(tail.tally.repairs)
    error = tail.error + jnp.where(overflowed, 0, in_cost) + jnp.where(unending, 0, tail.to_come)
    return choose(is_infinite, limit_of(tail, costs), (outcome, error))


def floor_beyond(tail: Tail, costs: Costs, latest: Array) -> Array:
    """A cost rate below which no age falls, from the end of the curves to the age `latest`.

    Later ages add at most what is to come to the length, and take off at most the refund on every cycle that
    is still running.
    """
    tally = tail.tally
    least_cost = costs.total(tally) - costs.refund * tail.survival
    working = jnp.minimum(tail.length * (1 + tail.to_come), latest)
    if not costs.stoppages:
        floor = jnp.fmax(least_cost / working, costs.of_repairs(tail.least_repair_rate))
        # A cost that has overflowed outweighs any length up to the horizon.
        return jnp.where(jnp.isinf(least_cost), jnp.inf, floor)
    repair, planned, _ = costs.stoppages
    longest = costs.duration(tally._replace(p_failure=tally.p_failure + tail.survival), working)
    # Further repairs add cost and time in the ratio `stopped`, and so can only pull the cost rate towards it.
    stopped = jnp.where(repair > 0, costs.repair / repair, jnp.inf)
    more = jnp.maximum(tail.final.repairs * (1 + tail.final_error) - tally.repairs, 0)
    floor = jnp.fmax(
        jnp.minimum(least_cost / longest, stopped), least_cost / (longest + costs.under_repair(more))
    )
    by_repairs = costs.endless_rate(1 / (1 / tail.least_repair_rate + planned / tally.repairs))
    return jnp.where(jnp.isinf(least_cost), stopped, jnp.fmax(floor, by_repairs))
