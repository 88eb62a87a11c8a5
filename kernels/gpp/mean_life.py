"""The mean cycle with no planned replacement, for an invertible hazard that never falls and p > 0.

With no delay the major failure comes at the clock u(Y), where Y = −ln G(u) is a standard exponential. The
mean of its age is a double-exponential rule in Y, whose accuracy, 5e-8 at worst, hardly depends on θ or p.
Here G is the chance of no major failure by the clock u = Λ(t), as in `polya`. A count delay of m harmless
repairs adds an Erlang wait on the clock, which takes a second rule.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import Row, choose, fusion_barrier, where_needed
from ..laws.hazard import Hazard, Law
from ..numerics.elementary import exp, expm1, log
from ..numerics.quadrature import Vector, double_exponential, erlang_quantiles, ripple, weighted_sums
from ..parameters import Columns
from ..renewal.curves.tabulation import Whole
from ..renewal.curves.tail import Tail
from ..renewal.cycle import Tally
from ..renewal.economy import DISCOUNT_RATE, DOWNTIMES, lost_in_a_repair
from .features import Feature
from .limits import discounted_limit, outruns_discount, unlimited_limit
from .polya import Polya

LONGEST_DELAY = 12
# The rules' steps and ranges were set by trial, for the fewest nodes at the accuracy that `saving` needs.
_EXPONENTIAL_RULE = double_exponential(0.28, -11, 12)
_DISCOUNTED_RULE = double_exponential(0.24, -13, 14)
# The rt past which the discount leaves less than rounding.
_LAST_DISCOUNT = 40.0
# The mean over Y is smooth in the delay's clock. This adds 1e-9 to the error, but is too coarse to judge it.
_DELAY_RULE = double_exponential(0.39, -7, 8)
# Fine and wide enough for Erlang densities of up to `LONGEST_DELAY` stages.
_ERLANG_RULE = double_exponential(0.22, -14, 19)
# A heavier discount leaves only the earliest failures, for which the delay's rules have too few nodes.
_MOST_LOST = 0.9
# Empirical: the power of a coarse rule's error that is left where the integrand has a faint singularity, and
# by how much its square overstates the error under a delay.
_SINGULAR_POWER, _DELAY_ERROR_EXCESS = 1.25, 10
# A rule ends by major failures, not by the discount, if their exponent reaches this share of its last node.
_ENDED_SHARE = 0.99


def inverse_of(law: Law, row: Row) -> Callable[[Array], Array]:
    """ln Λ ↦ ln t, in the law's unit."""
    assert law.traits.inverse
    return partial(law.traits.inverse, row)


def mean_life(log_age: Callable[[Array], Array], polya: Polya) -> Array:
    """E t(u(Y)), where `log_age` takes ln Λ to ln t."""

    def term(hazard: Array, weight: Array) -> list[Array]:
        return [weight * jnp.exp(log_age(log(polya.clock_at(hazard))))]

    return weighted_sums(term, _EXPONENTIAL_RULE, like=polya.p)[0]


class DiscountedLife(NamedTuple):
    """The discounted working time and failures of a whole cycle, and their estimated relative error."""

    length: Array
    failures: Array
    error: Array


def _error_from(coarse: Array, is_entire: Array | bool) -> Array:
    """Halving the trapezium rule's step squares its error, unless a faint singularity has yet to show."""
    return exp(jnp.where(is_entire, 2, _SINGULAR_POWER) * log(coarse))


def discounted_life(
    hazard: Hazard,
    log_age: Callable[[Array], Array],
    polya: Polya,
    rate: Array,
    is_power: bool,
    ends: bool = True,
) -> DiscountedLife:
    """The failures are ∫ e^(−rt − pZ) dZ, and the length is ∫ (1 − e^(−rt))/r · p·e^(−pZ) dZ.

    The rule ends where either exponent alone has left nothing. Z is a power of its variable, chosen so that
    the sum of the exponents is about linear in it there. `is_power` says that Λ is a power of t, and
    without `ends` p and θ are 0. With both, the failures are Γ(1 + β)·Λ(1/r), where β is that power.
    """
    if is_power and not ends:
        cumulative, slope = hazard.at(-log(rate))
        log_gamma, log_clock = lax.lgamma(1 + slope / cumulative), log(cumulative)
        rounding = jnp.finfo(rate.dtype).eps * (16 + 4 * (jnp.abs(log_gamma) + jnp.abs(log_clock)))
        return DiscountedLife(1 / rate, exp(log_gamma + log_clock), rounding)
    nodes, weights = _DISCOUNTED_RULE
    by_discount = polya.moderate_exposure(hazard.at(log(_LAST_DISCOUNT / rate))[0])
    log_last = log(jnp.fmin(nodes[-1] / polya.p, by_discount))

    def exponents(log_exposure: Array) -> tuple[Array, Array]:
        ended = polya.p * exp(log_exposure) if ends else 0 * rate
        return ended, rate * exp(log_age(polya.log_clock_of(log_exposure)))

    (ended, spent), (_, spending) = jax.jvp(exponents, (log_last,), (jnp.ones_like(log_last),))
    power = fusion_barrier(jnp.where(ended + spent > 0, (ended + spent) / (ended + spending), 1))
    power = fusion_barrier(jnp.where(polya.theta > 0, 1, power))

    def term(log_share: Array, weight: Array, *waves: Array) -> list[Array]:
        log_exposure = log_last + power * log_share
        ended, spent = exponents(log_exposure)
        kept = weight * exp(log_exposure - ended - spent)
        parts = (kept, kept * expm1(spent)) if ends else (kept,)
        return [factor * part for part in parts for factor in (1, *waves)]

    columns = np.log(nodes / nodes[-1]), weights * np.exp(nodes) / nodes, *ripple(len(nodes))
    sums = [power * each for each in weighted_sums(term, columns, like=rate)]
    failures, lost, has_ended = sums[0], sums[-3], ended > _ENDED_SHARE * nodes[-1]
    length = jnp.where(has_ended, polya.p * lost, 1 - polya.p * failures) / rate
    coarse = jnp.maximum(
        jnp.hypot(*sums[1:3]) / failures, jnp.where(has_ended, jnp.hypot(*sums[-2:]) / lost, 0)
    )
    before, after = exp(log_last + power * float(columns[0][0])), exp(log_last - ended - spent)
    error = _error_from(coarse, is_power & (polya.theta == 0)) + (before + after) / failures
    error = jnp.where(has_ended | (polya.theta == 0), error, jnp.inf)
    return DiscountedLife(length, failures, error)


def delayed_mean(
    of_clock: Callable[[Array], Array], polya: Polya, m: Array, delay_rule: tuple[Vector, Vector]
) -> tuple[Array, Array]:
    """Σ_{n<m} p·qⁿ·E f(Vₙ₊₁) + q^m·E f(V_m + u(Y)), where the clock Vₙ at the n-th failure is Erlang.

    `delay_rule` is for an exponential variable, and is moved to the quantiles of V_m.
    The second result is about the error with twice the step in every rule.
    """
    nodes, weights = (jnp.asarray(column, m.dtype) for column in _ERLANG_RULE)
    q = 1 - polya.p

    # Σ_{n<m} (q·v)ⁿ/n!, by Horner's rule.
    density = jnp.zeros_like(nodes)
    for n in range(LONGEST_DELAY, 0, -1):
        density = jnp.where(n <= m, 1 + density * q * (nodes / n), 0)
    earlier = polya.p * weights * fusion_barrier(density) * of_clock(nodes)

    quantiles = jnp.asarray(erlang_quantiles(delay_rule[0], LONGEST_DELAY), m.dtype)
    at_delay = fusion_barrier(quantiles[jnp.clip(m, 1, LONGEST_DELAY).astype(jnp.int32) - 1])

    def term(clock: Array, weight: Array, *waves: Array) -> list[Array]:
        part = weight * of_clock(at_delay + clock)
        return [part, *(wave * part for wave in waves)]

    hazards, hazard_weights = _EXPONENTIAL_RULE
    columns = polya.clock_at(jnp.asarray(hazards, m.dtype)), hazard_weights, *ripple(len(hazards))
    reached = fusion_barrier(exp(m * log(q))) * jnp.asarray(delay_rule[1], m.dtype)
    later, *in_later = (reached * each for each in weighted_sums(term, columns, like=at_delay))
    in_erlang = [[part * wave.astype(m.dtype) for wave in ripple(len(part))] for part in (earlier, later)]
    coarse = sum(jnp.hypot(*map(jnp.sum, waves)) for waves in (*in_erlang, in_later))
    return earlier.sum() + later.sum(), jnp.asarray(coarse)


@dataclass(frozen=True)
class RisingLife:
    """The whole cycle of a process whose count delay, if it has one, is at most `LONGEST_DELAY`."""

    law: Law
    discounted: bool

    serves: ClassVar = frozenset(
        {Feature.COUNT_DELAY, Feature.FAILURE_FREE_AGE, Feature.DISCOUNT, Feature.DOWNTIME}
    )

    @staticmethod
    def suits(law: Law, columns: Columns) -> Any:
        rises = law.traits.inverse is not None and law.traits.rises(columns)
        is_short = np.asarray(columns.get("m", 0) <= LONGEST_DELAY)
        return rises if is_short.all() else rises & (is_short | (columns["theta"] == 0))

    @property
    def width(self) -> int:
        return 8 * len(_ERLANG_RULE[0])

    @property
    def inputs(self) -> set[str]:
        discount = (DISCOUNT_RATE, DOWNTIMES[0]) * self.discounted
        return {*(parameter.name for parameter in self.law.parameters), *Polya._fields, "m", *discount}

    def __call__(self, row: Row) -> Whole:
        hazard, polya, log_age = self.law.hazard(row), Polya.of(row), inverse_of(self.law, row)
        delayed = (row["m"] > 0) & (polya.theta > 0)
        if self.discounted:
            return Whole(hazard.log_unit, self._discounted(row, hazard, delayed))

        def with_delay() -> Array:
            return delayed_mean(lambda u: jnp.exp(log_age(log(u))), polya, row["m"], _DELAY_RULE)[0]

        life = where_needed(delayed & (polya.p > 0), with_delay, mean_life(log_age, polya))
        limit = unlimited_limit(hazard, polya, published=False)
        return Whole(hazard.log_unit, Tail.at_limit(limit, life[None]))

    def _discounted(self, row: Row, hazard: Hazard, delayed: Array) -> Tail:
        """The discount at the cycle's end is 1 − r·L, and the thinned p times the discounted failures."""
        log_age, p, rate = inverse_of(self.law, row), row["p"], row[DISCOUNT_RATE] * jnp.exp(hazard.log_unit)
        polya = fusion_barrier(Polya.of(row).thinned(lost_in_a_repair(row)))

        def with_delay() -> DiscountedLife:
            lost, coarse = delayed_mean(
                lambda u: -expm1(-rate * exp(log_age(log(u)))), polya, row["m"], _EXPONENTIAL_RULE
            )
            error = (coarse / jnp.minimum(lost, 1 - lost)) ** 2 / _DELAY_ERROR_EXCESS
            return DiscountedLife(
                lost / rate, (1 - lost) / polya.p, jnp.where(lost < _MOST_LOST, error, jnp.inf)
            )

        life = discounted_life(hazard, log_age, polya, rate, self.law.traits.exponent is not None)
        life = life._replace(error=jnp.where(delayed, jnp.inf, life.error))
        life = where_needed(delayed & (polya.p > 0), with_delay, life)
        diverges, zero = outruns_discount(hazard, polya, rate), jnp.zeros_like(p)
        length, failures, error = choose(diverges, (1 / rate, zero + jnp.inf, zero), tuple(life))
        tally = Tally((1 - p) * failures[None], Polya.of(row).major_hazard(failures)[None], zero[None])
        return Tail.at_limit(discounted_limit(tally), length[None])._replace(error=error)
