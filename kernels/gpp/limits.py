"""The limits of a cycle of the generalised Pólya process as the replacement age T → ∞.

If in the end the chance S that it is still running falls like e^(−decay·Λ), and t·λ tends to `tail_index`,
its mean length is finite just where decay·tail_index > 1. If nothing ends it, repairs come at the rate
λ·e^(θΛ), whose limit sets the cost rate.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..laws.hazard import Hazard
from ..numerics.elementary import step_at
from ..renewal.curves.process import Limit
from ..renewal.cycle import Tally
from .polya import Polya


def _excess_over_one(product: Array) -> Array:
    """product − 1, taking one such as (1/3)·3 to be 1 whichever way it was rounded."""
    excess = product - 1
    rounding = jnp.where(jnp.abs(excess) <= 2 * jnp.finfo(product.dtype).eps, excess, 0)
    return excess - lax.stop_gradient(rounding)


def endless_repair_rate(hazard: Hazard, theta: Array) -> Array:
    """The limit of repairs per unit of time where nothing ends the cycle, which follows λ·e^(θΛ).

    With a power-law tail that can tend to a constant which has no closed form here, and is then NaN.
    """
    excess = _excess_over_one(theta * hazard.tail_index)
    return jnp.where(theta > 0, jnp.where(excess == 0, jnp.nan, step_at(excess)), hazard.final_rate)


def outruns_discount(hazard: Hazard, polya: Polya, rate: Array) -> Array:
    """Whether nothing ends the cycle, and λ·e^(θΛ) in the end grows faster than e^(rate·t)."""
    growth = jnp.where(polya.theta > 0, polya.theta * hazard.final_rate, hazard.final_growth)
    return (polya.p == 0) & (_excess_over_one(growth / rate) > 0)


def discounted_limit(tally: Tally) -> Limit:
    """However long a cycle lasts, its discounted length is finite."""
    zero = jnp.zeros((), tally.repairs.dtype)
    return Limit(tally, jnp.zeros((), bool), zero, zero + 1)


def process_limit(hazard: Hazard, polya: Polya, tally: Tally, decay: Array) -> Limit:
    """`tally` is that of a whole cycle, and `decay` the limit of −d ln S / dΛ."""
    convergence = _excess_over_one(decay * hazard.tail_index)
    repair_rate = jnp.where(jnp.isinf(tally.repairs[-1]), endless_repair_rate(hazard, polya.theta), 0)
    return Limit(tally, (decay == 0) | (convergence <= 0), repair_rate, convergence)


def unlimited_limit(hazard: Hazard, polya: Polya, published: bool) -> Limit:
    """With no count limit. Harmful repairs in the end bring a major failure soon after any other."""
    theta, p = polya
    tally = jax.tree.map(jnp.atleast_1d, polya.final_tally(published))
    return process_limit(hazard, polya, tally, jnp.where((theta > 0) & (p > 0), 1, p))
