"""The generalised Pólya process under a count limit k, which replaces the system at its k-th failure.

On the clock u = Λ(t), failures come at the rate 1 + θ·j after j harmful repairs, and each is minor with the
chance q = 1 − p. With Pₙ(u) the chance of n failures, the states are wₙ = qⁿ·Pₙ(u), the chance of n repairs
and no major failure, and fₙ is the flow of failures out of each. Policy k survives in the states below k, so
one pass over n = 0, 1, … serves every limit. States carry a scale factor of their own, since under a
heavy-tailed law t·wₙ can still matter when wₙ has underflowed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base import fusion_barrier, per_row, traced_once
from ..laws.hazard import Hazard
from ..numerics.elementary import exprel, log_largest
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
from .limits import process_limit
from .polya import Polya

# States grow like uⁿ/n!. Past so many of them, in each precision, they are rescaled against overflow.
_UNSCALED_DOUBLE, _UNSCALED_SINGLE = 32, 8


def whole_cycle_tally(p: Array, capacity: int) -> Tally:
    """With no age limit every failure comes in the end, so a cycle has Σ_{j<k} qʲ of them on average."""

    def add(before: tuple[Array, Array], _: Any) -> tuple[tuple[Array, Array], Tally]:
        failures, reached = before
        tally = Tally((1 - p) * failures, p * (failures + reached), (1 - p) * reached)
        return (failures + reached, tally.p_planned), tally

    return lax.scan(add, (jnp.zeros_like(p), jnp.ones_like(p)), length=capacity)[1]


class _StateSums(NamedTuple):
    """Σwₙ and Σfₙ over the states so far, at each node, up to a factor."""

    size: Array
    flow: Array


@dataclass(frozen=True)
class _CountLimited:
    hazard: Hazard
    polya: Polya
    capacity: int

    @property
    def p(self) -> Array:
        return self.polya.p

    @property
    def intensity_growth(self) -> Array:
        return 1 + self.polya.theta

    @property
    def index(self) -> Array:
        return jnp.arange(self.capacity, dtype=self.polya.p.dtype)

    def opening(self, age: Array, clock: Array) -> Curves[Array]:
        return Curves(jnp.full_like(self.index, age), jnp.full_like(self.index, clock), None)

    def tally(self, totals: Curves[Array], survival: Array) -> Tally:
        """A cycle ends as planned if it is still running, or if a minor failure was not repaired."""
        repairs, p_failure = repairs_and_major_failures(totals, self.p)
        return Tally(repairs, p_failure, survival + jnp.maximum((1 - self.p) * totals.failures - repairs, 0))

    def limit(self) -> Limit:
        tally = whole_cycle_tally(self.polya.p, self.capacity)
        return process_limit(self.hazard, self.polya, tally, jnp.ones_like(self.polya.p))

    def repairs_to_come(self, totals: Curves[Array]) -> Array:
        return jnp.zeros_like(self.polya.p)

    def _reading(
        self, panel: Panel, sums: _StateSums, weight: Array, error: Array | float = 0.0
    ) -> PanelReading:
        """From the sums of each policy, along the first axis, which `weight` turns into t·Σwₙ and t·Σfₙ."""
        p, per_age = self.p, jnp.exp(-panel.x)
        weight, pace = fusion_barrier((weight, panel.clock_rate * per_age))
        size, flow = fusion_barrier((sums.size[:, -1], sums.flow[:, -1]))
        exit_rate = jnp.where(size > 0, (flow - (1 - p) * jnp.pad(flow[:-1], (1, 0))) / size, 1)
        slopes = Curves(sums.size.T * weight[:, None], sums.flow.T * weight[:, None] * pace[:, None], None)
        survival = jnp.maximum(size, 0) * weight[-1] * per_age[-1]
        return PanelReading(
            slopes, survival, LeastRates(exit_rate, 0 * p, 0 * p), error / jnp.where(size > 0, size, jnp.inf)
        )


class _Panjer(NamedTuple):
    """wₙ and fₙ at each node, over e^`log_scale`, and the sums of the states before."""

    size: Array
    flow: Array
    log_scale: Array
    sums: _StateSums


@dataclass(frozen=True)
class CountedTimeDelay(_CountLimited):
    """A Poisson count up to u₀ = Λ(onset), plus a negative binomial one after it. u₀ = 0 is no delay.

    Panjer's recursion gives the convolution with positive terms only: with v = u − u₀ and ρ = 1 − e^(−θv),
    (n + 1)·wₙ₊₁ = q·(u₀·wₙ + (ρ/θ)·fₙ), where fₙ = wₙ + q·ρ·fₙ₋₁.
    """

    onset_clock: Array

    def start(self) -> Any:
        return ()

    def advance(self, state: Any, panel: Panel) -> tuple[Any, PanelReading]:
        theta, p = self.polya
        harmless = jnp.where(panel.clock < self.onset_clock, panel.clock, self.onset_clock)
        harmful = panel.clock - harmless
        harmless, spread = fusion_barrier(((1 - p) * harmless, (1 - p) * harmful * exprel(-theta * harmful)))
        rescales = self.capacity > (_UNSCALED_DOUBLE if p.dtype == jnp.float64 else _UNSCALED_SINGLE)
        ceiling = log_largest(p) / 2

        def follow(before: _Panjer, n: Array) -> tuple[_Panjer, _StateSums]:
            size, flow, log_scale, sums = before
            weight = fusion_barrier(jnp.exp(log_scale)) if rescales else 1
            sums = fusion_barrier(_StateSums(sums.size + weight * size, sums.flow + weight * flow))
            size = fusion_barrier((harmless * size + spread * flow) * (1 / (n + 1)))
            flow = size + theta * spread * flow
            if rescales:
                large = flow > jnp.exp(ceiling)
                size, flow = (jnp.where(large, each * jnp.exp(-ceiling), each) for each in (size, flow))
                log_scale += jnp.where(large, ceiling, 0)
            return _Panjer(size, flow, log_scale, sums), sums

        ones = jnp.ones_like(spread)
        first = _Panjer(ones, ones, panel.x - panel.clock, _StateSums(0 * ones, 0 * ones))
        weight = ones if rescales else jnp.exp(first.log_scale)
        return state, self._reading(panel, lax.scan(follow, per_row(first), self.index)[1], weight)


class _CountStates(NamedTuple):
    """Each state at `clock`, over e^`log_scale`, with a line for each delay."""

    sizes: Array
    log_scale: Array
    clock: Array
    # The decay that is taken out of the next step: that of the last policy, which is the slowest.
    decay: Array


class _CountLink(NamedTuple):
    """A state's series, and the sums up to it."""

    series: chain.Series
    sums: _StateSums


@dataclass(frozen=True)
class CountedCountDelay(_CountLimited):
    """wₙ′ = q·rₙ₋₁·wₙ₋₁ − rₙ·wₙ with rₙ = 1 + θ·max(n − m, 0), for each m in `delays` with its chance."""

    delays: Array
    chances: Array

    def start(self) -> Any:
        zero = jnp.zeros_like(self.polya.p)
        return _CountStates(jnp.where(self.index[:, None] == 0, self.chances, zero), zero, zero, zero)

    def advance(self, state: _CountStates, panel: Panel) -> tuple[Any, PanelReading]:
        theta, p = self.polya
        passed = panel.clock - state.clock
        span, places = fusion_barrier((passed[-1], chain.places_of(passed)))
        weight = fusion_barrier(jnp.exp(panel.x + state.log_scale - state.decay * passed))

        def harm(n: Array) -> Array:
            return theta * jnp.maximum(n - self.delays, 0)

        def rates(_: None, n: Array) -> tuple[None, tuple[Array, Array]]:
            return None, ((1 - p) * span * (1 + harm(n - 1)), span * (1 - state.decay + harm(n)))

        # A scan leaves the batch as the last axis, which is how the next scan reads the pivots.
        gains, losses = lax.scan(rates, None, self.index)[1]

        def follow(before: _CountLink, line: tuple[Any, ...]) -> tuple[_CountLink, Any]:
            n, start, gain, loss, inverses = line
            series = chain.next_state(before.series, start, gain, loss, inverses)
            values = fusion_barrier(chain.series_at(series, places))
            size, flow = values.sum(0), (fusion_barrier(1 + harm(n))[:, None] * values).sum(0)
            sums = fusion_barrier(_StateSums(before.sums.size + size, before.sums.flow + flow))
            return _CountLink(series, sums), (sums, values[:, -1], chain.unresolved(series).sum())

        nothing = _CountLink([0 * state.sizes[0] * span] * chain.TERMS, _StateSums(0 * weight, 0 * weight))
        _, (sums, ends, unresolved) = lax.scan(
            traced_once(follow),
            nothing,
            (self.index, state.sizes, gains, losses, chain.inverse_pivots(losses)),
        )
        reading = self._reading(panel, sums, weight, unresolved)
        largest = lax.stop_gradient(jnp.abs(ends).max())
        decay = lax.stop_gradient(jnp.clip(reading.least_rates.exit_rate[-1], 0, 1))
        log_scale = state.log_scale - state.decay * span + jnp.log(largest)
        return _CountStates(ends * (1 / largest), log_scale, panel.clock[-1], decay), reading
