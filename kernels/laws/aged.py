"""The law of a unit in service: Λ′(x) = factor·(Λ(a + x) − Λ(a)), where x counts from its age a."""

from dataclasses import dataclass
from functools import reduce

import jax.numpy as jnp
from jax import Array

from ..base import Row, fusion_barrier
from ..numerics.elementary import exp, exprel, log, softplus
from ..parameters import NON_NEGATIVE, POSITIVE, Parameter, Rule
from .hazard import Hazard, Law, Traits

# Under names that no parameter of a study can have.
AGE = Parameter("aged: age", "Age of the unit, past any failure-free age", NON_NEGATIVE)
FACTOR = Parameter("aged: factor", "By which its harmful repairs have multiplied the hazard", POSITIVE)
# Where the difference and the mean rate hand over, each is wrong by about this share.
_ERROR = 3e-11
# Within this gap in log age the mean rate is always used: its error goes with the square of the gap.
_ALWAYS_NEAR = 1e-7
# More would take the rounding after a kink past the error at which a march gives up.
_MOST_COARSENESS = 1e6


@dataclass(frozen=True)
class Aged:
    law: Law

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.law.parameters, AGE, FACTOR

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.law.rules

    @property
    def traits(self) -> Traits:
        return Traits(concave_tail=self.law.traits.concave_tail)

    @property
    def width(self) -> int:
        return self.law.width + 1

    def hazard(self, row: Row) -> Hazard:
        new, factor, is_new = self.law.hazard(row), row[FACTOR.name], row[AGE.name] == 0
        now = fusion_barrier(new.log_age(jnp.where(is_new, 1, row[AGE.name])))
        before, rate_now = fusion_barrier(new.at(now))

        def later(x: Array | float) -> Array:
            return jnp.where(is_new, x, jnp.where(x > now, now + jnp.log(jnp.expm1(x - now)), -jnp.inf))

        kinks = fusion_barrier(tuple(map(later, new.kinks)))

        def at(x: Array) -> tuple[Array, Array]:
            gap = fusion_barrier(softplus(x - now))
            total = jnp.where(is_new, x, now + gap)
            for kink, its_age in zip(kinks, new.kinks, strict=True):
                # A panel that ends at a kink must not be rounded past it.
                total = jnp.where(x <= kink, jnp.minimum(total, its_age), total)
            total = fusion_barrier(total)
            clock, rate = fusion_barrier(new.at(total))
            # While the difference cancels, the logarithmic mean of the rates at the two ends is better.
            by_rates, passed = gap * rate_now * exprel(log(rate / rate_now)), clock - before
            rounding = 8 * jnp.finfo(x.dtype).eps * (clock + rate * (1 + jnp.abs(total)))
            is_near = ((jnp.abs(by_rates - passed) < rounding) | (gap < _ALWAYS_NEAR)) & (by_rates < jnp.inf)
            passed = jnp.where(is_new, clock, jnp.where(is_near, by_rates, jnp.maximum(passed, 0)))
            return factor * passed, factor * rate * exp(x - total)

        def coarseness(kink: Array) -> Array:
            return jnp.where(is_new | jnp.isinf(kink), 1, jnp.minimum(1 + exp(now - kink), _MOST_COARSENESS))

        # Where the hazard has all but stopped, as between a mixture's kinds, the difference is all rounding.
        lost = before * (32 * jnp.finfo(before.dtype).eps + 2 * new.error)
        # Soon after a kink, the rounding of the age itself is more.
        lost += 8 * jnp.finfo(before.dtype).eps * rate_now * (1 + jnp.abs(now))
        return new._replace(
            at=at,
            final_rate=factor * new.final_rate,
            tail_index=factor * new.tail_index,
            error=new.error + _ERROR,
            rounding=jnp.where(is_new, 0, factor * lost),
            kinks=kinks,
            coarseness=reduce(jnp.maximum, map(coarseness, kinks), 1.0),  # type: ignore[arg-type]
            begins=later(new.begins),
        )
