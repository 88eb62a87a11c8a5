"""Polynomials on 0 ≤ ξ ≤ 1 that are given by their values at Radau's nodes, the last of which is 1.

At those nodes, collocation for a Volterra equation of the first kind damps the errors of earlier panels
(Brunner 2004, Collocation Methods for Volterra Integral and Related Functional Equations, section 2.4).
"""

from functools import cache, reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from numpy.polynomial import legendre

from ..base import fusion_barrier
from ..numerics.quadrature import Vector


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
    roots = np.sort(legendre.legroots([0] * (size - 1) + [-1, 1]))
    roots[-1] = 1
    return Basis((roots + 1) / 2, np.linalg.inv(legendre.legvander(roots, size - 1)).astype(float))


def transformed(matrix: Vector, vectors: Array) -> Array:
    """`matrix` times each vector on the last axis, written out so that no rounding depends on the batch."""
    columns = np.asarray(matrix, vectors.dtype).T
    return fusion_barrier(
        reduce(jnp.add, (column * vectors[..., n, None] for n, column in enumerate(columns)))
    )


def total(lines: Array | list[Array]) -> Array:
    """The sum over the first axis, written out likewise."""
    return fusion_barrier(reduce(jnp.add, list(lines)))


def unresolved(coefficients: Array) -> Array:
    """The size of the last two terms of a Legendre series."""
    return jnp.abs(coefficients[..., -1]) + jnp.abs(coefficients[..., -2])


def solve(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan elimination. These matrices are nearly triangular, and need no pivoting."""
    return _solve_one(jnp.column_stack([matrix, right]))


def _eliminate(systems: Array) -> Array:
    """The last axis is that of the systems, which is then the one to be vectorised."""
    lines = jnp.arange(len(systems))[:, None, None]

    def clear_column(n: Array, systems: Array) -> Array:
        pivot_line, column = fusion_barrier((systems[n] / systems[n, n], systems[:, n]))
        return jnp.where(lines == n, pivot_line, systems - column[:, None] * pivot_line)

    return lax.fori_loop(0, len(systems), clear_column, systems)[:, -1]


@custom_vmap
def _solve_one(system: Array) -> Array:
    return _eliminate(system[..., None])[:, 0]


@_solve_one.def_vmap
def _solve_many(count: int, is_batched: list[bool], systems: Array) -> tuple[Array, bool]:
    return fusion_barrier(_eliminate(fusion_barrier(jnp.moveaxis(fusion_barrier(systems), 0, -1))).T), True
