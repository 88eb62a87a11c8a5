"""A failure process whose curves are discounted.

Working time t discounts by e^(−rt), and each repair's stoppage by a further ρ = e^(−r·downtime_repair). A
failure is repaired with the chance q = 1 − p, so the weight qⁿ of n repairs becomes (qρ)ⁿ, as if a failure
were major with the chance 1 − qρ. The slopes of that thinned process are multiplied by e^(−rt).
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..base import fusion_barrier
from ..laws.hazard import Hazard
from ..numerics.elementary import exp
from ..renewal.curves.process import Curves, Limit, Panel, PanelReading, Process
from ..renewal.cycle import Tally
from .limits import discounted_limit, outruns_discount
from .polya import Polya


@dataclass(frozen=True)
class Discounted:
    # The process as it is, and with the chance 1 − qρ in place of p.
    plain: Process
    thinned: Process
    hazard: Hazard
    theta: Array
    # The discount rate, in the law's unit of time.
    rate: Array
    # The largest count limit, or 0.
    capacity: int

    @property
    def p(self) -> Array:
        return self.plain.p

    @property
    def intensity_growth(self) -> Array:
        return self.plain.intensity_growth

    def start(self) -> Any:
        return self.thinned.start()

    def opening(self, age: Array, clock: Array) -> Curves[Array]:
        return self.plain.opening(age, clock)

    def tally(self, totals: Curves[Array], survival: Array) -> Tally:
        return self.plain.tally(totals, survival)

    def repairs_to_come(self, totals: Curves[Array]) -> Array:
        return jnp.zeros_like(self.p)

    def advance(self, state: Any, panel: Panel) -> tuple[Any, PanelReading]:
        state, reading = self.thinned.advance(state, panel)
        factor = exp(-self.rate * exp(panel.x))
        slopes = reading.slopes.map(lambda lines: lines * factor[:, None])
        survival = fusion_barrier(reading.survival * factor[-1])
        # Each failure is the last with the thinned chance. If that is 0, only the present rate is known.
        most = jnp.minimum(1 / self.thinned.p, self.capacity or jnp.inf)
        to_come = jnp.where(most < jnp.inf, survival * most, slopes.failures[-1])
        return state, reading._replace(slopes=slopes, survival=survival, failures_to_come=to_come)

    def limit(self) -> Limit:
        """Only whether the repairs add up to a finite sum is known without a march."""
        polya, zero = Polya(self.theta, self.thinned.p), jnp.zeros_like(self.p)
        diverges = outruns_discount(self.hazard, polya, self.rate) & (self.capacity == 0)
        repairs = jnp.full(self.capacity or 1, jnp.where(diverges, jnp.inf, zero))
        return discounted_limit(Tally(repairs, *[jnp.zeros_like(repairs)] * 2))
