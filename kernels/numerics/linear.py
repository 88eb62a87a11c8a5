"""Many small linear systems at once, by Gauss-Jordan elimination without pivoting.

That suits the matrices of collocation at Radau's nodes, whose diagonals are never small. It is written out so
that no library makes a row's rounding depend on its batch.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from ..base import fusion_barrier


def eliminate(augmented: Array, axis: int = -2) -> Array:
    """The solutions of augmented matrices, whose lines are on `axis` and whose columns are on the next."""
    size = augmented.shape[axis]
    lines = jnp.arange(size).reshape(-1, *[1] * (-1 - axis))

    def clear_column(n: Array, systems: Array) -> Array:
        line = lax.dynamic_index_in_dim(systems, n, axis)
        line /= lax.dynamic_index_in_dim(line, n, axis + 1)
        line, column = fusion_barrier((line, lax.dynamic_index_in_dim(systems, n, axis + 1)))
        return jnp.where(lines == n, line, systems - column * line)

    return jnp.take(lax.fori_loop(0, size, clear_column, augmented), size, axis + 1)


def solve(matrix: Array, right: Array) -> Array:
    """x in `matrix`·x = `right`, vectorised across the batch. Unlike `eliminate`, it has no derivative."""
    return _solve_one(jnp.column_stack([matrix, right]))


@custom_vmap
def _solve_one(augmented: Array) -> Array:
    return eliminate(augmented)


@_solve_one.def_vmap
def _solve_many(count: int, is_batched: list[bool], augmented: Array) -> tuple[Array, bool]:
    # The last axis is the one that is vectorised.
    systems = fusion_barrier(jnp.moveaxis(fusion_barrier(augmented), 0, -1))
    return fusion_barrier(eliminate(systems, axis=-3).T), True
