"""One unit whose up times shrink and whose repair times grow."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ..base import Row
from .search import Stage, StagedCycle
from .trends import Trend


@dataclass(frozen=True)
class OneUnit:
    """Replacement at the N-th failure (Lam; Babu, Govindaraju & Rizwan, section 4).

    up = Σ_{n≤N} xₙ,  down = Σ_{n<N} yₙ,  length = up + down + replacement_time
    """

    process: Trend
    width = 32

    def cycle(self, row: Row) -> StagedCycle:
        up, down = (self.process.times(row, side, "mean") for side in ("up", "down"))

        def stage(count: Array, *unit: Array) -> Stage:
            repair = down.at(count - 1, *unit)
            return Stage(up.at(count, *unit), repair, idle=repair)

        return StagedCycle(up, down, 0, stage, jnp.zeros_like(up.first), row["replacement_time"])
