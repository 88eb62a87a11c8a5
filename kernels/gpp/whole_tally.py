"""The plain `repairs` and `p_failure` of a cycle that no age ends, under a law whose Λ has no limit."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from ..base import Row


@dataclass(frozen=True)
class WholeTally:
    """Every failure comes in the end, so p_failure = 1 − qᵏ and repairs = q·(1 − qᵏ⁻¹)/p, whatever θ is.

    Both are null where T is finite.
    """

    width: ClassVar = 32
    inputs: ClassVar = frozenset({"p", "k", "T"})

    def __call__(self, row: Row) -> dict[str, Array]:
        p, k = row["p"], row.get("k", jnp.inf)

        def ended_within(failures: Array | float) -> Array:
            return jnp.where((p > 0) & (failures > 0), -jnp.expm1(failures * jnp.log1p(-p)), 0)

        repairs = jnp.where(p > 0, (1 - p) * ended_within(k - 1) / p, k - 1)
        tally = {"repairs": repairs, "p_failure": ended_within(k)}
        return {
            name: jnp.where(jnp.isinf(row.get("T", jnp.inf)), value, jnp.nan) for name, value in tally.items()
        }
