"""The age at which a unit's clock Λ has moved on by a given wait. The fleet's simulator draws the waits."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..numerics.elementary import log
from ..numerics.search import minimise
from .hazard import Law

# The age to start from, the wait, and the last age that matters, under names that no parameter can have.
FROM, WAIT, UNTIL = "next: from", "next: wait", "next: until"
_MAX_STEPS = 400


@dataclass(frozen=True)
class NextFailure:
    """`age` is infinite if it is past the last that matters, and null if it was not found."""

    law: Law
    # In log age.
    tolerance: float = 1e-6

    @property
    def width(self) -> int:
        return 32 + 16 * self.law.width

    @property
    def inputs(self) -> set[str]:
        return {*(parameter.name for parameter in self.law.parameters), FROM, WAIT, UNTIL}

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, is_new = self.law.hazard(row), row[FROM] == 0
        first, last = (log(row[name]) - hazard.log_unit for name in (FROM, UNTIL))
        target = row[WAIT] + jnp.where(is_new, 0, hazard.at(jnp.where(is_new, 0, first))[0])
        if self.law.traits.inverse:
            x = self.law.traits.inverse(row, log(target))
        else:
            is_late = (row[UNTIL] == 0) | (hazard.at(last)[0] < target)

            def derivatives(x: Array) -> tuple[Array, Array]:
                clock, rate = hazard.at(x)
                return log(clock / target), rate / clock

            start = jnp.zeros_like(first)
            x, found = minimise(
                "newton", derivatives, start, (first, last), self.tolerance, _MAX_STEPS, is_late
            )
            x = jnp.where(is_late, jnp.inf, jnp.where(found, x, jnp.nan))
        # A clock that has overflowed runs out at once.
        x = jnp.where(jnp.isinf(target), first, x)
        return {"age": jnp.where(x > last, jnp.inf, jnp.maximum(jnp.exp(x + hazard.log_unit), row[FROM]))}


@dataclass(frozen=True)
class CumulativeHazard:
    """`clock` is Λ at the age `UNTIL`."""

    law: Law

    width = 32

    @property
    def inputs(self) -> set[str]:
        return {*(parameter.name for parameter in self.law.parameters), UNTIL}

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, is_new = self.law.hazard(row), row[UNTIL] == 0
        return {"clock": jnp.where(is_new, 0, hazard.at(hazard.log_age(jnp.where(is_new, 1, row[UNTIL])))[0])}
