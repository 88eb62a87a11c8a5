"""One made-up policy that is a floor for all the count limits past the first few.

Take any age T and any cost rate g, and let V(k) be the cycle's cost less g times its length. Raising the
limit by one adds the time ℓ in one more state, and the failures into and out of that state. If the hazard
never falls and no repair lowers the intensity, a later state lies later in likelihood ratio. Then ℓ falls by
the factor 1 − p or more at each state, and those failures, over ℓ, rise. So if they cost anything at all,

    V(k + n) ≥ min(V(k), V(k) + M·(V(k + 1) − V(k))),  where M = min(n, 1/p).

The second term belongs to the curves of limit k, carried on by M of their next steps. Those take the place of
limit k + 1, and are searched like any others. If they do not beat the best, no larger limit does.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..status import TIE, TIE_MARGIN, doubt_of
from .counts import best_count
from .curves.process import Curves
from .curves.tail import Tail
from .cycle import Costs

# Curves of this many limits, one vector of float64, end with the floor.
FEW_COUNTS = 8
# n, the number of limits for which the floor stands. With 1 it is the limit whose place it has.
# No parameter of a multi-state system can have this name.
LARGER_COUNTS = "reach: larger counts"


def _earlier(values: Array) -> Array:
    return jnp.pad(values[..., :-1], [(0, 0)] * (values.ndim - 1) + [(1, 0)])


def _steps(row: Row) -> Array:
    return jnp.minimum(row[LARGER_COUNTS], 1 / row["p"])


def _is_last(values: Array) -> Array:
    return jnp.arange(values.shape[-1]) == values.shape[-1] - 1


def carried_on(row: Row, arrays: Any) -> Any:
    """Each array ends with an axis of policies, and is linear in the curves."""

    more = _steps(row) - 1

    def carry(values: Array) -> Array:
        return jnp.where(_is_last(values) & (more > 0), values + more * (values - _earlier(values)), values)

    return jax.tree.map(carry, arrays)


def with_repairable(curves: Curves[Array]) -> Curves[Array]:
    """Once carried on, these are no longer the failures of the policy before."""
    return curves._replace(repairable=_earlier(curves.failures))


def tail_carried_on(row: Row, tail: Tail) -> Tail:
    tally, length, final = carried_on(row, (tail.tally, tail.length, tail.final))
    factor = jnp.where(_is_last(length), _steps(row), 1)
    return tail._replace(
        tally=tally,
        length=length,
        final=final,
        survival=tail.survival * factor,
        to_come=tail.to_come * factor,
    )


def best_of_the_first(row: Row, costs: Costs, cost_rates: Array) -> tuple[Array, Array]:
    """As `best_count`, among the real policies. It is in doubt unless the floor rules out the rest."""
    chosen, clear = best_count(cost_rates, ~_is_last(cost_rates))
    best = cost_rates[:-1].min()
    clear &= (cost_rates[-1] >= best * (1 + doubt_of(best) - TIE / TIE_MARGIN)) & (best < jnp.inf)
    one, zero = jnp.ones_like(best), jnp.zeros_like(best)
    for major in zero, row["p"]:
        clear &= costs.rise(one, major) >= best * costs.stretch(one, major, zero)
    return chosen, clear
