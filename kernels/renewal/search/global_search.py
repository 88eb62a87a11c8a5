"""The global search for the best age T over a process's panels, for every policy at once: branch and bound.

Each panel has a floor, a lower bound on its cost rate. Panels are searched from the lowest floor up, until
the floors rule out the rest. A panel whose minimum cannot be proved the least is halved, and each half
searched.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...base import BATCH_AXIS, any_row, choose, fusion_barrier, per_row, traced_once, while_any_row
from ...numerics.bernstein import derivatives_at
from ...status import TIE, doubt_of, tolerance_of
from ..cycle import Costs
from .lookup import Lookup, Position, ScaledPanel
from .panel_search import balance_at, certify_minimum, floor_of, likely_place, polish

_MAX_ROUNDS = 400
# A part of a panel that has been halved down to this is given up.
_NARROWEST = 2.0**-16
# After a Newton step this short a cost rate is good to 1e-11, which is enough to rank the policies.
_RANKING_STEP = 5e-4
# A ticket is a panel's floor, as an integer whose last bits are replaced by the panel's number.
_PANEL_BITS = {"float64": 13, "float32": 8}
# In units of ε: the rounding allowed in a cost rate or its gradient, and the larger handicap by which a point
# that is no minimum loses to one that is.
_ROUNDINGS, _HANDICAP = 100, 1000
# A kink is taken for a minimum because it ranks best. That shows nothing where K and L have less than this
# slope in log age, also in units of ε, since a further fall would be lost in the handicap.
_LEAST_SLOPE = 100 * _HANDICAP
# A policy is searched while it may be within so many ties of the best, so that every tie is found.
_TIES_SEARCHED = 3
# A minimum is placed if it is this many times within the age's tolerance. A margin, and not derived.
_ROOT_MARGIN = 3
# A panel's estimate of its error in the marginal cost is taken to overstate it this much. Empirical.
_MARGINAL_ERROR_EXCESS = 8
# After a kink the hazard may be a fractional power of time, whose series has a long tail. Within this share
# of a panel's width, the error is then about as many times the estimate as the series has terms.
_NEAR_KINK, _SHORTFALL_AT_KINK = 0.1, 16


class Minimum(NamedTuple):
    """A policy's best finite age so far. `rank` is its cost rate, raised a little if it is no minimum."""

    rank: Array
    at: Position


class Optimum(NamedTuple):
    """One policy's best finite age, polished."""

    at: Position
    log_age: Array
    # The error in `log_age`. It is infinite where the cost rate is still falling.
    error: Array
    # −1 at the earliest age allowed, 1 at the latest, and otherwise 0.
    side: Array


class _Queue(NamedTuple):
    """The two lowest tickets of the panels that are left."""

    first: Array
    second: Array


class _Round(NamedTuple):
    """Each policy searches its first panel from `low` to `high`, or is past it if `low` is 1."""

    queue: _Queue
    low: Array
    high: Array
    best: Minimum
    pending: Array
    given_up: Array


@dataclass
class GlobalSearch:
    """From log age `earliest` to `latest`. A policy's minimum matters only if it is below `rival`."""

    lookup: Lookup
    costs: Costs
    earliest: Array
    latest: Array
    rival: Array
    optimizer: str
    # The policies that may be chosen.
    allowed: Array | bool = True

    def __post_init__(self) -> None:
        info = jnp.finfo(self.latest.dtype)
        self.eps, self.integers = info.eps, jnp.dtype(f"int{info.bits}")
        self.panel_mask = (1 << _PANEL_BITS[self.latest.dtype.name]) - 1
        self.no_ticket = jnp.full_like(self.rival, jnp.iinfo(self.integers).max, self.integers)
        ends = self.lookup.position_of(jnp.stack([self.earliest, self.latest]))
        self.first, self.last = fusion_barrier([Position(ends.panel[end], ends.place[end]) for end in (0, 1)])

    def run(self) -> tuple[Minimum, Array]:
        """Each policy's best finite age, and whether any stretch of ages was left in doubt.

        A policy that cannot win may be left with a higher cost than its own best.
        """
        far, ones = jnp.full_like(self.rival, jnp.inf), jnp.ones_like(self.rival)
        best = Minimum(far, Position(jnp.zeros_like(far, jnp.int32), ones))
        queue = _Queue(-self.no_ticket, -self.no_ticket)
        start = _Round(queue, ones, ones, best, (ones > 0) & self.allowed, jnp.zeros((), bool))
        end = while_any_row(lambda state: state.pending, self._round, start, _MAX_ROUNDS)
        return end.best, end.given_up | end.pending.any()

    def worth(self, best: Array) -> Array:
        """The floor above which a stretch of ages cannot change the answer."""
        own = fusion_barrier(
            jnp.where(self.allowed, jnp.minimum(best * (1 + _ROUNDINGS * self.eps), self.rival), jnp.inf)
        )
        return jnp.minimum(own, fusion_barrier(own.min() * (1 + _TIES_SEARCHED * TIE + 2 * doubt_of(best))))

    def finish(self, lookup: Lookup, at: Position, wanted: Array) -> Optimum:
        """Polish the minimum of the one policy that `lookup` is for, and judge its age."""
        panel, span = lookup.scaled_panel(at.panel, self.costs), lookup.span(at.panel)
        tolerance, place = tolerance_of(at.place).age, at.place[None]
        if len(self.rival) > 1:
            place, _ = polish(panel, place, self._part(at.panel), wanted[None], self.optimizer, tolerance)
        place, gradient, curvature = fusion_barrier([each[0] for each in (place, *balance_at(panel, place))])
        x = span.start + span.width * place
        at_first, at_last = self._held(Position(at.panel, place))
        side = jnp.where(at_last & (gradient < 0), 1, jnp.where(at_first & (gradient > 0), -1, 0))
        at_kink = (jnp.abs(x - lookup.entry.kinks) <= 8 * self.eps * (1 + jnp.abs(x))).any()
        (_, k1, _), (_, ell1, _) = derivatives_at(place, panel.cost_rises, panel.length_rises)
        at_kink &= jnp.squeeze(jnp.abs(k1) + jnp.abs(ell1)) > _LEAST_SLOPE * self.eps * span.width
        # What rounding does to the marginal cost cannot be helped, and is not held against the age.
        steepness = jnp.maximum(curvature, 0) / span.width + self.eps
        off = jnp.maximum(jnp.abs(gradient) - _ROUNDINGS * self.eps, 0) / steepness
        is_root = off < tolerance / _ROOT_MARGIN
        marginal_error = span.marginal_error * self._leverage(lookup, panel, Position(at.panel, place))
        near_kink = (jnp.abs(x - lookup.entry.kinks) < _NEAR_KINK * span.width).any()
        marginal_error *= jnp.where(near_kink, _SHORTFALL_AT_KINK, 1 / _MARGINAL_ERROR_EXCESS)
        error = jnp.where(is_root, off + marginal_error / steepness, jnp.where(at_kink, 0, jnp.inf))
        return Optimum(Position(at.panel, place), x, jnp.where(side == 0, error, 0), side)

    def _leverage(self, lookup: Lookup, panel: ScaledPanel, at: Position) -> Array | float:
        """At a minimum, the relative error in ψ for one in the ratio of failures to working time.

        With a discount rate r the failures balance C + r, not C, and downtime adds to K′ and L′ alike.
        """
        if self.costs.is_plain or panel.earned:
            return 1.0
        (cost, _, _), (length, slope, _) = derivatives_at(at.place, panel.cost_rises, panel.length_rises)
        cost_rate = panel.cost_rate * (1 + cost) / (1 + length)
        forgone = self.costs.discount.rate / cost_rate if self.costs.discount else 0
        return jnp.squeeze((1 + forgone) * lookup.working_slope(at, self.costs) / jnp.abs(slope))

    def _part(self, panel: Array) -> tuple[Array, Array]:
        """The places in a panel at which the ages that are allowed begin and end."""
        low, high = (jnp.clip(end.place, 0, 1) for end in (self.first, self.last))
        return jnp.where(panel == self.first.panel, low, 0), jnp.where(panel == self.last.panel, high, 1)

    def _held(self, at: Position) -> tuple[Array, Array]:
        """Whether that is the earliest age allowed, and whether it is the latest."""
        first, last = self.first, self.last
        return (at.panel == first.panel) & (at.place <= first.place), (at.panel == last.panel) & (
            at.place >= last.place
        )

    def _floor_of(self, ticket: Array) -> Array:
        """NaN where there is no ticket, which is below no bar."""
        return lax.bitcast_convert_type(ticket & ~self.panel_mask, self.latest.dtype)

    def _queue_after(self, last: Array) -> _Queue:
        lookup, first = self.lookup, self.first
        is_empty = (first.place > 1) | (self.last.place < 0)
        count = fusion_barrier(
            jnp.where(is_empty, 0, jnp.minimum(lookup.count, self.last.panel + 1) - first.panel)
        )
        panels = fusion_barrier(lookup.entry.panels)

        def consider(index: Array, queue: _Queue) -> _Queue:
            panel, is_real = fusion_barrier((first.panel + jnp.where(index < count, index, 0), index < count))
            floor = floor_of(lookup.priced_panel(panel, self.costs))
            bits = lax.bitcast_convert_type(jnp.where(floor > 0, floor, 0), self.integers)
            ticket = bits & ~self.panel_mask | panel.astype(self.integers)
            ticket = fusion_barrier(
                jnp.where(is_real & (panel < panels) & (ticket > last), ticket, self.no_ticket)
            )
            second = fusion_barrier(jnp.minimum(queue.second, jnp.maximum(ticket, queue.first)))
            return _Queue(jnp.minimum(ticket, queue.first), second)

        empty = _Queue(self.no_ticket, self.no_ticket)
        return lax.fori_loop(jnp.int32(0), lax.pmax(count, BATCH_AXIS), traced_once(consider), per_row(empty))

    def _round(self, state: _Round) -> _Round:
        moves_on = state.low >= 1
        queue = fusion_barrier(choose(moves_on, self._queue_after(state.queue.first), state.queue))
        searched = fusion_barrier(
            state.pending & (self._floor_of(queue.first) <= self.worth(state.best.rank))
        )
        state = state._replace(queue=queue, pending=searched)
        return lax.cond(any_row(searched.any()), traced_once(self._search), lambda state: state, state)

    def _search(self, state: _Round) -> _Round:
        queue, searched = state.queue, state.pending
        panel = fusion_barrier(jnp.where(searched, queue.first & self.panel_mask, 0).astype(jnp.int32))
        start, end = self._part(panel)
        low, high = part = fusion_barrier(choose(state.low >= 1, (start, end), (state.low, state.high)))
        scaled_panel = self.lookup.scaled_panel(panel, self.costs)
        tolerance = _RANKING_STEP if len(self.rival) > 1 else tolerance_of(low).age
        place, found = polish(
            scaled_panel,
            fusion_barrier(likely_place(scaled_panel)),
            part,
            searched,
            self.optimizer,
            tolerance,
        )
        cost_rate, is_least = certify_minimum(scaled_panel, place, part, searched)
        is_least = fusion_barrier((found & is_least) | jnp.isinf(cost_rate))
        at = Position(panel, place)
        is_minimum = ((place > low) & (place < high)) | jnp.logical_or(*self._held(at))
        rank = fusion_barrier(cost_rate * jnp.where(is_minimum, 1, 1 + _HANDICAP * self.eps))
        best = fusion_barrier(choose(searched & (rank < state.best.rank), Minimum(rank, at), state.best))

        is_stuck = searched & ~is_least & (high - low < _NARROWEST)
        finished = fusion_barrier(~searched | is_stuck | (is_least & (high >= end)))
        following = choose(is_least, (high, jnp.minimum(3 * high - 2 * low, end)), (low, (low + high) / 2))
        next_ticket = jnp.where(finished, queue.second, queue.first)
        pending = searched & (self._floor_of(next_ticket) <= self.worth(best.rank))
        low, high = (jnp.where(finished, 1, each) for each in following)
        return _Round(queue, low, high, best, pending, state.given_up | is_stuck.any())
