"""Gauss-Legendre and double-exponential quadrature rules as NumPy constants, and sums over their nodes."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre
from numpy.typing import NDArray

Vector = NDArray[np.float64]

# An error estimate adds a series' last term, which can vanish by chance, and the one before it over this:
# the assumed fall from one term to the next.
LEGENDRE_DECAY = 3
# Enough to narrow a bracket to rounding.
_BISECTIONS = 60
# The frequency of `ripple`, as a share of the highest that the nodes can show.
_RIPPLE_FREQUENCY = 0.9


def gauss_legendre(count: int) -> tuple[Vector, Vector]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def to_legendre(count: int) -> Vector:
    """The matrix from a function's values at `count` Gauss nodes to its Legendre coefficients."""
    nodes, weights = gauss_legendre(count)
    return (legendre.legvander(2 * nodes - 1, count - 1) * (2 * np.arange(count) + 1)).T * weights


def combine(weights: Vector, lines: Array) -> Array:
    """`weights` @ `lines`, written out: no library then makes a row's rounding depend on its batch."""
    columns = np.asarray(weights, lines.dtype).T
    return _sum_of_products(
        columns.reshape(*columns.shape, *[1] * (lines.ndim - 1) * (weights.ndim - 1)), lines
    )


@jax.jit
def _sum_of_products(columns: Array, lines: Array) -> Array:
    return reduce(jnp.add, (columns[n] * lines[n] for n in range(len(columns))))


def double_exponential(step: float, first: int, last: int) -> tuple[Vector, Vector]:
    """Nodes and weights for ∫₀^∞ f(y)·e^−y dy, with f singular at 0 (Takahasi & Mori: y = e^(τ − e^−τ))."""
    tau = step * np.arange(first, last + 1)
    nodes = np.exp(tau - np.exp(-tau))
    return nodes, step * nodes * (1 + np.exp(-tau)) * np.exp(-nodes)


def erlang_quantiles(hazards: Vector, most_stages: int) -> Vector:
    """For 1, 2, … stages, a line of the v at which −ln P(Erlang > v) has those values.

    They turn a rule for an exponential variable into one for an Erlang variable, with the same weights.
    """
    has_term = np.tri(most_stages)[:, :, None]
    orders = np.arange(most_stages)[:, None]
    factorials = np.cumprod(np.maximum(orders, 1.0), axis=0)
    low, high = np.log(hazards), np.log(2 * hazards + 4 * (orders + 1))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        v = np.exp(middle)
        later_terms = (has_term * v[:, None] ** orders / factorials)[:, 1:].sum(1)
        is_short = v - np.log1p(later_terms) < hazards
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.exp(high)


def ripple(count: int) -> tuple[Vector, Vector]:
    """A wave almost as short as `count` even nodes can show, in two phases so that it cannot miss by chance.

    How much of it an integrand has is about the error of the trapezium rule with twice the step.
    """
    angles = _RIPPLE_FREQUENCY * np.pi * np.arange(count)
    return np.cos(angles), np.sin(angles)


def weighted_sums(term: Callable[..., Sequence[Array]], columns: Sequence[Any], like: Array) -> list[Array]:
    """Σ term(one entry of each column). A loop over the nodes leaves the batch as the axis to vectorise."""
    table = [jnp.asarray(column, like.dtype) for column in columns]

    def add(sums: list[Array], line: list[Array]) -> tuple[list[Array], None]:
        return [total + part for total, part in zip(sums, term(*line), strict=True)], None

    zeros = [jnp.zeros_like(like) for _ in jax.eval_shape(term, *(column[0] for column in table))]
    return lax.scan(add, zeros, table)[0]
