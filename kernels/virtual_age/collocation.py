"""Polynomials on 0 ≤ ξ ≤ 1 that are given by their values at Radau's nodes, the last of which is 1.

At those nodes, collocation for a Volterra equation of the first kind damps the errors of earlier panels
(Brunner 2004, Collocation Methods for Volterra Integral and Related Functional Equations, section 2.4).
Sums are taken term by term, so that no library makes a row's rounding depend on its batch.
"""

from functools import cache, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from ..base import fusion_barrier
from ..numerics.quadrature import Vector

# A sum of products adds this many terms in each pass over memory. More only take longer to compile.
_UNROLLED = 16


class Basis(NamedTuple):
    nodes: Vector
    # From values at the nodes to Legendre coefficients.
    to_legendre: Vector

    def values_at(self, places: Vector) -> Vector:
        """The matrix from values at the nodes to values at `places`."""
        return legendre.legvander(2 * places - 1, len(self.nodes) - 1) @ self.to_legendre

    @property
    def to_slopes(self) -> Vector:
        size = len(self.nodes)
        derivatives = legendre.legder(self.to_legendre, scl=2)
        return legendre.legvander(2 * self.nodes - 1, size - 2) @ derivatives


@cache
def radau_basis(size: int) -> Basis:
    roots = np.sort(legendre.legroots([0] * (size - 1) + [-1, 1]).real)
    roots[-1] = 1
    return Basis((roots + 1) / 2, np.linalg.inv(legendre.legvander(roots, size - 1)))  # type: ignore[arg-type]


@jax.jit
def sum_of_products(left: Any, right: Any) -> Array:
    """Over the first axis of both."""

    def add(partial_sum: Array, factors: tuple[Array, Array]) -> tuple[Array, None]:
        return partial_sum + factors[0] * factors[1], None

    zero = jnp.zeros_like(left[0] * right[0])
    return fusion_barrier(lax.scan(add, zero, (left, right), unroll=_UNROLLED)[0])


def transformed(matrix: Vector, vectors: Array) -> Array:
    """`matrix` times each vector on the last axis."""
    return sum_of_products(np.asarray(matrix.T, vectors.dtype), jnp.moveaxis(vectors, -1, 0)[..., None])


@jax.jit
def total(lines: Array) -> Array:
    """The sum over the first axis."""
    return fusion_barrier(reduce(jnp.add, jnp.unstack(lines)))


def unresolved(coefficients: Array) -> Array:
    """The size of the last two terms of a Legendre series."""
    return jnp.abs(coefficients[..., -1]) + jnp.abs(coefficients[..., -2])
