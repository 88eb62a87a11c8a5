"""The plain `repairs` and `p_failure` of a solved policy, where they have a closed form."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ..base import Row, choose
from ..laws.failure_free import FAILURE_FREE_AGE, failure_free_age
from ..laws.hazard import Law
from ..renewal.curves.accuracy import near_underflow
from ..renewal.curves.march import near_overflow
from ..status import tolerance_of
from .polya import Polya

# The law's own error must be this many times below the tolerance, since e^(θΛ) magnifies it.
_ERROR_MARGIN = 1000


@dataclass(frozen=True)
class ClosedTally:
    """Both are null where neither of these forms holds.

    With no age limit, and a Λ that has no limit either, every failure comes in the end. So p_failure = 1 − qᵏ
    and repairs = q·(1 − qᵏ⁻¹)/p, whatever θ is. A process that `is_plain`, with no delay and no count limit,
    has the tally of `polya` at Λ(T).
    """

    law: Law
    is_plain: bool

    @property
    def width(self) -> int:
        return 32 * self.law.width

    @property
    def inputs(self) -> set[str]:
        return {*(p.name for p in self.law.parameters), *Polya._fields, "k", "T", FAILURE_FREE_AGE.name}

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, polya = self.law.hazard(row), Polya.of(row)
        p, k, age = polya.p, row.get("k", jnp.inf), row.get("T", jnp.inf)

        def ended_within(failures: Array | float) -> Array:
            return jnp.where((p > 0) & (failures > 0), -jnp.expm1(failures * jnp.log1p(-p)), 0)

        repairs = jnp.where(p > 0, (1 - p) * ended_within(k - 1) / p, k - 1)
        unknown = (jnp.nan * p,) * 2
        tally = choose(jnp.isinf(age) & (hazard.tail_index > 0), (repairs, ended_within(k)), unknown)
        if self.is_plain:
            free = failure_free_age(self.law, row)
            x = hazard.log_age(age if free is None else age - free)
            clock, _ = hazard.at(jnp.where(jnp.isfinite(x), x, 0))
            at_age = polya.tally(polya.exposure(clock), published=False)
            is_known = jnp.isfinite(x) & (hazard.error < tolerance_of(x).cost / _ERROR_MARGIN)
            is_known &= (clock < near_overflow(x)) & ((p == 0) | (at_age.p_failure > near_underflow(x)))
            tally = choose(is_known, (at_age.repairs, at_age.p_failure), tally)
        return {"repairs": tally[0], "p_failure": tally[1]}
