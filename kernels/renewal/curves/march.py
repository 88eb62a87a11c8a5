"""Adaptive integration of a process's curves along log age.

The curves are the mean length of a cycle and its mean number of failures, as functions of the replacement age
T. With S the chance that a cycle is still running and x = ln t, the length is ∫ t·S dx. The march integrates
such slopes from left to right, one panel of Gauss nodes at a time. A panel whose estimated error is too large
is tried again, narrower. The march ends at a given age, or once the rest of the cycle is negligible, or, if
the cycle never ends, once a curve is large enough for `tail` to bound the rest.

The clock is the cumulative hazard Λ(t). No cost enters, and every quantity is relative, so neither the unit
of time nor the steepness of the law matters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ...base import Row, any_row, choose, fusion_barrier, per_row, traced_once
from ...laws.hazard import Hazard
from ...numerics.elementary import exprel, log_largest
from ...status import tolerance_of
from . import accuracy
from .accuracy import Errors, Rise, StepControl
from .process import NODES, Curves, LeastRates, Panel, PanelReading, Process
from .start import find_start

# Tries at a panel in one march. Single precision gives up sooner, since what it leaves is done in double.
_MAX_ATTEMPTS = {"float64": 8000, "float32": 150}
# The marginal cost is resolved until what is to come is this many times the negligible share.
_SLACK = 100
# Discounted curves are kept from no later than where rt is this.
_LATEST_DISCOUNT = 3.0
# Panels can be this much wider where only their sums are wanted.
_WITHOUT_POLYNOMIALS = 1.3
# Margins in log age by which the curves overlap a row's own age, and the age at which the hazard begins.
_PAST_OWN_AGE, _BEFORE_HAZARD = 1e-3, 0.1
# Curves are kept from no later than this log age, even if Λ is still tiny there.
_LATEST_FIRST = 50
# The error of the start is kept this many times below that of a panel.
_START_MARGIN = 10
# A march gives up once its error is this many times the tolerance, which no caller accepts.
GIVE_UP_FACTOR = 100
# The lead-in, up to where curves are kept, is one panel, or two with discounting. Their shares of it are just
# over 1 and ½, so that rounding leaves no sliver.
_LEAD_IN, _DISCOUNTED_LEAD_IN = 1.01, 0.51
# The last terms of a state's series are taken to overstate the error of its integral this much. Empirical.
_STATE_ERROR_EXCESS = 300
# A panel narrower than this share of the planned width was cut short by a stop, and not by rounding.
_CUT_SHORT = 0.99
# The first panel that is kept: the rise of ln Λ in it, its greatest width, and how many times wider the step
# control is told that it could have been, so as to expect narrowing. Set by trial, for few rejected panels.
_FIRST_RISE, _FIRST_WIDEST, _FIRST_HEADROOM = 3.2, 3.5, 2.1

Notes = TypeVar("Notes")


def near_overflow(like: Array) -> float:
    """A curve beyond this counts as infinite. No law's Λ has overflowed by then."""
    return float(jnp.finfo(like.dtype).max) * 1e-10


def horizon(like: Array) -> float:
    """The log age up to which an endless cycle is followed: 1e246 lifetimes in double precision.

    A length of that size is still below `near_overflow`, in single precision too.
    """
    return min(0.8 * log_largest(like), log_largest(like) - 26)


class Reach(NamedTuple):
    """How far and how well a march goes. These are numbers in the row, so one program serves them all."""

    # The curves are kept from where Λ is about this, or from `own_age` if that is earlier.
    first_clock: Any = 3e-3
    # An age that the curves must cover, wherever it is.
    own_age: Any = float("inf")
    # A cycle that never ends is left once a curve has grown to this.
    largest: Any = 1e4
    # A cycle that does end is left once less than this share of it is to come.
    negligible: Any = 1e-12
    # The share of the usual errors that a panel is allowed.
    tightness: Any = 1.0

    @classmethod
    def of(cls, row: Row) -> "Reach":
        return cls(*(row[name] for name in cls().columns))

    @property
    def columns(self) -> dict[str, Any]:
        """Under names that no parameter of a multi-state system can have."""
        return {f"reach: {name}": value for name, value in self._asdict().items()}


class MarchPoint(NamedTuple):
    """The march up to log age `x`. A policy that is no longer `live` keeps what it had at log age `left`."""

    x: Array
    clock: Array
    clock_rate: Array
    state: Any
    least_rates: LeastRates
    error: Array
    slopes: Curves[Array]
    # t·S of the last policy.
    growth: Array
    live: Array
    left: Array
    totals: Curves[Array]
    survival: Array
    # What is to come of the length, over the length so far, if ln(t·S) stays below its tangent or
    # the cycle is discounted.
    to_come: Array
    # With discounting, about the most that is to come of the failures, over those so far.
    failures_to_come: Array | None


class PanelAttempt(NamedTuple):
    """One try at a panel. `excess` is its width over the widest that is accurate enough."""

    before: MarchPoint
    after: MarchPoint
    panel: Panel
    slopes: Curves[Array]
    errors: Errors
    excess: Array


class _MarchState(NamedTuple):
    point: MarchPoint
    control: StepControl
    done: Array
    attempts: Array
    notes: Any


@dataclass
class March:
    """One process's march to log age `latest`, which may be infinite."""

    hazard: Hazard
    process: Process
    reach: Reach
    # Log ages at which the curves are not smooth. Panels end there.
    kinks: tuple[Array, ...]
    latest: Array
    # Whether the curves are wanted between the ends of panels, and not only at the end of the march.
    interpolates: bool
    # The rate, in the law's unit, by which the process discounts its curves.
    discount: Array | None = None

    def __post_init__(self) -> None:
        reach, intensity_growth = self.reach, self.process.intensity_growth
        self.limit = per_row(self.process.limit())
        self.allowed = Errors.allowed(reach.tightness)
        own = lax.stop_gradient(self.hazard.log_age(reach.own_age))
        self.horizon = jnp.maximum(horizon(own), jnp.where(jnp.isinf(own), 0, own + _PAST_OWN_AGE))
        self.last = jnp.where(self.limit.endless & jnp.isinf(self.latest), self.horizon, self.latest)
        first = jnp.minimum(jnp.minimum(own - 1, self.last - 1), _LATEST_FIRST)
        if self.hazard.kinks:
            # The best age may be the last at which nothing has happened.
            first = jnp.minimum(
                first, jnp.where(jnp.isinf(self.hazard.begins), first, self.hazard.begins - _BEFORE_HAZARD)
            )
        if self.discount is not None:
            first = jnp.minimum(first, jnp.log(_LATEST_DISCOUNT / self.discount))
        self.start = find_start(
            self.hazard,
            reach.first_clock / intensity_growth,
            first,
            intensity_growth,
            self.allowed.total / _START_MARGIN,
            self.discount,
        )
        # A discounted tail is resolved to its end, since failures can outlast the cycle's length.
        self.slack = _SLACK * reach.negligible * (self.discount is None)

    def run(
        self,
        note: Callable[[Notes, PanelAttempt, Array], tuple[Notes, Array | bool]] = lambda notes, *_: (
            notes,
            False,
        ),
        notes: Any = (),
        skip: Array | bool = False,
    ) -> tuple[MarchPoint, Any]:
        """March to the end. `note` sees each try at a panel, and whether it is kept; it can end the march."""

        def attempt(progress: _MarchState) -> _MarchState:
            point, control = progress.point, progress.control
            step = self._step(point, self._panel_end(point, control.width))
            accepted = fusion_barrier((step.excess <= 1) & ~progress.done)
            notes, is_full = note(progress.notes, step, accepted & (point.x >= self.start.first))
            control = self._next_widths(control, step)
            point = choose(accepted, step.after, point)
            done = progress.done | is_full | self._has_ended(point) | ~(point.x + control.width > point.x)
            done |= ~(point.error < GIVE_UP_FACTOR * tolerance_of(point.x).cost)
            return _MarchState(point, control, done, progress.attempts + 1, notes)

        start = self.start
        share = _LEAD_IN if self.discount is None else _DISCOUNTED_LEAD_IN
        width = jnp.where(start.x < start.first, share * (start.first - start.x), 1)
        end = lax.while_loop(
            lambda progress: any_row(~progress.done) & (progress.attempts < _MAX_ATTEMPTS[width.dtype.name]),
            traced_once(attempt),
            _MarchState(
                *per_row((self._first_point(), StepControl(width, width), jnp.asarray(skip))),
                jnp.int32(0),
                notes,
            ),
        )
        return end.point, end.notes

    def run_whole(self) -> MarchPoint:
        """The end of the march alone. The march is skipped where the limit T → ∞ is known without it."""
        limit = self.limit
        is_known = limit.endless & ~jnp.isnan(limit.repair_rate) & (self.hazard.tail_index > 0)
        if self.discount is not None:
            is_known = jnp.isinf(limit.tally.repairs[-1])
        return self.run(skip=is_known & jnp.isinf(self.latest))[0]

    def _first_point(self) -> MarchPoint:
        start = self.start
        age = jnp.exp(start.x)
        spent = 0 * age if self.discount is None else self.discount * age
        totals = self.process.opening(age if self.discount is None else age * exprel(-spent), start.clock)
        ones, zero = jnp.ones_like(totals.length), jnp.zeros_like(start.x)
        return MarchPoint(
            x=start.x,
            clock=start.clock,
            clock_rate=zero,
            state=self.process.start(),
            least_rates=LeastRates(0 * ones, zero, zero),
            error=start.error + self.hazard.error,
            live=ones > 0,
            left=start.x * ones,
            totals=totals,
            slopes=totals,
            growth=totals.length[-1],
            survival=ones * jnp.exp(-spent),
            to_come=ones * jnp.inf,
            failures_to_come=None if self.discount is None else ones * jnp.inf,
        )

    def _panel_end(self, point: MarchPoint, width: Array) -> Array:
        stop = self.last
        for candidate in self.start.first, *self.kinks:
            stop = jnp.where((candidate > point.x) & (candidate < stop), candidate, stop)
        # When a parameter moves a kink, the panels after it move too.
        free = point.x + lax.stop_gradient(width)
        return jnp.where(free < stop, free, stop)

    def _step(self, before: MarchPoint, end: Array) -> PanelAttempt:
        """Integrate from `before` to log age `end`, and estimate the errors."""
        width = end - before.x
        x = end - width * jnp.asarray(1 - NODES, end.dtype)
        panel = Panel(x, *fusion_barrier(self.hazard.at(x)), before.clock)
        state, reading = self.process.advance(before.state, panel)
        # A policy's failures are wanted for as long as the next policy repairs them.
        counted = before.live | jnp.pad(before.live[1:], (0, 1))
        wanted = fusion_barrier(Curves(before.live, counted, before.live))
        slopes = fusion_barrier(reading.slopes.map(lambda lines, live: jnp.where(live, lines, 0), wanted))
        sums = slopes.map(lambda lines: Rise.of(lines, width))
        totals = fusion_barrier(before.totals.map(lambda total, part: total + part.rise, sums))
        clock, clock_rate, least_rates = fusion_barrier(
            (panel.clock[-1], panel.clock_rate[-1], reading.least_rates)
        )
        noise = fusion_barrier(lax.stop_gradient(self._noise(panel, least_rates)))
        errors = lax.stop_gradient(self._errors(before, panel, sums, slopes, totals, noise, reading.error))

        ends = slopes.map(lambda lines: lines[-1])
        to_come, failures_to_come = fusion_barrier(self._to_come(reading, totals, ends, clock_rate))
        repairs_to_come = (
            self.process.repairs_to_come(totals) if failures_to_come is None else failures_to_come
        )
        matters = jnp.maximum(jnp.maximum(to_come, reading.survival), repairs_to_come)
        negligible = jnp.maximum(self.reach.negligible, accuracy.near_underflow(end))
        live = before.live & (matters > negligible) & (totals.length < near_overflow(end))
        rest: list[Any]
        left, *rest = choose(
            before.live,
            (end, reading.survival, to_come, failures_to_come),
            (before.left, before.survival, before.to_come, before.failures_to_come),
        )
        growth = jnp.where(before.live[-1], ends.length[-1], before.growth)
        # Narrower panels do nothing for noise, which neither adds up nor cancels.
        error = jnp.fmax(before.error + errors.total, noise * sums.length.rise[-1] / totals.length[-1])
        after = MarchPoint(
            end, clock, clock_rate, state, least_rates, error, ends, growth, live, left, totals, *rest
        )
        steepest = jnp.where(before.live & (before.to_come > negligible), least_rates.exit_rate, 0).max()
        fall = steepest * (clock - before.clock) - width
        if self.discount is not None:
            fall += self.discount * (jnp.exp(end) - jnp.exp(before.x))
        excess = accuracy.excess_width(errors, self.allowed, fall)
        return PanelAttempt(before, after, panel, slopes, errors, fusion_barrier(lax.stop_gradient(excess)))

    def _noise(self, panel: Panel, least_rates: LeastRates) -> Array:
        """The relative rounding error of the slopes, which narrower panels would not reduce."""
        noise, x = accuracy.rounding(panel, least_rates, self.hazard.error), panel.x[-1]
        if self.hazard.kinks:
            noise += self.hazard.coarseness * accuracy.rounding_after(panel, self.hazard.kinks)
        if self.discount is not None:
            spent = jnp.minimum(self.discount * jnp.exp(x), log_largest(x))
            noise += 2 * jnp.finfo(x.dtype).eps * (2 + jnp.abs(x)) * spent
        return noise

    def _to_come(
        self, reading: PanelReading, totals: Curves[Array], slopes: Curves[Array], clock_rate: Array
    ) -> tuple[Array, Array | None]:
        """The rest of the length, and with discounting of the failures, each over its total so far."""
        if self.discount is None:
            decay = reading.least_rates.exit_rate * clock_rate - 1
            return jnp.where(decay > 0, slopes.length / (totals.length * decay), jnp.inf), None
        assert reading.failures_to_come is not None
        so_far = totals.failures + accuracy.near_underflow(clock_rate)
        return reading.survival / (self.discount * totals.length), reading.failures_to_come / so_far

    def _errors(
        self,
        before: MarchPoint,
        panel: Panel,
        sums: Curves[Rise],
        slopes: Curves[Array],
        totals: Curves[Array],
        noise: Array,
        in_state: Array | float,
    ) -> Errors:
        width, leads_in = panel.x[-1] - before.x, before.x < self.start.first
        in_state = jnp.where(before.live, jnp.maximum(in_state - noise, 0), 0)
        # Before `first`, undiscounted tallies are all but the clock, whose error is known.
        is_clock = leads_in & (self.discount is None)
        length = jnp.maximum(totals.length, jnp.exp(self.start.first))
        in_tallies = reduce(jnp.maximum, sums.map(accuracy.quadrature_error, totals).present[1:])
        in_length = accuracy.quadrature_error(sums.length, length)
        share = jnp.fmin(sums.length.rise / totals.length + before.to_come, 1)
        total = (
            jnp.maximum(in_length, jnp.where(is_clock, 0, in_tallies))
            + in_state * share / _STATE_ERROR_EXCESS
        )
        hidden = accuracy.hidden_hazard(panel, width, self.hazard.rounding)
        total = fusion_barrier(total).max() + jnp.maximum(hidden - noise, 0)
        if not self.interpolates:
            return fusion_barrier(
                Errors(total, 0 * total, jnp.where(jnp.isinf(self.latest), 0, in_state.max()))
            )
        value, marginal = accuracy.polynomial_errors(sums, slopes, before.totals, width, noise, self.slack)
        value, marginal = (jnp.where(leads_in, 0, fusion_barrier(each).max()) for each in (value, marginal))
        return fusion_barrier(Errors(total, value, marginal))

    def _next_widths(self, control: StepControl, step: PanelAttempt) -> StepControl:
        """The step control's next width, narrowed where the curves are about to bend or fall steeply."""
        after, taken = step.after, step.after.x - step.before.x
        proposed = control.after(taken, step.excess)
        # A panel that a stop cut short says little about the next.
        onward, widest = choose(taken < _CUT_SHORT * control.width, control, proposed)
        stretch = 1 if self.interpolates else _WITHOUT_POLYNOMIALS
        after_first = stretch * jnp.fmin(_FIRST_RISE * after.clock / after.clock_rate, _FIRST_WIDEST)
        onward, widest = choose(
            after.x == self.start.first, (after_first, _FIRST_HEADROOM * after_first), (onward, widest)
        )
        onward = jnp.fmin(
            onward, stretch * accuracy.width_at_the_knee(step.panel, self.process.intensity_growth)
        )
        if self.interpolates:
            resolved = after.live & (after.to_come > self.slack)
            earlier, steepest = (jnp.where(resolved, end.least_rates.exit_rate, 0).max() for end in step[:2])
            # A rate that has been rising is taken to go on.
            steepest *= jnp.sqrt(jnp.fmin(jnp.fmax(steepest / earlier, 1), 2))
            resolvable = accuracy.width_of_fall(step.panel, steepest, self.reach.tightness)
            if self.discount is not None:
                by_discount = accuracy.width_of_discount(
                    self.discount * jnp.exp(after.x), self.reach.tightness
                )
                resolvable = 1 / (1 / resolvable + jnp.minimum(resolvable / by_discount, 1) / by_discount)
            onward = jnp.fmin(onward, resolvable)
        return lax.stop_gradient(choose(step.excess <= 1, StepControl(onward, widest), proposed))

    def _has_ended(self, point: MarchPoint) -> Array:
        largest = jnp.minimum(self.reach.largest, near_overflow(point.x))
        outgrown = reduce(
            jnp.logical_or,
            (
                jnp.isinf(self.limit.tally.repairs) & (point.totals.present[-1] > largest),
                self.limit.endless & (point.totals.length > largest),
            ),
        )
        return (outgrown | ~point.live).all() | (point.x >= self.last)
