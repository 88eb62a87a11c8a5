"""Chen's repair-cost limit: a failure is major if its repair would cost more than the limit.

The cost is normal, with mean μ and deviation σ, truncated at 0. The limit gives the chance p of a major
failure, or p gives the limit, and `cost_repair` is the mean cost below it.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from ..base import Row
from ..numerics.quadrature import gauss_legendre
from ..numerics.special import normal_hazard

# So many deviations above the mean stand for no limit: the normal tail has underflowed there.
_NO_LIMIT = 40
# Gauss nodes for a narrow range, over which the logarithm of the density changes by about 1 at most.
_NARROW_NODES = 10


@dataclass(frozen=True)
class RepairLimit:
    """p = Φ̄(b)/Φ̄(a) and cost_repair = μ + σ·(φ(a) − φ(b))/(Φ(b) − Φ(a)).

    Here a = −μ/σ and b = (limit − μ)/σ are the ends of the truncated normal cost.
    """

    limit_given: bool

    @property
    def width(self) -> int:
        return 32

    def __call__(self, row: Row) -> dict[str, Array]:
        mean, sd = row["repair_cost_mean"], row["repair_cost_sd"]
        a = -mean / sd
        if self.limit_given:
            limit = row["repair_limit"]
            outputs = {
                "p": jnp.where(jnp.isinf(limit), 0, jnp.minimum(ndtr((mean - limit) / sd) / ndtr(-a), 1))
            }
        else:
            p = row["p"]
            b = jnp.where(p < 0.5, -ndtri(p * ndtr(-a)), ndtri(ndtr(a) + (1 - p) * ndtr(-a)))
            limit = jnp.where(p == 1, 0, jnp.where(p == 0, jnp.inf, jnp.maximum(mean + sd * b, 0)))
            outputs = {"repair_limit": limit}
        span = jnp.where(jnp.isinf(limit), _NO_LIMIT - a, limit / sd)
        b = a + span
        # In terms of −ln Φ and φ/Φ, which survive a limit far below the mean.
        (depth_a, ratio_a), (depth_b, ratio_b) = normal_hazard(-a), normal_hazard(-b)
        below = jnp.exp(depth_b - depth_a)
        wide = mean + sd * (ratio_a * below - ratio_b) / (1 - below)
        # That form cancels for a narrow range, over which the density is smooth enough for a Gauss rule.
        nodes, weights = gauss_legendre(_NARROW_NODES)
        density = weights * jnp.exp(-span * nodes * (a + span * nodes / 2))
        narrow = limit * (density * nodes).sum() / density.sum()
        return outputs | {"cost_repair": jnp.where(span * (1 - a) < 1, narrow, wide)}
