"""Conversion between a row's ages and the log-age axis of the curves that it shares with other rows.

Rows share curves if they differ only by a stretch of time, or by a failure-free age at the start of a cycle.
With a discount rate r, a payment at age t counts for e^(−rt), and working time t for (1 − e^(−rt))/r.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row, fusion_barrier
from ..numerics.elementary import expm1, exprel
from .cycle import Costs, Outcome, Tally

# `log_scale` is the logarithm of the factor by which the row's times exceed those of its process, and
# `free_age`, if the row has one, is an age before which nothing happens.
AGE_INPUTS = ("log_scale", "free_age")


class AgeAxis(NamedTuple):
    """x = ln(t − `free_age`) − `log_unit`, with t and `free_age` in the user's unit.

    With a `discount_rate`, the curves give a cycle's value at the end of the free age.
    """

    log_unit: Array
    free_age: Array | None
    discount_rate: Array | None = None

    @classmethod
    def of(cls, row: Row, log_unit: Array, discount_rate: Array | None = None) -> "AgeAxis":
        return cls(fusion_barrier(log_unit + row["log_scale"]), row.get("free_age"), discount_rate)

    @property
    def free_length(self) -> Array | float:
        """`free_age` in the unit of the curves."""
        if self.free_age is None:
            return 0.0
        growth = 1 if self.discount_rate is None else exprel(self.discount_rate * self.free_age)
        return fusion_barrier(self.free_age * growth * jnp.exp(-self.log_unit))

    def x_of(self, age: Array) -> Array:
        past = age if self.free_age is None else jnp.maximum(age - self.free_age, 0)
        return fusion_barrier(jnp.log(past) - self.log_unit)

    def age_at(self, x: Array) -> Array:
        return jnp.exp(x + self.log_unit) + (0 if self.free_age is None else self.free_age)

    def value_at(self, age: Array | float) -> Array | float:
        """The discount factor of a payment at that age."""
        if self.discount_rate is None:
            return 1.0
        return jnp.exp(self.discount_rate * ((0 if self.free_age is None else self.free_age) - age))

    def length_of(self, age: Array) -> Array:
        """The discounted length of that much working time, in the unit of the curves."""
        if self.discount_rate is not None:
            age = -expm1(-self.discount_rate * age) / self.discount_rate * self.value_at(0.0)
        return fusion_barrier(jnp.exp(jnp.log(age) - self.log_unit))

    def quiet_cycle(self, age: Array, costs: Costs) -> Outcome:
        """The outcome of a cycle that is cut at `age`, before anything can fail."""
        none = jnp.zeros_like(age)
        return Outcome.of(costs, Tally(none, none, none + self.value_at(age)), self.length_of(age))
