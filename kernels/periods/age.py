"""Replacement at an age of N periods: the economic life. Every N is tried, since the cost can have many dips.

    cost rate = (cost_planned + outlay − v^N·S_N·s_N) / length

This is the equivalent annual cost of the engineering-economy textbooks, with the sums of `unit.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row, choose, fusion_barrier
from ..gpp.risk_age import LIMIT
from ..status import Status, doubt_of, tolerance_of
from .unit import FIRST, LAST, PeriodKernel, Sums, Unit, beats, for_each_period, policy_outputs, product


class _Cycle(NamedTuple):
    """Its cost rate and length are in periods."""

    rate: Array
    periods: Array
    length: Array


class _AgeSearch(NamedTuple):
    sums: Sums
    best: _Cycle
    # The least rate of the counts that are too risky. In single precision, that of all but the best too.
    rival: Array


def _search(unit: Unit, first: Array, last: Array) -> _AgeSearch:
    def try_next(count: Array, state: _AgeSearch) -> _AgeSearch:
        sums, best, rival = unit.extend(state.sums, count), state.best, state.rival
        rate = fusion_barrier((unit.row["cost_planned"] + unit.net_outlay(sums, count)) / sums.length)
        is_open = (count >= jnp.minimum(first, last)) & (count <= last)
        is_safe = ~unit.is_too_risky(sums.exposure) | (first > 0)
        is_better = (best.periods == 0) | beats(rate, best.rate)
        if unit.failures:
            # If next to no unit reaches the last age, it stands for never, which wins a tie.
            is_better |= (
                (count == last) & ~unit.lasts(sums.exposure) & (rate < jnp.inf) & ~beats(best.rate, rate)
            )
        is_better = fusion_barrier(is_better & is_open & is_safe)
        if LIMIT in unit.row or doubt_of(last):
            loser = jnp.where(is_better, best.rate, rate)
            rival = jnp.where(is_open & (~is_safe | bool(doubt_of(last))), jnp.minimum(rival, loser), rival)
        return _AgeSearch(sums, choose(is_better, _Cycle(rate, count, sums.length), best), rival)

    zero = jnp.zeros_like(last)
    start = _AgeSearch(unit.start_new(), _Cycle(zero + jnp.inf, zero, zero), zero + jnp.inf)
    return for_each_period(last, try_next, start)


@dataclass(frozen=True)
class AgePeriods(PeriodKernel):
    """The smallest N that ties with the best. A row is invalid if no N is open to it."""

    reads = (FIRST, LAST, LIMIT)

    def __call__(self, row: Row, table: Array) -> dict[str, Array]:
        unit, first, last = Unit(self.failures, row, table), row[FIRST], row[LAST]
        _, best, rival = _search(unit, first, last)
        exposure = unit.exposure(best.periods)
        is_never = (first != last) & (best.periods == last) & ~unit.lasts(exposure)
        exists = (best.periods > 0) & (is_never | (first < jnp.inf))

        rate, length, size = best.rate / row["period"], best.length * row["period"], jnp.abs(best.rate)
        cancelled = unit.most_received(best.periods, best.length) + row["cost_planned"]
        slack = unit.rounding(best.periods) * (size + 2 * cancelled / best.length)
        error = jnp.where(jnp.isinf(rate), 0, jnp.minimum(slack / size, 1))
        # No arithmetic holds a relative tolerance at break-even, so double precision stands even there.
        is_sound = rate > -jnp.inf
        if doubt_of(rate):
            is_sound &= (error < tolerance_of(rate).cost) & jnp.isfinite(rate * length)
            is_sound &= (
                (rival > best.rate + 2 * slack + doubt_of(rate) * size) & ~is_never & (LIMIT not in row)
            )
            is_sound &= exists
        at_limit = (first == 0) & ((best.periods == last) | beats(rival, best.rate))
        status = jnp.where(is_never, Status.NEVER, jnp.where(at_limit, Status.AT_LIMIT, Status.OK))
        status = jnp.where(is_sound, jnp.where(exists, status, Status.INVALID), Status.FAILED)
        failures = unit.between(jnp.zeros_like(rate), exposure)[1]
        return policy_outputs(row, best.periods, is_never, status) | {
            "cost_rate": rate,
            "cycle_cost": rate * length,
            "cycle_length": length,
            "repairs": product(1 - unit.p, failures),
            "p_failure": product(unit.p, failures),
            "error": error,
        }

    def cost_rate(self, row: Row, table: Array) -> Array:
        """At the row's solved `N`."""
        count = jnp.where(jnp.isnan(row["N"]), row[LAST], row["N"])
        return _search(Unit(self.failures, row, table), count, count).best.rate / row["period"]
