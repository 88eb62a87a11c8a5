"""A process's curves as panel polynomials, made once and priced for any number of rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...base import BATCH_AXIS, Row, fusion_barrier, per_row
from ...laws.hazard import Hazard
from ...numerics.bernstein import integral_from_legendre
from ...numerics.quadrature import combine
from ..cycle import Tally
from ..larger_counts import FEW_COUNTS, LARGER_COUNTS, carried_on, tail_carried_on, with_repairable
from .accuracy import TO_LEGENDRE
from .march import March, MarchPoint, PanelAttempt
from .process import Curves, Process
from .tail import Tail, find_tail

_TO_CONTROL = integral_from_legendre(len(TO_LEGENDRE))


class CurveSource(Protocol):
    """A frozen dataclass that turns a row into a process and its march."""

    @property
    def width(self) -> int: ...

    @property
    def inputs(self) -> set[str]: ...

    @property
    def policies(self) -> int: ...

    @property
    def has_count_limit(self) -> bool: ...

    @property
    def concave_tail(self) -> bool:
        """Whether t·λ never falls."""

    def process(self, row: Row) -> tuple[Hazard, Process]: ...

    def march(self, row: Row, latest_age: Any, interpolates: bool) -> March: ...


class Span(NamedTuple):
    """Where a panel lies on the log-age axis, and the relative errors of its polynomials."""

    start: Array
    width: Array
    value_error: Array
    marginal_error: Array


class PanelTable(NamedTuple):
    """The panels of a batch of processes. Each try at a panel has a slot on these arrays' first axis."""

    # At the start of the panel.
    tally: Tally
    length: Array
    # The Bernstein control points of each curve's rise from there. A rise keeps its digits in a tail, where
    # the curve itself has all but stopped changing.
    rises: Curves[Array]
    span: Span
    # The slots of the tries that were kept, process by process.
    slots: Array


class TableShare(NamedTuple):
    """A process's share of a table: it is number `lane` of `processes`, and each has `tries` slots."""

    lane: Array
    processes: Array
    tries: Array


class TableEntry(NamedTuple):
    """Where one process's panels are in the table, and what lies outside them."""

    log_unit: Array
    p: Array
    tail: Tail
    # Where its list of slots begins, and how many panels each policy has.
    first_panel: Array
    panels: Array
    kinks: Array
    horizon: Array
    # A source's own floor for later ages (a `tail_costs.TailBound`), where `tail` alone gives none.
    bound: Any = None


class _Filling(NamedTuple):
    table: PanelTable
    tries: Array
    kept: Array
    panels: Array


def _control_points(slopes: Array, width: Array) -> Array:
    # The way round through Legendre coefficients keeps three more digits.
    if slopes.shape[-1] == 1 or slopes.dtype != jnp.float64:
        return width * combine(_TO_CONTROL, fusion_barrier(combine(TO_LEGENDRE, slopes)))
    return width * combine(_TO_CONTROL @ TO_LEGENDRE, slopes)


@dataclass(frozen=True)
class _Maker:
    source: CurveSource

    @property
    def has_floor(self) -> bool:
        return self.source.policies == FEW_COUNTS

    @property
    def width(self) -> int:
        return self.source.width

    @property
    def inputs(self) -> set[str]:
        return self.source.inputs | {LARGER_COUNTS} if self.has_floor else self.source.inputs

    def _tail(self, row: Row, march: March, point: MarchPoint) -> Tail:
        tail = find_tail(march, point, self.source.concave_tail)
        return tail_carried_on(row, tail) if self.has_floor else tail


@dataclass(frozen=True)
class Tabulation(_Maker):
    """The curves of every policy at every age, in a table that the batch shares."""

    @property
    def slots(self) -> int:
        """Tries at a panel that nearly every process stays within."""
        policies = self.source.policies
        return 64 if policies == 1 else 14 + int(3 * policies**0.5)

    def table(self, slots: int, dtype: Any) -> PanelTable:
        def lines(*shape: int) -> Any:
            return jax.ShapeDtypeStruct((slots, *shape), dtype)

        each, rises = lines(self.source.policies), lines(len(_TO_CONTROL), self.source.policies)
        curves = Curves(rises, rises, None if self.source.has_count_limit and not self.has_floor else rises)
        numbers: Any = jax.ShapeDtypeStruct((slots,), "int32")
        return PanelTable(Tally(each, each, each), each, curves, Span(*[lines()] * 4), numbers)

    def __call__(self, row: Row, table: PanelTable, share: TableShare) -> tuple[PanelTable, TableEntry]:
        march = self.source.march(row, jnp.inf, interpolates=True)
        first_panel = share.lane * share.tries

        def file(filling: _Filling, step: PanelAttempt, keep: Array) -> tuple[_Filling, Array]:
            before, width = step.before, step.after.x - step.before.x
            start = march.process.tally(before.totals, before.survival), before.totals.length
            rises = step.slopes.map(lambda slopes: _control_points(slopes, width))
            if self.has_floor:
                start, rises = carried_on(row, (start, with_repairable(fusion_barrier(rises))))
            panel = (*start, rises, Span(before.x, width, step.errors.value, step.errors.marginal))
            # The whole batch is written side by side, and the next try overwrites the padding. The first slot
            # stays empty, so that there is always a policy before the one that is read.
            offset = 1 + filling.tries * share.processes
            place = jnp.where(keep, first_panel + filling.kept, len(table.slots))
            panel, place, slot = lax.all_gather((panel, place, offset + share.lane), BATCH_AXIS)
            arrays = jax.tree.map(
                lambda old, new: lax.dynamic_update_slice_in_dim(old, new, offset, 0),
                filling.table[:-1],
                panel,
            )
            slots = filling.table.slots.at[place].set(slot, mode="drop")
            tries, panels = filling.tries + 1, filling.panels + (keep & before.live)
            return _Filling(
                PanelTable._make((*arrays, slots)), tries, filling.kept + keep, panels
            ), tries >= share.tries

        none = jnp.int32(0)
        empty = _Filling(table, none, *per_row((none, jnp.full(self.source.policies, none))))
        point, filled = march.run(file, empty, skip=share.lane >= share.processes)
        tail = self._tail(row, march, point)
        kinks = jnp.stack(march.kinks or [jnp.full_like(point.x, jnp.inf)])
        entry = TableEntry(
            march.hazard.log_unit, march.process.p, tail, first_panel, filled.panels, kinks, march.horizon
        )
        return filled.table, entry


class Whole(NamedTuple):
    """A process with no replacement by age."""

    log_unit: Array
    tail: Tail


@dataclass(frozen=True)
class WholeCycle(_Maker):
    """The curves of every policy at T = ∞ alone, which needs no table."""

    def __call__(self, row: Row) -> Whole:
        march = self.source.march(row, jnp.inf, interpolates=False)
        return Whole(march.hazard.log_unit, self._tail(row, march, march.run_whole()))
