"""Elementary functions that stay vectorised and smooth where the library's do not.

XLA's float64 `log` on the CPU is a scalar library call, which also stops the loop around it from being
vectorised. The logarithms here are plain arithmetic, good to two units in the last place.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

_SERIES_LIMIT = 0.1


def log_largest(like: Array) -> float:
    """The logarithm of the largest number in the precision of `like`."""
    return math.log(jnp.finfo(like.dtype).max)


def polynomial(x: Array, coefficients: list[float]) -> Array:
    """Horner's rule, lowest power first."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def _log_near_one(excess: Array) -> Array:
    """ln(1 + f) = 2 artanh(f / (2 + f)), for 1 + f between √½ and √2."""
    s = excess / (2 + excess)
    terms = 10 if excess.dtype == jnp.float64 else 5
    return s * polynomial(s * s, [2 / (2 * n + 1) for n in range(terms)])


def _binary_exponent(x: Array) -> tuple[Array, Array]:
    """e and 2^−e such that x·2^−e lies between √½ and √2."""
    info = jnp.finfo(x.dtype)
    integer = jnp.int64 if info.bits == 64 else jnp.int32
    bias = info.maxexp - 1
    biased = lax.bitcast_convert_type(x * math.sqrt(2), integer) >> info.nmant
    biased = jnp.minimum(biased, 2 * bias - 1)
    return (biased - bias).astype(x.dtype), lax.bitcast_convert_type(
        (2 * bias - biased) << info.nmant, x.dtype
    )


def _with_edges(x: Array, value: Array) -> Array:
    """Give a logarithm its values at 0, at infinity and below 0."""
    return jnp.where(x > 0, jnp.where(x < jnp.inf, value, x), jnp.where(x == 0, -jnp.inf, jnp.nan))


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    exponent, scale = _binary_exponent(x)
    return _with_edges(x, exponent * math.log(2) + _log_near_one(x * scale - 1))


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    exponent, scale = _binary_exponent(1 + x)
    return _with_edges(1 + x, exponent * math.log(2) + _log_near_one(x * scale + (scale - 1)))


log.defjvps(lambda tangent, _, x: tangent / x)
log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


@jax.jit
def exprel(x: Array) -> Array:
    """(eˣ − 1)/x, with its derivatives right through x = 0."""
    small = jnp.abs(x) < _SERIES_LIMIT
    series = polynomial(jnp.where(small, x, 0), [1 / math.factorial(n + 1) for n in range(10)])
    return jnp.where(small, series, (jnp.exp(x) - 1) / jnp.where(small, 1, x))


@jax.jit
def log1prel(x: Array) -> Array:
    """ln(1 + x)/x, with its derivatives right through x = 0."""
    small = jnp.abs(x) < 1e-4
    series = polynomial(jnp.where(small, x, 0), [1, -1 / 2, 1 / 3, -1 / 4])
    return jnp.where(small, series, log1p(x) / jnp.where(small, 1, x))


def softplus(x: Array) -> Array:
    """ln(1 + eˣ) without overflow."""
    positive = x > 0
    return jnp.where(positive, x, 0) + log1p(jnp.exp(jnp.where(positive, -x, x)))


@jax.custom_jvp
def step_at(x: Array) -> Array:
    """The limit of tˣ as t → ∞. Its derivative at the jump is NaN, so that an elasticity there is null."""
    return jnp.where(x > 0, jnp.inf, jnp.where(x == 0, 1, jnp.zeros_like(x)))


step_at.defjvps(lambda tangent, _, x: jnp.where((x == 0) & (tangent != 0), jnp.nan, jnp.zeros_like(x)))
