"""Elementary functions that stay vectorised and smooth where the library's do not.

XLA's float64 `log` on the CPU can be a scalar library call, and its `exp` and `expm1` are slow too. These are
plain arithmetic, for the innermost loops, good to two units in the last place up to half the largest float.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base import fusion_barrier

# ln 2 in two parts, the first short enough to be multiplied by an exponent exactly.
_LN2_HIGH = {32: 0.693359375, 64: 0.6931471803691238}
_LN2_LOW = {32: -2.1219444005469057e-4, 64: 1.9082149292705877e-10}
# Below this a derivative is four terms of its series, whose error there is about that of its formula.
_SERIES_BELOW = 1e-3


def log_largest(like: Array) -> float:
    """The logarithm of the largest number in the precision of `like`."""
    return math.log(jnp.finfo(like.dtype).max)


def polynomial(x: Array, coefficients: list[float]) -> Array:
    """Horner's rule, lowest power first."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def _bits(x: Array) -> Array:
    return lax.bitcast_convert_type(x, jnp.int64 if x.dtype == jnp.float64 else jnp.int32)


def _logarithm(whole: Array, x: Array, offset: float, shift: Array | int = 0) -> Array:
    """ln((x + offset)/2^shift), `whole` being that sum, as e·ln 2 + 2 artanh(f/(2 + f)).

    1 + f is from √½ to √2.
    """
    info = jnp.finfo(x.dtype)
    bias = info.maxexp - 1
    biased = jnp.minimum(_bits(whole * math.sqrt(2)) >> info.nmant, 2 * bias - 1)
    scale = lax.bitcast_convert_type((2 * bias - biased) << info.nmant, x.dtype)
    excess = x * scale + (scale - 1 if offset else -1)
    s = excess / (2 + excess)
    series = polynomial(s * s, [2 / (2 * n + 1) for n in range(10 if info.bits == 64 else 5)])
    value = (biased - (bias + shift)).astype(x.dtype) * math.log(2) + s * series
    return fusion_barrier(
        jnp.where(
            whole > 0, jnp.where(whole < jnp.inf, value, whole), jnp.where(whole == 0, -jnp.inf, jnp.nan)
        )
    )


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    """A CPU takes a subnormal number for 0 and a GPU does not, so its digits are read as a whole number."""
    info, bits = jnp.finfo(x.dtype), _bits(x)
    is_subnormal, large = bits >> info.nmant == 0, jnp.asarray(2.0**info.nmant, x.dtype)
    x = jnp.where(is_subnormal, lax.bitcast_convert_type(bits | _bits(large), x.dtype) - large, x)
    return _logarithm(x, x, 0, jnp.where(is_subnormal, info.nmant - info.minexp, 0 * bits))


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    return _logarithm(1 + x, x, 1)


def _exponential(x: Array) -> tuple[Array, Array]:
    """2ⁿ and eʳ − 1, where x = n·ln 2 + r."""
    info = jnp.finfo(x.dtype)
    bias = info.maxexp - 1
    low, high = -bias * math.log(2), (bias + 1) * math.log(2)
    x = jnp.where(x < low, low, jnp.where(x > high, high, x))
    n = lax.round(x * (1 / math.log(2)), lax.RoundingMethod.TO_NEAREST_EVEN)
    r = x - n * _LN2_HIGH[info.bits] - n * _LN2_LOW[info.bits]
    rest = r + r * r * polynomial(r, [1 / math.factorial(k) for k in range(2, 14 if info.bits == 64 else 8)])
    # Adding 2^(mantissa bits) leaves a whole number in the low bits, from where it moves to the exponent.
    return lax.bitcast_convert_type(_bits(n + (2.0**info.nmant + bias)) << info.nmant, x.dtype), rest


@jax.custom_jvp
@jax.jit
def exp(x: Array) -> Array:
    power, rest = _exponential(x)
    return fusion_barrier(power * (rest + 1))


@jax.custom_jvp
@jax.jit
def expm1(x: Array) -> Array:
    power, rest = _exponential(x)
    return fusion_barrier(jnp.where(power < jnp.inf, power * rest + (power - 1), power))


@jax.custom_jvp
@jax.jit
def exprel(x: Array) -> Array:
    """(eˣ − 1)/x, with its derivative right through x = 0."""
    return jnp.where(x == 0, 1, expm1(x) / x)


@jax.custom_jvp
@jax.jit
def log1prel(x: Array) -> Array:
    """ln(1 + x)/x, with its derivative right through x = 0."""
    return jnp.where(x == 0, 1, log1p(x) / x)


def _exprel_slope(value: Array, x: Array) -> Array:
    return jnp.where(
        jnp.abs(x) < _SERIES_BELOW, polynomial(x, [1 / 2, 1 / 3, 1 / 8, 1 / 30]), value + (1 - value) / x
    )


def _log1prel_slope(value: Array, x: Array) -> Array:
    return jnp.where(
        jnp.abs(x) < _SERIES_BELOW, polynomial(x, [-1 / 2, 2 / 3, -3 / 4, 4 / 5]), (1 / (1 + x) - value) / x
    )


log.defjvps(lambda tangent, _, x: tangent / x)
log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))
exp.defjvps(lambda tangent, value, _: tangent * value)
expm1.defjvps(lambda tangent, value, _: tangent * (value + 1))
exprel.defjvps(lambda tangent, value, x: tangent * _exprel_slope(value, x))
log1prel.defjvps(lambda tangent, value, x: tangent * _log1prel_slope(value, x))


def softplus(x: Array) -> Array:
    """ln(1 + eˣ) without overflow."""
    positive = x > 0
    return jnp.where(positive, x, 0) + log1p(jnp.exp(jnp.where(positive, -x, x)))


@jax.custom_jvp
def step_at(x: Array) -> Array:
    """The limit of tˣ as t → ∞. Its derivative at the jump is NaN, so that an elasticity there is null."""
    return jnp.where(x > 0, jnp.inf, jnp.where(x == 0, 1, jnp.zeros_like(x)))


step_at.defjvps(lambda tangent, _, x: jnp.where((x == 0) & (tangent != 0), jnp.nan, jnp.zeros_like(x)))
