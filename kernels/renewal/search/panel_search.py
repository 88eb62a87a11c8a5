"""The cost rate C = K/L within one panel, where the cost K and the length L are polynomials.

Both are in Bernstein form. For any level g, K − g·L has the control points Kᵢ − g·Lᵢ, and it is negative
exactly where C < g. So the least of them gives a lower bound (a floor) for C, and C dips under g no more
often than they dip under 0. That rules out whole panels, and proves a local minimum the least in its panel.
"""

from functools import partial, reduce
from itertools import pairwise

import jax.numpy as jnp
from jax import Array

from ...base import choose, fusion_barrier, where_needed
from ...numerics.bernstein import derivatives_at, restricted, values_at
from ...numerics.search import minimise
from .lookup import PricedPanel, ScaledPanel

_MAX_STEPS = 100
# The level that tests a minimum is this many roundings above it, so that C surely dips under it there.
_ROUNDINGS_ABOVE = 32


def _lesser(a: Array, b: Array) -> Array:
    """One instruction, where `minimum` takes three."""
    return jnp.where(a < b, a, b)


def floor_of(panel: PricedPanel) -> Array:
    """A lower bound on C throughout the panel. It is exact where the least control point is at an end."""
    cost, length, cost_rises, length_rises, is_plain = panel
    per_length, per_longest = 1 / length, 1 / (length + length_rises[-1])
    level = _lesser(cost * per_length, (cost + cost_rises[-1]) * per_longest)
    least = reduce(_lesser, (k - level * ell for k, ell in zip(cost_rises, length_rises, strict=True)))
    shortfall = _lesser(cost - level * length + least, 0 * length)
    if not is_plain:
        shortest = length + reduce(_lesser, length_rises, 0 * length)
        return jnp.where(shortest > 0, level + shortfall / shortest, 0)
    floor = level + shortfall * per_length
    # Where that overflows, K is all repairs and so does not fall.
    return jnp.where(floor > -jnp.inf, floor, cost * per_longest)


def balance_at(panel: ScaledPanel, place: Array, if_level: float = jnp.nan) -> tuple[Array, Array]:
    """About ln(ψ/C), where ψ = K′/L′ is the marginal cost, and its derivative in `place`.

    It is `if_level` where K′ and L′ are both 0.
    """
    if panel.earned:
        (_, net1, net2), (_, ell1, ell2) = derivatives_at(place, panel.cost_rises, panel.earned)
        k, k1, k2, ell = 0 * place, net1 + ell1, net2 + ell2, 0 * place
    else:
        (k, k1, k2), (ell, ell1, ell2) = derivatives_at(place, panel.cost_rises, panel.length_rises)
    # Each has one division, at its end, and so compiles to one loop.
    spending, breaking_even = k1 * (1 + ell), (1 + k) * ell1
    mean = (jnp.abs(spending) + jnp.abs(breaking_even)) / 2
    excess, size = jnp.where(mean == 0, if_level, spending - breaking_even), jnp.where(mean == 0, 1, mean)
    return excess / size, (k2 * ell1 - k1 * ell2) * (1 + ell) / (ell1 * mean)


def likely_place(panel: ScaledPanel) -> Array:
    """Where the control points of C last turn from falling to rising, or else the lower end."""
    zero = jnp.zeros_like(panel.cost_rate)
    points = list(zip([zero, *panel.cost_rises], [zero, *panel.length_rises], strict=True))
    slopes = [(k2 - k) * (1 + ell) - (1 + k) * (ell2 - ell) for (k, ell), (k2, ell2) in pairwise(points)]
    fall, rise, index = zero, zero + 1, jnp.where(slopes[0] < 0, len(slopes), zero)
    for i, (before, after) in enumerate(pairwise(slopes)):
        fall, rise, index = choose(
            (before < 0) & (after >= 0), (-before, after, zero + (i + 0.5)), (fall, rise, index)
        )
    return (index + fall / (fall + rise)) / len(slopes)


def polish(
    panel: ScaledPanel,
    start: Array,
    part: tuple[Array, Array],
    wanted: Array,
    optimizer: str,
    tolerance: float,
) -> tuple[Array, Array]:
    """The place of a local minimum of C in `part` of the panel, and whether it was found.

    Once no unit is left, L grows no more and so C cannot fall. The search takes it to rise there.
    """
    derivatives = partial(balance_at, panel, if_level=1.0)
    return minimise(optimizer, derivatives, start, part, tolerance, _MAX_STEPS, ~wanted)


def _dips(heights: list[Array]) -> Array:
    """The number of runs of negative entries."""
    starts = [heights[0] < 0, *((b < 0) & ~(a < 0) for a, b in pairwise(heights))]
    return reduce(jnp.add, (jnp.where(start, 1, jnp.zeros_like(heights[0])) for start in starts))


def certify_minimum(
    panel: ScaledPanel, place: Array, part: tuple[Array, Array], wanted: Array
) -> tuple[Array, Array]:
    """C at a local minimum, and whether it is proved the least in `part` of the panel.

    C dips under a level just above the minimum, around it. If it cannot dip twice, nothing else is lower.
    """
    cost_rise, length_rise = fusion_barrier(values_at(place, panel.cost_rises, panel.length_rises))
    ratio = fusion_barrier((1 + cost_rise) / (1 + length_rise))

    def heights() -> list[Array]:
        sizes = jnp.abs(cost_rise) + jnp.abs(panel.cost_rises[-1]) + ratio * jnp.abs(panel.length_rises[-1])
        level = cost_rise - ratio * length_rise + _ROUNDINGS_ABOVE * jnp.finfo(place.dtype).eps * sizes
        pairs = zip(panel.cost_rises, panel.length_rises, strict=True)
        return [-level, *(k - ratio * ell - level for k, ell in pairs)]

    low, high = part
    is_part, in_whole = (low > 0) | (high < 1), fusion_barrier(_dips(heights()))
    dips = where_needed(
        wanted & is_part, lambda: _dips(list(restricted(jnp.stack(heights()), low, high))), in_whole
    )
    return panel.cost_rate * ratio, dips <= 1
