"""Closed forms for the generalised Pólya process with no count limit, on the clock u = Λ(t).

After N failures the next comes at the rate 1 + θN, and each is major with the chance p = 1 − q. The chance of
no major failure is G(u) = [1 + p(e^(θu) − 1)]^(−1/θ) (Chien & Chiang, eq. 1). Everything is written through
the exposure Z = −ln G / p, which is smooth at θ = 0 and at p = 0, where it is the mean number of failures.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row, fusion_barrier
from ..numerics.elementary import exp, expm1, exprel, log, log1p, log1prel
from ..renewal.cycle import Tally

# Where θu + ln p is above this, e^(−θu) is lost beside p.
_FAR = 40
# The clock is capped this many times below the largest float, so that θ times it is finite.
_CLOCK_ROOM = 1e9


class Polya(NamedTuple):
    theta: Array
    p: Array

    @classmethod
    def of(cls, row: Row) -> "Polya":
        return cls(row["theta"], row["p"])

    def thinned(self, lost: Array) -> "Polya":
        """The process in which that share of the repairs ends the cycle too."""
        return self._replace(p=self.p + (1 - self.p) * lost)

    def intensity(self, u: Array) -> Array:
        """The mean of 1 + θN(u) among survivors: 1 / (p + q·e^(−θu))."""
        return 1 / (self.p + (1 - self.p) * jnp.exp(-self.theta * u))

    def moderate_exposure(self, u: Array) -> Array:
        """Z(u), as long as e^(θu) does not overflow."""
        failures = u * exprel(self.theta * u)
        return failures * log1prel(self.p * self.theta * failures)

    def exposure(self, u: Array) -> Array:
        """Z(u), for any u. It overflows only if p = 0."""
        u, ends = jnp.minimum(u, jnp.finfo(u.dtype).max / _CLOCK_ROOM), self.p > 0
        endless = u * exprel(jnp.where(ends, 0, self.theta * u))
        per_major = -1 / jnp.where(ends, self.p, 1)
        return jnp.where(ends, self.log_survival_and_intensity(u)[0] * per_major, endless)

    def _harm(self) -> Array:
        """θ, raised from 0 by too little to matter, so that it can be divided by."""
        return self.theta + jnp.finfo(self.theta.dtype).eps ** 2

    def hazard_and_intensity(self, u: Array) -> tuple[Array, Array]:
        """−ln G and `intensity` for moderate θu, in the fewest operations, for quadrature nodes."""
        growth = expm1(self._harm() * u)
        return log1p(self.p * growth) * (1 / self._harm()), (1 + growth) / (1 + self.p * growth)

    def log_survival_and_intensity(self, u: Array) -> tuple[Array, Array]:
        """ln G and `intensity`, for any finite u."""
        theta, p = self
        log_p = fusion_barrier(log(jnp.where(p > 0, p, 1)))
        far = fusion_barrier((p > 0) & (theta * u + log_p > _FAR))
        growth = expm1(jnp.where(far, 0, theta * u))
        odds, per_theta = self.major_hazard(growth), fusion_barrier(1 / jnp.where(theta > 0, theta, 1))
        hazard = jnp.where(theta * u < jnp.finfo(u.dtype).eps, self.major_hazard(u), log1p(odds) * per_theta)
        hazard = jnp.where(far, u + log_p * per_theta, hazard)
        return fusion_barrier((-hazard, jnp.where(far, 1, 1 + growth) / jnp.where(far, p, 1 + odds)))

    def log_published_repairs(self, u: Array, log_survival: Array) -> Array:
        """ln(e^(θu)·G), the integrand of Chien & Chiang's eq. (4), without its cancellation near θ = 1."""
        theta, p = self
        log_p = log(jnp.where(p > 0, p, 1))
        far = (p > 0) & (theta * u + log_p > _FAR)
        return jnp.where(far, (theta - 1) * u - log_p * (1 / theta), theta * u + log_survival)

    def major_hazard(self, exposure: Array) -> Array:
        """−ln G = p·Z, which is 0 without major failures even if Z overflows."""
        return self.p * jnp.where(self.p > 0, exposure, 0)

    def tally(self, exposure: Array, published: bool) -> Tally:
        """Each failure is major independently, so there are (1 − G)/p of them (Wald).

        `published` counts repairs by Chien & Chiang's eq. (4), which is q·Z·exprel((θ − 1)·p·Z).
        """
        hazard = self.major_hazard(exposure)
        relative = exprel(-hazard)
        repairs = exposure * (exprel((self.theta - 1) * hazard) if published else relative)
        repairs = (1 - self.p) * jnp.where((self.p < 1) | jnp.isfinite(repairs), repairs, 0)
        return Tally(repairs, hazard * relative, jnp.exp(-hazard))

    def rates(self, u: Array, published: bool) -> tuple[Array, Array]:
        """The rates of repairs and of major failures among survivors."""
        intensity = self.intensity(u)
        repairing = jnp.exp(jnp.where(self.p < 1, self.theta * u, 0)) if published else intensity
        return (1 - self.p) * repairing, self.major_hazard(intensity)

    def final_tally(self, published: bool) -> Tally:
        """The tally of a cycle with no planned replacement."""
        ends = self.p > 0
        divisor = self.p * (1 - self.theta) if published else self.p
        repairs = jnp.where(divisor > 0, (1 - self.p) / divisor, jnp.inf)
        repairs = jnp.where(jnp.isinf(repairs) & (self.p == 1), 0, repairs)
        return Tally(repairs, ends.astype(self.p.dtype), (~ends).astype(self.p.dtype))

    def log_clock_of(self, log_exposure: Array) -> Array:
        """ln u, where Z has that logarithm."""
        exposure = exp(log_exposure)
        hazard = self.p * exposure
        excess = (1 - self.p) * exposure * exprel(-self.theta * hazard)
        return log(hazard + excess * log1prel(self.theta * excess))

    def clock_at(self, hazard: Array) -> Array:
        """u in fewer operations, from y = −ln G and for p > 0: y + ln(1 + (q/p)(1 − e^(−θy)))/θ."""
        return hazard + log1p((1 - 1 / self.p) * expm1(-self._harm() * hazard)) * (1 / self._harm())


class Poisson(Polya):
    """θ = 0, where Z is the clock itself."""

    def intensity(self, u: Array) -> Array:
        return jnp.ones_like(u)

    def moderate_exposure(self, u: Array) -> Array:
        return u

    def hazard_and_intensity(self, u: Array) -> tuple[Array, Array]:
        return self.p * u, jnp.ones_like(u)

    def log_clock_of(self, log_exposure: Array) -> Array:
        return log_exposure
