"""What lies past the time H at which the curves end: the limit T → ∞, and floors for all the T between.

Costs are in planned replacements, c is that of a repair, and the cost rate is (1 + c·M(T))/T. Failures come
in the end at the law's final rate, or if every repair renews the unit, once in each mean life μ.

1. A unit's age at time t is at least q·t, so after H failures come at no less than the least hazard beyond
   the age q·H.
2. Integrating the equation for M by parts shows that D(t) = 1 + c·M(t) − g·t is a weighted mean of its own
   earlier values, plus c·(1 − S(t)) + S(t) − g·A(t), where S(t) = e^(−Λ(t)) and A(t) = ∫₀ᵗ S(t, s) ds. If no
   T up to H costs less than g, and that term is never negative after H, no later T costs less either. For
   q = 0 this says that block replacement never beats age replacement.
3. For q = 0, M(T) ≥ T/μ − 1 by Wald's identity, so no T beats the limit if c ≤ 1.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from ..base import fusion_barrier
from ..laws.hazard import Law
from ..renewal.curves.tail import Tail
from ..renewal.cycle import Costs
from .collocation import total
from .process import KijimaProcess, Landmark, survival_between

# Ages at which the hazard is looked at. That is enough for one which rises, falls or has a single hump.
_LADDER = np.exp(np.sinh(np.linspace(-4, 4, 19)))
# The hazard is also looked at this factor after H, to see whether it is falling by then.
_JUST_AFTER = 1.01
# Hazards that differ by so many units in the last place are taken as level.
_ROUNDINGS = 1000
# The mean life is a trapezoidal sum in τ, with log age sinh τ from the typical one. That suits a power-law
# tail as well as a sharp peak, and this step resolves the sharpest of the plain laws.
_STEP = 0.025
_TAU = _STEP * np.arange(-384, 384).reshape(-1, 32)
# Halving the step of such a rule about squares its error. This lower power leaves a margin.
_ERROR_POWER = 1.5


class LaterFailures(NamedTuple):
    """A `TailBound`."""

    renews: Array
    # The least rate of failures after H.
    least_rate: Array
    # After H, A(t) is at most `longest_wait` − S(t)·`least_life_left`.
    longest_wait: Array
    least_life_left: Array
    # S(H), and S(H, s) at the time s = `midway`.
    survival: Array
    midway: Array
    survival_from_midway: Array

    def floor(self, tail: Tail, costs: Costs, best: Array, first: Array, last: Array) -> Array:
        cost, end, rate = costs.total(tail.tally), tail.length, costs.of_repairs(self.least_rate)
        at_last = jnp.where(last < jnp.inf, (cost + rate * (last - end)) / last, rate)
        by_rate = jnp.where(jnp.isinf(cost), jnp.inf, jnp.minimum(cost / end, at_last))
        # D may be negative before the first T allowed, and that has this much weight after H.
        weight = jnp.where(first <= self.midway, self.survival_from_midway, 1)
        kept = costs.repair - weight * jnp.maximum(best * first - 1, 0)
        shortest = jnp.maximum(self.longest_wait - self.survival * self.least_life_left, 0)
        by_wait = jnp.minimum(
            kept / self.longest_wait, (kept - self.survival * jnp.maximum(costs.repair - 1, 0)) / shortest
        )
        by_wald = jnp.where(self.renews & (costs.repair <= 1), costs.of_repairs(tail.repair_rate), 0)
        return jnp.fmax(jnp.fmax(by_rate, by_wait), by_wald)


def later_failures(
    law: Law, process: KijimaProcess, typical: Landmark, x: Array, wait: Array
) -> tuple[LaterFailures, Array, Array]:
    """With the limit of M(T)/T and its relative error. H is at log age x, and A(H) is at most `wait`."""
    final, renews, end = process.hazard.final_rate, process.renews, jnp.exp(x)
    mean, mean_error = _mean_life(law, process, typical)
    mean += process.free_age
    halfway = process.repaired_age(end / 2)
    named = jnp.stack([end, _JUST_AFTER * end, process.repaired_age(end), halfway, halfway + end / 2])
    ages = jnp.append(named, _LADDER.astype(x.dtype))
    clocks, rates = fusion_barrier(process.clock_at(ages))
    hazards = jnp.where(ages > 0, rates / ages, 0)
    at_end, just_after, when_repaired = hazards[:3]
    ladder, rungs = jnp.append(hazards[len(named) :], final), np.append(_LADDER, np.inf).astype(x.dtype)

    slack = 1 + _ROUNDINGS * jnp.finfo(x.dtype).eps
    rises = (ladder[:-1] <= slack * ladder[1:]).all()
    falls = jnp.maximum(jnp.where(rungs > end, ladder, 0).max(), just_after) <= slack * at_end
    survival = jnp.exp(-clocks[0])
    # Where the hazard rises, S(t, t − u) falls with t for every u.
    rising_wait = jnp.where(rises, wait + survival / at_end, jnp.inf)
    bound = LaterFailures(
        renews=renews,
        least_rate=jnp.minimum(when_repaired, jnp.where(rungs > ages[2], ladder, jnp.inf).min()),
        longest_wait=jnp.where(renews, mean * (1 + mean_error), rising_wait),
        least_life_left=jnp.where(renews & falls, 1 / at_end, 0),
        survival=survival,
        midway=process.free_age + end / 2,
        survival_from_midway=survival_between(clocks[3], clocks[4]),
    )
    return bound, jnp.where(renews, 1 / mean, final), jnp.where(renews, mean_error, 0)


def _mean_life(law: Law, process: KijimaProcess, typical: Landmark) -> tuple[Array, Array]:
    """∫ t·λ·e^(−Λ) dt, and its relative error."""
    hazard, (x, clock, exponent) = process.hazard, typical
    if law.traits.exponent:
        mean = jnp.exp(x + gammaln(1 + 1 / exponent) - jnp.log(clock) / exponent)
        return mean, jnp.where(mean < jnp.inf, 0 * x, jnp.inf)
    unit = 2 / jnp.maximum(exponent, 1)
    nodes, weights = (unit * each.astype(x.dtype) for each in (np.sinh(_TAU), np.cosh(_TAU)))
    clock, rate = hazard.at(x + nodes)
    weighted = jnp.exp(x + nodes - clock)
    # Only a power-law tail has any weight at ages that overflow, where other laws hold their Λ still.
    counts = (weighted > 0) & ((x + nodes < process.farthest) | jnp.isfinite(hazard.tail_index))
    terms = fusion_barrier(jnp.where(counts, _STEP * weights * rate * weighted, 0))
    even, odd = total(total(terms).reshape(-1, 2))
    error = jnp.abs((even - odd) / (even + odd)) ** _ERROR_POWER + terms[-1, -1] / (_STEP * (even + odd))
    is_infinite = hazard.tail_index <= 1
    return jnp.where(is_infinite, jnp.inf, even + odd), jnp.where(is_infinite, 0, error)
