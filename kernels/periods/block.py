"""Block replacement: every unit is replaced each N periods, and a failed one at the end of its period.

With fⱼ = Sⱼ₋₁ − Sⱼ, the mean number of failures in period j is uⱼ = fⱼ + Σ_{i<j} uᵢ·fⱼ₋ᵢ, and

    cost rate = (cost_planned + cost_failure·Σ_{j≤N} uⱼ) / (N·period)

Its rival is replacement on failure only, at cost_failure / (period·Σ_{j≥0} Sⱼ).
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base import Row, traced_once
from ..numerics.elementary import exp
from ..status import Status, doubt_of, tolerance_of
from .mean_life import mean_periods
from .unit import CLOCK, FIRST, LAST, PeriodKernel, Unit, beats, policy_outputs


@dataclass(frozen=True)
class BlockPeriods(PeriodKernel):
    """The smallest N that ties with the best, of no more than `capacity`."""

    capacity: int

    reads = (FIRST, LAST)

    @property
    def width(self) -> int:
        return 8 * self.capacity

    def _failures(self, unit: Unit, counts: Array) -> Array:
        """Σ uⱼ up to each count."""
        before, after = (jax.vmap(unit.clock)(ages) for ages in (counts - 1, counts))
        chances = exp(-before) * jax.vmap(unit.between)(before, after)[1]

        def next_period(coming: Array, _: None) -> tuple[Array, Array]:
            return jnp.pad(coming[1:], (0, 1)) + coming[0] * chances, coming[0]

        return jnp.cumsum(lax.scan(traced_once(next_period), chances, length=self.capacity)[1])

    def _mean_life(self, unit: Unit) -> tuple[Array, Array]:
        """In periods, and whether it is known. If not, it is at least that."""
        if unit.hazard:
            return mean_periods(unit)
        return exp(-unit.table[CLOCK]).sum(where=unit.table[CLOCK] >= 0), jnp.isposinf(
            unit.table[CLOCK]
        ).any()

    def __call__(self, row: Row, table: Array) -> dict[str, Array]:
        unit, first, last = Unit(self.failures, row, table), row[FIRST], row[LAST]
        counts = jnp.arange(1, self.capacity + 1, dtype=last.dtype)
        failures = self._failures(unit, counts)
        rates = (row["cost_planned"] + row["cost_failure"] * failures) / counts
        rates = jnp.where((counts >= first) & (counts <= last), rates, jnp.inf)
        best = jnp.argmin(beats(rates.min(), rates))
        count, rate, (life, is_known) = counts[best], rates[best], self._mean_life(unit)
        unplanned = row["cost_failure"] / life
        is_outdone = ~beats(rate, unplanned) & (first != last) | jnp.isinf(first)
        is_never = is_outdone & is_known

        error = unit.rounding(count)
        is_sound = ~jnp.isnan(rates.min()) & ((first == last) | is_known | (unit.hazard is None))
        if doubt_of(rate):
            rival = jnp.where(counts == count, jnp.inf, rates).min()
            is_sound &= (error < tolerance_of(rate).cost) & jnp.isfinite(rate * count / row["period"])
            is_sound &= (first == last) | (jnp.minimum(rival, unplanned) > rate * (1 + 2 * doubt_of(rate)))
        at_limit = (first == 0) & ((count == last) | is_outdone)
        status = jnp.where(at_limit, Status.AT_LIMIT, jnp.where(jnp.isinf(first), Status.INVALID, Status.OK))
        status = jnp.where(is_sound, jnp.where(is_never, Status.NEVER, status), Status.FAILED)
        return policy_outputs(row, count, is_never, status) | {
            "cost_rate": jnp.where(is_never, unplanned, rate) / row["period"],
            "cycle_cost": jnp.where(is_never, row["cost_failure"], rate * count),
            "cycle_length": jnp.where(is_never, life, count) * row["period"],
            "repairs": jnp.where(is_never, 0, failures[best]),
            "error": error,
        }

    def cost_rate(self, row: Row, table: Array) -> Array:
        """At the row's solved `N`."""
        count = jnp.where(jnp.isnan(row["N"]), jnp.inf, row["N"])
        return self({**row, FIRST: count, LAST: jnp.fmin(row["N"], self.capacity)}, table)["cost_rate"]
