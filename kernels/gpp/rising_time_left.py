"""The time left for a unit in service whose hazard never falls, and whose every repair does harm.

The rate of failures among survivors, h, then only rises. Keeping the unit a moment longer pays for as long as
h is below the level at which failures cost what the successors would, so no integral is needed.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..laws.aged import AGE, FACTOR
from ..laws.hazard import Law
from ..numerics.search import minimise
from ..renewal.economy import Economy
from ..renewal.pricing.time_left import LATEST
from ..status import TIE, tolerance_of
from .polya import Polya

# The search begins no earlier than this log age.
_EARLIEST = -60.0
_MAX_STEPS = 200


@dataclass(frozen=True)
class RisingTimeLeft:
    """The row is that of the rest of the cycle. The time left is null where its column `rises` is 0."""

    law: Law
    economy: Economy

    @property
    def width(self) -> int:
        return 32 + 8 * self.law.width

    @property
    def inputs(self) -> set[str]:
        names = (parameter.name for parameter in (*self.law.parameters, AGE, FACTOR))
        return {*names, *Polya._fields, *self.economy.inputs, "cost_rate", "free_age", "rises", LATEST}

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, terms, factor = self.law.hazard(row), self.economy.terms(row), row[FACTOR.name]
        costs, unit, p = terms.costs(hazard.log_unit), jnp.exp(hazard.log_unit), row["p"]
        process = Polya.of(row).thinned(costs.discount.per_repair) if costs.discount else Polya.of(row)
        level, none = row["cost_rate"] * unit / terms.row["cost_planned"], jnp.zeros_like(p)
        per_failure, per_time = (
            costs.rise(*each) - level * costs.stretch(*each)
            for each in ((1 - p, p, none), (none, none, none + 1))
        )
        worst = -per_time / per_failure
        now = jnp.maximum(hazard.log_age(row[AGE.name]), _EARLIEST)
        before = jnp.where(row[AGE.name] > 0, hazard.at(now)[0], 0)

        def passed(x: Array) -> tuple[Array, Array]:
            clock, rate = hazard.at(x)
            return factor * jnp.where(x > now, clock - before, 0), factor * rate

        log_p, log_q = jnp.log(process.p), jnp.log1p(-process.p)

        def excess(x: Array) -> Array:
            """ln(h / worst), with `Polya.intensity` in a form that cannot overflow."""
            clock, rate = passed(x)
            return jnp.log(rate / worst) - jnp.logaddexp(log_p, log_q - process.theta * clock) - x

        final = factor * hazard.final_rate * jnp.where(process.theta > 0, 1 / process.p, 1)
        is_kept = ~(per_failure > 0) | (final <= worst * (1 + tolerance_of(p).cost))
        is_due = excess(now) >= 0
        x, found = minimise(
            "newton",
            lambda x: jax.jvp(excess, (x,), (none + 1,)),
            jnp.maximum(now, 0),
            (now, none + jnp.inf),
            TIE,
            _MAX_STEPS,
            is_kept | is_due | (row["rises"] == 0),
        )
        left = jnp.where(is_due, 0, jnp.where(found, -jnp.exp(x) * jnp.expm1(now - x) * unit, jnp.nan))
        # As for a new unit, an age that next to none will reach ties with never.
        is_kept |= ~is_due & found & (process.log_survival_and_intensity(passed(x)[0])[0] < jnp.log(TIE))
        left = jnp.where(is_kept, jnp.inf, left + row.get("free_age", 0))
        left = jnp.minimum(left, row.get(LATEST, jnp.inf))
        return {"time_left": jnp.where(row["rises"] > 0, left, jnp.nan)}
