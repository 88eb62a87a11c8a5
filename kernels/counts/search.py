"""Replacement at a count N, for any model whose cycle grows by one stage with each count.

    cost rate = (repair_cost_rate·down + cost_planned − reward_rate·up) / length

`up`, `down` and `length` are running sums. They are kept in a unit that grows with the times, so that their
ratios stay right long after the sums themselves have overflowed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array, lax

from ..base import Row, any_row, choose
from ..numerics.elasticities import cost_elasticities
from ..status import TIE, Status, tolerance_of
from .trends import ZERO_TIME_SLACK, Times

# No arithmetic holds a relative tolerance on a cost rate of zero. There, each sum is held to this instead.
_BREAK_EVEN_TOLERANCE = 1e-12


class Stage(NamedTuple):
    """What one more count adds: working time, repair time, and time with nothing working."""

    up: Array
    down: Array
    idle: Array
    idle_error: Array | float = 0.0


class StagedCycle(NamedTuple):
    """One scenario of a model."""

    up: Times
    down: Times
    # Count N uses up time N + `lead` and repair time N + `lead` − 1, and none later.
    lead: int
    # (N, ln unit, 1 / unit) ↦ what count N adds, in that unit.
    stage: Callable[[Array, Array, Array], Stage]
    # Working time and other time that every cycle has, before the first stage.
    opening_up: Array
    opening_idle: Array
    # The relative error of a mean time, in units of rounding.
    roundings: Array | float = 4.0


class Counted(Protocol):
    """A frozen dataclass whose `repr` names a model and the accuracy of its stages."""

    @property
    def width(self) -> int: ...

    def cycle(self, row: Row) -> StagedCycle: ...


class StageSums(NamedTuple):
    up: Array
    down: Array
    length: Array
    length_error: Array
    inverse_unit: Array


def _growths(cycle: StagedCycle, count: Array) -> tuple[Array, Array]:
    last = cycle.up.process.settled(count) + cycle.lead
    return cycle.up.growth(last), cycle.down.growth(last - 1)


def _log_unit(cycle: StagedCycle, count: Array) -> Array:
    return jnp.maximum(jnp.maximum(*_growths(cycle, count)), 0)


def _opening(cycle: StagedCycle) -> StageSums:
    zero = jnp.zeros_like(cycle.up.first)
    return StageSums(cycle.opening_up, zero, cycle.opening_up + cycle.opening_idle, zero, zero + 1)


def _extend(cycle: StagedCycle, sums: StageSums, count: Array) -> tuple[StageSums, Stage]:
    log_unit = _log_unit(cycle, count)
    shrink = jnp.exp(_log_unit(cycle, count - 1) - log_unit)
    inverse_unit = sums.inverse_unit * shrink
    stage = cycle.stage(cycle.up.process.settled(count), log_unit, inverse_unit)
    return StageSums(
        sums.up * shrink + stage.up,
        sums.down * shrink + stage.down,
        sums.length * shrink + stage.up + stage.idle,
        sums.length_error * shrink + stage.idle_error,
        inverse_unit,
    ), stage


def _spent_and_earned(row: Row, sums: StageSums) -> tuple[Array, Array]:
    spent = row["repair_cost_rate"] * sums.down + row["cost_planned"] * sums.inverse_unit
    return spent, row["reward_rate"] * sums.up


def _cost_rate(row: Row, sums: StageSums) -> Array:
    spent, earned = _spent_and_earned(row, sums)
    return (spent - earned) / sums.length


def _clearance(cycle: StagedCycle, count: Array) -> Array:
    last = count + cycle.lead
    return jnp.minimum(cycle.up.clearance(last), cycle.down.clearance(last - 1))


def _zero_time_slack(value: Array) -> float:
    return ZERO_TIME_SLACK if value.dtype == jnp.float64 else tolerance_of(value).cost


def _rounding(cycle: StagedCycle, count: Array) -> Array:
    """The relative error that rounding leaves in each sum."""
    info = jnp.finfo(cycle.up.first.dtype)
    log_range = math.log(info.max)
    up, down = _growths(cycle, count)
    log_unit = _log_unit(cycle, count)
    # Rounding in an exponent stops mattering once one sequence has left the other far behind.
    swamped = jnp.abs(up - down) > log_range + 8 * info.eps * log_unit
    roundings = cycle.roundings + count + 2 * jnp.where(swamped, jnp.minimum(log_unit, log_range), log_unit)
    if info.bits < 64:
        # The inputs were rounded too: an exponent magnifies that, and it may decide the sign of a time.
        roundings += 2 * cycle.up.process.exponent(cycle.up.process.settled(count) + cycle.lead)
        roundings = jnp.where(_clearance(cycle, count) < _zero_time_slack(up), 1 / info.eps, roundings)
    return roundings * info.eps


def _absolute_error(row: Row, sums: StageSums, rounding: Array) -> Array:
    spent, earned = _spent_and_earned(row, sums)
    magnitude = jnp.abs(spent - earned)
    return (rounding * (spent + earned) + magnitude * sums.length_error / sums.length) / sums.length


class Ranking(NamedTuple):
    """The least that any count's cost rate could be, given its error, and the next least."""

    lowest: Array
    runner_up: Array
    # The count that could be lowest, and its sums.
    leader: Array
    sums: StageSums


class _Ranked(NamedTuple):
    """The search up to the count `reached`. A row is `active` while a later count could still win."""

    reached: Array
    active: Array
    sums: StageSums
    ranking: Ranking


def _rank_counts(row: Row, cycle: StagedCycle) -> Ranking:
    """Go through every feasible count up to `N_max`, until no later one can win.

    Where up times never grow and repair times never shrink, a stage that costs more for its length than the
    best cycle so far is followed only by such stages, and they cannot bring the average below that best.
    """
    up, down = cycle.up, cycle.down
    deteriorates = (up.log_ratio >= 0) & (up.step >= 0) & (down.log_ratio <= 0) & (down.step <= 0)

    def try_next(state: _Ranked) -> _Ranked:
        count, active, sums, ranking = state
        count += 1
        sums, stage = _extend(cycle, sums, count)
        active &= _clearance(cycle, count) >= -_zero_time_slack(count)
        least = _cost_rate(row, sums) - _absolute_error(row, sums, _rounding(cycle, count))
        least = jnp.where(active, least, jnp.inf)
        best = jnp.minimum(ranking.lowest, least)
        runner_up = jnp.minimum(ranking.runner_up, jnp.maximum(ranking.lowest, least))
        leader = choose(least < ranking.lowest, (count, sums), (ranking.leader, ranking.sums))
        ranking = Ranking(best, runner_up, *leader)
        # Idle time never falls, and never exceeds the repair time.
        length = stage.up + jnp.where(best > 0, stage.down, stage.idle)
        dearer = row["repair_cost_rate"] * stage.down - row["reward_rate"] * stage.up > best * length
        beaten = deteriorates & dearer & (least > best)
        return _Ranked(count, active & ~beaten & (count < row["N_max"]), sums, ranking)

    one, opening = jnp.ones_like(up.first), _opening(cycle)
    start = _Ranked(
        jnp.zeros((), one.dtype), one > 0, opening, Ranking(one * jnp.inf, one * jnp.inf, one, opening)
    )
    return lax.while_loop(lambda state: any_row(state.active), try_next, start).ranking


class _Summed(NamedTuple):
    """The sums up to the count `reached`, which stand still from `last` on."""

    reached: Array
    last: Array
    sums: StageSums


def _sum_stages(
    row: Row, cycle: StagedCycle, last: Array, enough: Array | float = -jnp.inf
) -> tuple[Array, StageSums]:
    """The count `last` and its sums, or an earlier one whose cost rate is as low as `enough`."""

    def add_next(state: _Summed) -> _Summed:
        count, last, sums = state
        count += 1
        sums = choose(count <= last, _extend(cycle, sums, count)[0], sums)
        return _Summed(
            count, jnp.where(_cost_rate(row, sums) <= enough, jnp.minimum(last, count), last), sums
        )

    start = _Summed(jnp.zeros((), last.dtype), last, _opening(cycle))
    summed = lax.while_loop(lambda state: any_row(state.reached < state.last), add_next, start)
    return summed.last, summed.sums


def _outputs(row: Row, cycle: StagedCycle, count: Array, sums: StageSums) -> tuple[dict[str, Array], Array]:
    """The results for `count`, and whether they are within tolerance."""
    spent, earned = _spent_and_earned(row, sums)
    rate, rounding = _cost_rate(row, sums), _rounding(cycle, count)
    absolute_error = _absolute_error(row, sums, rounding)
    error = jnp.where(absolute_error == 0, 0, absolute_error / jnp.maximum(abs(rate), absolute_error))
    # The unit alone may overflow where a sum in it does not.
    root_unit = jnp.exp(_log_unit(cycle, count) / 2)
    cost = jnp.where(spent == earned, 0, (spent - earned) * root_unit * root_unit)
    length = sums.length * root_unit * root_unit

    info = jnp.finfo(rate.dtype)
    solved = error <= tolerance_of(rate).cost
    if info.bits == 64:
        solved |= rounding + sums.length_error / sums.length <= _BREAK_EVEN_TOLERANCE
    else:
        for size in (abs(rate), abs(cost), length):
            solved &= (size > info.tiny / info.eps) & (size < jnp.inf)
    outputs = {
        "N": count,
        "cost_rate": rate,
        "cycle_cost": cost,
        "cycle_length": length,
        "availability": sums.up / sums.length,
        "error": error,
    }
    return outputs, solved & jnp.isfinite(rate) & (sums.length < jnp.inf)


@dataclass(frozen=True)
class CountKernel:
    """Evaluates `N` if the row has one, and otherwise finds the smallest N that ties with the best.

    Ties take a second walk through the counts. Without `settles_ties`, a row that may have one fails.
    """

    model: Counted
    settles_ties: bool

    @property
    def width(self) -> int:
        return self.model.width

    def __call__(self, row: Row) -> dict[str, Array]:
        cycle = self.model.cycle(row)
        if "N" in row:
            outputs, solved = _outputs(row, cycle, *_sum_stages(row, cycle, row["N"]))
            return outputs | {"status": jnp.where(solved, Status.OK, Status.FAILED).astype(jnp.int8)}
        lowest, runner_up, count, sums = _rank_counts(row, cycle)
        if self.settles_ties:
            count, sums = _sum_stages(row, cycle, count, lowest + TIE * abs(lowest))
        outputs, solved = _outputs(row, cycle, count, sums)
        solved &= jnp.isfinite(lowest)
        if not self.settles_ties:
            rate = outputs["cost_rate"]
            solved &= runner_up > rate + (rate - lowest) + TIE * abs(rate)
        status = jnp.where(count == row["N_max"], Status.AT_LIMIT, Status.OK)
        return outputs | {"status": jnp.where(solved, status, Status.FAILED).astype(jnp.int8)}


@dataclass(frozen=True)
class CountElasticities:
    """Elasticities of the cost rate at the row's `N`, for the parameters `names`."""

    model: Counted
    names: tuple[str, ...]

    @property
    def width(self) -> int:
        return self.model.width * len(self.names)

    def __call__(self, row: Row) -> dict[str, Array]:
        def cost_rate(moved: Row) -> Array:
            return _cost_rate(moved, _sum_stages(moved, self.model.cycle(moved), row["N"])[1])

        return cost_elasticities(cost_rate, row, self.names)
