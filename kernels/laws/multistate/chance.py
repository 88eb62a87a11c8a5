"""Probabilities that neither underflow nor lose their slope, and the arithmetic that composes them.

A probability is held as size·e^scale, together with its derivative in ln t. Products add the scales, and sums
take out the largest, as log-sum-exp does. So Λ = −ln P stays accurate long after P itself would be 0.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...numerics.elementary import exp, log, log1p, log_largest

# Values along a first axis. A list of them keeps each loop simple enough to be vectorised, and an array keeps
# the program small however many there are.
Lines = Any
# A sum of up to this many lines is written out, so that it fuses with the arithmetic around it.
_SHORT = 8
# The odds of failure are scaled by no more than the largest float to this power, well short of overflow.
_MOST_ODDS_POWER = 0.3


def deepest(dtype: Any) -> float:
    """A cumulative hazard of this size counts as infinite. A few of them still have a finite sum."""
    return float(jnp.finfo(dtype).max) ** 0.975


def huge(dtype: Any) -> float:
    """A number whose square is finite."""
    return float(jnp.finfo(dtype).max) ** 0.5 / 100


def floored(values: Array) -> Array:
    return jnp.where(values < -deepest(values.dtype), -deepest(values.dtype), values)


def total(values: Lines) -> Array:
    return reduce(jnp.add, values) if isinstance(values, list) or len(values) <= _SHORT else values.sum(0)


def largest(values: Lines) -> Array:
    return reduce(jnp.maximum, values) if isinstance(values, list) or len(values) <= _SHORT else values.max(0)


class Chance(NamedTuple):
    """P = size·e^scale, and dP/d ln t = slope·e^scale."""

    scale: Array
    size: Array
    slope: Array


def _relative(scale: Array, peak: Array) -> Array:
    """exp(scale − peak), and exactly 1 at the peak even where the compiler rounds the two differently."""
    gap = scale - peak
    at_peak = jnp.abs(gap) <= 4 * jnp.finfo(gap.dtype).eps * jnp.abs(peak)
    return exp(gap - lax.stop_gradient(jnp.where(at_peak, gap, 0)))


def _multiply(a: Chance, b: Chance) -> Chance:
    return Chance(floored(a.scale + b.scale), a.size * b.size, floored(a.slope * b.size + a.size * b.slope))


def _add(terms: Chance) -> Chance:
    peak = lax.stop_gradient(largest(terms.scale))
    shares = jax.tree.map(lambda scale: _relative(scale, peak), terms.scale)
    size, slope = (total(jax.tree.map(jnp.multiply, shares, part)) for part in terms[1:])
    size += jnp.finfo(peak.dtype).tiny
    return Chance(peak + log(size), jnp.ones_like(size), floored(slope / size))


class Semiring(NamedTuple):
    """What a circuit computes with. `add` sums `Lines`; `one` and `zero` take an array to match."""

    multiply: Callable[[Any, Any], Any]
    add: Callable[[Any], Any]
    one: Callable[[Array], Any]
    zero: Callable[[Array], Any]


def _lowest(like: Array) -> Array:
    return jnp.full_like(like, -deepest(like.dtype))


def _constant(scale: Array) -> Chance:
    return Chance(scale, jnp.ones_like(scale), jnp.zeros_like(scale))


CHANCES = Semiring(_multiply, _add, lambda x: _constant(jnp.zeros_like(x)), lambda x: _constant(_lowest(x)))
# Exponents alone: what is left of `CHANCES` as t → ∞.
EXPONENTS = Semiring(lambda a, b: floored(a + b), largest, jnp.zeros_like, _lowest)


def peak_where(works: Lines, scales: Lines) -> Array:
    return largest(jax.tree.map(lambda flag, scale: jnp.where(flag, scale, _lowest(scale)), works, scales))


def cumulative_hazard(levels: Chance, works: Lines) -> tuple[Array, Array]:
    """Λ = ln(1 + F/R) and its slope, where R sums the lines that work and F the others.

    Neither sum is found from the other, so Λ is accurate both near R = 1 and near R = 0.
    """
    peak = lax.stop_gradient(peak_where(works, levels.scale))
    # Odds that would overflow leave a factor outside the logarithm, beside which the 1 no longer counts.
    failed_peak = jnp.maximum(peak, -_MOST_ODDS_POWER * log_largest(peak))
    shares = jax.tree.map(
        lambda flag, s: _relative(s, jnp.where(flag, peak, failed_peak)), works, levels.scale
    )

    def sums(part: Lines) -> tuple[Array, Array]:
        terms = jax.tree.map(jnp.multiply, shares, part)
        return (
            total(jax.tree.map(lambda flag, term: jnp.where(flag, term, 0), works, terms)),
            total(jax.tree.map(lambda flag, term: jnp.where(flag, 0, term), works, terms)),
        )

    (working, failed), (loss, gain) = sums(levels.size), sums(levels.slope)
    odds = failed / working
    return failed_peak - peak + log1p(odds), jnp.where(odds < 1, gain, -loss) / working
