"""Probabilities that neither underflow nor lose their slope, and the arithmetic that composes them."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..elementary import log, log1p

# Written out, a short sum fuses with the arithmetic around it.
_SHORT = 8


def deepest(dtype: Any) -> float:
    """A cumulative hazard of this size counts as infinite. A few of them still have a finite sum."""
    return float(jnp.finfo(dtype).max) ** 0.975


def huge(dtype: Any) -> float:
    """A number whose square is finite."""
    return float(jnp.finfo(dtype).max) ** 0.5 / 100


def floored(values: Array) -> Array:
    return jnp.where(values < -deepest(values.dtype), -deepest(values.dtype), values)


def total(values: Array) -> Array:
    """The sum along the first axis."""
    return reduce(jnp.add, values) if len(values) <= _SHORT else values.sum(0)


def largest(values: Array) -> Array:
    return reduce(jnp.maximum, values) if len(values) <= _SHORT else values.max(0)


class Chance(NamedTuple):
    """P = size·e^scale, and dP/d ln t = slope·e^scale."""

    scale: Array
    size: Array
    slope: Array

    @property
    def value(self) -> Array:
        return self.size * jnp.exp(self.scale)


def _relative(scale: Array, peak: Array) -> Array:
    """exp(scale − peak), and exactly 1 at the peak even where the compiler rounds the two differently."""
    gap = scale - peak
    at_peak = jnp.abs(gap) <= 4 * jnp.finfo(gap.dtype).eps * jnp.abs(peak)
    return jnp.exp(gap - lax.stop_gradient(jnp.where(at_peak, gap, 0)))


def _multiply(a: Chance, b: Chance) -> Chance:
    return Chance(floored(a.scale + b.scale), a.size * b.size, floored(a.slope * b.size + a.size * b.slope))


def _add(terms: Chance) -> Chance:
    peak = lax.stop_gradient(largest(terms.scale))
    shares = _relative(terms.scale, peak)
    size = total(shares * terms.size) + jnp.finfo(peak.dtype).tiny
    return Chance(peak + log(size), jnp.ones_like(size), floored(total(shares * terms.slope) / size))


class Semiring(NamedTuple):
    """What a circuit computes with. `add` sums along the first axis; `one` and `zero` take an array to match."""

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


def peak_where(works: Array, scale: Array) -> Array:
    return largest(jnp.where(works, scale, _lowest(scale)))


def cumulative_hazard(levels: Chance, works: Array) -> tuple[Array, Array]:
    """−ln R and its slope, R being the sum along the first axis where `works`.

    While failure is the less likely, both come from the failed levels, which keeps them accurate near R = 1.
    """
    peak = lax.stop_gradient(peak_where(works, levels.scale))
    shares = _relative(levels.scale, peak)
    working, loss = (total(jnp.where(works, shares * part, 0)) for part in levels[1:])
    failed, gain = (total(jnp.where(works, 0, shares * part)) for part in levels[1:])
    early = failed < working
    # One logarithm serves all cases, with an argument that never nears −1.
    below_one = early | (working < 1)
    excess = jnp.where(early, failed, jnp.where(below_one, 1 - working, working - 1))
    logarithm = log1p(excess / jnp.where(below_one, working, 1))
    cumulative = jnp.where(early, 0, -peak) + jnp.where(below_one, logarithm, -logarithm)
    return cumulative, jnp.where(early, gain, -loss) / working
