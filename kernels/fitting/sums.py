"""Sums of likelihood terms with their first and second derivatives, for records of any number.

Terms come in blocks of one length, each with parameters of its own. A group of records takes as many blocks
as it needs, so one compiled program serves one small group, thousands of them, and one huge one.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base import Row, fusion_barrier
from .terms import AgeTerms

BLOCK_TERMS = 16
# The blocks of a tile are computed together, within the processor's cache. At a power of two their
# lines would evict each other from it.
TILE_BLOCKS = 104
MOST_TILES = 32
CALL_BLOCKS = MOST_TILES * TILE_BLOCKS
# The derivatives in a parameter below this are per step of its own size, since 1/x² would overflow.
TINY = 1e-110


def _with_derivative(function: Callable[[Row], Any], name: str) -> Callable[[Row], Any]:
    """`function` paired with its derivative in one parameter. Laws promise forward mode only."""

    def paired(row: Row) -> Any:
        value = lax.stop_gradient(row[name])
        step = jnp.where((value > 0) & (value < TINY), value, 1)
        return jax.jvp(lambda x: function({**row, name: x}), (row[name],), (step,))

    return paired


def _tile_sums(kind: AgeTerms, values: Array, fields: Array) -> Array:
    row = dict(zip(kind.parameters, fusion_barrier(list(values)), strict=True))
    # With the blocks along the last axis, the sums are of whole vectors. Only a flat copy is laid out anew.
    turned = [fusion_barrier(field.T.ravel()).reshape(BLOCK_TERMS, TILE_BLOCKS) for field in fields]
    terms = partial(kind, terms=dict(zip(kind.fields, turned, strict=True)))
    gradient, hessian = {}, []
    for first, second in combinations_with_replacement(kind.parameters, 2):
        (value, gradient[first]), (_, bend) = _with_derivative(_with_derivative(terms, first), second)(row)
        hessian.append(bend)
    return jnp.stack([column.sum(0) for column in fusion_barrier([value, *gradient.values(), *hessian])])


def sum_count(parameters: int) -> int:
    """How many numbers `block_sums` gives for a block."""
    return (parameters + 1) * (parameters + 2) // 2


def block_sums(kind: AgeTerms, tiles: Array, values: Array, fields: Array) -> Array:
    """For each block of the first `tiles` tiles: its sum, the gradient, and the Hessian's upper triangle.

    `values` is parameters × blocks, `fields` is fields × blocks × terms, and the result has a column a block.
    """

    def add_tile(tile: Array, sums: Array) -> Array:
        first = tile * TILE_BLOCKS
        parts = (lax.dynamic_slice_in_dim(each, first, TILE_BLOCKS, axis=1) for each in (values, fields))
        return lax.dynamic_update_slice_in_dim(sums, _tile_sums(kind, *parts), first, axis=1)

    return lax.fori_loop(0, tiles, add_tile, jnp.zeros((sum_count(len(values)), values.shape[1])))
