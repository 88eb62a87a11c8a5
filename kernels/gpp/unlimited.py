"""The generalised Pólya process with no count limit (k = ∞), as slopes for the march to integrate.

On the clock u = Λ(t), failures come at the rate 1 + θ·j after j harmful repairs. Each is major, and ends the
cycle, with the chance p = 1 − q. S is the chance that the cycle is still running. With no delay it is
G(u) = [1 + p(e^(θu) − 1)]^(−1/θ). A time delay, before which repairs are harmless, leaves a closed form. A
count delay, of M harmless repairs, takes a chain of linear differential equations.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import any_row, fusion_barrier, per_row, traced_once, where_needed
from ..laws.hazard import Hazard
from ..numerics.elementary import exp, log, log_largest
from ..numerics.quadrature import combine, gauss_legendre, to_legendre
from ..renewal.curves.process import (
    Curves,
    LeastRates,
    Limit,
    Panel,
    PanelReading,
    repairs_and_major_failures,
)
from ..renewal.cycle import Tally
from . import chain
from .limits import unlimited_limit
from .polya import Polya

# The published repairs still to come are found as a difference. They are scaled by this, so that they pass
# for negligible before rounding hides them.
_PUBLISHED_REST_SCALE = 1e-2


@dataclass(frozen=True)
class _Unlimited:
    hazard: Hazard
    polya: Polya
    published: bool

    @property
    def p(self) -> Array:
        return self.polya.p

    @property
    def intensity_growth(self) -> Array:
        return 1 + self.polya.theta

    def opening(self, age: Array, clock: Array) -> Curves[Array]:
        return Curves(age[None], clock[None], clock[None])

    def tally(self, totals: Curves[Array], survival: Array) -> Tally:
        return Tally(*repairs_and_major_failures(totals, self.p), survival)

    def limit(self) -> Limit:
        return unlimited_limit(self.hazard, self.polya, self.published)

    def repairs_to_come(self, totals: Curves[Array]) -> Array:
        if not self.published:
            return jnp.zeros_like(self.polya.p)
        # Chien & Chiang's eq. (4) has the share S^(1 − θ) to come.
        final = self.limit().tally.repairs
        repairs, _ = repairs_and_major_failures(totals, self.p)
        return jnp.where(final > 0, 1 - repairs / final, 0) * jnp.where(
            jnp.isinf(final), 1, _PUBLISHED_REST_SCALE
        )

    def _reading(
        self, panel: Panel, log_survival: Array, failing: Array, repairing: Array, intensity: Array
    ) -> PanelReading:
        """`failing` and `repairing` are rates on the clock, and `intensity` is the first among survivors."""
        theta, p = self.polya
        slopes = Curves(
            exp(panel.x + log_survival),
            failing * panel.clock_rate,
            repairing * panel.clock_rate,
        )
        # Without major failures, the intensity I obeys I′ ≥ θ·(I − 1).
        repair_rate, growth = (jnp.where(p > 0, 0, rate) for rate in (intensity, theta * (1 - 1 / intensity)))
        least_rates = LeastRates(self.polya.major_hazard(intensity)[None], repair_rate, growth)
        return PanelReading(
            fusion_barrier(slopes).map(lambda slope: slope[:, None]), jnp.exp(log_survival[-1:]), least_rates
        )


@dataclass(frozen=True)
class UnlimitedTimeDelay(_Unlimited):
    """S = e^(−p·min(u, u₀))·G(max(u − u₀, 0)), u₀ = Λ(onset) (Cha et al., model 2). u₀ = 0 is no delay."""

    onset_clock: Array

    def start(self) -> Any:
        return ()

    def advance(self, state: Any, panel: Panel) -> tuple[Any, PanelReading]:
        harmless = jnp.where(panel.clock < self.onset_clock, panel.clock, self.onset_clock)
        harmful = fusion_barrier(panel.clock - harmless)
        log_survival, intensity = self.polya.log_survival_and_intensity(harmful)
        log_survival = fusion_barrier(log_survival - self.polya.major_hazard(harmless))
        failing = fusion_barrier(intensity * exp(log_survival))
        repairing = failing
        if self.published:
            # That formula has no delay. Where no failure is repaired, it must not overflow.
            log_repairing = self.polya.log_published_repairs(harmful, log_survival)
            repairing = exp(
                jnp.minimum(log_repairing, jnp.where(self.p < 1, jnp.inf, log_largest(self.p) / 4))
            )
        return state, self._reading(panel, log_survival, failing, repairing, intensity[-1])


class _DelayMixture(NamedTuple):
    """D = Σ chancesⱼ·Dⱼ and S = weights₀·G + p·Σ_{j≥1} weightsⱼ·Dⱼ, up to the `longest` delay."""

    chances: Array
    weights: Array
    longest: Array


class _DelayStates(NamedTuple):
    """ln Dⱼ at `clock`, for each j."""

    logs: Array
    clock: Array


class _DelayLink(NamedTuple):
    """The chain up to state `j`, whose `series` is relative to its value at the start of the step."""

    j: Array
    series: chain.Series
    # The series of the two mixtures of the states so far.
    in_failing: Array
    in_survival: Array
    # Each state's value at the end of the step, and the worst relative error of any.
    ends: Array
    error: Array


@dataclass(frozen=True)
class UnlimitedCountDelay(_Unlimited):
    """A count delay with `chances[j]` = P(M = j) (Cha et al., model 1 and Remark 2).

    With j harmless repairs in hand, the rate of failures on the clock obeys Dⱼ′ = q·Dⱼ₋₁ − Dⱼ from
    D₀ = −G′/p, and survival is Sⱼ = q·Sⱼ₋₁ + p·Dⱼ from S₀ = G. The Dⱼ are carried as logarithms, since
    neighbours can differ by more than a float can hold, and stepped with the decay of D₀ taken out.
    """

    mixture: _DelayMixture

    @classmethod
    def of(cls, hazard: Hazard, polya: Polya, chances: Array) -> "UnlimitedCountDelay":
        def add(later: Array, chance: Array) -> tuple[Array, Array]:
            return (chance + (1 - polya.p) * later,) * 2

        weights = lax.scan(add, 0 * polya.p, chances, reverse=True)[1]
        longest = jnp.where(chances > 0, jnp.arange(len(chances), dtype=jnp.int32), 0).max()
        return cls(hazard, polya, False, fusion_barrier(_DelayMixture(chances, weights, longest)))

    def start(self) -> Any:
        return _DelayStates(jnp.zeros_like(self.mixture.chances), jnp.zeros_like(self.p))

    def _first_state(self, u: Array) -> tuple[Array, Array]:
        """D₀ as an exponent and a factor, which must not overflow where p = 0."""
        theta, p = self.polya
        return where_needed(
            p > 0, lambda: self.polya.log_survival_and_intensity(u), (theta * u, jnp.ones_like(u))
        )

    def advance(self, state: _DelayStates, panel: Panel) -> tuple[Any, PanelReading]:
        theta, p = self.polya
        chances, weights, longest = self.mixture
        logs, passed = state.logs, panel.clock - state.clock
        hazard = self.polya.major_hazard(self.polya.intensity(state.clock))
        span, decay = fusion_barrier((passed[-1], lax.stop_gradient(hazard - theta * (1 - hazard))))
        steps = fusion_barrier(span * jnp.asarray(np.append(gauss_legendre(chain.TERMS)[0], 1), p.dtype))
        exponent, factor = self._first_state(state.clock + steps)
        forcing = factor * exp(exponent - logs[0] + decay * steps)
        coefficients = fusion_barrier(combine(np.pad(to_legendre(chain.TERMS), ((0, 1), (0, 0))), forcing))

        index = jnp.arange(len(logs), dtype=jnp.int32)
        top = fusion_barrier(lax.stop_gradient(jnp.where(chances > 0, logs, -jnp.inf).max()))
        sizes = exp(logs - top)
        in_failing = fusion_barrier(jnp.where(chances > 0, chances * sizes, 0))
        in_survival = fusion_barrier(
            jnp.where((index > 0) & (index <= longest) & (p > 0), p * weights * sizes, 0)
        )
        gains = fusion_barrier((1 - p) * span * exp(jnp.roll(logs, 1) - logs))
        loss = fusion_barrier(jnp.maximum(1 - decay, 0) * span)
        inverses = chain.inverse_pivots(loss)

        def follow(link: _DelayLink) -> _DelayLink:
            j = link.j + 1
            gain = fusion_barrier(jnp.where(j <= longest, gains[j], 0))
            series = chain.next_state(link.series, jnp.ones_like(gain), gain, loss, inverses)
            terms, end = fusion_barrier((jnp.stack([*series, 0 * gain]), chain.at_end(series)))
            error = jnp.where(j <= longest, chain.unresolved(series) / jnp.abs(end), 0)
            mixtures = link.in_failing + in_failing[j] * terms, link.in_survival + in_survival[j] * terms
            return _DelayLink(j, series, *mixtures, link.ends.at[j].set(end), jnp.maximum(link.error, error))

        series = list(coefficients[:-1])
        error = chain.unresolved(series) / jnp.abs(forcing[-1])
        link = _DelayLink(
            jnp.int32(0), series, in_failing[0] * coefficients, 0 * coefficients, 1 + 0 * logs, error
        )
        link = lax.while_loop(
            lambda link: any_row(link.j < longest), traced_once(follow), per_row(link)._replace(j=link.j)
        )

        places = fusion_barrier(chain.places_of(passed))
        # In units of e^shift, since a heavy tail of the law can outlive the underflow of S.
        failing, shift = fusion_barrier(
            (chain.series_at(list(link.in_failing[:-1]), places), top - decay * passed)
        )

        def survive() -> Array:
            harmful, _ = self.polya.log_survival_and_intensity(panel.clock)
            surviving = fusion_barrier(chain.series_at(list(link.in_survival[:-1]), places))
            return shift + log(weights[0] * exp(harmful - shift) + surviving)

        log_survival = where_needed(p > 0, survive, jnp.zeros_like(shift))
        intensity = failing[-1] * jnp.exp(shift[-1] - log_survival[-1])
        failing = fusion_barrier(failing * exp(shift))
        reading = self._reading(panel, log_survival, failing, failing, intensity)
        later = jnp.where(index <= longest, logs + log(link.ends) - decay * span, 0)
        later = jnp.where(index == 0, fusion_barrier(exponent[-1] + log(factor[-1])), later)
        return _DelayStates(later, panel.clock[-1]), reading._replace(error=link.error)
