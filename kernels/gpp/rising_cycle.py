"""The cycle of a row with no delay and a hazard that never falls, along s = ln Λ(T).

That axis takes the law's steepness out of the problem. With h the rate of failures among survivors, L the
working time and N the failures of a cycle, both discounted, the cost rate is stationary where

    h·(E·L + E₀) − E·N = 1.

Without discounting or downtime, E is what a failure adds to the cost and E₀ = 0: this is ψ = C (Chien &
Chiang, eq. 6). If E > 0 and h rises, the left side passes 1 only once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import Row, fusion_barrier
from ..laws.hazard import Hazard, Law
from ..numerics.elementary import expm1, exprel, log
from ..numerics.quadrature import gauss_legendre, weighted_sums
from ..renewal.cycle import Costs, Outcome, Tally
from ..renewal.economy import Terms
from .limits import endless_repair_rate, outruns_discount
from .mean_life import discounted_life, inverse_of, mean_life
from .polya import Poisson, Polya

# With Λ = Λ(T)·σ⁴ the singularity of t(Λ) at 0 is mild enough for Gauss nodes in σ.
_POWER = 4
# The rule is trusted while θΛ(T) and −ln S(T) are below the first of these, and rT is below the second.
_MOST_EXPONENT, _MOST_DISCOUNT = 5.0, 16.0
# Floors that keep the first guess finite for a constant hazard, and for harmless repairs.
_LEAST_WEAR, _LEAST_HARM = 0.02, 1e-3


class Form(NamedTuple):
    """What all of a kernel's rows have in common. Each False spares it work at every node."""

    published: bool
    # Whether a failure can end the cycle, or discount the rest of it.
    ends: bool
    # Whether θ can be above 0.
    harms: bool = True


class CycleSums(NamedTuple):
    """The working time of a cycle, and its failures if they are discounted; or their derivatives."""

    length: Array
    failures: Array | None = None


class RisingPoint(NamedTuple):
    """An age, with the first two derivatives in s of the sums there, and E·h."""

    s: Array
    x: Array
    exposure: Array
    growth: CycleSums
    bend: CycleSums
    marginal: Array
    marginal_slope: Array


class RisingScenario(NamedTuple):
    log_age: Callable[[Array], Array]
    # The process as it is, and thinned by the discount on a repair's downtime.
    plain: Polya
    process: Polya
    costs: Costs
    form: Form

    @classmethod
    def of(cls, law: Law, terms: Terms, log_unit: Array, form: Form) -> "RisingScenario":
        row: Row = terms.row
        p = row["p"] if form.ends else jnp.zeros_like(row["p"])
        plain = (Polya if form.harms else Poisson)(row["theta"], p)
        process = (
            fusion_barrier(plain.thinned(terms.discount.per_repair))
            if terms.discount and form.ends
            else plain
        )
        return cls(inverse_of(law, row), plain, process, terms.costs(log_unit), form)

    @property
    def integrates(self) -> bool:
        """If not, the working time is T itself."""
        return self.form.ends or self.costs.discount is not None

    @property
    def rate(self) -> Any:
        return self.costs.discount.rate if self.costs.discount else 0.0

    @property
    def weights(self) -> tuple[Array, Any]:
        """E, and E₀/E."""
        costs, p = self.costs, self.plain.p
        in_cost = costs.rise(1 - p, p)
        if not costs.stoppages:
            return in_cost, 0.0
        in_length = costs.stretch(1 - p, p, 0 * p)
        weight = in_cost * (1 - self.rate * costs.stoppages.planned) + self.rate * in_length
        return fusion_barrier((weight, (in_cost * costs.stoppages.planned - in_length) / weight))

    def is_within_reach(self, point: RisingPoint) -> Array | bool:
        extent = jnp.maximum(self.process.theta * jnp.exp(point.s), self.process.p * point.exposure)
        if self.costs.discount:
            extent = jnp.maximum(extent, self.rate * jnp.exp(point.x) * (_MOST_EXPONENT / _MOST_DISCOUNT))
        return extent < _MOST_EXPONENT if self.integrates else True

    def _spending(self, u: Array) -> Array:
        """E times the rate of failures on the clock."""
        if self.costs.is_plain:
            return self.costs.rise(*self.process.rates(u, self.form.published))
        return self.weights[0] * self.process.intensity(u)

    def point(self, s: Array) -> RisingPoint:
        def terms(s: Array) -> tuple[tuple[Array, Array], Array]:
            x, stretch = jax.jvp(self.log_age, (s,), (jnp.ones_like(s),))
            u = jnp.exp(s)
            pace = jnp.exp(x) * stretch
            return (pace, self._spending(u) * u / pace), x

        (pace, marginal), (pace_slope, slope), x = jax.jvp(terms, (s,), (jnp.ones_like(s),), has_aux=True)
        (theta, p), u = self.process, jnp.exp(s)
        exposure, intensity = self.process.moderate_exposure(u), self.process.intensity(u)
        hazard, fall = p * exposure, u * p * intensity
        if self.costs.discount:
            hazard, fall = hazard + self.rate * jnp.exp(x), fall + self.rate * pace
        survival = jnp.exp(-hazard)
        growth, bend = CycleSums(pace * survival), CycleSums(survival * (pace_slope - pace * fall))
        if self.costs.discount:
            failing = u * intensity * survival
            growth = growth._replace(failures=failing)
            bend = bend._replace(failures=failing * (1 + theta * u * (1 - p * intensity) - fall))
        return fusion_barrier(RisingPoint(s, x, exposure, growth, bend, marginal, slope))

    def _worth(self, age: Array) -> tuple[Array, Any]:
        """What that much working time counts for, and a payment after it."""
        if not self.costs.discount:
            return age, 1.0
        lost = expm1(-self.rate * age)
        return lost * (-1 / self.rate), 1 + lost

    def sums(self, point: RisingPoint, nodes: int) -> tuple[CycleSums, Array]:
        """L(T) = a(T)·S(T) + ∫₀^Λ(T) a(t(u))·(−G′(u)) du, where a(t) = (1 − e^(−rt))/r.

        The same nodes integrate −G′, −G′·ln G and (u·a)′, whose integrals are known. Between them they have
        all that is hard in the integrands, so their errors are the relative error that is returned. For the
        discounted failures, (u·G·e^(−rt))′ does the same.
        """
        if not self.integrates:
            return CycleSums(jnp.exp(point.x)), jnp.zeros_like(point.x)
        p, end, discounts = self.process.p, jnp.exp(point.s), self.costs.discount is not None

        def term(share: Array, log_share: Array, weight: Array) -> tuple[Array, ...]:
            hazard, intensity = self.process.hazard_and_intensity(end * share)
            x, stretch = jax.jvp(self.log_age, (point.s + log_share,), (jnp.ones_like(end),))
            alive = weight * jnp.exp(-hazard) if self.form.ends else weight * jnp.ones_like(x)
            density, t = fusion_barrier((intensity * alive, jnp.exp(x)))
            worth, value = self._worth(t)
            area = weight * (worth + t * stretch * value)
            if not discounts:
                return density * worth, density, density * hazard, area
            known = value * (alive * (1 - self.rate * t * stretch) - density * (p * end * share))
            return density * worth, density, density * hazard, area, density * value, known

        sigma, weights = gauss_legendre(nodes)
        columns = sigma**_POWER, _POWER * np.log(sigma), _POWER * sigma ** (_POWER - 1) * weights
        lost, failed, moment, area, *discounted = (
            end * total for total in weighted_sums(term, columns, like=end)
        )
        hazard, (age, value) = p * point.exposure, self._worth(jnp.exp(point.x))
        survival = jnp.exp(-hazard)
        length = age * survival + p * lost
        residual = jnp.abs(p * failed + survival - 1) + jnp.abs(p * moment + (1 + hazard) * survival - 1)
        error = (residual * age + p * jnp.abs(area - end * age)) / length
        if not discounts:
            return fusion_barrier((CycleSums(length), error))
        failures, known = discounted
        in_failures = jnp.abs(failed - point.exposure * exprel(-hazard)) + jnp.abs(
            known - end * survival * value
        )
        return fusion_barrier((CycleSums(length, failures), error + in_failures / failures))

    def sums_near(self, anchor: RisingPoint, sums: CycleSums, point: RisingPoint) -> CycleSums:
        """Carry the sums from `anchor` to `point` by the trapezium rule with end corrections."""
        if not self.integrates:
            return CycleSums(jnp.exp(point.x))
        gap = point.s - anchor.s

        def carry(total: Array, growth: Array, later: Array, bend: Array, later_bend: Array) -> Array:
            return total + gap * ((growth + later) / 2 + gap * (bend - later_bend) / 12)

        return jax.tree.map(carry, sums, anchor.growth, point.growth, anchor.bend, point.bend)

    def tally(self, point: RisingPoint, sums: CycleSums) -> Tally:
        if sums.failures is None:
            return self.process.tally(point.exposure, self.form.published)
        survival = jnp.exp(-self.process.p * point.exposure - self.rate * jnp.exp(point.x))
        return Tally((1 - self.plain.p) * sums.failures, self.plain.p * sums.failures, survival)

    def derivatives(self, point: RisingPoint, sums: CycleSums) -> tuple[Array, Array]:
        """The logarithm of the equation's left side, and its slope. It is nearly linear in s."""
        tally, (weight, lead) = self.tally(point, sums), self.weights
        length, least = sums.length + lead, jnp.finfo(weight.dtype).eps
        if self.costs.is_plain:
            accrued = self.costs.rise(tally.repairs, tally.p_failure)
        else:
            accrued = weight * (tally.repairs + tally.p_failure)
        balance = fusion_barrier(jnp.maximum(point.marginal * length - accrued, least))
        slope = point.marginal_slope * length / balance
        if self.costs.stoppages:
            # The left side can be negative at first. Step on.
            return jnp.where(balance > least, log(balance), -1), jnp.where(balance > least, slope, 1)
        return log(balance), slope

    def guess(self) -> Array:
        """The optimum of minimal repair under a power law, brought forward for the harm of repairs."""
        one = jnp.ones_like(self.process.p)
        _, stretch = jax.jvp(self.log_age, (0 * one,), (one,))
        theta, p = self.process
        clock = 1 / (self.weights[0] * jnp.maximum(1 / stretch - 1, _LEAST_WEAR))
        harm = theta * (1 - p) * clock / jnp.maximum(1 - stretch, _LEAST_WEAR)
        return log(clock * log(1 + (harm + _LEAST_HARM)) / (harm + _LEAST_HARM))

    def unplanned_rate(self, hazard: Hazard, is_power: bool) -> tuple[Array, Array | float]:
        """The cost rate with no planned replacement, and an estimate of its error if that can be large."""
        costs, p = self.costs, self.plain.p
        if costs.discount:
            length, failures, error = discounted_life(
                hazard, self.log_age, self.process, self.rate, is_power, self.form.ends
            )
            cost_rate = Outcome.of(costs, Tally((1 - p) * failures, p * failures, 0 * p), length).cost_rate
            diverges = outruns_discount(hazard, self.process, self.rate)
            return jnp.where(diverges, jnp.inf, cost_rate), jnp.where(diverges, 0, error)
        if not self.integrates:
            return costs.endless_rate(endless_repair_rate(hazard, self.process.theta)), 0.0
        tally = self.process.final_tally(self.form.published)
        return costs.total(tally) / costs.duration(tally, mean_life(self.log_age, self.process)), 0.0
