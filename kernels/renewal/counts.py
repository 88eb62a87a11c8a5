"""The choice among count limits k = 1, 2, …, where a system is replaced at its k-th failure.

Of the limits whose cost rates tie with the least, the smallest is reported.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..status import TIE, doubt_of

# The study's `k_max`, under a name that no parameter can have. A kernel may have room for larger counts.
MOST_COUNT = "search: k_max"


def allowed_counts(row: Row, counts: int) -> Array | bool:
    """A mask of those that the search may choose from."""
    return jnp.arange(counts) < row[MOST_COUNT] if MOST_COUNT in row and "k" not in row else True


def is_largest_count(row: Row, count: Array) -> Array:
    """Whether the search for a count has stopped at its limit."""
    return count == row[MOST_COUNT] if MOST_COUNT in row and "k" not in row else jnp.zeros((), bool)


def best_count(cost_rates: Array, wanted: Array | bool = True) -> tuple[Array, Array]:
    """A mask of the smallest count that ties with the best, and whether that choice is beyond doubt."""
    cost_rates, doubt = jnp.where(wanted, cost_rates, jnp.inf), doubt_of(cost_rates)
    tied = wanted & (cost_rates <= cost_rates.min() * (1 + TIE + doubt))
    return jnp.arange(len(tied)) == jnp.argmax(tied), tied.sum() == 1 if doubt else tied.any()


def pick(chosen: Array, values: Any) -> Any:
    """The chosen policy's entry of each array."""
    return jax.tree.map(lambda each: each[jnp.argmax(chosen)], values)
