"""Kijima's first model: a repair at time s leaves the unit like one of age q·s.

No failure then comes before time t with the chance S(t, s) = e^(−[Λ(q·s + t − s) − Λ(q·s)]). The last failure
before t is somewhere or there is none, so the expected number of failures M solves

    ∫₀ᵗ S(t, s) dM(s) = 1 − e^(−Λ(t))

(Kijima, Morimura & Suzuki 1988). Times are in the law's unit, and count from the end of any failure-free age.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base import Row, fusion_barrier
from ..laws.hazard import Hazard, Law
from ..numerics.elementary import exp, log, log_largest

_BISECTIONS = 30


class Process(NamedTuple):
    hazard: Hazard
    age_kept: Array
    free_age: Array

    @classmethod
    def of(cls, law: Law, row: Row) -> "Process":
        hazard = law.hazard(row)
        return cls(hazard, row["age_kept"], row["free_age"] * jnp.exp(-hazard.log_unit))

    @staticmethod
    def inputs(law: Law) -> set[str]:
        return {*(parameter.name for parameter in law.parameters), "age_kept", "free_age"}

    @property
    def farthest(self) -> float:
        """No log age is further from 0 than this."""
        return log_largest(self.age_kept) - 20

    def repaired_age(self, time: Array) -> Array:
        """It is negative if some of the failure-free age is to come again."""
        return self.age_kept * time - (1 - self.age_kept) * self.free_age

    def clock_at(self, age: Array) -> tuple[Array, Array]:
        """Λ and t·λ at any age."""
        clock, rate = self.hazard.at(log(jnp.where(age > 0, age, 1)))
        return jnp.where(age > 0, clock, 0), jnp.where(age > 0, rate, 0)

    def log_age_at(self, clock: Array) -> Array:
        """Roughly the log age at which Λ has that value, or else the nearest one that floats allow."""

        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = ends
            middle = (low + high) / 2
            is_early = self.hazard.at(jnp.sinh(middle))[0] < clock
            return jnp.where(is_early, middle, low), jnp.where(is_early, high, middle)

        reach = jnp.arcsinh(self.farthest) + 0 * (clock + self.age_kept)
        return jnp.sinh(lax.fori_loop(0, _BISECTIONS, halve, (-reach, reach))[0])


def survival_between(earlier_clock: Array, later_clock: Array) -> Array:
    return fusion_barrier(jnp.where(later_clock < jnp.inf, exp(earlier_clock - later_clock), 0))
