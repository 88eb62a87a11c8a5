"""The three-parameter form of a plain law: Λ(t) = Λ₀(max(t − γ, 0)).

Nothing happens before γ, so the cycle is that of the plain law, longer by γ. The curves are those of Λ₀,
whatever its hazard does at 0, and γ enters only where they are priced. Only a component of another law needs
a hazard of its own.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..base import fusion_barrier
from ..numerics.elementary import expm1, log
from ..parameters import NON_NEGATIVE, Columns, Parameter
from .hazard import Hazard, Law

FAILURE_FREE_AGE = Parameter(
    "failure_free_age", "Age before which nothing fails", NON_NEGATIVE, optional=True, if_empty=0
)
# A hazard can be infinite at γ, where floats are too far apart to follow it. Over this share of γ, too short
# a time to matter, Λ is taken to rise in a straight line.
RAMP = 2.0**-28


def failure_free_age(law: Law, columns: Columns) -> Any:
    """γ, or None if it is not given. Where a law is made of others, that name may be one of its own."""
    is_own = any(parameter.name == FAILURE_FREE_AGE.name for parameter in law.parameters)
    return None if is_own else columns.get(FAILURE_FREE_AGE.name)


def delayed_hazard(hazard: Hazard, age: Array) -> Hazard:
    """The hazard that begins at `age`, on the same axis. At a kink it has its limit from the left."""
    begins = jnp.where(age > 0, hazard.log_age(jnp.where(age > 0, age, 1)), -jnp.inf)
    begins, risen = fusion_barrier((begins, begins + RAMP))

    def at(x: Array) -> tuple[Array, Array]:
        is_past, is_rising = x > risen, x > begins
        later = jnp.where(is_past, x, risen)
        share = -expm1(jnp.where(age > 0, begins - later, -100))
        clock, rate = hazard.at(later + log(share))
        slope = clock / (risen - begins)
        return (
            jnp.where(is_past, clock, jnp.where(is_rising, slope * (x - begins), 0)),
            jnp.where(is_past, rate / share, jnp.where(is_rising, slope, 0)),
        )

    # Single precision cannot see the ramp.
    error = hazard.error if age.dtype == jnp.float64 else jnp.full_like(age, jnp.inf)
    return hazard._replace(at=at, error=error, kinks=(begins, risen), begins=begins)
