"""One panel of the Chapman-Kolmogorov equation of one state, in logarithms and safe when stiff.

With x = ln t, y = ln P, k the state's exit rate and e^φ its inflow (both per unit of x),

    dy/dx = exp(φ − y) − k.

A state either lives on what it already holds or follows its inflow. Each case has a substitution that makes
the equation linear with a slowly varying solution, however large k and |y| are. Both are tried.
Arrays have one line for each chain, and one column for each of `NODES`.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev, legendre

from ...base import choose
from ...numerics.elementary import log
from ...numerics.linear import eliminate
from .chance import huge

DEGREE = 16
# The absolute error in y of the leading asymptotic term, where that term applies.
ROUGH = 4.0

# The left end and the Radau IIA points, on [0, 1].
NODES = np.append(0, (np.sort(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real) + 1) / 2)
NODES[-1] = 1
# Each matrix acts on a line of values at the nodes, from the right.
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE)).T
_DIFFERENTIATE = _TO_CHEBYSHEV @ chebyshev.chebval(
    2 * NODES - 1, chebyshev.chebder(np.eye(DEGREE + 1), scl=2)
)
_INTEGRATE = _TO_CHEBYSHEV @ chebyshev.chebval(
    2 * NODES - 1, chebyshev.chebint(np.eye(DEGREE + 1), lbnd=-1, scl=0.5)
)
_INTEGRATE[:, 0] = 0


class Solved(NamedTuple):
    """y at the nodes, and an estimate of its absolute error."""

    values: Array
    error: Array


def _apply(values: Array, matrix: np.ndarray) -> Array:
    return jnp.matmul(values, matrix.astype(values.dtype), precision="highest")


def integrate(values: Array) -> Array:
    return _apply(values, _INTEGRATE)


def _differentiate(values: Array) -> Array:
    return _apply(values - values[..., :1], _DIFFERENTIATE)


def chebyshev_coefficients(values: Array) -> Array:
    first = values[..., :1]
    return _apply(values - first, _TO_CHEBYSHEV) + jnp.where(np.arange(DEGREE + 1) == 0, first, 0)


def unresolved(values: Array) -> Array:
    """The size of the last two Chebyshev terms: about what the polynomial through `values` leaves out."""
    return jnp.abs(_apply(values - values[..., :1], _TO_CHEBYSHEV[:, -2:])).sum(-1, keepdims=True)


def _checked(offset: Array, factor: Array, error: Array) -> Solved:
    """y = offset + ln factor, worthless unless the factor is positive and finite."""
    sound = ((factor > 0) & (factor < jnp.inf)).all(-1, keepdims=True) & (error < jnp.inf)
    return Solved(offset + log(factor), jnp.where(sound, error, jnp.inf))


def _holding(kept: Array, inflow: Array) -> Solved:
    """P = z·e^kept, where `kept` is y without inflow: z is a plain integral."""
    gain = jnp.exp(inflow - kept)
    return _checked(kept, 1 + integrate(gain), unresolved(gain))


def _following(start: Array, inflow: Array, exit_rate: Array, growth: Array) -> Solved:
    """P = z·e^ψ with ψ = φ − ln(k + c), so that z′ = (k + c) − (k + ψ′)·z, by collocation."""
    source = exit_rate + lax.stop_gradient(jnp.maximum(growth[..., :1], 1))
    offset = inflow - log(source)
    first = jnp.exp(start - offset[..., :1])
    derivative = _DIFFERENTIATE.T[1:].astype(start.dtype)
    decay = (exit_rate + _differentiate(offset))[..., 1:, None]
    matrix = derivative[:, 1:] + jnp.where(np.eye(DEGREE, dtype=bool), decay, 0)
    # Solving for z − z(0) keeps the rounding in the matrix from acting on the constant part.
    right = source[..., 1:, None] - decay * first[..., None]
    change = eliminate(jnp.concatenate([matrix, right], -1))
    factor = jnp.concatenate([first, first + change], -1)
    return _checked(offset, factor, unresolved(factor) / factor.min(-1, keepdims=True))


def advance(start: Array, inflow: Array, exit_rate: Array, is_first: Array) -> Solved:
    """y over a panel of unit length from y = `start`, or on the first from the balance with its inflow."""
    growth = _differentiate(inflow)
    net = exit_rate + growth
    balance = inflow - log(jnp.maximum(net, math.exp(-ROUGH)))
    start = jnp.where(is_first, balance[..., :1], start)
    kept = start - integrate(exit_rate)
    # Where |y| is so large that rounding swamps both substitutions, the larger of the two limits is enough,
    # unless the balance tips inside the panel.
    tipping = jnp.maximum(jnp.minimum(net.max(-1, keepdims=True), -net.min(-1, keepdims=True)), 0)
    best = Solved(jnp.maximum(jnp.maximum(kept, balance), -huge(start.dtype)), ROUGH + tipping)
    for piece in _holding(kept, inflow), _following(start, inflow, exit_rate, growth):
        best = choose(piece.error < best.error, piece, best)
    return best
