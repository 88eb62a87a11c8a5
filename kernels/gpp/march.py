"""Integration of a cycle along log age, in panels whose width follows the error.

Every quantity is relative, so neither the unit of time nor the steepness of the law matters.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base import any_row, choose, stored
from ..elementary import log, log_largest, step_at
from ..hazard import Hazard
from .cycle import Costs, Outcome
from .origin import Origin, find_origin
from .process import NODES, Panel, Process, Reading

MAX_PANELS = 6000
# A panel's error grows with about this power of its width.
_ORDER = 13
# No panel lets the clock grow by more than this logarithm, so that its nodes see all that happens in it.
_LONGEST_LEAP = 10.0
# A tail with less than this share of the cycle length is left out.
_NEGLIGIBLE = 1e-12


def _vast(like: Array) -> float:
    """A clock or a length beyond this counts as infinite. One more panel could not yet overflow it."""
    return float(jnp.finfo(like.dtype).max) * 1e-10


class Point(NamedTuple):
    """The march up to log age `x`. Arrays have one entry a policy."""

    x: Array
    clock: Array
    state: Any
    length: Array
    # ln(t·S), and a bound on the share of the cycle length that is still to come.
    log_growth: Array
    share: Array
    error: Array


class Trial(NamedTuple):
    """A panel that is good enough if `excess`, its width over the width it should have, is at most 1."""

    point: Point
    reading: Reading
    # dΛ/dx at the end, and at every node.
    clock_rate: Array
    clock_rates: Array
    excess: Array

    def marginal(self, costs: Costs) -> Array:
        """t·ψ, where ψ = dK/dL is what a little more running time costs."""
        return costs.marginal(self.reading.repair_rate, self.reading.failure_rate) * self.clock_rate


class March:
    """One scenario's march up to log age `bound`, for the `wanted` policies. Panels end at each of `stops`.

    `outlives_tail` says that the cost can still grow when the length no longer does, as the published one can.
    """

    def __init__(
        self,
        hazard: Hazard,
        process: Process,
        costs: Costs,
        *,
        wanted: Array,
        bound: Array,
        stops: tuple[Array, ...],
        tolerance: float,
        outlives_tail: bool,
    ) -> None:
        self.hazard, self.process, self.costs = hazard, process, costs
        self.wanted, self.bound, self.stops = wanted, bound, stops
        # A policy is made of the states of all those before it.
        self.tracked = jnp.arange(len(wanted)) <= jnp.where(wanted, jnp.arange(len(wanted)), 0).max()
        self.tolerance, self.outlives_tail = tolerance, outlives_tail
        self.final_tally = process.final_tally()
        self.final_cost = costs.total(self.final_tally)
        self.ends_by_age_only = process.final_decay == 0
        excess = self._snapped(process.final_decay * hazard.tail_index)
        # Whether the mean cycle is infinite unless it is ended by age.
        self.endless = self.ends_by_age_only | (excess <= 0)
        # An endless cycle is followed as far as floats allow.
        horizon = jnp.minimum(0.8 * log_largest(bound), log_largest(bound) - 1 - hazard.log_unit)
        self.latest = jnp.where(self.endless & jnp.isinf(bound), lax.stop_gradient(horizon), bound)
        # With Λ a tenth of the way to doubling the cycle's cost, any much earlier age is worse.
        clock = 0.1 / (
            jnp.maximum(costs.repair + process.polya.p * costs.failure, 1) * (1 + process.polya.theta)
        )
        self.origin: Origin = find_origin(hazard, clock, self.latest, tolerance / 100)

    @staticmethod
    def _snapped(ratio: Array) -> Array:
        """ratio − 1, taking a product such as (1/3)·3 to be 1 whichever way it was rounded."""
        excess = ratio - 1
        return excess - lax.stop_gradient(
            jnp.where(jnp.abs(excess) <= 2 * jnp.finfo(ratio.dtype).eps, excess, 0)
        )

    def begin(self) -> tuple[Point, Array]:
        """The first point, and the width to try from it."""
        _, first, start, error = self.origin
        ones, zero = jnp.ones_like(self.final_cost), jnp.zeros_like(start)
        error = jnp.where(self.ends_by_age_only, 0, error) + self.hazard.error
        point = Point(
            start, zero, self.process.start(), jnp.exp(start) * ones, start * ones, self.tracked * ones, error
        )
        return point, jnp.clip((first - start) / 2, 1e-3, 4)

    def panel_end(self, point: Point, width: Array) -> Array:
        stop = self.latest
        for candidate in self.stops:
            stop = jnp.where((candidate > point.x) & (candidate < stop), lax.stop_gradient(candidate), stop)
        free = lax.stop_gradient(point.x + width)
        return jnp.where(free < stop, free, stop)

    def advance(self, anchor: Point, end: Array, marginal_matters: bool) -> Trial:
        """The panel from `anchor` to `end`.

        An error in the tail counts by the tail's share, and for more if `marginal_matters`: the root of
        ψ = C is as sensitive to it there as anywhere.
        """
        width = end - anchor.x
        x = end - width * jnp.asarray(1 - NODES, end.dtype)
        clock, clock_rates = stored(self.hazard.at(x))
        state, reading = self.process.advance(anchor.state, Panel(end, width, x, anchor.clock, clock))
        reading, (opening, closing, last_clock, clock_rate) = stored(
            (reading, (clock[0], clock[-2], clock[-1], clock_rates[-1]))
        )
        length = anchor.length + reading.length
        length = jnp.where(length > _vast(length), jnp.inf, length)
        log_growth = end + reading.log_survival
        # ln(tS) is concave in x, so its tangent bounds what is left.
        decay = reading.exit_rate * clock_rate - 1
        growth = jnp.exp(log_growth)
        share = jnp.where(decay > 0, growth / (growth + length * decay), growth > 0)
        share = stored(jnp.where(self.tracked & jnp.isfinite(length), share, 0))

        weight = jnp.exp(log(anchor.share) / 5) if marginal_matters else anchor.share
        length_error = reading.length_error / jnp.maximum(length, jnp.exp(self.origin.first))
        errors = jnp.where(jnp.isinf(length), 0, length_error) + weight * reading.state_error
        error = stored(jnp.where(self.tracked, errors, 0)).sum()
        # Survival must not fall unseen between the last node and the end.
        unseen = jnp.where(self.is_live(anchor), jnp.abs(reading.exit_rate), 0).max() * jnp.abs(
            last_clock - closing
        )
        floor = 1e-6 * self.origin.clock
        leap = jnp.log((last_clock + floor) / (opening + floor)) / _LONGEST_LEAP
        excess = jnp.maximum(
            (error / self.tolerance) ** (1 / _ORDER), jnp.maximum(leap, jnp.sqrt(3 * unseen))
        )
        point = Point(end, last_clock, state, length, log_growth, share, anchor.error + error)
        return Trial(point, reading, clock_rate, clock_rates, stored(excess))

    def is_live(self, point: Point) -> Array:
        """The policies whose tail still matters. A cost that outlives it can have its minimum anywhere."""
        return point.share > (jnp.finfo(point.x.dtype).tiny ** 0.9 if self.outlives_tail else _NEGLIGIBLE)

    def has_ended(self, trial: Trial, last_bound: Array) -> Array:
        """Whether going on to `last_bound` could change nothing."""
        point = trial.point
        overflowed = (point.clock > _vast(point.x)) | jnp.isinf(trial.reading.tally.repairs[0])
        settled = ~self.is_live(point).any()
        if self.outlives_tail:
            settled &= jnp.isinf(last_bound) | (point.x >= last_bound) | overflowed
        return settled | (self.ends_by_age_only & overflowed) | (point.x >= self.latest)

    def _endless_rate(self, at_horizon: Array) -> Array:
        """The limit of C where the length has none: that of ψ, which follows λ·e^(θΛ) if the cost is unbounded."""
        theta = self.process.polya.theta
        excess = self._snapped(theta * self.hazard.tail_index)
        harmful = jnp.where(excess == 0, at_horizon, 1) * step_at(excess)
        rate = jnp.where(theta > 0, harmful, self.costs.repair * self.hazard.final_rate)
        return jnp.where(jnp.isinf(self.final_cost), rate, 0)

    @property
    def limit_is_known(self) -> Array:
        """Whether `limit` needs no march."""
        return self.endless & (self._endless_rate(jnp.nan) >= 0).all()

    def limit(self, point: Point, marginal: Array) -> Outcome:
        """The outcome with no replacement by age, from the last point of a march and t·ψ there."""
        outcome = Outcome.of(self.costs, self.final_tally, jnp.where(self.endless, jnp.inf, point.length))
        endless_rate = self._endless_rate(marginal * jnp.exp(-point.x))
        finite_rate = jnp.where(jnp.isinf(self.final_cost), jnp.inf, outcome.cost_rate)
        return outcome._replace(cost_rate=jnp.where(self.endless, endless_rate, finite_rate))

    def beyond(self, point: Point, x: Array) -> Outcome:
        """The outcome at log age x, for a march that ended before it."""
        length = jnp.where(self.ends_by_age_only, jnp.exp(x), point.length)
        return Outcome.of(self.costs, self.final_tally, length)


def next_width(width: Array, taken: Array, excess: Array) -> Array:
    """The width to try after a panel of width `taken`. One that a stop cut short does not narrow the next."""
    proposed = taken * jnp.where(jnp.isnan(excess), 0.25, jnp.clip(0.87 / excess, 0.2, 4))
    return lax.stop_gradient(jnp.where((excess <= 1) & (taken < 0.99 * width), width, proposed))


class Evaluation(NamedTuple):
    outcome: Outcome
    # t·ψ at the age evaluated.
    marginal: Array
    error: Array


def evaluate(march: March, marginal_matters: bool = False) -> Evaluation:
    """Each policy's outcome at the march's bound. The error is infinite if the march did not get there."""

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        kept, width, done, count = carry
        trial = march.advance(kept[0], march.panel_end(kept[0], width), marginal_matters)
        width = next_width(width, trial.point.x - kept[0].x, trial.excess)
        accepted = stored((trial.excess <= 1) & ~done)
        kept = choose(accepted, (trial.point, trial.reading.tally, trial.marginal(march.costs)), kept)
        return kept, width, done | (accepted & march.has_ended(trial, march.bound)), count + 1

    point, width = march.begin()
    unbounded = jnp.isinf(march.bound)
    start = (point, march.final_tally, point.length), width, unbounded & march.limit_is_known, jnp.int32(0)
    (point, tally, marginal), _, done, _ = lax.while_loop(
        lambda carry: any_row(~carry[2]) & (carry[3] < MAX_PANELS), step, start
    )
    outcome = choose(
        point.x >= march.latest,
        Outcome.of(march.costs, tally, point.length),
        march.beyond(point, march.latest),
    )
    outcome = choose(unbounded, march.limit(point, marginal), outcome)
    return Evaluation(outcome, marginal, jnp.where(done, point.error, jnp.inf))
