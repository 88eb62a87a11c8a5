"""Kernels that price rows from their process's curves: cost rate = mean cost of a cycle / its mean length.

None of them knows the process or its law. A source supplies the curves as a table of panel polynomials, the
tail that lies beyond them with any bound of its own, and the `SourceTraits` that its rows are held to. A
given age is read off the curves. The best age is the better of the minimum on the curves and the candidates
outside them, and stands only if floors rule out every other age.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...base import Row, choose, fusion_barrier
from ...numerics.elementary import log, log_largest
from ...status import SAVING_SLACK, TIE, TOLERANCES, Tolerance, doubt_of, tolerance_of
from ..age_axis import AGE_INPUTS, AgeAxis
from ..counts import MOST_COUNT, allowed_counts, best_count, is_largest_count, pick
from ..curves.tabulation import PanelTable, TableEntry, Whole
from ..curves.tail import Tail
from ..cycle import Costs, Outcome, saving, status_of
from ..economy import PLAIN, Economy
from ..larger_counts import LARGER_COUNTS, best_of_the_first
from ..search.boundary_candidates import BoundaryCandidate, boundary_candidate, rules_out_the_rest
from ..search.global_search import GlobalSearch
from ..search.lookup import Lookup, of_process
from ..tail_costs import limit_of, outcome_beyond

# A cost that has underflowed is lost in rounding if a cycle costs this many planned replacements.
_HIDES_UNDERFLOW = 1e-10
# The search ends this far before the horizon in log age, so that rounding leaves it on the last panel.
_BEFORE_HORIZON = 1e-9
# A gain may be dismissed only if the curves' error is this many times below the source's resolution.
_RESOLUTION_MARGIN = 4
# Past this cost of a cycle, in planned replacements, the fall of 1/T is less than curves that are not
# resolved to rounding can show.
_SETTLED_COST = 1e6


class SourceTraits(NamedTuple):
    """What a source of curves promises, in double precision."""

    tolerance: Tolerance = TOLERANCES["float64"]
    # Cost rates that are closer than this may be too close for its curves to rank, or to place a minimum
    # between. It is 0 for a source that can resolve its curves to rounding.
    resolution: float = 0.0
    # If not, every cycle lasts until T.
    has_major_failures: bool = True

    def tolerance_of(self, value: Array) -> Tolerance:
        return Tolerance(*map(max, self.tolerance, tolerance_of(value)))


class _Answer(NamedTuple):
    """The chosen policy. `unsure` is set where it cannot be vouched for, whatever its `error`."""

    outcome: Outcome
    error: Array
    unsure: Array
    at_limit: Array
    never: Array | bool = False
    age: Array | float = jnp.inf


class _Setting(NamedTuple):
    """A row, with the whole cost of each event, and its ages and costs in the units of its curves."""

    row: Row
    axis: AgeAxis
    costs: Costs

    @classmethod
    def of(cls, economy: Economy, row: Row, log_unit: Array) -> "_Setting":
        terms = economy.terms(row)
        axis = AgeAxis.of(row, log_unit, terms.discount_rate)
        return cls(terms.row, axis, terms.costs(axis.log_unit))


def outputs_of(outcome: Outcome, row: Row, axis: AgeAxis, age: Array | float = jnp.inf) -> dict[str, Array]:
    """Discounted curves hold no plain `repairs` and `p_failure`: past any free age those are null."""
    outputs = outcome.in_user_units(row, axis.log_unit)
    if axis.discount_rate is not None:
        outputs |= {name: outputs[name] / axis.value_at(0.0) for name in ("cycle_cost", "cycle_length")}
        outputs |= dict.fromkeys(
            ("repairs", "p_failure"),
            jnp.where(jnp.isneginf(axis.x_of(jnp.asarray(age))), 0 * axis.log_unit, jnp.nan),
        )
    return outputs


@dataclass(frozen=True)
class _Pricing:
    # The number of count limits that the curves cover; 0 if the policy has none.
    counts: int
    economy: Economy = field(default=PLAIN, kw_only=True)
    source: SourceTraits = field(default=SourceTraits(), kw_only=True)

    variables: ClassVar[tuple[str, ...]]

    @property
    def inputs(self) -> set[str]:
        return {*self.economy.inputs, *AGE_INPUTS, "k", MOST_COUNT, LARGER_COUNTS, "p", *self.variables}

    def _given_policy(self, row: Row) -> Array | None:
        return (row["k"] - 1).astype(jnp.int32)[None] if "k" in row else None

    def _look_up(
        self, row: Row, batch: tuple[PanelTable, TableEntry], process: Array
    ) -> tuple[_Setting, Lookup]:
        table, entries = batch
        if table.slots.ndim > 1:
            # Each process has filled a part of its own.
            table = jax.tree.map(lambda parts: parts.reshape(-1, *parts.shape[2:]), table)
        setting = _Setting.of(self.economy, row, of_process(entries.log_unit, process))
        return setting, Lookup(table, entries, process, self._given_policy(row), setting.axis.free_length)

    def _choose(self, setting: _Setting, cost_rates: Array, tail: Tail) -> tuple[Array, Array, Array, Array]:
        """A mask of the best policy, its index, whether it is in doubt, and whether it is the last."""
        row, _, costs = setting
        has_floor, allowed = LARGER_COUNTS in row, allowed_counts(row, self.counts)
        chosen, clear = (
            best_of_the_first(row, costs, cost_rates) if has_floor else best_count(cost_rates, allowed)
        )
        if "k" in row or not self.counts:
            return chosen, jnp.asarray(row.get("k", 1) - 1, jnp.int32), ~clear, jnp.zeros((), bool)
        # Lengths that overflow cannot be ranked.
        overflowed = (allowed & (cost_rates == 0)).any() & ~tail.endless
        policy = jnp.argmax(chosen).astype(jnp.int32)
        return chosen, policy, ~clear | overflowed, is_largest_count(row, policy + 1)

    def _best_of(
        self, setting: _Setting, outcomes: Outcome, errors: Array, tail: Tail
    ) -> tuple[_Answer, Array]:
        chosen, policy, unsure, is_last = self._choose(setting, outcomes.cost_rate, tail)
        worst = jnp.where(allowed_counts(setting.row, self.counts), errors, 0).max()
        unsure |= ~(worst < self.source.tolerance_of(errors).cost)
        outcome, error = pick(chosen, (outcomes, errors))
        return _Answer(outcome, error, unsure, is_last), policy

    def _outputs(self, setting: _Setting, answer: _Answer, policy: Array, tail: Tail) -> dict[str, Array]:
        (row, axis, costs), log_unit = setting, setting.axis.log_unit
        outcome, tolerance = answer.outcome, self.source.tolerance_of(log_unit).cost
        outputs = outputs_of(outcome, row, axis, answer.age)
        if not self.source.has_major_failures:
            del outputs["p_failure"]
            outputs["cycle_length"] = jnp.asarray(answer.age)
        if self.counts:
            outputs |= {"k": (policy + 1).astype(log_unit.dtype), "saving": jnp.full_like(log_unit, jnp.nan)}
        else:
            limit, error = jax.tree.map(jnp.squeeze, limit_of(tail, costs))
            outputs["saving"] = saving(
                outcome.cost_rate, jnp.where(error < tolerance, limit.cost_rate, jnp.nan)
            )
        error = answer.error + _rounding(outcome, log_unit)
        trusted = (error < tolerance) & ~answer.unsure & ~jnp.isnan(outputs["cost_rate"])
        trusted &= costs.keep_their_digits(row) | (outcome.cycle_cost > _HIDES_UNDERFLOW)
        if doubt_of(error):
            # What overflows in single precision may not in double.
            trusted &= outcome.is_representable(row, log_unit)
        return outputs | {"error": error, "status": status_of(trusted, answer.at_limit, answer.never)}


def _rounding(outcome: Outcome, log_unit: Array) -> Array:
    """Rounding in logarithms, magnified by a cost like e^(θΛ)."""
    repairs, length = (jnp.where(jnp.isfinite(v), v, 1) for v in (outcome.repairs, outcome.cycle_length))
    in_cost = (8 + jnp.abs(log_unit)) * (2 + 4 * log(1 + repairs))
    return jnp.finfo(log_unit.dtype).eps * (in_cost + 2 * jnp.abs(log(length)))


@dataclass(frozen=True)
class NoAge(_Pricing):
    """The best count, or the given one, with no replacement by age."""

    variables = ()

    def __call__(self, row: Row, batch: Whole, process: Array) -> dict[str, Array]:
        log_unit, tail = of_process(batch, process, self._given_policy(row))
        setting = _Setting.of(self.economy, row, log_unit)
        tail = tail.longer_by(setting.axis.free_length)
        answer, policy = self._best_of(setting, *limit_of(tail, setting.costs), tail)
        return self._outputs(setting, answer, policy, tail)


@dataclass(frozen=True)
class GivenAge(_Pricing):
    """The best count, or the given one, at the row's T."""

    variables = ("T",)

    def __call__(self, row: Row, batch: tuple[PanelTable, TableEntry], process: Array) -> dict[str, Array]:
        setting, lookup = self._look_up(row, batch, process)
        (_, axis, costs), age = setting, row["T"]
        tail, x = lookup.entry.tail, axis.x_of(age)
        at = lookup.position_of(x)
        beyond = outcome_beyond(tail, costs, axis.length_of(age), jnp.isinf(age))
        found = choose(x <= tail.x, lookup.outcome(at, costs), beyond)
        if axis.free_age is not None:
            found = choose(age <= axis.free_age, (axis.quiet_cycle(age, costs), jnp.zeros_like(age)), found)
        answer, policy = self._best_of(setting, found[0], found[1], tail)
        is_early = jnp.isfinite(x) & ((at.place < 0) | (lookup.entry.panels == 0).any())
        answer = answer._replace(unsure=answer.unsure | is_early, age=age)
        return self._outputs(setting, answer, policy, tail) | {"T": age}


@dataclass(frozen=True)
class BestAge(_Pricing):
    """The best T from `T_min` to `T_max`, with the best count or the given one."""

    optimizer: str

    variables = ("T_min", "T_max")

    def __call__(self, row: Row, batch: tuple[PanelTable, TableEntry], process: Array) -> dict[str, Array]:
        setting, lookup = self._look_up(row, batch, process)
        _, axis, costs = setting
        tail, first, last = lookup.entry.tail, row["T_min"], row["T_max"]
        earliest, open_ended, doubt = axis.x_of(first), jnp.isinf(last), doubt_of(last)
        # An endless cycle is followed as far as floats allow.
        horizon = jnp.minimum(lookup.entry.horizon, log_largest(last) - 1 - axis.log_unit) - _BEFORE_HORIZON
        latest = jnp.where(tail.endless & open_ended, jnp.maximum(horizon, earliest), axis.x_of(last))

        tolerance, resolution = self.source.tolerance_of(last), self.source.resolution
        fixed = boundary_candidate(row, axis, tail, costs, tolerance.cost)
        if resolution:
            fixed = _with_last_age(fixed, setting, lookup)
        rival, allowed = fixed.rival * (1 + doubt), allowed_counts(row, self.counts)
        search = GlobalSearch(lookup, costs, earliest, latest, rival, self.optimizer, allowed)
        best, unsure = search.run()
        is_fixed = fixed.stands & ~(best.rank < fixed.rival)
        if resolution:
            # A gain within the error of the curves is no reason to prefer a minimum on them.
            error = lookup.span(best.at.panel).value_error
            is_close = fixed.stands & ~is_fixed & ~(best.rank * (1 + error) < fixed.rival)
            is_fixed |= is_close
            unsure |= (is_close & ~(error < resolution / _RESOLUTION_MARGIN)).any()
        cost_rates = fusion_barrier(jnp.where(is_fixed, fixed.outcome.cost_rate, best.rank))
        chosen, policy, in_doubt, is_last = self._choose(setting, cost_rates, tail)
        ends = axis.length_of(first), axis.length_of(last)
        unsure |= in_doubt | ~rules_out_the_rest(search, cost_rates, ends)

        best, is_fixed, fixed = fusion_barrier(pick(chosen, (best, is_fixed, fixed)))
        alone = replace(lookup, policy=policy[None])
        optimum = search.finish(alone, best.at, ~is_fixed & (best.rank < jnp.inf))
        outcome, error = jax.tree.map(jnp.squeeze, alone.outcome(optimum.at, costs))
        age = jnp.where(
            (optimum.side > 0) & ~open_ended, last, jnp.clip(axis.age_at(optimum.log_age), first, last)
        )
        age = jnp.where(optimum.side < 0, first, age)
        is_placed = optimum.error < tolerance.age
        if resolution:
            is_placed |= jnp.abs(outcome.cost_rate / limit_of(tail, costs)[0].cost_rate[0] - 1) < resolution
        unsure |= ~is_fixed & ~(is_placed & (best.rank < jnp.inf) & (age < jnp.inf))
        if doubt:
            # Only double precision can tell a near-tie, or follow an endless cycle further.
            unsure |= (jnp.abs(best.rank / fixed.rival - 1) < doubt) | (open_ended & (optimum.side > 0))
        outcome, error, age, side = choose(
            is_fixed, (fixed.outcome, fixed.error, fixed.age, fixed.side), (outcome, error, age, optimum.side)
        )
        never = jnp.isinf(age)
        answer = _Answer(
            outcome, error, unsure, is_last | ((side != 0) & ~never), never & (self.counts == 0), age
        )
        return self._outputs(setting, answer, policy, tail) | {"T": age}


def _with_last_age(fixed: BoundaryCandidate, setting: _Setting, lookup: Lookup) -> BoundaryCandidate:
    """`T_max` wins a tie on the curves too, where they cannot show that the cost rate is still falling."""
    row, axis, costs = setting
    at = lookup.position_of(axis.x_of(row["T_max"]))
    outcome, error = lookup.outcome(at, costs)
    rival = outcome.cost_rate * (1 - TIE)
    wins = (at.place >= 0) & (at.place <= 1) & (outcome.cycle_cost > _SETTLED_COST) & (rival < fixed.rival)
    last = BoundaryCandidate(outcome, error, row["T_max"], jnp.ones_like(fixed.side), rival, wins)
    return fusion_barrier(choose(wins, last, fixed))


@dataclass(frozen=True)
class Saving:
    """`saving` for a solved row, from its process with neither an age nor a count limit."""

    economy: Economy = PLAIN

    @property
    def inputs(self) -> set[str]:
        return {*self.economy.inputs, *AGE_INPUTS, "cost_rate"}

    def __call__(self, row: Row, batch: Whole, process: Array) -> dict[str, Array]:
        log_unit, tail = of_process(batch, process)
        row, axis, costs = _Setting.of(self.economy, row, log_unit)
        limit, error = jax.tree.map(jnp.squeeze, limit_of(tail.longer_by(axis.free_length), costs))
        unplanned = limit.in_user_units(row, axis.log_unit)["cost_rate"]
        is_known = error < SAVING_SLACK * tolerance_of(error).cost
        return {"saving": saving(row["cost_rate"], jnp.where(is_known, unplanned, jnp.nan))}
