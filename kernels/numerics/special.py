"""Hazards of the normal and gamma distributions, accurate in both tails and differentiable."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc, gammaln

from ..base import choose, fusion_barrier
from .elementary import exp, exprel, log, log1p, log_largest, polynomial
from .quadrature import gauss_legendre

# The gamma law's continued fractions are summed this many terms at a time, for shapes up to six million.
_BLOCK_TERMS, _MAX_BLOCKS = 8, 1250
# Mills' ratio is so many terms of its series from these z on, in double and in single precision. The series
# is then good to rounding, and erfc has not yet underflowed.
_MILLS_TERMS, _MILLS_FROM_DOUBLE, _MILLS_FROM_SINGLE = 10, 20.0, 8.0
# So many Gauss nodes integrate the normal density where its logarithm changes by no more than about this.
_SHORT_NODES, _SHORT_CHANGE = 6, 0.5
# From this shape on, five terms of Stirling's series are good to rounding.
_STIRLING_FROM = 15
# The gamma law's log age stays this far below overflow, which leaves room to multiply the age by any shape.
_ROOM_FOR_SHAPE = 20


@jax.jit
def normal_hazard(z: Array) -> tuple[Array, Array]:
    """−ln Φ̄(z) and φ(z)/Φ̄(z).

    Far out, Mills' ratio is its asymptotic series (Abramowitz & Stegun 26.2.12).
    """
    switch = _MILLS_FROM_DOUBLE if z.dtype == jnp.float64 else _MILLS_FROM_SINGLE
    near, far = jnp.minimum(z, switch), jnp.maximum(z, switch)
    tail = erfc(jnp.where(near < 0, -near, near) / math.sqrt(2)) / 2
    survival = jnp.where(near < 0, 1 - tail, tail)
    near_cumulative = -jnp.where(near < 0, log1p(-tail), log(tail))
    near_rate = jnp.exp(-near * near / 2) / (math.sqrt(2 * math.pi) * survival)
    far_rate = far / polynomial(
        -1 / (far * far), [float(math.prod(range(1, 2 * n, 2))) for n in range(_MILLS_TERMS)]
    )
    far_cumulative = far * far / 2 + log(math.sqrt(2 * math.pi) * far_rate)
    return choose(z <= switch, (near_cumulative, near_rate), (far_cumulative, far_rate))


def truncated_normal_hazard(start: Array) -> Callable[[Array], tuple[Array, Array]]:
    """d ↦ −ln[Φ̄(start + d)/Φ̄(start)] and its derivative, for start ≤ 0.

    Where that difference of logarithms would cancel, the density is integrated by Gauss's rule.
    """
    before, first_rate = normal_hazard(start)
    short = _SHORT_CHANGE / (1 - start)
    nodes, weights = (column.tolist() for column in gauss_legendre(_SHORT_NODES))

    def at(passed: Array) -> tuple[Array, Array]:
        cumulative, rate = normal_hazard(start + passed)
        near = jnp.where(passed < short, passed, 0)
        mean = sum(w * exp(-n * near * (start + n * near / 2)) for n, w in zip(nodes, weights, strict=True))
        return jnp.where(passed < short, -log1p(-first_rate * near * mean), cumulative - before), rate

    return at


def _stirling_log_peak(a: Array) -> Array:
    """a·ln a − a − ln Γ(a), by Stirling's series where those terms would cancel."""
    large = jnp.maximum(a, _STIRLING_FROM)
    correction = polynomial(1 / (large * large), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]) / large
    return jnp.where(
        a > _STIRLING_FROM, log(large / (2 * math.pi)) / 2 - correction, a * log(a) - a - gammaln(a)
    )


class _Fraction(NamedTuple):
    """The `value` of a continued fraction from the first term of that `block` down."""

    block: Array
    value: Array


@jax.jit
def _gamma_ratio(a: Array, z: Array, lower: Array) -> Array:
    """z^a·e^−z over γ(a, z) where `lower`, else over Γ(a, z).

    Both are continued fractions (DLMF 8.9.1 and the even part of 8.9.2), summed from the bottom up. On their
    own sides of z = a + 2, max(21 + 4·√a, 60 − 14·a) terms bring them and their derivatives to rounding.
    """
    blocks = lax.stop_gradient(jnp.ceil(jnp.maximum(21 + 4 * jnp.sqrt(a), 60 - 14 * a) / _BLOCK_TERMS))
    # In this unit no product of a block's terms overflows.
    unit = fusion_barrier(lax.stop_gradient(1 / (1 + jnp.maximum(a, z))))

    def denominator(n: Array) -> Array:
        return jnp.where(lower, a + n, z + (2 * n + 1 - a)) * unit

    def add_block(fraction: _Fraction) -> _Fraction:
        block = fraction.block - 1
        top, bottom = fraction.value, jnp.ones_like(z)
        for term in range(_BLOCK_TERMS, 0, -1):
            n, half = block * _BLOCK_TERMS + term, block * (_BLOCK_TERMS // 2) + term // 2
            numerator = jnp.where(lower, (-(a + half) if term % 2 else half) * (z * unit), n * (a - n) * unit)
            top, bottom = denominator(n - 1) * top + numerator * unit * bottom, top
        return _Fraction(block, jnp.where(block < blocks, top / bottom, fraction.value))

    deepest = jnp.minimum(jnp.fmax(blocks, 0), _MAX_BLOCKS)
    start = _Fraction(deepest.max(), denominator(deepest * _BLOCK_TERMS))
    value = lax.while_loop(lambda fraction: fraction.block > 0, add_block, start).value
    return jnp.where(blocks <= _MAX_BLOCKS, value / unit, jnp.nan)


def gamma_hazard(a: Array) -> Callable[[Array], tuple[Array, Array]]:
    """x ↦ (Λ, dΛ/dx) for the gamma law of shape a, at x = ln(t / mean life)."""
    log_peak = _stirling_log_peak(a)

    def at(x: Array) -> tuple[Array, Array]:
        x = jnp.minimum(x, log_largest(x) - _ROOM_FOR_SHAPE)
        z = fusion_barrier(a * exp(x))
        log_density = log_peak - jnp.where(x < 1, a * x * (exprel(x) - 1), z - a * (1 + x))
        lower = z < a + 2
        ratio, log_density = fusion_barrier((_gamma_ratio(a, z, lower), log_density))
        density = exp(log_density)
        failed = jnp.where(lower, density / ratio, 0)
        return choose(lower, (-log1p(-failed), density / (1 - failed)), (log(ratio) - log_density, ratio))

    return at
