"""The part of the search for the best age T that lies outside the curves.

The candidates there need no search: the first or last age allowed, T = ∞, and the end of a failure-free time.
All other ages before and after the curves must be ruled out by lower bounds on their cost rates.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...base import Row, choose, fusion_barrier
from ...status import TIE, TIE_MARGIN
from ..age_axis import AgeAxis
from ..curves.tail import Tail
from ..cycle import Costs, Outcome
from ..tail_costs import floor_beyond, limit_of, outcome_beyond
from .global_search import GlobalSearch


class BoundaryCandidate(NamedTuple):
    """For each policy, the best of the ages outside the curves that need no search, if it has one."""

    outcome: Outcome
    error: Array
    age: Array
    # −1 if that is `T_min`, 1 if it is `T_max`, and otherwise 0.
    side: Array
    # What a minimum on the curves must be below to be preferred, and whether this is an answer at all.
    rival: Array
    stands: Array


def boundary_candidate(
    row: Row, axis: AgeAxis, tail: Tail, costs: Costs, tolerance: float
) -> BoundaryCandidate:
    """The last age allowed, if it is past the curves, wins a tie. So does the end of a failure-free time.

    That is age 0 if there is none, where a planned stoppage alone gives a cycle its length.
    """
    first, last = row["T_min"], row["T_max"]
    # If the cost has overflowed, or grows without limit, the first age is the better one.
    limit, _ = limit_of(tail, costs)
    is_costly = (axis.x_of(first) > tail.x) & jnp.isinf(limit.cycle_cost) & ~(limit.cost_rate < jnp.inf)
    age, length = choose(is_costly, (first, axis.length_of(first)), (last, axis.length_of(last)))
    far, error = fusion_barrier(outcome_beyond(tail, costs, length, jnp.isinf(age)))
    is_known = (axis.x_of(last) > tail.x) & (error < tolerance)
    rival = jnp.where(is_known, far.cost_rate * (1 - TIE), jnp.inf)
    stands = is_known & (jnp.isfinite(age) | (rival < jnp.inf))
    fixed = BoundaryCandidate(far, error, age, jnp.where(is_costly, -1, 1), rival, stands)
    if axis.free_age is None and not costs.stoppages:
        return fusion_barrier(fixed)
    free_age = jnp.zeros_like(last) if axis.free_age is None else axis.free_age
    age = jnp.minimum(free_age, last)
    quiet, side = axis.quiet_cycle(age, costs), jnp.where(age < free_age, 1, jnp.where(age > 0, 0, -1))
    early = BoundaryCandidate(
        quiet, 0 * age, age, side, quiet.cost_rate * (1 - TIE / TIE_MARGIN), quiet.cycle_length > 0
    )
    return fusion_barrier(choose((first <= age) & (quiet.cost_rate < rival), early, fixed))


def rules_out_the_rest(search: GlobalSearch, cost_rates: Array, ends: tuple[Array, Array]) -> Array:
    """Whether bounds dispose of the ages on either side of the curves, as far as the `ends` allowed."""
    lookup, costs, worth = search.lookup, search.costs, search.worth(cost_rates) * (1 - TIE / TIE_MARGIN)
    tail, has_panels = lookup.entry.tail, lookup.entry.panels > 0
    floor_before = jnp.where(has_panels, jnp.divide(*costs.bounds_before(*lookup.opening())).min(0), 0)
    before = (has_panels & (search.first.place >= 0)) | (floor_before >= worth) | jnp.isneginf(search.latest)
    bound = lookup.entry.bound
    floor = floor_beyond(tail, costs, ends[1]) if bound is None else bound.floor(tail, costs, worth, *ends)
    return (before & ((search.latest <= tail.x) | (floor >= worth))).all(where=search.allowed)
