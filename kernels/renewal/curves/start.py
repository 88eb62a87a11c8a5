"""Where on the log-age axis a march begins: so early that a second failure need not be counted.

Two ages are found in turn by one root finder: where the kept curves begin, and an earlier one from which the
march has forgotten its rough start by then.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...base import fusion_barrier, per_row, traced_once
from ...laws.hazard import Hazard
from ...numerics.roots import Root, approach_root


class Start(NamedTuple):
    """Curves are kept from log age `first` on. The march begins earlier, at `x`, where Λ is `clock`.

    Up to there the process has one failure at most, and the cycle does not end. That is wrong by the share
    `error` of the curves at `first`.
    """

    first: Array
    x: Array
    clock: Array
    error: Array


def find_start(
    hazard: Hazard,
    first_clock: Array,
    latest: Array,
    intensity_growth: Array,
    error: Array,
    discount: Array | None = None,
) -> Start:
    """`first` is where Λ is a little below `first_clock`, but no later than `latest`.

    Beginning at x overstates the length by under t·Λ, and misses about `intensity_growth`·Λ² failures.
    It leaves out the `discount` on Λ failures.
    """

    def solve(first: Root, is_second: Array) -> tuple[Root, Root]:
        clock_at_first = first.extras
        lead: Array | float = 0.0
        if discount is not None:
            spent = discount * jnp.exp(first.x)
            lead = jnp.where(clock_at_first > 0, jnp.maximum(jnp.log(spent / clock_at_first) + spent, 0), 0)

        def miss(x: Array) -> tuple[Array, Array, Array]:
            clock, rate = fusion_barrier(hazard.at(x))
            in_length, in_failures = x - first.x + lead, jnp.log(intensity_growth * clock / clock_at_first)
            offset = jnp.where(
                is_second, jnp.fmax(in_length, in_failures) - jnp.log(error), -jnp.log(first_clock)
            )
            offset_slope = jnp.where(is_second, jnp.where(in_failures > in_length, rate / clock, 1), 0)
            return fusion_barrier(jnp.log(clock) + offset), rate / clock + offset_slope, clock

        root = approach_root(miss, first.x, jnp.where(is_second, first.x, latest), clock_at_first)
        return root, root

    far = jnp.full_like(latest, jnp.inf)
    blank = Root(jnp.minimum(latest, 0), far, far, jnp.zeros((), bool))
    start, both = lax.scan(traced_once(solve), per_row(blank), jnp.array([False, True]))
    error = jnp.where(both.found.all(), error * jnp.exp(start.value), jnp.inf)
    return lax.stop_gradient(Start(both.x[0], start.x, start.extras, error))
