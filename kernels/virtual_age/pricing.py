"""Kernels that price a row from its process's curves: C(T) = (cost_planned + cost_repair·M(T))/T."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..base import Row, choose, fusion_barrier
from ..renewal.age_axis import AGE_INPUTS, AgeAxis
from ..renewal.cycle import Costs, Outcome
from ..renewal.search.boundary_candidates import fixed_candidate
from ..renewal.search.global_search import GlobalSearch
from ..renewal.search.lookup import Lookup, of_process
from ..renewal.search.panel_search import balance_at
from ..renewal.tail_costs import limit_of, outcome_beyond
from ..status import TIE, Tolerance, doubt_of
from .beyond import Beyond
from .curves import FailureCurves
from .outputs import costs_of, outputs_of, tolerance_of

# An optimum that saves less than this is too flat for floats to place.
_FLAT = 1e-7
# Past this cost of a cycle, in planned replacements, rounding can hide that the cost rate is still falling.
_SETTLED_COST = 1e6
_INPUTS = frozenset({"cost_repair", "cost_planned", *AGE_INPUTS})


class _View(NamedTuple):
    """One row and its process."""

    row: Row
    axis: AgeAxis
    lookup: Lookup
    costs: Costs
    beyond: Beyond

    @classmethod
    def of(cls, row: Row, batch: FailureCurves, process: Array) -> "_View":
        axis = AgeAxis.of(row, of_process(batch.entry.log_unit, process))
        lookup = batch.look_up(process, axis.free_length)
        return cls(row, axis, lookup, costs_of(row), of_process(batch.beyond, process))

    @property
    def tolerance(self) -> Tolerance:
        return tolerance_of(self.axis.log_unit)

    def limit(self) -> Array:
        """The cost rate with no planned replacement, or NaN if it is not known."""
        limit, error = jax.tree.map(jnp.squeeze, limit_of(self.lookup.entry.tail, self.costs))
        return jnp.where(error < self.tolerance.cost, limit.cost_rate, jnp.nan)

    def outputs(
        self,
        age: Array,
        found: tuple[Outcome, Array],
        sure: Array,
        at_limit: Array | bool,
        never: Array | bool,
    ) -> dict[str, Array]:
        found, sure = jax.tree.map(jnp.squeeze, (found, sure))
        return outputs_of(self.row, self.axis.log_unit, age, found, self.limit(), sure, (at_limit, never))


@dataclass(frozen=True)
class GivenInterval:
    @property
    def inputs(self) -> set[str]:
        return {*_INPUTS, "T"}

    def __call__(self, row: Row, batch: FailureCurves, process: Array) -> dict[str, Array]:
        _, axis, lookup, costs, _ = view = _View.of(row, batch, process)
        tail, age = lookup.entry.tail, row["T"]
        x = axis.x_of(age)
        at = lookup.position_of(x)
        far = outcome_beyond(tail, costs, axis.length_of(age), jnp.isinf(age))
        found = choose(x <= tail.x, lookup.outcome(at, costs), far)
        is_quiet = age <= row["free_age"]
        found = choose(is_quiet, (axis.quiet_cycle(age, costs), jnp.zeros_like(age)), found)
        return view.outputs(age, found, is_quiet | (x > tail.x) | (at.place >= 0), False, False)


@dataclass(frozen=True)
class BestInterval:
    """The best T from `T_min` to `T_max`."""

    optimizer: str

    @property
    def inputs(self) -> set[str]:
        return {*_INPUTS, "T_min", "T_max"}

    def __call__(self, row: Row, batch: FailureCurves, process: Array) -> dict[str, Array]:
        _, axis, lookup, costs, beyond = view = _View.of(row, batch, process)
        first, last, doubt = row["T_min"], row["T_max"], doubt_of(row["T_max"])
        fixed = jax.tree.map(jnp.squeeze, fixed_candidate(row, axis, lookup.entry.tail, costs))
        limit_wins = jnp.isinf(last) & jnp.isinf(fixed.age) & fixed.stands & beyond.limit_wins(costs)
        at_last = lookup.position_of(axis.x_of(last))
        far, _ = jax.tree.map(jnp.squeeze, lookup.outcome(at_last, costs))
        is_settled = (at_last.place >= 0) & (at_last.place <= 1) & (far.cycle_cost > _SETTLED_COST)
        settled_rate = jnp.where(is_settled, far.cost_rate * (1 - TIE), jnp.inf)

        rival = jnp.where(limit_wins, -1, jnp.minimum(fixed.rival, settled_rate) * (1 + doubt))
        search = GlobalSearch(lookup, costs, axis.x_of(first), axis.x_of(last), rival[None], self.optimizer)
        best, gave_up = jax.tree.map(jnp.squeeze, search.run())
        # A gain within the error of the curves is no reason to prefer an age to the last one.
        rank = best.rank * (1 + lookup.span(best.at.panel).value_error)
        takes_last = is_settled & ~(rank < settled_rate)
        at, rank = fusion_barrier(choose(takes_last, (at_last, far.cost_rate), (best.at, rank)))
        is_fixed = fixed.stands & ~(rank < fixed.rival)

        held_first = (at.panel == search.first.panel) & (at.place <= search.first.place)
        held_last = (at.panel == search.last.panel) & (at.place >= search.last.place)
        span = lookup.span(at.panel)
        age = jnp.clip(axis.age_at(span.start + span.width * at.place), first, last)
        age = fusion_barrier(jnp.where(held_first, first, jnp.where(held_last, last, age)))
        found = jax.tree.map(jnp.squeeze, lookup.outcome(at, costs))
        is_flat = jnp.abs(found[0].cost_rate / view.limit() - 1) < _FLAT
        is_placed = (rank < jnp.inf) & (takes_last | is_flat | _is_bracketed(view, age))

        age, found, at_limit = choose(
            is_fixed,
            (fixed.age, (fixed.outcome, fixed.error), fixed.side != 0),
            (age, found, held_first | held_last),
        )
        sure = (is_fixed | is_placed) & ~gave_up & _rules_out_the_rest(view, search, found[0].cost_rate)
        sure &= ~(is_fixed & (best.rank < fixed.rival) & (rank > best.rank * (1 + _FLAT / 4)))
        if doubt:
            # Only double precision can tell a near-tie.
            sure &= ~(jnp.abs(best.rank / fixed.rival - 1) < 2 * doubt)
        never = jnp.isinf(age)
        return view.outputs(age, found, sure | limit_wins, at_limit & ~never, never)


def _is_bracketed(view: _View, age: Array) -> Array:
    """Whether, for all the curves' errors, the cost rate falls just before that age and rises just after."""
    row, axis, lookup, costs, _ = view
    sides = jnp.array([-1, 1], age.dtype)
    ages = age * (1 + 0.8 * view.tolerance.age * sides)
    at = lookup.position_of(axis.x_of(ages))
    gradient, _ = balance_at(lookup.priced(at.panel, costs), jnp.clip(at.place, 0, 1))
    is_clear = (sides * gradient > lookup.span(at.panel).marginal_error) & (at.place >= 0) & (at.place <= 1)
    # Ages before the curves are ruled out by a floor.
    is_barred = jnp.stack([(ages[0] < row["T_min"]) | (at.place[0] < 0), ages[1] > row["T_max"]])
    return (is_clear | is_barred).all()


def _rules_out_the_rest(view: _View, search: GlobalSearch, cost_rate: Array) -> Array:
    """Whether floors dispose of the ages on either side of the curves."""
    row, axis, lookup, costs, beyond = view
    tail, worth = lookup.entry.tail, cost_rate * (1 - 2 * TIE)
    if doubt_of(worth):
        # A floor that is the limit itself differs from it by rounding.
        worth *= 1 - 4 * jnp.finfo(worth.dtype).eps
    _, opening = lookup.opening()
    before = (search.first.place >= 0) | (1 / opening[0] >= worth)
    ends = axis.length_of(row["T_min"]), tail.length[0], axis.length_of(row["T_max"])
    floor = beyond.floor(costs, worth, costs.total(tail.tally)[0], ends)
    after = (
        (search.latest <= tail.x) | (floor >= worth) | jnp.isinf(tail.tally.repairs[0]) & (costs.repair > 0)
    )
    return jnp.isneginf(search.latest) | (lookup.count > 0) & before & after
