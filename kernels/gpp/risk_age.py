"""The age at which the chance of a major failure reaches a limit, where repairs do harm with no delay.

That chance is 1 − G(Λ(T)), with G as in `polya`. G is inverted in closed form, and then the law's Λ.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..laws.failure_free import FAILURE_FREE_AGE, RAMP, failure_free_age
from ..laws.hazard import Law
from ..laws.next_failure import FROM, UNTIL, WAIT, NextFailure
from ..numerics.elementary import log, log1p
from .polya import Polya

LIMIT = "max_p_failure"
# Under a name that no parameter of a study can have.
RISK_AGE = "risk: age"
# A limit that is not reached by this age never is.
_LATEST = 1e300
# Well within the ramp that follows a kink, where Newton's last step cannot be relied on.
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class RiskAge:
    """The age is infinite if the chance never passes the limit, and null if it was not found."""

    law: Law

    @property
    def width(self) -> int:
        return NextFailure(self.law).width

    @property
    def inputs(self) -> set[str]:
        return {*(p.name for p in self.law.parameters), *Polya._fields, LIMIT, FAILURE_FREE_AGE.name}

    def __call__(self, row: Row) -> dict[str, Array]:
        can_bind, none = (row["p"] > 0) & (row[LIMIT] < 1), jnp.zeros_like(row["p"])
        clock = jnp.where(can_bind, Polya.of(row).clock_at(-log1p(-row[LIMIT])), 1)
        age = NextFailure(self.law, _TOLERANCE)({**row, FROM: none, WAIT: clock, UNTIL: none + _LATEST})[
            "age"
        ]
        for kink in self.law.traits.kinks:
            # Within its ramp Λ is understated, so the limit is met only at the kink itself.
            start = row[kink] if isinstance(kink, str) else kink
            age = jnp.where((age > start) & (age < start * (1 + 2 * RAMP)), start, age)
        free = failure_free_age(self.law, row)
        return {RISK_AGE: jnp.where(can_bind, age if free is None else age + free, jnp.inf)}


def excess_risk(law: Law, row: Row) -> Array:
    """ln(ln G(Λ(T)) / ln(1 − limit)), which is 0 at that age. Its derivatives say how the age moves."""
    hazard, free = law.hazard(row), failure_free_age(law, row)
    clock, _ = hazard.at(hazard.log_age(row["T"] if free is None else row["T"] - free))
    return log(Polya.of(row).log_survival_and_intensity(clock)[0] / log1p(-row[LIMIT]))
