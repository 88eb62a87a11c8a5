"""When to cut a cycle that is under way, if every later one costs g for each unit of time.

That is the x which minimises V = K(x) − g·L(x), where K and L are the cost and length of the rest of the
cycle. The search is the one for a cost rate, given V plus a constant as the cost and 1 as the length.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...base import BATCH_AXIS, Row, fusion_barrier, per_row, traced_once
from ...status import TIE, tolerance_of
from ..age_axis import AGE_INPUTS, AgeAxis
from ..curves.tabulation import PanelTable, TableEntry
from ..cycle import Costs
from ..economy import Economy
from ..search.global_search import GlobalSearch
from ..search.lookup import Lookup, PricedPanel, ScaledPanel, of_process
from ..search.panel_search import floor_of
from ..tail_costs import floor_beyond, limit_of

# The relative error allowed in the time left, and besides that the error as a share of the unit's age.
_TOLERANCE, _OF_AGE = 1e-5, 1e-7
# The limit's error, and a gain that counts as none, are this many times within their tolerances.
_MARGIN = 10
# The search ranks values to about 2e-13 of the offset, which is the tolerance if that is this many times V.
_MOST_OFFSET = 5e4
# About the error of g. Over a vast cycle it outweighs a planned cost, so there g is raised by this share for
# ranking, and what is a tie goes to keeping the unit.
_LEVEL_ERROR = 1e-10
# The column, if there is one, of the longest time for which the unit may be kept.
LATEST = "service: latest"


@dataclass
class _ValueLookup(Lookup):
    """`level` is g, and `offset` keeps V above 0."""

    level: Array
    offset: Array | float = 0.0

    def priced_panel(self, panel: Array, costs: Costs) -> PricedPanel:
        cost, length, cost_rises, length_rises, _ = super().priced_panel(panel, costs)
        rises = [k - self.level * ell for k, ell in zip(cost_rises, length_rises, strict=True)]
        value = cost - self.level * length + self.offset
        return PricedPanel(value, jnp.ones_like(value), rises, [jnp.zeros_like(value)] * len(rises), False)

    def scaled_panel(self, panel: Array, costs: Costs) -> ScaledPanel:
        cost, length, cost_rises, length_rises = self.whole_panel(panel, costs)
        value = fusion_barrier(cost - self.level * length + self.offset)
        earned = self.level * length_rises
        rises, earned = fusion_barrier(((cost_rises - earned) / value, earned / value))
        return ScaledPanel(value, list(rises), [jnp.zeros_like(value)] * len(rises), list(earned))

    def lowest(self, costs: Costs, count: Array) -> Array:
        """A floor for V on the first `count` panels, of no more than 0."""

        def lower(panel: Array, least: Array) -> Array:
            floor = floor_of(self.priced_panel(jnp.where(panel < count, panel, 0), costs))[0]
            return jnp.fmin(least, floor)

        return lax.fori_loop(
            jnp.int32(0),
            lax.pmax(count, BATCH_AXIS),
            traced_once(lower),
            per_row(jnp.zeros_like(self.level)),
        )


@dataclass(frozen=True)
class TimeLeft:
    """From the curves of the rest of the cycle, with g in `cost_rate`. Null if it cannot be vouched for."""

    economy: Economy

    @property
    def inputs(self) -> set[str]:
        return {*self.economy.inputs, *AGE_INPUTS, "cost_rate", "current_age", LATEST}

    def __call__(self, row: Row, batch: tuple[PanelTable, TableEntry], process: Array) -> dict[str, Array]:
        (table, entries), terms = batch, self.economy.terms(row)
        axis = AgeAxis.of(row, of_process(entries.log_unit, process), terms.discount_rate)
        costs, far = terms.costs(axis.log_unit), jnp.full_like(axis.log_unit, jnp.inf)
        level = fusion_barrier(row["cost_rate"] * jnp.exp(axis.log_unit) / terms.row["cost_planned"])
        # A failure-free time that is left adds the same to every V after it, and is always worth having.
        lookup = _ValueLookup(table, entries, process, None, 0.0, level)
        tail, tolerance = lookup.entry.tail, tolerance_of(level).cost
        latest, last, count = far, far, lookup.count
        if LATEST in row:
            latest, last = row[LATEST], axis.x_of(row[LATEST])
            count = lookup.position_of(last).panel + 1
        # Ties are shares of the offset, so it is small if discounting leaves little of a cycle's cost.
        worth = level * tail.length[0]
        scale = jnp.where((worth > 0) & (worth < 1), worth, 1)
        lookup.offset = offset = fusion_barrier(
            scale + level * costs.duration(*lookup.opening())[0] - 2 * lookup.lowest(costs, count)
        )
        level = fusion_barrier(level * jnp.where(offset > _MOST_OFFSET, 1 + _LEVEL_ERROR, 1))
        exact, lookup = lookup, replace(lookup, level=level)

        now = offset + 1 - (level * costs.stoppages.planned if costs.stoppages else 0)
        limit, in_limit = jax.tree.map(jnp.squeeze, limit_of(tail, costs))
        # The limit stands for a latest time too, if the cycle has ended by then.
        is_ended = (last > tail.x[0]) & (tail.to_come[0] < TIE)
        is_known = (in_limit < _TOLERANCE / _MARGIN) & (jnp.isinf(latest) | is_ended)
        never = offset + (limit.cost_rate - level) * limit.cycle_length
        # If the cycle never ends, only its final cost rate counts, and a tie goes to keeping the unit.
        is_kept = jnp.isinf(limit.cycle_length) & (limit.cost_rate <= level * (1 + tolerance))
        is_kept &= jnp.isinf(latest)
        never = jnp.where(is_kept, -jnp.inf, jnp.where(is_known, never * (1 - TIE), jnp.inf))
        rival = jnp.minimum(now, never)
        search = GlobalSearch(lookup, costs, -far, last, rival[None], "newton")
        best, unsure = jax.tree.map(jnp.squeeze, search.run())
        is_inside = best.rank < rival - tolerance / _MARGIN * (now <= never)
        optimum = search.finish(exact, best.at, is_inside)
        left = jnp.exp(optimum.log_age + axis.log_unit)
        unsure |= is_inside & ~(optimum.error * left < _TOLERANCE * left + _OF_AGE * row["current_age"])

        # Curves that end at a kink do not show whether V turns there.
        unsure |= is_inside & (optimum.side == 0) & (optimum.log_age > tail.x[0] - _OF_AGE)
        # A vast offset, as a loose floor far out gives, leaves too few digits of a V whose terms are small.
        earned = jnp.where(is_inside, level * lookup.whole_panel(best.at.panel, costs)[1][0], 0)
        unsure |= offset > _MOST_OFFSET * (1 + earned + jnp.abs(jnp.minimum(best.rank, rival) - offset))

        least = jnp.minimum(best.rank, rival) * (1 - tolerance) - offset
        unsure |= ~(_floor_outside(lookup, costs, last) >= least)
        left = jnp.where(is_inside, left, jnp.where(now <= never, 0, jnp.inf))
        left += 0 if axis.free_age is None else axis.free_age
        is_kept = (is_kept & is_known) | jnp.isinf(level)
        if LATEST in row:
            # Nothing happens before the curves begin.
            is_kept |= (search.last.place < 0) & (lookup.entry.panels[0] > 0) | jnp.isneginf(last)
        left = jnp.where(is_kept, jnp.inf, jnp.where(unsure, jnp.nan, left))
        return {"time_left": jnp.minimum(left, latest)}


def _floor_outside(lookup: _ValueLookup, costs: Costs, last: Array) -> Array:
    """A floor for V before the curves, and after them up to log time `last`."""
    tail, level = lookup.entry.tail, lookup.level
    least, longest = costs.bounds_before(*lookup.opening())
    before = (least - level * longest).min(0)
    margin, length = (
        floor_beyond(tail, costs, jnp.inf + 0 * level) - level,
        costs.duration(tail.tally, tail.length),
    )
    after = margin * length * jnp.where(margin < 0, 1 + tail.to_come + tail.survival, 1)
    after = jnp.where(tail.x >= jnp.minimum(lookup.entry.horizon, last), jnp.inf, after)
    return jnp.where(lookup.entry.panels > 0, jnp.minimum(before, after), -jnp.inf)[0]
