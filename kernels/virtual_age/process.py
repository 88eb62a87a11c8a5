"""Kijima's first model: a repair at time s leaves the unit like one of age q·s.

With Λ the law's cumulative hazard, or clock, no failure then comes before time t with the chance
S(t, s) = e^(−[Λ(q·s + t − s) − Λ(q·s)]). The last failure before t is somewhere or there is none, so the
expected number of failures M solves

    ∫₀ᵗ S(t, s) dM(s) = 1 − e^(−Λ(t))

(Kijima, Morimura & Suzuki 1988). Times are in the law's unit, and count from the end of any failure-free age.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row, fusion_barrier
from ..laws.hazard import Hazard, Law
from ..numerics.elementary import exp, log, log_largest
from ..numerics.roots import approach_root

# An age is sought until ln Λ is this close below its target. Any closer would not improve the curves.
_CLOCK_WINDOW = 0.02
# Log ages stay this far from overflow, which leaves room for the factors that multiply an age.
_HEADROOM = 20


class Landmark(NamedTuple):
    """A log age, with Λ and d ln Λ/dx there."""

    x: Array
    clock: Array
    exponent: Array


class KijimaProcess(NamedTuple):
    hazard: Hazard
    age_kept: Array
    free_age: Array
    # Whether every repair makes the unit new. Single precision may have rounded a tiny `age_kept` to 0.
    renews: Array

    @classmethod
    def of(cls, law: Law, row: Row) -> "KijimaProcess":
        hazard = law.hazard(row)
        return cls(hazard, row["age_kept"], row["free_age"] * jnp.exp(-hazard.log_unit), row["renews"] > 0)

    @staticmethod
    def inputs(law: Law) -> set[str]:
        return {*(parameter.name for parameter in law.parameters), "age_kept", "free_age", "renews"}

    @property
    def farthest(self) -> float:
        """No log age is further from 0 than this."""
        return log_largest(self.age_kept) - _HEADROOM

    def repaired_age(self, time: Array) -> Array:
        """It is negative if some of the failure-free age is to come again."""
        return self.age_kept * time - (1 - self.age_kept) * self.free_age

    def clock_at(self, age: Array) -> tuple[Array, Array]:
        """Λ and t·λ at any age."""
        clock, rate = self.hazard.at(log(jnp.where(age > 0, age, 1)))
        return jnp.where(age > 0, clock, 0), jnp.where(age > 0, rate, 0)

    def landmarks(self, clocks: Array, latest: Array | float) -> list[Landmark]:
        """Where Λ has about those values, or else the nearest ages that `latest` and floats allow."""

        def miss(x: Array) -> tuple[Array, Array, Landmark]:
            x = jnp.maximum(x, -self.farthest)
            clock, rate = fusion_barrier(self.hazard.at(x))
            here = Landmark(x, clock, jnp.where(clock > 0, rate / clock, jnp.inf))
            value = jnp.log(clock / clocks) / _CLOCK_WINDOW
            value = jnp.where((x == -self.farthest) & (value >= 0), -0.5, value)
            return value, here.exponent / _CLOCK_WINDOW, here

        start = jnp.minimum(jnp.zeros_like(clocks), latest)
        found = approach_root(miss, start, latest, Landmark(start, start, start)).extras
        return [Landmark(*each) for each in zip(*found, strict=True)]


def survival_between(earlier_clock: Array, later_clock: Array) -> Array:
    return fusion_barrier(jnp.where(later_clock < jnp.inf, exp(earlier_clock - later_clock), 0))
