"""The fast kernel for policy `count` under a rising power-law hazard, with or without a count delay.

On the clock u = Λ(t) the (n + 1)-th failure comes at S = Σ_{i≤n} Eᵢ/rᵢ, a sum of exponentials with rates
rᵢ = 1 + θ·max(i − m, 0), where the first m repairs are harmless. With t = uᵃ, the mean time between failures
n and n + 1 is (a/rₙ)·E S^(a−1). For a < 1 that moment follows from the Laplace transform of S:

    E S^(a−1) = ∫₀^∞ s^(−a)·Π_{i≤n} rᵢ/(rᵢ + s) ds / Γ(1 − a).

The product is a running one, so one set of nodes serves every k, and all its terms are positive.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import Row, fusion_barrier
from ..laws.hazard import Law
from ..parameters import Columns
from ..renewal.counts import MOST_COUNT, allowed_counts, best_count, is_largest_count, pick
from ..renewal.cycle import Outcome, saving, status_of
from ..renewal.economy import PLAIN, Economy
from ..status import tolerance_of
from .counted import whole_cycle_tally
from .features import Feature
from .limits import endless_repair_rate
from .polya import Polya

# Below this exponent the integrand falls too slowly towards s = 0 for these nodes.
_LEAST_EXPONENT = 1.12
# The trapezium rule in τ, with ln s = centre + `_SPREAD`·sinh τ. Its nodes were chosen by trial.
_STEP = 0.1
_SPREAD = 3
_TAU = _STEP * np.arange(-51, 29)
# The rule, and its difference from the rule with every second node.
_RULES = np.column_stack([np.ones(len(_TAU)), (-1.0) ** np.arange(len(_TAU))])
# Halving the step squares the rule's error, give or take a factor for which the first of these allows. The
# estimate must then be below the tolerance by the second. Both are margins, and not derived.
_SQUARING_SAFETY, _ERROR_MARGIN = 100, 5


@dataclass(frozen=True)
class PowerCount:
    law: Law
    capacity: int
    economy: Economy = PLAIN

    serves: ClassVar = frozenset({Feature.COUNT_LIMIT, Feature.COUNT_DELAY, Feature.DOWNTIME})

    @staticmethod
    def suits(law: Law, columns: Columns) -> Any:
        return law.traits.exponent is not None and law.traits.exponent(columns) >= _LEAST_EXPONENT

    @property
    def width(self) -> int:
        return 3 * len(_TAU) + 8 * self.capacity

    @property
    def inputs(self) -> set[str]:
        return {
            *(parameter.name for parameter in self.law.parameters),
            *Polya._fields,
            *self.economy.inputs,
            "m",
            "k",
            MOST_COUNT,
        }

    def _lengths(self, row: Row) -> tuple[Array, Array]:
        """Each count limit's cycle length, and its difference under the coarser rule."""
        assert self.law.traits.exponent
        a, q = 1 / self.law.traits.exponent(row), 1 - row["p"]
        log_s = jnp.asarray(_SPREAD * np.sinh(_TAU) - np.log(self.capacity) / 2, a.dtype)
        s, rules = jnp.exp(log_s), jnp.asarray(_RULES, a.dtype)
        weights = (
            jnp.exp((1 - a) * log_s - lax.lgamma(1 - a))
            * a
            * jnp.asarray(_SPREAD * _STEP * np.cosh(_TAU), a.dtype)
        )

        def add(before: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], Array]:
            terms, sums = before
            rate_before, rate = (1 + row["theta"] * jnp.maximum(i - row["m"], 0) for i in (n - 1, n))
            terms = fusion_barrier(terms * (q * rate_before) / (rate + s))
            sums += jnp.matmul(terms, rules, precision="highest")
            return (terms, sums), sums

        # The first state's integrand falls slowly at large s, but its time is the mean life, Γ(1 + a).
        first = jnp.exp(lax.lgamma(1 + a)) * jnp.array([1, 0], a.dtype)
        later: Any = lax.scan(add, (weights / (1 + s), first), jnp.arange(1, self.capacity, dtype=a.dtype))[1]
        lengths, differences = jnp.vstack([first, later]).T
        return lengths, differences

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, terms = self.law.hazard(row), self.economy.terms(row)
        row, costs = terms.row, terms.costs(hazard.log_unit)
        lengths, differences = self._lengths(row)
        outcomes = Outcome.of(costs, whole_cycle_tally(row["p"], self.capacity), lengths)
        wanted = (
            jnp.arange(1, self.capacity + 1) == row["k"] if "k" in row else allowed_counts(row, self.capacity)
        )
        chosen, clear = best_count(outcomes.cost_rate, wanted)
        outcome, count = pick(chosen, (outcomes, jnp.arange(1, self.capacity + 1, dtype=lengths.dtype)))
        rounding = jnp.finfo(lengths.dtype).eps * (20 + count + jnp.abs(hazard.log_unit))
        error = _SQUARING_SAFETY * jnp.square(differences / lengths).max() + rounding
        trusted = (
            (error < tolerance_of(error).cost / _ERROR_MARGIN)
            & clear
            & outcome.is_representable(row, hazard.log_unit)
        )
        # Without major failures the rate with no planned replacement needs no integral.
        unplanned = costs.endless_rate(endless_repair_rate(hazard, row["theta"]))
        return outcome.in_user_units(row, hazard.log_unit) | {
            "k": count,
            "saving": saving(outcome.cost_rate, jnp.where(row["p"] == 0, unplanned, jnp.nan)),
            "error": error,
            "status": status_of(trusted, is_largest_count(row, count)),
        }
