"""The three kinds of term that every log-likelihood of failure records is a sum of.

Each maps the parameters and a column for each of its `fields` to a column of terms. A term whose weights
are 0 is 0. The likelihoods are those of Meeker & Escobar, Statistical Methods for Reliability Data (1998).
"""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from ..base import Row, fusion_barrier
from ..laws.hazard import Law
from ..numerics.elementary import expm1, log, log1p

# A chance of e^−700 is 0 beside 1.
_CERTAIN = 700.0


def _log(x: Array) -> Array:
    """ln x, written so that all its first and second derivatives share one division."""
    here = lax.stop_gradient(x)
    change = (x - here) * fusion_barrier(1 / here)
    return log(here) + change * (1 - change / 2)


@dataclass(frozen=True)
class AgeTerms:
    """failures·ln λ(t) − exposure·Λ(t), at a known age t. A late entry has a negative exposure."""

    law: Law
    fields: ClassVar[tuple[str, ...]] = ("log_age", "failures", "exposure")

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.law.parameters)

    def _at(self, row: Row, log_age: Array) -> tuple[Array, Array]:
        hazard = self.law.hazard(row)
        return hazard.at(log_age - fusion_barrier(hazard.log_unit))

    def _term(self, row: Row, log_age: Array, failures: Array, exposure: Array) -> Array:
        cumulative, slope = self._at(row, log_age)
        return failures * (_log(jnp.where(failures > 0, slope, 1)) - log_age) - exposure * cumulative

    def __call__(self, row: Row, terms: Row) -> Array:
        return self._term(row, terms["log_age"], terms["failures"], terms["exposure"])


@dataclass(frozen=True)
class IntervalTerms(AgeTerms):
    """failures·ln(1 − e^−[Λ(upper) − Λ(lower)]): the chance that a unit alive at `lower` fails by `upper`."""

    fields = ("log_lower", "log_upper", "failures")

    def __call__(self, row: Row, terms: Row) -> Array:
        from_new = terms["log_lower"] == -jnp.inf
        ends = jnp.stack([jnp.where(from_new, terms["log_upper"], terms["log_lower"]), terms["log_upper"]])
        lower, upper = self._at(row, ends)[0]
        between = upper - jnp.where(from_new, 0, lower)
        return terms["failures"] * log(-expm1(-jnp.where(between > _CERTAIN, _CERTAIN, between)))


@dataclass(frozen=True)
class RepairTerms(AgeTerms):
    """failures·[ln(1 + r·earlier) + ln λ(t)] − (exposure + r·harm)·Λ(t), at t = age + r·carried.

    r is the effect of a repair. With `carried` = 0 it is θ of the generalised Pólya process, and with
    `earlier` = `harm` = 0 it is the share of age kept in Kijima's first model (J. Appl. Prob. 26, 1989).
    """

    fields = ("age", "carried", "failures", "earlier", "exposure", "harm")

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*super().parameters, "repair_effect")

    def __call__(self, row: Row, terms: Row) -> Array:
        effect, failures = row["repair_effect"], terms["failures"]
        log_age = log(terms["age"] + effect * terms["carried"])
        plain = self._term(row, log_age, failures, terms["exposure"] + effect * terms["harm"])
        return plain + failures * log1p(effect * terms["earlier"])
