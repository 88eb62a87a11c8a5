"""Where on the log-age axis a march begins."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...base import choose, fusion_barrier, per_row, traced_once, while_any_row
from ...laws.hazard import Hazard

_MAX_STEPS = 200


class Start(NamedTuple):
    """Curves are kept from log age `first` on. The march begins earlier, at `x`, where Λ is `clock`.

    Up to there the process has one failure at most, and the cycle does not end. That is wrong by the share
    `error` of the curves at `first`.
    """

    first: Array
    x: Array
    clock: Array
    error: Array


class _Root(NamedTuple):
    """A search for where `miss` is a little below 0, between ages known to be too early and too late."""

    x: Array
    early: Array
    late: Array
    clock: Array
    miss: Array
    found: Array
    steps: Array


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

    def solve(first: _Root, is_second: Array) -> tuple[_Root, _Root]:
        ceiling = jnp.where(is_second, first.x, latest)

        lead: Array | float = 0.0
        if discount is not None:
            spent = discount * jnp.exp(first.x)
            lead = jnp.where(first.clock > 0, jnp.maximum(jnp.log(spent / first.clock) + spent, 0), 0)

        def refine(root: _Root) -> _Root:
            x = root.x
            clock, rate = fusion_barrier(hazard.at(x))
            in_length, in_failures = x - first.x + lead, jnp.log(intensity_growth * clock / first.clock)
            beyond = jnp.where(
                is_second, jnp.fmax(in_length, in_failures) - jnp.log(error), -jnp.log(first_clock)
            )
            miss = fusion_barrier(jnp.log(clock) + beyond)
            slope = rate / clock + jnp.where(
                is_second, jnp.where(in_failures > in_length, rate / clock, 1), 0
            )
            found = root.found | ((miss < 0) & ((miss > -1) | (root.late - x < 1e-6) | (x == ceiling)))
            early, late = choose(miss < 0, (x, root.late), (root.early, x))
            reach = 4 + 2 * jnp.abs(x)
            newton = x - jnp.clip((miss + 0.5) / slope, -reach, reach)
            usable = (newton > early) & (newton < late) & ((root.steps < 8) | (root.steps % 2 == 0))
            following = jnp.where(usable, newton, jnp.clip((early + late) / 2, x - reach, x + reach))
            x = jnp.where(found, x, jnp.minimum(following, ceiling))
            return _Root(x, early, late, clock, miss, found, root.steps + 1)

        root = while_any_row(lambda root: ~root.found, refine, blank._replace(x=first.x), _MAX_STEPS)
        return root, root

    x, far = jnp.minimum(latest, 0), jnp.full_like(latest, jnp.inf)
    blank = _Root(x, -far, far, far, far, jnp.zeros((), bool), jnp.zeros((), jnp.int32))
    start, both = lax.scan(traced_once(solve), per_row(blank), jnp.array([False, True]))
    error = jnp.where(both.found.all(), error * jnp.exp(start.miss), jnp.inf)
    return lax.stop_gradient(Start(both.x[0], start.x, start.clock, error))
