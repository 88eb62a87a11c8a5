"""What lies beyond the end of a march: the limit T → ∞, and bounds for every age in between.

The chance S that a cycle is still running never rises, and its repairs never fall. So the cumulative hazard
at a ladder of later ages bounds the rest of the length, ∫ S dt, and for a cycle that never ends, the repairs
per unit of time. Where t·λ never falls, the tangent of ln(t·S) against ln t gives the first with no ladder.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...base import choose, fusion_barrier, where_needed, while_any_row
from ...numerics.elementary import exprel, log, log_largest
from ..cycle import Tally
from .accuracy import near_underflow
from .march import March, MarchPoint, near_overflow
from .process import Limit

# A walk looks at this many ages at a time, and at the horizon.
_RUNGS = 7
_MAX_STRIDES = 64
# A bound that has grown by more than this logarithm is of no use.
_USELESS = 15.0
# Discounted failures are bounded at ages that are this far apart in log age, and this many.
_LADDER = 0.08, 64
# The shortest gap in log age along an endless cycle. Any is sound, and a shorter one gives a closer bound.
_ENDLESS_GAP = 0.3
# An exponent is cut off here, where single precision can still hold its exponential.
_MOST_EXPONENT = 80
# A clock that has stalled at the horizon is taken to rise at its last rate for this much more log age.
_STALLED_SPAN = 1e3


class Tail(NamedTuple):
    """Each policy's cycle from log age `x` on, where its curves end."""

    x: Array
    tally: Tally
    length: Array
    survival: Array
    # A bound on what is to come of the length, over `length`.
    to_come: Array
    # The tally at T = ∞, and the share of it that is in doubt.
    final: Tally
    final_error: Array
    # Whether the mean length is infinite. If so, the limit of repairs per unit of time and a floor for that
    # ratio at all later ages.
    endless: Array
    repair_rate: Array
    least_repair_rate: Array
    # The relative error of the curves at the ends of their panels.
    error: Array
    # For discounted curves, whether the policies are count limits.
    is_counted: Array | None = None

    def planned_error(self, repairs: Array, running: Array | float = 0.0) -> Array | None:
        """Under a count limit `p_planned` is a difference of failures, of which discounting leaves little.

        Any of the cycles that are still `running` may add to it.
        """
        return (
            None if self.is_counted is None else jnp.where(self.is_counted, self.error * repairs + running, 0)
        )

    def longer_by(self, free_age: Array | float) -> "Tail":
        """For a cycle that begins with that much time in which nothing happens."""
        share = self.length[-1] / (self.length[-1] + free_age)
        return self._replace(length=self.length + free_age, least_repair_rate=self.least_repair_rate * share)

    @classmethod
    def at_limit(cls, limit: Limit, length: Array) -> "Tail":
        """For a whole cycle whose length is known without a march."""
        tally, none, zero = limit.tally, jnp.zeros_like(length), jnp.zeros_like(limit.repair_rate)
        return cls(
            none + jnp.inf,
            tally,
            length,
            none,
            none,
            tally,
            zero,
            limit.endless,
            limit.repair_rate,
            zero,
            zero,
        )


class _Walk(NamedTuple):
    """The ages up to `x` have been bounded: `worst` and `total` are the largest bound and their sum."""

    x: Array
    growth: Array
    worst: Array
    total: Array
    last_clock: Array
    done: Array


def _walk(march: March, point: MarchPoint, needed: Array, endless: Array) -> _Walk:
    """Bound t·S, or t/repairs if the cycle is endless, from `point` to the horizon, relative to `point`.

    S never rises and repairs never fall. So from one age to the next either quantity grows by no more than t
    does, and the further it has fallen the longer the next step can be.
    """
    least_rates, so_far = point.least_rates, point.totals.failures[-1]
    if march.discount is not None:
        # Later discounting weighs later ages less, which cannot take a ratio below its floor.
        so_far /= point.survival[-1]
    decay = least_rates.exit_rate[-1] * point.clock_rate - 1
    shortest = jnp.where(endless, _ENDLESS_GAP, 1 / jnp.fmax(decay, 2))
    rungs = jnp.append(jnp.arange(1, _RUNGS + 1, dtype=point.x.dtype), jnp.inf)

    def stride(walk: _Walk) -> _Walk:
        gap = jnp.maximum(shortest, -walk.growth / 2)
        x = jnp.minimum(walk.x + gap * rungs, march.horizon)
        clock = fusion_barrier(march.hazard.at(x)[0])
        passed = jnp.clip(clock - point.clock, 0, near_overflow(clock))
        repairs = (
            passed
            * least_rates.repair_rate
            * exprel(jnp.minimum(least_rates.repair_growth * passed, _MOST_EXPONENT))
        )
        gain = log(1 + repairs / so_far)
        gain = jnp.where(
            endless,
            jnp.maximum(gain, least_rates.repair_growth * passed - _MOST_EXPONENT),
            least_rates.exit_rate[-1] * passed,
        )
        growth = fusion_barrier(x - point.x - gain)[:-1]
        gaps = x[:-1] - jnp.append(walk.x, x[:-2])
        bounds = jnp.exp(jnp.append(walk.growth, growth[:-1]) + gaps)
        following = walk._replace(
            x=x[-2],
            growth=growth[-1],
            worst=jnp.maximum(walk.worst, bounds.max()),
            total=walk.total - (bounds * jnp.expm1(-gaps)).sum(),
            last_clock=clock[-1],
            done=(growth[-1] + march.horizon - x[-2] < 0)
            | (x[-2] >= march.horizon)
            | ~(growth[-1] < _USELESS),
        )
        return choose(walk.done, walk, following)

    zero = jnp.zeros_like(point.x)
    start = _Walk(point.x, zero, zero + 1, zero, point.clock, ~needed)
    walk = while_any_row(lambda walk: ~walk.done, stride, start, _MAX_STRIDES)
    sound = walk.done & (walk.growth < _USELESS)
    return walk._replace(
        worst=jnp.where(sound, walk.worst, jnp.inf), total=jnp.where(sound, walk.total, jnp.inf)
    )


def _failures_to_come(march: March, point: MarchPoint) -> Array:
    """A bound on the discounted failures after `point` of a cycle that nothing ends, over those so far.

    Their rate on the clock grows no faster than e^(θu), and a rung's are discounted only to its start.
    """
    assert march.discount is not None
    (gap, rungs), theta = _LADDER, march.process.intensity_growth - 1
    x = point.x + gap * jnp.arange(rungs + 1, dtype=point.x.dtype)
    spent, passed = march.discount * jnp.exp(x[:-1]), jnp.maximum(march.hazard.at(x[1:])[0] - point.clock, 0)
    logs = log(passed * exprel(-theta * passed)) + theta * passed - spent
    # Where the clock has overflowed, only the limit's word is left that the sum is finite.
    terms = jnp.where(jnp.isinf(passed) & (spent > log_largest(x)), 0, jnp.exp(logs))
    bound = point.least_rates.repair_rate * terms.sum() / (point.totals.failures[-1] + near_underflow(x))
    return jnp.where((bound >= 0) & (spent[-1] > log_largest(x)), bound, jnp.inf)


def _discounted_tail(march: March, point: MarchPoint, tally: Tally) -> Tail:
    """Discounting ends every cycle, so the limit is where the march stopped, unless the repairs outrun it."""
    assert point.failures_to_come is not None
    fixed, zero = lax.stop_gradient(point), jnp.zeros_like(point.x)
    unending, diverges = point.least_rates.repair_rate > 0, jnp.isinf(march.limit.tally.repairs)
    in_failures, least_repair_rate = lax.stop_gradient(point.failures_to_come), zero
    if point.totals.repairable is not None:
        needed = unending & ~diverges[-1]
        in_failures = where_needed(needed, lambda: _failures_to_come(march, fixed)[None], in_failures)
        if march.interpolates:
            needed = unending & (point.to_come[-1] > march.reach.negligible)
            walk = _walk(march, fixed, needed, unending)
            least_repair_rate = jnp.where(needed, tally.repairs[-1] / point.totals.length[-1] / walk.worst, 0)
    final = march.process.tally(point.totals, 0 * point.survival)
    return Tail(
        x=point.left,
        tally=tally,
        length=point.totals.length,
        survival=point.survival,
        to_come=point.to_come,
        final=final._replace(repairs=jnp.where(diverges, jnp.inf, final.repairs)),
        final_error=jnp.where(diverges, 0, in_failures).max(),
        endless=jnp.zeros((), bool),
        repair_rate=zero,
        least_repair_rate=least_repair_rate,
        error=point.error,
        is_counted=jnp.asarray(point.totals.repairable is None),
    )


def find_tail(march: March, point: MarchPoint, concave: bool) -> Tail:
    """`concave` says that t·λ never falls, so that the tangent of ln(t·S) bounds what is to come."""
    limit, totals = march.limit, point.totals
    tally = march.process.tally(totals, point.survival)
    tally = tally._replace(
        repairs=jnp.where(totals.present[-1] > near_overflow(point.x), jnp.inf, tally.repairs)
    )
    if march.discount is not None:
        return _discounted_tail(march, point, tally)
    # Where the clock stops, so do the tallies, short of their limit.
    stalls = march.hazard.tail_index == 0
    arrived = point.x >= march.horizon
    to_come, least_repair_rate = point.to_come, jnp.zeros_like(point.x)
    unsettled = _STALLED_SPAN * point.clock_rate / point.clock
    if march.interpolates or not concave:
        floored = jnp.isinf(limit.repair_rate) & (point.least_rates.repair_rate > 0) & march.interpolates
        needed = jnp.where(limit.endless, floored | stalls, not concave) & ~arrived
        walk = lax.stop_gradient(_walk(march, lax.stop_gradient(point), needed, limit.endless))
        unsettled = jnp.where(arrived, unsettled, walk.last_clock / point.clock - 1)
        least_repair_rate = jnp.where(floored & needed, tally.repairs[-1] / totals.length[-1] / walk.worst, 0)
        if not concave:
            to_come = jnp.maximum(to_come, point.growth / totals.length[-1] * walk.total)
    far_rate = jnp.where(arrived, point.slopes.failures[-1] / point.growth, jnp.nan)
    # Rounding in the exponent of a power-law tail is magnified if the tail barely converges.
    in_tail = jnp.where(limit.endless, 0, 2 * jnp.finfo(point.x.dtype).eps / limit.convergence)
    return Tail(
        x=point.left,
        tally=tally,
        length=totals.length,
        survival=point.survival,
        to_come=jnp.where(limit.endless, jnp.inf, to_come),
        final=choose(stalls, tally, limit.tally),
        final_error=jnp.where(
            stalls, jnp.abs(unsettled) * (1 + march.process.intensity_growth * point.clock), in_tail
        ),
        endless=limit.endless,
        repair_rate=jnp.where(jnp.isnan(limit.repair_rate), far_rate, limit.repair_rate),
        least_repair_rate=least_repair_rate,
        error=point.error,
    )
