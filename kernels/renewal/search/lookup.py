"""Reads one row's curves from the shared table, and applies its costs to them.

The table has the working time and the failures of a cycle as Bernstein polynomials on panels of log age. The
cost K and the length L of a cycle are linear in those, so their control points are weighted sums of the
table's. A policy is one of the count limits that the row may choose.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...base import fusion_barrier, traced_once, while_any_row
from ...numerics.bernstein import derivatives_at, values_at
from ..curves.process import Curves
from ..curves.tabulation import PanelTable, Span, TableEntry
from ..cycle import Costs, Outcome, Tally

_WINDOW = lax.GatherDimensionNumbers(offset_dims=(0,), collapsed_slice_dims=(), start_index_map=(0,))


@jax.jit
def _get(array: Array, *index: Any) -> Array:
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def of_process(batch: Any, process: Array, policy: Array | None = None) -> Any:
    """One process's part of each array, and of that only the entries `policy`, if given."""

    def part(array: Array) -> Array:
        return _get(array, process) if policy is None or array.ndim == 1 else _get(array, process, policy)

    return jax.tree.map(part, batch)


class PricedPanel(NamedTuple):
    """Cycle cost and length at the start of a panel, and the control points of their rises from there."""

    cost: Array
    length: Array
    cost_rises: list[Array]
    length_rises: list[Array]
    # Whether the length only rises, and a cost that overflows does too.
    is_plain: bool


class ScaledPanel(NamedTuple):
    """The cost rate at the start of a panel, and the rises of cost and length as shares of their starts."""

    cost_rate: Array
    cost_rises: list[Array]
    length_rises: list[Array]
    # Where the length is fixed, what has been taken off the cost's rises for the time that passes.
    earned: list[Array] | None = None


class Position(NamedTuple):
    """An age, as a panel and a place from 0 to 1 in it."""

    panel: Array
    place: Array


@dataclass
class Lookup:
    """`policy` lists the policies that are looked at, or is None for all of them.

    A `panel` is one for all those policies, or one for each.
    """

    table: PanelTable
    entries: TableEntry
    process: Array
    policy: Array | None
    # Time at the start of every cycle in which nothing happens. Log ages count from its end.
    free_age: Array | float

    def __post_init__(self) -> None:
        entry = of_process(self.entries._replace(kinks=None), self.process, self.policy)  # type: ignore[arg-type]
        self.entry: TableEntry = entry._replace(
            kinks=of_process(self.entries.kinks, self.process), tail=entry.tail.longer_by(self.free_age)
        )
        # The number of panels, of which a policy that ends early has only the first few.
        self.count = fusion_barrier(_get(self.entries.panels.max(1), self.process))

    def _slot(self, panel: Array) -> Array:
        return fusion_barrier(_get(self.table.slots, self.entry.first_panel + panel))

    def span(self, panel: Array) -> Span:
        slot = self._slot(panel)
        return Span(*(_get(line, slot) for line in self.table.span))

    def _read(self, array: Array, line: Array, lag: int = 0) -> Array:
        """A line of policies, counting through all the other axes, or the policies `lag` before them."""
        flat, policies = array.ravel(), array.shape[-1]
        if self.policy is None and line.ndim == 0:
            return lax.gather(
                flat, (line * policies - lag)[None], _WINDOW, (policies,), mode="promise_in_bounds"
            )
        return _get(flat, line * policies + self._policies - lag)

    @property
    def _policies(self) -> Array:
        return (
            jnp.arange(self.table.length.shape[-1], dtype=jnp.int32) if self.policy is None else self.policy
        )

    def opening(self) -> tuple[Tally, Array]:
        """The tally and the length where the curves begin."""
        return self._start(self._slot(jnp.int32(0)))

    def _start(self, slot: Array) -> tuple[Tally, Array]:
        tally, length = jax.tree.map(
            lambda array: self._read(array, slot), (self.table.tally, self.table.length)
        )
        return tally, length + self.free_age

    def _rises(self, slot: Array, point: Any) -> tuple[Array, Array, Array]:
        """Control points of the length, of the failures that may be repaired, and of all failures."""
        length, failures, repairable = self.table.rises
        line = slot * length.shape[1] + point
        if repairable is None:
            earlier = jnp.where(self._policies > 0, self._read(failures, line, lag=1), 0)
        else:
            earlier = self._read(repairable, line)
        return self._read(length, line), earlier, self._read(failures, line)

    @property
    def _points(self) -> np.ndarray:
        return np.arange(self.table.rises.length.shape[1], dtype=np.int32)

    def _priced_rises(self, slot: Array, point: Any, prices: Any) -> tuple[Array, Array]:
        length, repairable, failures = self._rises(slot, point)

        def weigh(form: Curves[Array]) -> Array:
            assert form.repairable is not None
            of_failures = form.repairable * repairable + form.failures * failures
            return of_failures if form.length is None else of_failures + form.length * length

        in_cost, in_length = prices
        return weigh(in_cost), weigh(in_length) if in_length else length

    def _prices(self, costs: Costs) -> tuple[Curves[Any], Curves[Array] | None]:
        """What a unit of each curve adds to the cost, and to the length if that is more than working time."""
        p = self.entry.p
        none = jnp.zeros_like(p)
        units = Curves((none, none, none + 1), (none, p, none), (1 - p, none, none))
        in_cost = units.map(lambda unit: costs.rise(*unit))
        in_length = units.map(lambda unit: costs.stretch(*unit)) if costs.stoppages else None
        return fusion_barrier((in_cost if costs.discount else in_cost._replace(length=None), in_length))

    def priced_panel(self, panel: Array, costs: Costs) -> PricedPanel:
        """K and L on one panel for all policies, read straight from the table by the loop that uses them."""
        slot, prices = self._slot(panel), self._prices(costs)
        tally, length = self._start(slot)
        rises_at = traced_once(lambda point: self._priced_rises(slot, point, prices))
        cost_rises, length_rises = zip(*map(rises_at, self._points), strict=True)
        cost, length = costs.total(tally), costs.duration(tally, length)
        return PricedPanel(cost, length, list(cost_rises), list(length_rises), costs.is_plain)

    def whole_panel(self, panel: Array, costs: Costs) -> tuple[Array, Array, Array, Array]:
        """The cost and the length at its start, and an array of the control points of each one's rise."""
        slot = self._slot(panel)
        tally, length = self._start(slot)
        rises = self._priced_rises(slot, self._points[:, None], self._prices(costs))
        return fusion_barrier(costs.total(tally)), costs.duration(tally, length), *rises

    def scaled_panel(self, panel: Array, costs: Costs) -> ScaledPanel:
        """A copy of the panel for many uses, in units of its cost and length at the start."""
        cost, length, cost_rises, length_rises = self.whole_panel(panel, costs)
        per_cost, per_length = fusion_barrier((1 / cost, 1 / length))
        cost_rises, length_rises = fusion_barrier((cost_rises * per_cost, length_rises * per_length))
        cost_rate = cost * per_length
        if not costs.is_plain:
            # A floor for larger counts can fall below 0, and then rules nothing out.
            cost_rate = jnp.where((cost < 0) | (per_length < 0), 0, cost_rate)
        return ScaledPanel(cost_rate, list(cost_rises), list(length_rises))

    def working_slope(self, at: Position, costs: Costs) -> Array:
        """The derivative of the working time in `place`, in the units of `scaled_panel`."""
        slot = self._slot(at.panel)
        ((_, slope, _),) = derivatives_at(
            at.place, list(fusion_barrier(self._rises(slot, self._points[:, None])[0]))
        )
        return slope / costs.duration(*self._start(slot))

    def position_of(self, x: Array) -> Position:
        """In the last panel that starts no later than log age x, or else the first. It may lie outside it."""

        def halve(ends: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = ends
            middle = (low + high) // 2
            later = (self.span(middle).start <= x) | (middle == low)
            return jnp.where(later, middle, low), jnp.where(later, high, middle)

        whole = jnp.zeros_like(x, jnp.int32), jnp.full_like(x, self.count, jnp.int32)
        panel, _ = while_any_row(lambda ends: ends[1] - ends[0] > 1, halve, whole, jnp.iinfo(jnp.int32).bits)
        span = self.span(panel)
        return fusion_barrier(Position(panel, (x - span.start) / span.width))

    def outcome(self, at: Position, costs: Costs) -> tuple[Outcome, Array]:
        """The cycle that ends there, and the relative error of its cost rate."""
        slot = self._slot(at.panel)
        (start, length), span, p = self._start(slot), self.span(at.panel), self.entry.p
        longer, repairable, failures = fusion_barrier(
            values_at(at.place, *map(list, fusion_barrier(self._rises(slot, self._points[:, None]))))
        )
        planned = start.p_planned - costs.unplanned((1 - p) * repairable, p * failures, longer)
        tally = Tally(
            start.repairs + (1 - p) * repairable,
            jnp.minimum(start.p_failure + p * failures, 1),
            jnp.maximum(planned, jnp.fmin(self.entry.tail.final.p_planned, 0)),
        )
        outcome = Outcome.of(costs, tally, length + longer)
        # A failure that costs less than the plan makes the cost a difference.
        tail, in_planned = (
            self.entry.tail,
            jnp.minimum(span.value_error, span.marginal_error * jnp.abs(start.p_planned)),
        )
        error = tail.error + span.value_error + costs.refund * in_planned / outcome.cycle_cost
        if costs.stoppages:
            error += costs.stoppages.planned * in_planned / outcome.cycle_length
        return outcome, error + outcome.error_from_planned(costs, tail.planned_error(tally.repairs))
